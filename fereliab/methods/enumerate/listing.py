"""Enumerated sequences as modes, each with its event in symbols."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from fereliab.limit_states.form import form_indices, margin_gradients
from fereliab.methods.enumerate.loading import History, Loading, Steps, SuddenLoad
from fereliab.methods.enumerate.probabilities import Ledger
from fereliab.methods.findings import Findings, Study
from fereliab.modes.importance import from_failing_draws, with_scores
from fereliab.modes.shares import resample
from fereliab.modes.tree import modes_and_tree, path_of
from fereliab.probability.normal import beta_of
from fereliab.probability.systems import intersection
from fereliab.result import Mode, Step, finite

_MAX_LISTED = 200
_MAX_LISTED_IF_SMALL = 3000


def describe_sequences(
    study: Study,
    loading: Loading,
    ledger: Ledger,
    chances: dict[History, float],
    examples: dict[History, np.ndarray],
    found: Findings,
    small: bool,
) -> None:
    ranked = sorted(chances, key=lambda history: -chances[history])[: _MAX_LISTED_IF_SMALL if small else _MAX_LISTED]
    if not ranked:
        return
    if isinstance(loading, SuddenLoad):
        modes = _sudden_modes(
            study, loading, [(steps, chances[steps, True]) for steps, _ in ranked], found.steps, small
        )
    else:
        modes = _rising_modes(
            study, np.array([examples[history] for history in ranked]), [chances[h] for h in ranked], found
        )
    total = max(found.pf, sum(mode.pf or 0.0 for mode in modes))
    shared = (replace(mode, beta=finite(beta_of(mode.pf or 0.0)), share=(mode.pf or 0.0) / total) for mode in modes)
    found.modes = sorted(shared, key=lambda mode: -mode.share)
    found.cut_set_shares = [(mode.cut_set, mode.share) for mode in found.modes]
    event = study.event
    picks, shares = resample(ledger.weights, ledger.cost / ledger.draws, study.run)
    margins = event.kernel.margins(event.trace(ledger.points[picks], study.run))
    found.variables = from_failing_draws(
        study.problem, found.pf, ledger.points[picks], shares, lambda x: margin_gradients(event.terms, margins, x)
    )
    if isinstance(loading, SuddenLoad) or not event.kernel.faces.ductile:
        found.variables = with_scores(study.problem, found.variables, found.pf, ledger.points, ledger.weights)


def _rising_modes(study: Study, examples: np.ndarray, chances: list[float], found: Findings) -> list[Mode]:
    assert study.states
    pushovers = study.event.trace(examples, study.run, logs=True)
    paths = [path_of(study.event.kernel, pushovers, k, 0.0) for k in range(len(examples))]
    modes, found.steps, found.warnings = modes_and_tree(paths, study.states, study.solver_name, study.run, 3000)

    def conditions(step: int | None) -> list[str]:
        return [] if step is None else [*conditions(found.steps[step].parent), f"{found.steps[step].margin_text} < 0"]

    order = "each is reached in this order as the load rises, before any other"
    return [
        replace(mode, pf=chance, event=[*conditions(mode.step), order])
        for mode, chance in zip(modes, chances, strict=True)
    ]


def _sudden_modes(
    study: Study, loading: SuddenLoad, sequences: list[tuple[Steps, float]], tree: list[Step], small: bool
) -> list[Mode]:
    states = loading.states
    elements, terms = states.mechanics.elements, states.mechanics.terms
    prefixes = {steps[:k] for steps, _ in sequences for k in range(len(steps))}
    rows = {prefix: states.margins(loading.after(prefix)[0]) for prefix in prefixes}
    indices = {prefix: form_indices(terms, margins) for prefix, margins in rows.items()}
    # Linear normal margins make the event a polyhedron, unless strengths are often cut off at zero.
    normal = all(marginal.name == "normal" for marginal in terms.variables.distributions) and not terms.families
    exact = (
        small
        and normal
        and not states.faces.compound.any()
        and form_indices(terms, sparse.csr_array(states.mechanics.strengths)).betas.min() > 4.5
    )
    numbers: dict[Steps, int | None] = {(): None}
    modes: list[Mode] = []
    for steps, chance in sequences:
        event, planes = [], []
        for k, step in enumerate(steps):
            before, texts = steps[:k], [terms.text(rows[steps[:k]], face) for face in step]
            holding = loading.survivors(steps[: k + 1]).tolist()
            event += [f"{text} < 0" for text in texts] + [
                f"{terms.text(rows[before], face)} >= 0" for face in holding if small
            ]
            signs, faces = np.repeat([1.0, -1.0], [len(step), len(holding)]), [*step, *holding]
            if exact:
                planes.append(
                    signs[:, None]
                    * np.column_stack([indices[before].betas[faces], indices[before].alphas[faces].toarray()])
                )
            if steps[: k + 1] not in numbers:
                numbers[steps[: k + 1]] = len(tree)
                name, sides = "&".join(map(elements.id_of, step)), "&".join(elements.faces[face].side for face in step)
                margin = texts[0] if len(texts) == 1 else f"max({', '.join(texts)})"
                tree.append(
                    Step(
                        numbers[before],
                        name,
                        sides,
                        margin,
                        finite(indices[before].betas[list(step)].max()),
                        k == len(steps) - 1,
                    )
                )
        if exact:
            table = np.unique(np.round(np.vstack(planes), 12), axis=0)
            table = table[table[:, 0] > -12]
            chance = intersection(table[:, 1:], table[:, 0], 3e-3)[0].pf if len(table) else 1.0
        mechanism, last = loading.after(steps)[1], numbers[steps]
        assert mechanism and last is not None
        sequence = ["&".join(map(elements.id_of, step)) for step in steps]
        event = list(dict.fromkeys(event)) + ["no other element fails"] * (not small)
        shape = mechanism.shape() if len(modes) < 20 else {}
        modes.append(
            Mode(sequence, mechanism.cut_set, tree[last].margin_text, None, chance, 0.0, last, shape=shape, event=event)
        )
    return modes
