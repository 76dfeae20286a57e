"""One step: from the accepted state to a stable equilibrium under the new loads and levels, if there is one."""

import math

import numpy as np

from fereliab.mechanics.second_order.kernel import geometry, matrices, peaks, rods
from fereliab.mechanics.second_order.kernel.factorisation import factor_tangent, solve
from fereliab.mechanics.second_order.kernel.peaks import largest_move
from fereliab.mechanics.second_order.kernel.records import (
    STABLE,
    STALLED,
    UNSTABLE,
    Mesh,
    Newton,
    Pushover,
    Sections,
    State,
)
from fereliab.mechanics.second_order.kernel.sections import respond
from fereliab.runtime import vectors
from fereliab.runtime.jit import compiled, inlined
from fereliab.runtime.lanes import LANES, flat, read, read_three, spread, summed

# Parts of the elastic stiffness that are added to the tangent. They steer the iteration, and change no force.
LEAST_STIFFENING = 1e-6  # keeps a joint from spinning between its hinges
_FIRST_STIFFENING, STIFFER = 1e-3, 32.0  # for a tangent that is not positive definite
_SHORT, _MOST_DAMPING = 0.25, 1e-2  # for one whose step the line search cuts to less than that part

# A long step gives up early, since a shorter one will be tried. The shortest one decides, and must be sure.
_ITERATIONS, _CAREFUL_ITERATIONS = 12, 500
_INDEFINITE = 8  # of its iterations may have an indefinite tangent
_HOVERING = 1 / 8  # One that stays within a small snap counts for this much: a hinge may only be moving along.

# Parts of the tolerance, in the energy norm. Where many hinges hover at their faces, the first is out of reach.
_PRECISION, _LEAST_PRECISION = 1 / 40, 1 / 2
_SMALL_CORRECTION = 5.0  # After one below this, the factor in hand tells whether a long step has converged.
_SEARCHES = 25
_STILL_FALLING, _RISING = -0.5, 0.2  # slopes of the energy, over the first, between which a line search ends
_EXPANSION, _DEEPEST_CUT = 3.0, 0.1
_TIPS = 4  # to and fro. A structure that still balances between its slack bars has too little load to tip it.
_INVERSE_ITERATIONS = 3
_PER_ENTRY = 70  # of B, in lanes: operations of an evaluation and what goes with it, for the count of work


@compiled
def find_equilibrium(p: Pushover, step: float, careful: bool) -> int:
    """Returns STABLE, UNSTABLE or STALLED."""
    mesh, newton, now = p.mesh, p.newton, p.now
    _predict(p, step)
    indefinite, tips, returns = 0.0, 0, 0
    damping, needed = LEAST_STIFFENING, _FIRST_STIFFENING
    for iteration in range(_CAREFUL_ITERATIONS if careful else _ITERATIONS):
        now.iterations = iteration + 1
        stiffening, tautness = damping, 0.0
        while not _factor_trial(p, stiffening, tautness):
            if tautness < 1 and rods.note_slack(mesh, p.sections, p.trial, newton):
                tautness = max(rods.LEAST_TAUTNESS, rods.TAUTER * tautness)
                now.slipping = True
                continue
            if not now.indefinite:
                copy_state(p.trial, p.softened)
            now.indefinite = True
            if stiffening == damping:
                indefinite += _HOVERING if peaks.stays_near(p) else 1.0
            if not careful or stiffening >= 1 or indefinite > _INDEFINITE:
                return UNSTABLE
            stiffening = needed = max(needed, STIFFER * stiffening)

        decrement = _find_direction(p)
        energy = p.settings.tolerance**2 * _elastic_energy(mesh.lengths, p.sections.flexibilities, p.trial.forces)
        precision = min(_PRECISION * max(1.0, iteration / _ITERATIONS), _LEAST_PRECISION)
        if decrement <= precision**2 * energy:
            is_saddle = stiffening > damping
            if not is_saddle and damping > LEAST_STIFFENING and not _factor_trial(p, LEAST_STIFFENING, tautness):
                is_saddle = _factor_trial(p, damping, tautness)
            returns = returns + 1 if is_saddle and tips and _has_come_back(p) else 0
            if is_saddle and returns < 2 and not (careful and now.yielding and tips < _TIPS):
                return UNSTABLE
            if returns < 2 and tips < _TIPS and (is_saddle or tautness > 0):
                tips += 1
                _tip_over(p, step, 0.0 if is_saddle else tautness, 1.0 if tips % 2 else -1.0)
                continue
            return UNSTABLE if peaks.has_collapsed(p, step, careful) else STABLE

        taken = _search_line(p, decrement)
        if taken == 0:
            return UNSTABLE
        is_plain = not careful and taken == 1 and stiffening == LEAST_STIFFENING and tautness == 0
        if is_plain and decrement < _SMALL_CORRECTION**2 * energy and _find_direction(p) <= precision**2 * energy:
            now.iterations += 1
            return UNSTABLE if peaks.has_collapsed(p, step, careful) else STABLE
        if taken < _SHORT:  # Hinges that open and close cut the step short, and are tamed by more stiffness.
            damping = min(STIFFER * damping, _MOST_DAMPING)
        elif taken >= 1:
            damping = max(damping / STIFFER, LEAST_STIFFENING)
    return STALLED


@compiled
def _find_direction(p: Pushover) -> float:
    """Newton's, by the factor in hand. Returns the work of the residual along it."""
    vectors.copy(p.newton.residual, p.newton.direction)
    solve(p.mesh, p.newton)
    return vectors.dot(p.newton.residual, p.newton.direction)


@compiled
def factor(
    mesh: Mesh, sections: Sections, state: State, newton: Newton, deformed: bool, stiffening: float, tautness: float
) -> bool:
    """The tangent stiffness of that state. Returns whether it is positive definite."""
    geometry.tangents_of(sections, state, deformed, stiffening, newton.tangents)
    rods.take_as_taut(mesh, sections, state, newton, tautness)
    return factor_tangent(mesh, newton)


@inlined
def _factor_trial(p: Pushover, stiffening: float, tautness: float) -> bool:
    p.now.work += p.mesh.elimination.work
    return factor(p.mesh, p.sections, p.trial, p.newton, True, stiffening, tautness)


@compiled
def _tip_over(p: Pushover, step: float, tautness: float, sense: float) -> None:
    """An unstable equilibrium may lie beside a stable one: a slack bar catches it, or one of two hinges closes."""
    mesh, newton = p.mesh, p.newton
    if tautness > 0:
        rods.move_by_gaps(p, tautness)
        distance = 1.0
    else:
        buckling_mode(mesh, p.trial.axial, newton)
        rate = largest_move(mesh.reach, newton.displacement_rates)
        distance = step * rate / largest_move(mesh.reach, newton.direction)
    distance = sense * distance if math.isfinite(distance) else 0.0
    p.now.tip = 0.0
    for i in range(len(mesh.reach)):
        if mesh.reach[i] * abs(distance * newton.direction[i]) > p.now.tip:
            p.now.tip = mesh.reach[i] * abs(distance * newton.direction[i])
            p.now.tipped, p.now.tipped_from = i, p.trial.displacements[i]
    vectors.add(distance, newton.direction, p.trial.displacements)
    matrices.strains_of(mesh, newton, p.trial.displacements, p.trial.strains)
    evaluate(p)


@inlined
def _has_come_back(p: Pushover) -> bool:
    """If it does so from both sides, the tangent misleads: the motion would close a hinge, and is resisted."""
    now = p.now
    return p.mesh.reach[now.tipped] * abs(p.trial.displacements[now.tipped] - now.tipped_from) < now.tip / 2


@compiled
def buckling_mode(mesh: Mesh, axial: np.ndarray, newton: Newton) -> None:
    """As the `direction`. A perfect structure has not moved in it yet, so inverse iteration starts from any shape."""
    for i in range(5 * len(mesh.places)):
        newton.strain_step[i % 5, mesh.places[i // 5]] = math.sin(i * i)
    for _ in range(_INVERSE_ITERATIONS):
        for i in range(5):
            for place in range(len(axial)):
                newton.stresses[i, place] = -axial[place] * mesh.weights[i, place] * newton.strain_step[i, place]
        matrices.loads_of(mesh, newton, newton.direction)
        solve(mesh, newton)
        matrices.strains_of(mesh, newton, newton.direction, newton.strain_step)


@inlined
def _predict(p: Pushover, step: float) -> None:
    trial, newton = p.trial, p.newton
    vectors.copy(p.accepted.displacements, trial.displacements)
    vectors.add(step, newton.displacement_rates, trial.displacements)
    vectors.copy(p.accepted.axial, trial.axial)
    vectors.add(step, newton.axial_rates, trial.axial)
    matrices.strains_of(p.mesh, newton, trial.displacements, trial.strains)
    before = largest_move(p.mesh.reach, p.accepted.displacements)
    expected = largest_move(p.mesh.reach, trial.displacements)
    p.now.allowed_move = p.settings.farthest * max(before, expected, p.now.play)
    p.now.indefinite = p.now.slipping = False
    p.now.flat_step = p.now.leap = 0.0
    newton.was_slack[:] = False
    rods.note_slack(p.mesh, p.sections, p.accepted, newton)
    evaluate(p)


@compiled
def evaluate(p: Pushover) -> None:
    """The trial state's forces, moduli and residual."""
    mesh, newton, trial = p.mesh, p.newton, p.trial
    geometry.strain_material(p.sections, trial)
    p.now.yielding, work = respond(mesh, p.fibres, p.hinges, p.sections, trial, False)
    p.now.work += work + _PER_ENTRY * len(mesh.equilibrium.columns)
    geometry.stresses_of(p.sections, trial.strains, trial.forces, trial.axial, newton.stresses)
    matrices.loads_of(mesh, newton, newton.residual)
    for i in range(len(newton.residual)):
        newton.residual[i] = newton.loads[i] - newton.residual[i] - mesh.springs[i] * trial.displacements[i]


@compiled
def _search_line(p: Pushover, decrement: float) -> float:
    """Move along the Newton direction until the energy stops falling.

    Returns the part of the step at which it rose again, 1 if it did not, and 0 if the structure runs away.
    """
    mesh, newton, trial = p.mesh, p.newton, p.trial
    matrices.strains_of(mesh, newton, newton.direction, newton.strain_step)
    geometry.step_material(p.sections, trial, newton.strain_step, newton.material_step)
    matrices.apply_moduli(trial.moduli, newton.material_step, newton.force_step)
    for place in range(len(trial.axial)):
        foreseen = trial.forces[0, place] + newton.force_step[0, place]
        newton.axial_step[place] = p.sections.stretches[place] * (foreseen - trial.axial[place])

    at_first = matrices.work_of(mesh.lengths, newton.material_step, newton.force_step)
    low, high, from_high = 0.0, math.inf, math.inf
    length = min(1.0, p.now.allowed_move / 4 / largest_move(mesh.reach, newton.direction))
    moved = 0.0
    for _ in range(_SEARCHES):
        vectors.add(length - moved, newton.direction, trial.displacements)
        vectors.add(length - moved, flat(newton.strain_step), flat(trial.strains))
        moved = length
        evaluate(p)
        slope = -vectors.dot(newton.residual, newton.direction) / decrement
        if slope <= _RISING and peaks.has_run_away(p):
            return 0.0
        if _STILL_FALLING <= slope <= _RISING:
            break

        # The slope is nearly straight between the kinks where hinges open and close, so its tangent aims well.
        matrices.apply_moduli(trial.moduli, newton.material_step, newton.force_step)
        stiffer = matrices.work_of(mesh.lengths, newton.material_step, newton.force_step) - at_first
        by_tangent = length - slope / (1 + stiffer / decrement)
        if slope < 0:
            low = length
        else:
            high, from_high = length, by_tangent
        if high == math.inf:
            length *= _EXPANSION
        elif low < by_tangent < high:
            length = by_tangent
        elif low < from_high < high:
            length = from_high
        elif low > 0:
            length = math.sqrt(low * high)
        else:
            length = high * max(1 / (1 + slope), _DEEPEST_CUT)

    # Linearised forces are in balance, where those of a section that has just yielded are far from it.
    vectors.add(min(moved, 1.0), newton.axial_step, trial.axial)
    return moved if high < math.inf else 1.0


@compiled
def _elastic_energy(lengths: np.ndarray, flexibilities: np.ndarray, forces: np.ndarray) -> float:
    """Twice that. Plastic work is left out, or a mechanism that runs would seem ever nearer to balance."""
    total = spread(0.0)
    for row in range(len(lengths) // LANES):
        f, s = read_three(flexibilities, row), read_three(forces, row)
        total = total + read(lengths, row) * (f[0] * s[0] * s[0] + f[1] * s[1] * s[1] + f[2] * s[2] * s[2])
    return summed(total)


@compiled
def copy_state(source: State, target: State) -> None:
    vectors.copy(source.displacements, target.displacements)
    vectors.copy(flat(source.strains), flat(target.strains))
    vectors.copy(flat(source.forces), flat(target.forces))
    vectors.copy(flat(source.material_strains), flat(target.material_strains))
    vectors.copy(flat(source.moduli), flat(target.moduli))
    vectors.copy(source.axial, target.axial)
