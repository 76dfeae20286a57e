"""What a result takes for granted, in words for its reader."""

from typing import Any

from fereliab.mechanics.faces import faces_of
from fereliab.model.problem import Problem
from fereliab.model.steel_members import BUCKLED_RESIDUAL


def assumptions(problem: Problem, method: str, options: dict[str, Any]) -> list[str]:
    notes = ["The probability is notional: it is only as good as the distributions given, above all their tails."]
    if problem.variables.correlations or any(rho for _, rho in problem.variables.groups):
        notes.append("Correlated variables follow the Nataf model (a Gaussian copula).")
    periods = {name: each.period for name, each in problem.scope.presets.items() if each.period}
    if periods:
        each = ", ".join(f"{name} over {period:g}" for name, period in periods.items())
        notes.append(f"Loads that vary are maxima, and are taken to act together: {each} years. β is for that time.")
    if (mechanics := problem.mechanics) is None:
        return notes
    faces = faces_of(mechanics)
    notes.append("Loads are static and displacements small. Buckling enters only through the strengths given.")
    steel = [member.steel for member in mechanics.members if member.steel and member.yield_stress is not None]
    if any(each.is_beam for each in steel):
        notes.append(
            "Lateral-torsional buckling is not modelled: beams with a shape are taken to be held against it, and to "
            "reach their plastic moment. Their section class is checked in bending alone."
        )
    if any(each.buckling_curve for each in steel):
        notes.append(
            "Compression strengths follow the column curves of the codes, for the drawn yield stress. "
            f"A buckled bar keeps {BUCKLED_RESIDUAL:.0%} of its strength unless it has a residual of its own."
        )
    if options.get("loading") == "sudden":
        notes.append("The full load comes at once, overloaded elements fail together, and any mechanism is a collapse.")
    elif method != "unzip":
        staged = "The loads of each stage rise together, on top of the earlier ones."
        rising = staged if mechanics.stage_count > 1 else "All loads rise together from zero."
        notes.append(f"{rising} A failed element sheds force gradually, with no dynamic effect.")
    if any(len(pieces) > 1 for pieces in mechanics.layout.pieces.values()):
        notes.append("Beams are cut into segments, and span hinges form only between those.")
    if not faces.linear:
        notes.append(
            "The margins of interaction surfaces are linearised at the mean strengths; sampling uses the surfaces."
        )
    if mechanics.rigidities is not None:
        exception = ", except for plastic collapse, which does not depend on it" if faces.ductile else ""
        notes.append(
            "Stiffness is random. Element margins follow it to first order about the means, and sampling solves "
            f"each draw again{exception}."
        )
    if problem.limit_states:
        notes.append("Limit states use the elastic response of the intact structure under the full load.")
    return notes
