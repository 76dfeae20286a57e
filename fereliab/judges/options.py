"""The arguments that go with a judge. Checking them imports none of its machinery."""

from fereliab.errors import ModelError

DEFAULT_RUNS, FEWEST_RUNS = 1000, 30


def check_options(judge: object, method: str, max_runs: int | None, timeout: float | None) -> None:
    if judge is None:
        if max_runs is not None or timeout is not None:
            raise ModelError("max_runs and judge_timeout go with a judge. Add --judge opensees.")
        return
    if judge != "opensees" and not callable(judge):
        raise ModelError(f'the judge is "opensees", or in Python a function, and not {judge!r:.40}.')
    if method != "auto":
        raise ModelError(f"a judge is steered by the method auto, and not by {method}.")
    if max_runs is not None and max_runs < FEWEST_RUNS:
        raise ModelError(f"max_runs must be at least {FEWEST_RUNS}.")
    if timeout is not None and not timeout > 0:
        raise ModelError("judge_timeout must be a positive number of seconds.")
