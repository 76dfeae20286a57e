"""The numeric design variables of a model, as coordinates in which equal steps are equally large."""

from dataclasses import dataclass

import numpy as np

from fereliab.errors import ModelError
from fereliab.model.model import Model, get_value, source_of, spec_of
from fereliab.model.scope import at


@dataclass(frozen=True, eq=False)
class DesignSpace:
    """A positive variable's coordinate is its logarithm; any other's is its part of its range."""

    model: Model
    paths: list[str]
    limits: np.ndarray
    sizes: list[np.ndarray | None]
    start: np.ndarray

    @classmethod
    def of(cls, model: Model) -> "DesignSpace":
        design, data, rows = spec_of(model).design, model.to_dict(), []
        if design is None:
            raise ModelError(
                f"{source_of(model) or 'the model'}: there is no [design] table. See: fereliab examples jacket_sizing"
            )
        numeric = {path: variable for path, variable in design.variables.items() if variable.shapes is None}
        for path, variable in numeric.items():
            with at(source_of(model)), at(f"design.variables.{path}"):
                bounds = [variable.lower, variable.upper]
                if (bounds.count(None), bool(variable.sizes)) not in ((0, False), (2, True)):
                    raise ModelError("give lower and upper, or else sizes or shapes.")
                low, high = (min(variable.sizes), max(variable.sizes)) if variable.sizes else bounds
                if not low < high:  # type: ignore[operator]
                    raise ModelError("it needs a range: lower below upper, or two different sizes.")
                if not isinstance(value := get_value(data, path), int | float):
                    raise ModelError('it must name a number in the model: a constant, "D.mean" or "sections.leg.A".')
            rows.append((low, high, value))
        table = np.array(rows, dtype=float).reshape(-1, 3)
        sizes = [np.unique(variable.sizes) if variable.sizes else None for variable in numeric.values()]
        return cls(model, list(numeric), table[:, :2].T, sizes, np.clip(table[:, 2], table[:, 0], table[:, 1]))

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        low, high = self.limits
        return np.where(low > 0, np.log(np.where(low > 0, values, 1.0)), values / (high - low))

    def values(self, coordinates: np.ndarray) -> np.ndarray:
        low, high = self.limits
        return np.clip(np.where(low > 0, np.exp(coordinates * (low > 0)), coordinates * (high - low)), low, high)

    def box(self, centre: np.ndarray, reach: np.ndarray | float = np.inf) -> tuple[np.ndarray, np.ndarray]:
        return np.maximum(self.coordinates(self.limits[0]), centre - reach), np.minimum(
            self.coordinates(self.limits[1]), centre + reach
        )

    def named(self, values: np.ndarray) -> dict[str, float]:
        return dict(zip(self.paths, values.tolist(), strict=True))

    def sized(self, values: np.ndarray) -> Model:
        return self.model.with_values(self.named(values))

    def rounded(self, values: np.ndarray) -> np.ndarray:
        """Five digits, or the next listed size up."""
        return np.array(
            [
                np.clip(float(f"{value:.5g}"), low, high)
                if sizes is None
                else sizes[np.searchsorted(sizes, min(value - 1e-4 * abs(value), high))]
                for value, sizes, low, high in zip(values, self.sizes, *self.limits, strict=True)
            ]
        )

    def neighbours(self, values: np.ndarray) -> list[np.ndarray]:
        """The designs that are one listed size away."""
        found = []
        for k, sizes in enumerate(self.sizes):
            for place in () if sizes is None else np.searchsorted(sizes, values[k]) + np.array([-1, 1]):
                if sizes is not None and 0 <= place < len(sizes):
                    found.append(np.r_[values[:k], sizes[place], values[k + 1 :]])
        return found
