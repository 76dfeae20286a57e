"""From event to event: raise the load, fail the next face, shed what it loses, and go on."""

import math

import numpy as np

from fereliab.jit import entry_point, inlined, merged
from fereliab.mechanics.kernel import active_set, tracing
from fereliab.mechanics.kernel.active_set import COLLAPSES, STAYS_OUT, along_normal
from fereliab.mechanics.kernel.records import (
    BROKEN,
    ELASTIC,
    GONE,
    PASSED_OVER,
    YIELDING,
    Elasticity,
    FaceTable,
    Loads,
    Outcomes,
    Pushover,
    Trace,
    Workspace,
)
from fereliab.mechanics.kernel.tolerances import ALL_SHED, ROUNDING, TIE, WEAKEST

# A path with more events than this allows is going round in circles.
_EVENTS_PER_FACE = 50
_SPARE_EVENTS = 1000


@entry_point
def push(
    table: FaceTable,
    elasticity: Elasticity,
    space: Workspace,
    strengths: np.ndarray,
    loads: np.ndarray,
    legs: np.ndarray,
    limit: float,
    first_only: bool,
    outcomes: Outcomes,
) -> float:
    """Push each draw, a row of `strengths` and of `loads`, until it collapses or reaches the load factor `limit`.

    With `first_only` it stops at the first failure. Fills in `outcomes`, and returns the work done.
    """
    faces, forces, active, entering, progress = space
    for draw in range(len(loads)):
        own = draw if len(elasticity.patterns) > 1 else 0
        influence, flexibility = elasticity.influence[own], elasticity.flexibility[own]
        trace = Trace(
            outcomes.deciding[draw],
            outcomes.resisting[draw],
            outcomes.mechanism[draw],
            outcomes.deformations[draw],
            outcomes.path[draw],
            outcomes.logs[draw],
            outcomes.log_factors[draw],
        )
        p = Pushover(table, faces, forces, active, entering, progress[0], influence, flexibility, trace)
        _start(p, strengths[draw])
        own_loads = Loads(loads[draw], legs, elasticity.patterns[own])
        outcomes.factors[draw], outcomes.triggers[draw] = _push_one(p, own_loads, limit, first_only)
    return progress[0].work


@merged
def _push_one(p: Pushover, loads: Loads, limit: float, first_only: bool) -> tuple[float, int]:
    """The collapse load factor, and the last face that the rising load reached."""
    now = p.now
    face_count = len(p.table.element)
    trigger = -1
    leg_is_over, end_of_leg = True, 0.0
    for _ in range(_EVENTS_PER_FACE * face_count + _SPARE_EVENTS):
        if now.cancelled:
            break
        now.work += 8 * face_count + len(p.forces.rates)
        if leg_is_over:
            _start_leg(p, loads)
            leg_is_over = False
            end_of_leg = now.leg + 1.0 if now.leg + 1 < len(loads.legs) else math.inf
        if now.new_driver:
            _choose_driver(p)
            active_set.solve_rates(p)

        step, face = _next_event(p, min(limit, end_of_leg))
        tracing.trace_slips(p, step)
        if face < 0 and not now.shedding and limit <= end_of_leg:
            return limit, trigger
        _advance(p, step, face)
        tracing.trace_step(p)
        if face < 0:  # All that had to be shed is shed, or the leg is at its end.
            now.new_driver = True
            if not now.shedding:
                now.load_factor = end_of_leg
                leg_is_over = True
            continue
        if first_only:
            tracing.trace_first_failure(p, face)
            return now.load_factor, face

        outcome = active_set.add_face(p, face)
        if outcome == STAYS_OUT:
            p.faces.status[face] = PASSED_OVER
            continue
        tracing.log_yield(p, face)
        if not now.shedding:
            trigger = face
        if outcome == COLLAPSES:
            return now.load_factor, trigger
        _lose_strength(p, face)
    return math.nan, trigger


@inlined
def _start(p: Pushover, strengths: np.ndarray) -> None:
    """The intact structure with no load on it."""
    faces = p.faces
    for face in range(len(faces.slack)):
        _place_face(p, face, strengths)
        faces.slack[face] = faces.capacity[face]
        faces.level[face] = faces.target[face] = 1.0
        faces.status[face] = ELASTIC
    faces.failed[:] = False

    p.now.leg = -1
    p.now.load_factor = 0.0
    p.now.active = 0
    p.now.logged = p.now.steps = 0
    p.now.new_driver = True


@inlined
def _start_leg(p: Pushover, loads: Loads) -> None:
    """Hold the loads that are on, and find the elastic forces of the next."""
    now, elastic, held = p.now, p.forces.elastic, p.forces.held
    now.leg += 1
    if now.leg > 0:
        for i in range(len(held)):
            held[i] = elastic[i] + (held[i] if now.leg > 1 else 0.0)
    now.largest_held = now.largest_held + now.largest_force if now.leg > 0 else 0.0
    elastic[:] = 0.0
    for pattern in range(len(loads.amounts)):
        load, response = loads.amounts[pattern] * loads.legs[now.leg, pattern], loads.patterns[pattern]
        for i in range(len(elastic)):
            elastic[i] += load * response[i]
    largest = 0.0
    for i in range(len(elastic)):
        largest = max(largest, abs(elastic[i]))
    now.largest_force = largest


@inlined
def _place_face(p: Pushover, face: int, strengths: np.ndarray) -> None:
    """Its unit normal and capacity. A strength drawn below zero counts as zero."""
    table, normals = p.table, p.faces.normals
    if normals.shape[1] == 1:
        coefficient = table.coefficients[face, 0]
        normals[face, 0] = math.copysign(1.0, coefficient)
        p.faces.capacity[face] = max(strengths[table.strengths[face, 0]], 0.0) / abs(coefficient)
        return
    squares = 0.0
    for term in range(normals.shape[1]):
        normals[face, term] = table.coefficients[face, term] / max(strengths[table.strengths[face, term]], WEAKEST)
        squares += normals[face, term] ** 2
    capacity = p.faces.capacity[face] = 1 / math.sqrt(squares)
    for term in range(normals.shape[1]):
        normals[face, term] *= capacity


@inlined
def _choose_driver(p: Pushover) -> None:
    """Shed while any face is above its target level, all in proportion. Otherwise raise the load."""
    faces = p.faces
    shedding = False
    fastest = 0.0
    for face in range(len(faces.level)):
        if faces.level[face] - faces.target[face] < ALL_SHED:
            faces.level[face] = faces.target[face]
        if faces.level[face] == 0 and faces.status[face] == YIELDING:
            faces.status[face] = BROKEN
        shedding |= faces.level[face] > faces.target[face]
        faces.fall[face] = (faces.level[face] - faces.target[face]) * faces.capacity[face]
        fastest = max(fastest, faces.fall[face])
    active_set.reconsider_passed_over(p)
    p.now.shedding = shedding
    p.now.left_to_shed = 1.0
    p.now.rate_unit = fastest if shedding else p.now.largest_force
    p.now.new_driver = False


@inlined
def _next_event(p: Pushover, limit: float) -> tuple[float, int]:
    """How far the driver goes until an elastic face has no slack, and that face; -1 if the driver ends first."""
    faces, now = p.faces, p.now
    step = now.left_to_shed * (1 - TIE) if now.shedding else limit - now.load_factor
    standstill = ROUNDING * now.rate_unit
    reached = -1
    for face in range(len(faces.slack)):
        approach = faces.approach[face] = along_normal(p, face, p.forces.rates) + faces.fall[face]
        if faces.slack[face] < step * approach and approach > standstill and faces.status[face] == ELASTIC:
            step = max(faces.slack[face], 0.0) / approach
            reached = face
    if reached < 0 and now.shedding:
        step = now.left_to_shed
    return step, reached


@inlined
def _advance(p: Pushover, step: float, reached: int) -> None:
    """Move on to the event, and list the faces that lose strength there."""
    faces, now = p.faces, p.now
    standstill = ROUNDING * now.rate_unit
    faces.reached[0] = reached
    count = 1
    for face in range(len(faces.slack)):
        faces.slack[face] -= step * faces.approach[face]
        if faces.slack[face] > TIE * faces.capacity[face]:
            continue
        if p.table.residual[face] < 1 and faces.approach[face] > standstill and faces.status[face] == ELASTIC:
            faces.reached[count] = face
            count += 1
    now.reached = count
    for i in range(now.active):
        faces.slack[p.active.faces[i]] = 0.0
    if now.shedding:
        _shed(p, step)
    else:
        now.load_factor += step


@inlined
def _shed(p: Pushover, step: float) -> None:
    level, target = p.faces.level, p.faces.target
    still_to_go = 1 - step / p.now.left_to_shed
    for face in range(len(level)):
        level[face] = target[face] + (level[face] - target[face]) * still_to_go
    p.now.left_to_shed -= step


@inlined
def _lose_strength(p: Pushover, face: int) -> None:
    """Each element that has just failed for the first time starts to drop, on all its faces, to its residual."""
    table, faces = p.table, p.faces
    for reached in faces.reached[: p.now.reached]:
        element = table.element[reached]
        if not faces.failed[element]:
            faces.failed[element] = True
            faces.target[table.first_face[element] : table.first_face[element + 1]] = table.residual[reached]
            p.now.new_driver |= table.residual[reached] < 1
    limits_one_force = table.coefficients.shape[1] == 1 or table.coefficients[face, 1] == 0
    if faces.target[face] == 0 and limits_one_force:
        element = table.element[face]
        faces.status[table.first_face[element] : table.first_face[element + 1]] = GONE
        faces.status[face] = BROKEN
    elif faces.level[face] == 0:  # An interaction surface that has shrunk to a point binds on every side.
        faces.status[face] = BROKEN
