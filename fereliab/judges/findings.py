"""From the kernel's findings to the judge's."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from fereliab.errors import ModelError, OutOfTimeError
from fereliab.judges.corrected_kernel import KernelFactors
from fereliab.judges.estimator import SAMPLER, Judgement, judged_probability
from fereliab.judges.function import Function, FunctionJudge
from fereliab.judges.judge import Judge
from fereliab.judges.ledger import Ledger
from fereliab.judges.opensees.judge import OpenSeesJudge
from fereliab.judges.opensees.model import LEFT_OUT
from fereliab.judges.options import DEFAULT_RUNS
from fereliab.judges.runs import Runs
from fereliab.methods.findings import Findings
from fereliab.methods.screens.open_points import gravest_first
from fereliab.methods.study import Study
from fereliab.model.elements import SECTION
from fereliab.probability.estimate import certain, unknown
from fereliab.probability.normal import beta_of
from fereliab.result import FailedRun, JudgeRecord, OpenPoint, finite

_NOTABLE_MODE = 0.05  # of pf
_NOTABLE_PART = 0.02  # of pf
_NOTABLE_RATIO = 0.1  # between the two load factors near collapse


@contextmanager
def open_runs(
    study: Study, given: str | Function, file: Path | None, max_runs: int | None, timeout: float | None
) -> Iterator[Runs]:
    """The judge, started. Whatever it cannot take is refused here, before the work."""
    problem, run = study.problem, study.run
    mechanics = problem.structural("a judge")
    if problem.limit_states:
        raise ModelError("a judge gives collapse alone, and this model has limit states. Analyse those without it.")
    study.require_failure()
    if study.cannot_fail and problem.variables.dimension:
        raise ModelError("no element comes near its strength, so the kernel cannot steer a judge. Check the units.")
    judge: Judge
    if isinstance(given, str):
        judge = OpenSeesJudge(mechanics)
    else:
        judge = FunctionJudge(given, problem.variables.names, apart=run.workers > 1, remote=run.client is not None)
    with closing(judge):
        yield Runs(judge, problem.variables, run, Ledger(file), max_runs or DEFAULT_RUNS, timeout)


def judged(study: Study, builtin: Findings, runs: Runs) -> Findings:
    """The probability becomes the judge's. The modes, the first failure and all else stay the kernel's."""
    found = judged_probability(study, runs) if study.problem.variables.dimension else _single_run(study, runs)
    runs.judge.close()
    estimate = found.estimate
    failed = [FailedRun(runs.values_at(each.u), each.outcome.reason) for each in runs.all if each.outcome.reason]
    factors = [(each.builtin, each.outcome.factor) for each in runs.all if each.outcome.factor is not None]
    record = JudgeRecord(
        name=runs.judge.name,
        runs=len(runs.all),
        builtin_pf=builtin.pf,
        builtin_interval=builtin.interval,
        ratio=runs.ratio,
        factors=[(finite(own), finite(judge)) for own, judge in factors],
        failed=failed,
    )
    return replace(
        builtin,
        pf=estimate.pf,
        cov=estimate.cov,
        interval=estimate.interval,
        reason=estimate.doubt,
        sampler=estimate.sampler,
        draws=builtin.draws + estimate.draws,
        history=found.history,
        warnings=[*_warnings(found, record, runs, builtin), *builtin.warnings],
        judge=record,
        open_points=gravest_first([*builtin.open_points, *_left_out(study, builtin, runs)]),
    )


def _left_out(study: Study, builtin: Findings, runs: Runs) -> Iterator[OpenPoint]:
    """The failures that OpenSees does not have, if they take a notable part in the kernel's collapses."""
    elements = study.problem.structural("a judge").elements
    others = {element.id: element.member for element in elements.all if element.kind != SECTION}
    involved = [(cut_set, share) for cut_set, share in builtin.cut_set_shares if others.keys() & set(cut_set)]
    if isinstance(runs.judge, OpenSeesJudge) and (part := sum(share for _, share in involved)) > _NOTABLE_PART:
        members = dict.fromkeys(others[name] for cut_set, _ in involved for name in cut_set if name in others)
        text = (
            f"OpenSees leaves out {LEFT_OUT}, which take part in {min(part, 1):.0%} of the kernel's collapses. "
            "Go by the kernel: analyse without the judge."
        )
        yield OpenPoint(text, list(members), finite(beta_of(builtin.pf)), "judge")


def _single_run(study: Study, runs: Runs) -> Judgement:
    """With nothing random, one run decides."""
    u = np.zeros((1, 0))
    try:
        [factor] = runs.factors(u, KernelFactors(study.event, runs.judge.on_last_stage).at(u)[0], 1)
    except OutOfTimeError:
        return Judgement(unknown(SAMPLER, study.run.stopped))
    return Judgement(unknown(SAMPLER, "the run failed") if np.isnan(factor) else certain(float(factor < 1)))


def _warnings(found: Judgement, record: JudgeRecord, runs: Runs, builtin: Findings) -> Iterator[str]:
    if found.further_modes > _NOTABLE_MODE:
        yield (
            f"about {found.further_modes:.0%} of pf comes from a mode of the judge's that the kernel lacks, which goes "
            f"with {', '.join(found.drivers)}. The modes that are listed do not show it."
        )
    if record.ratio is not None and abs(record.ratio - 1) > _NOTABLE_RATIO:
        yield (
            f"near collapse the judge's load factor is {record.ratio:.2f} times the kernel's. The modes are the "
            "kernel's, so check that both model the same structure."
        )
    if record.failed:
        values = ", ".join(f"{name} = {value:.6g}" for name, value in list(record.failed[0].values.items())[:6])
        yield (
            f"{len(record.failed)} of {record.runs} runs gave no load factor, and the interval is wider for them. "
            f"judge.failed has their values. The first was at {values}"
            f"{', …' * (len(record.failed[0].values) > 6)}: {record.failed[0].reason}"
        )
    if builtin.reason and builtin.reason != found.estimate.doubt:
        yield f"the kernel's own probability did not converge: {builtin.reason}."
    if isinstance(runs.judge, FunctionJudge):
        if runs.reused and runs.ledger.file:
            yield f"{runs.reused} runs are those kept in {runs.ledger.file.name}. Delete it if the judge has changed."
        if runs.judge.could_not_be_pickled:
            yield f"the judge {runs.judge.name} cannot be pickled, so its runs were done one at a time."
