"""Random variables, the reliability of one margin, and systems of margins. Nothing here knows of structures."""

from typing import TYPE_CHECKING

from fereliab.lazy import lazy_names

if TYPE_CHECKING:
    from fereliab.probability.approximations import (
        average_correlation,
        ditlevsen_bounds,
        dunnett_sobel,
        fibre_bundle,
        hohenbichler,
        murotsu_bound,
        pair_probability,
        simple_bounds,
    )
    from fereliab.probability.bivariate import bivariate_cdf
    from fereliab.probability.distributions import Distribution, distribution
    from fereliab.probability.estimate import Estimate
    from fereliab.probability.first_order import Index, form, fosm, multiplication_factor
    from fereliab.probability.higher_order import convolution, fourth_moment, sorm
    from fereliab.probability.joint import Variables
    from fereliab.probability.simulation import simulate
    from fereliab.probability.systems import (
        LinearMargin,
        Probability,
        equivalent_margin,
        parallel,
        series,
        series_of_parallel,
    )

__all__ = [
    "Distribution",
    "Estimate",
    "Index",
    "LinearMargin",
    "Probability",
    "Variables",
    "average_correlation",
    "bivariate_cdf",
    "convolution",
    "distribution",
    "ditlevsen_bounds",
    "dunnett_sobel",
    "equivalent_margin",
    "fibre_bundle",
    "form",
    "fosm",
    "fourth_moment",
    "hohenbichler",
    "multiplication_factor",
    "murotsu_bound",
    "pair_probability",
    "parallel",
    "series",
    "series_of_parallel",
    "simple_bounds",
    "simulate",
    "sorm",
]

__getattr__ = lazy_names(
    __name__,
    {
        "approximations": [
            "average_correlation",
            "ditlevsen_bounds",
            "dunnett_sobel",
            "fibre_bundle",
            "hohenbichler",
            "murotsu_bound",
            "pair_probability",
            "simple_bounds",
        ],
        "bivariate": ["bivariate_cdf"],
        "distributions": ["Distribution", "distribution"],
        "estimate": ["Estimate"],
        "first_order": ["Index", "form", "fosm", "multiplication_factor"],
        "higher_order": ["convolution", "fourth_moment", "sorm"],
        "joint": ["Variables"],
        "simulation": ["simulate"],
        "systems": ["LinearMargin", "Probability", "equivalent_margin", "parallel", "series", "series_of_parallel"],
    },
)


def __dir__() -> list[str]:
    return __all__
