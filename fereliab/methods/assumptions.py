"""What a result takes for granted, in words for its reader."""

from typing import Any

from fereliab.mechanics.faces import faces_of
from fereliab.model.problem import Problem


def assumptions(problem: Problem, method: str, options: dict[str, Any]) -> list[str]:
    notes = ["The probability is notional: it is only as good as the distributions given, above all their tails."]
    if problem.variables.correlations or any(rho for _, rho in problem.variables.groups):
        notes.append("Correlated variables follow the Nataf model (a Gaussian copula).")
    if (mechanics := problem.mechanics) is None:
        return notes
    faces = faces_of(mechanics)
    notes.append("Loads are static and displacements small. Buckling enters only through the strengths given.")
    if options.get("loading") == "sudden":
        notes.append("The full load comes at once, overloaded elements fail together, and any mechanism is a collapse.")
    elif method != "unzip":
        notes.append(
            "All loads rise together from zero. A failed element sheds force gradually, with no dynamic effect."
        )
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
