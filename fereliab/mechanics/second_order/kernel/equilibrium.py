"""One step: from the accepted state to a stable equilibrium under the new loads and levels, if there is one."""

import math

import numpy as np

from fereliab.jit import compiled, inlined, merged
from fereliab.mechanics.second_order.kernel import geometry, matrices
from fereliab.mechanics.second_order.kernel.records import STABLE, STALLED, UNSTABLE, Mesh, Newton, Pushover, State
from fereliab.mechanics.second_order.kernel.sections import respond

# Parts of the elastic stiffness that are added to the tangent. They steer the iteration, and change no force.
LEAST_STIFFENING = 1e-6  # keeps a joint from spinning between its hinges
_FIRST_STIFFENING, _STIFFER = 1e-3, 32.0  # for a tangent that is not positive definite
_SHORT, _MOST_DAMPING = 0.25, 1e-2  # for one whose step the line search cuts to less than that part

# A long step gives up early, since a shorter one will be tried. The shortest one decides, and must be sure.
_ITERATIONS, _CAREFUL_ITERATIONS = 12, 500
_INDEFINITE, _CAREFUL_INDEFINITE = 1, 8  # iterations that may have an indefinite tangent

# Parts of the tolerance, in the energy norm. Where many hinges hover at their faces, the first is out of reach.
_PRECISION, _LEAST_PRECISION = 1 / 40, 1 / 2
_SEARCHES = 25
_STILL_FALLING, _RISING = -0.5, 0.2  # slopes of the energy, over the first, between which a line search ends
_EXPANSION = 3.0
_BY_TENSION = 0.9  # With this part of its stiffness from tension alone, a structure that yields is a mechanism.
_PLATEAU, _PLATEAU_ROTATION = 0.02, 0.02  # the tangent stiffness over the secant, once a section has turned so far
_SNAP = 0.1  # of the displacements. A smaller jump, as when one slender brace buckles, is passed over.
_PER_ENTRY = 6  # operations, for the count of work


@merged
def find_equilibrium(p: Pushover, step: float, careful: bool) -> int:
    """Returns STABLE, UNSTABLE or STALLED."""
    mesh, newton, now = p.mesh, p.newton, p.now
    _predict(p, step)
    indefinite = 0
    damping = LEAST_STIFFENING
    for iteration in range(_CAREFUL_ITERATIONS if careful else _ITERATIONS):
        geometry.tangents_of(mesh.weights, p.draw.initial, p.memory.stretches, p.trial, True, newton.tangents)
        stiffening = damping
        while not factor_tangent(mesh, newton, stiffening):
            now.work += _PER_ENTRY * mesh.pattern.multiplications
            if not now.indefinite:
                copy_state(p.trial, p.softened)
            now.indefinite = True
            indefinite += stiffening == damping
            if stiffening >= 1 or indefinite > (_CAREFUL_INDEFINITE if careful else _INDEFINITE):
                return UNSTABLE
            stiffening = max(_FIRST_STIFFENING, _STIFFER * stiffening)
        now.work += _PER_ENTRY * (len(mesh.assembly.values) + mesh.pattern.multiplications)

        matrices.copy(newton.residual, newton.direction)
        matrices.solve(mesh.pattern, newton.factor, newton.direction)
        decrement = matrices.dot(newton.residual, newton.direction)
        energy = _elastic_energy(mesh.lengths, p.draw.rigidities, p.trial.forces)
        precision = min(_PRECISION * max(1.0, iteration / _ITERATIONS), _LEAST_PRECISION)
        if decrement <= (precision * p.settings.tolerance) ** 2 * energy:
            if stiffening > damping or (
                damping > LEAST_STIFFENING and not factor_tangent(mesh, newton, LEAST_STIFFENING)
            ):
                return UNSTABLE
            return UNSTABLE if _has_passed_a_peak(p, step) or (now.yielding and _hangs_by_tension(p)) else STABLE

        taken = _search_line(p, decrement)
        if taken == 0:
            return UNSTABLE
        if taken < _SHORT:  # Hinges that open and close cut the step short, and are tamed by more stiffness.
            damping = min(_STIFFER * damping, _MOST_DAMPING)
        elif taken >= 1:
            damping = max(damping / _STIFFER, LEAST_STIFFENING)
    return STALLED


@inlined
def _predict(p: Pushover, step: float) -> None:
    trial, newton = p.trial, p.newton
    matrices.copy(p.accepted.displacements, trial.displacements)
    matrices.add(step, newton.displacement_rates, trial.displacements)
    matrices.copy(p.accepted.axial, trial.axial)
    matrices.add(step, newton.axial_rates, trial.axial)
    matrices.multiply(p.mesh.compatibility, trial.displacements, trial.strains)
    expected = max(_size(p.mesh.reach, trial.displacements), _size(p.mesh.reach, p.accepted.displacements))
    p.now.allowed_move = p.settings.farthest * max(expected, p.now.imperfection)
    p.now.indefinite = False
    evaluate(p)


@inlined
def evaluate(p: Pushover) -> None:
    """The trial state's forces, moduli and residual."""
    geometry.strain_material(p.mesh.weights, p.draw.initial, p.memory, p.trial)
    p.now.yielding, work = respond(p.fibres, p.hinges, p.draw, p.memory, p.trial, False)
    p.now.work += work + _PER_ENTRY * len(p.mesh.equilibrium.values)
    _balance(p.mesh, p.draw.initial, p.memory.stretches, p.trial, p.newton)


@compiled
def _balance(mesh: Mesh, initial: np.ndarray, stretches: np.ndarray, state: State, newton: Newton) -> None:
    """What is out of balance."""
    geometry.stresses_of(mesh.weights, initial, stretches, state.strains, state.forces, state.axial, newton.stresses)
    matrices.multiply(mesh.equilibrium, newton.stresses, newton.residual)
    for i in range(len(newton.residual)):
        newton.residual[i] = newton.loads[i] - newton.residual[i] - mesh.springs[i] * state.displacements[i]


@compiled
def factor_tangent(mesh: Mesh, newton: Newton, stiffening: float) -> bool:
    matrices.multiply(mesh.assembly, newton.tangents, newton.factor)
    matrices.add(stiffening, newton.elastic, newton.factor)
    for i in range(len(mesh.springs)):
        newton.factor[mesh.pattern.starts[i]] += mesh.springs[i]
    return matrices.factor(mesh.pattern, newton.factor, newton.column)


@merged
def _search_line(p: Pushover, decrement: float) -> float:
    """Move along the Newton direction until the energy stops falling.

    Returns the part of the step at which it rose again, 1 if it did not, and 0 if the structure runs away.
    """
    mesh, newton, trial = p.mesh, p.newton, p.trial
    matrices.multiply(mesh.compatibility, newton.direction, newton.strain_step)
    geometry.step_material(
        mesh.weights, p.draw.initial, p.memory.stretches, trial, newton.strain_step, newton.material_step
    )
    matrices.apply_moduli(trial.moduli, newton.material_step, newton.force_step)
    for section in range(len(trial.axial)):
        foreseen = trial.forces[3 * section] + newton.force_step[3 * section]
        newton.axial_step[section] = foreseen - trial.axial[section] if p.memory.stretches[section] else 0.0

    low, low_slope = 0.0, -1.0
    high, high_slope = math.inf, 0.0
    length = min(1.0, p.now.allowed_move / 4 / _size(mesh.reach, newton.direction))
    moved = 0.0
    for _ in range(_SEARCHES):
        matrices.add(length - moved, newton.direction, trial.displacements)
        matrices.add(length - moved, newton.strain_step, trial.strains)
        moved = length
        evaluate(p)
        slope = -matrices.dot(newton.residual, newton.direction) / decrement
        if slope <= _RISING and _has_run_away(p):
            return 0.0
        if _STILL_FALLING <= slope <= _RISING:
            break
        if slope < 0:
            low, low_slope = length, slope
        else:
            high, high_slope = length, slope
        if high == math.inf:
            length *= _EXPANSION
        else:
            length = low + (high - low) * min(max(low_slope / (low_slope - high_slope), 0.1), 0.9)

    # Linearised forces are in balance, where those of a section that has just yielded are far from it.
    matrices.add(min(moved, 1.0), newton.axial_step, trial.axial)
    _balance(mesh, p.draw.initial, p.memory.stretches, trial, newton)
    return moved if high < math.inf else 1.0


@inlined
def _has_run_away(p: Pushover) -> bool:
    mesh, trial = p.mesh, p.trial
    for i in range(len(mesh.reach)):
        if not mesh.reach[i] * abs(trial.displacements[i] - p.accepted.displacements[i]) <= p.now.allowed_move:
            return True
    return _largest_turn(trial.strains) > p.settings.largest_rotation


@compiled
def _largest_turn(strains: np.ndarray) -> float:
    largest = 0.0
    for at in range(0, len(strains), 5):
        largest = max(largest, abs(strains[at + 3]), abs(strains[at + 4]))
    return largest


@inlined
def _has_passed_a_peak(p: Pushover, step: float) -> bool:
    """Whether the structure has snapped through to this state, or its load has all but stopped rising.

    What it might gain after such a plateau, it would owe to large rotations.
    """
    if p.now.shedding or p.settings.hanging:
        return False
    matrices.copy(p.trial.displacements, p.newton.direction)
    matrices.add(-1.0, p.accepted.displacements, p.newton.direction)
    growth = _size(p.mesh.reach, p.newton.direction) / _size(p.mesh.reach, p.trial.displacements)
    gain = max(step / (p.now.progress + step), p.settings.tolerance)
    if p.now.indefinite and growth > gain + _SNAP:
        return True
    return p.now.yielding and gain < _PLATEAU * growth and _largest_turn(p.trial.strains) > _PLATEAU_ROTATION


@inlined
def _hangs_by_tension(p: Pushover) -> bool:
    """A mechanism that stiffens as it turns has no peak. It has collapsed all the same."""
    mesh, newton = p.mesh, p.newton
    matrices.copy(newton.loads, newton.direction)
    matrices.solve(mesh.pattern, newton.factor, newton.direction)
    matrices.multiply(mesh.compatibility, newton.direction, newton.strain_step)
    by_tension = geometry.axial_work(mesh.weights, mesh.lengths, p.trial.axial, newton.strain_step)
    return by_tension > _BY_TENSION * matrices.dot(newton.loads, newton.direction)


@compiled
def _elastic_energy(lengths: np.ndarray, rigidities: np.ndarray, forces: np.ndarray) -> float:
    """Twice that. Plastic work is left out, or a mechanism that runs would seem ever nearer to balance."""
    total = 0.0
    for i in range(len(forces)):
        total += lengths[i // 3] * forces[i] ** 2 / rigidities[i] if rigidities[i] else 0.0
    return total


@compiled
def _size(reach: np.ndarray, displacements: np.ndarray) -> float:
    largest = 0.0
    for i in range(len(reach)):
        largest = max(largest, reach[i] * abs(displacements[i]))
    return largest


@compiled
def copy_state(source: State, target: State) -> None:
    matrices.copy(source.displacements, target.displacements)
    matrices.copy(source.strains, target.strains)
    matrices.copy(source.forces, target.forces)
    matrices.copy(source.material_strains, target.material_strains)
    matrices.copy(source.moduli, target.moduli)
    matrices.copy(source.axial, target.axial)
