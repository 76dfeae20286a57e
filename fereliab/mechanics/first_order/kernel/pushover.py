"""From event to event: raise the load, fail the next face, shed what it loses, and go on."""

import math

import numpy as np

from fereliab.mechanics.first_order.kernel import active_set, gaps, scan, tracing
from fereliab.mechanics.first_order.kernel.active_set import COLLAPSES, STAYS_OUT
from fereliab.mechanics.first_order.kernel.records import (
    AT_LIMIT,
    BROKEN,
    DRIVER_ENDS,
    GONE,
    NO_ROW,
    YIELDING,
    Elasticity,
    FaceTable,
    Loads,
    Outcomes,
    Pushover,
    SectionTable,
    Stop,
    Trace,
    Workspace,
)
from fereliab.mechanics.first_order.kernel.tolerances import ALL_SHED
from fereliab.runtime.jit import by_reference, compiled, entry_point, inlined

# A path with more events than this allows is going round in circles.
_EVENTS_PER_FACE = 50
_SPARE_EVENTS = 1000


@entry_point
def push(
    table: FaceTable,
    sections: SectionTable,
    elasticity: Elasticity,
    space: Workspace,
    strengths: np.ndarray,
    loads: np.ndarray,
    legs: np.ndarray,
    stop: Stop,
    outcomes: Outcomes,
) -> bool:
    """Push each draw, a row of `strengths` and of `loads`, until it collapses or comes to a `stop`. Fill in `outcomes`.

    Returns whether all are done. It pauses at a draw that is cut short, or that lacks a row of the influence. The next
    call starts at `Progress.draw`.
    """
    faces, elements, forces, active, entering, progress = space
    for draw in range(progress[0].draw, len(loads)):
        own = draw if len(elasticity.patterns) > 1 else 0
        influence, flexibility = elasticity.influence[own], elasticity.flexibility[own]
        trace = Trace(
            outcomes.deciding[draw],
            outcomes.resisting[draw],
            outcomes.mechanism[draw],
            outcomes.deformations[draw],
            outcomes.path[draw],
            outcomes.probe[draw],
            outcomes.logs[draw],
            outcomes.log_factors[draw],
        )
        whole = Pushover(
            table,
            sections,
            strengths[draw],
            faces,
            elements,
            forces,
            active,
            entering,
            progress[0],
            influence,
            flexibility,
            elasticity.is_solved,
            trace,
        )
        p = by_reference(whole)
        if not p.now.resumes:
            _start(p, draw, stop)
        p.now.resumes = p.now.cut_short = False
        outcomes.factors[draw] = _push_one(p, Loads(loads[draw], legs, elasticity.patterns[own]), stop)
        outcomes.triggers[draw] = p.now.trigger
        outcomes.in_cascade[draw], outcomes.cut_short[draw] = p.now.shedding, p.now.cut_short
        for element in range(outcomes.targets.shape[1] if p.now.cut_short else 0):
            outcomes.targets[draw, element] = elements.target[element]
        if p.now.cut_short or p.now.lacking != NO_ROW:
            return False
    return True


@compiled
def _push_one(p: Pushover, loads: Loads, stop: Stop) -> float:
    """The load factor at which it collapses, stops or pauses."""
    now = p.now
    while not now.cancelled and now.events < _EVENTS_PER_FACE * len(p.table.element) + _SPARE_EVENTS:
        face = p.faces.reached[0]
        if now.lacking == NO_ROW:
            if now.leg_is_over:
                _start_leg(p, loads)
            if now.new_driver:
                _choose_driver(p)
                active_set.solve_rates(p)
            if now.work - now.work_before > now.patience and (now.shedding or not stop.only_in_cascades):
                now.cut_short = True
                return now.load_factor
            face = _to_next_event(p, stop.limit)
        if face == AT_LIMIT:
            return stop.limit
        if face < 0:
            continue
        if stop.at_first_failure and not len(p.table.is_slack):
            tracing.trace_first_failure(p, face)
            now.trigger = face
            return now.load_factor
        now.lacking = active_set.lacking_row(p, face)
        if now.lacking != NO_ROW:
            return now.load_factor

        outcome = active_set.add_face(p, face, stop.at_first_failure and not gaps.is_slack(p, face))
        if outcome == STAYS_OUT:
            active_set.pass_over(p, face)
            continue
        tracing.log_yield(p, face)
        if not now.shedding:
            now.trigger = face
        if outcome == COLLAPSES:
            return now.load_factor
        _lose_strength(p, face)
    return math.nan


@inlined
def _to_next_event(p: Pushover, limit: float) -> int:
    """Move on, and return the face that is reached, or what else ends the step."""
    now = p.now
    now.events += 1
    step, face = scan.next_event(p, min(limit, now.end_of_leg))
    step, face = gaps.first_to_close(p, step, face)
    tracing.trace_slips(p, step)
    load_stops = face == DRIVER_ENDS and not now.shedding
    if load_stops and limit <= now.end_of_leg:
        return AT_LIMIT
    scan.advance(p, step, face)
    gaps.advance(p, step)
    tracing.trace_step(p)
    now.new_driver |= face < 0
    if load_stops:
        now.load_factor = now.end_of_leg
        now.leg_is_over = True
    return face


@inlined
def _start(p: Pushover, draw: int, stop: Stop) -> None:
    """The intact structure with no load on it."""
    now = p.now
    scan.clear_all(p)
    now.draw, now.work_before, now.patience = draw, now.work, stop.patience
    now.leg = now.trigger = -1
    now.lacking = NO_ROW
    now.load_factor = 0.0
    now.active = now.passed_over = 0
    now.events = now.logged = now.steps = 0
    now.new_driver = now.leg_is_over = True


@inlined
def _start_leg(p: Pushover, loads: Loads) -> None:
    """Hold the loads that are on, and find the elastic forces of the next."""
    now, elastic, held = p.now, p.forces.elastic, p.forces.held
    now.leg += 1
    now.leg_is_over = False
    now.end_of_leg = now.leg + 1.0 if now.leg + 1 < len(loads.legs) else math.inf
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
def _choose_driver(p: Pushover) -> None:
    """Shed while any element is above its target level, all in proportion. Otherwise raise the load."""
    elements = p.elements
    fastest = 0.0
    shedding = False
    for element in range(len(elements.level)):
        fall = elements.level[element] - elements.target[element]
        if 0 < fall < ALL_SHED:
            elements.level[element] = elements.target[element]
            elements.clearance[element] = fall = 0.0
        elements.fall[element] = fall
        shedding |= fall > 0
        fastest = max(fastest, fall * elements.largest_capacity[element])
    for face in p.active.faces[: p.now.active]:
        if elements.level[p.table.element[face]] == 0 and p.faces.status[face] == YIELDING:
            p.faces.status[face] = BROKEN
    active_set.reconsider_passed_over(p)
    p.now.shedding = shedding
    p.now.left_to_shed = 1.0
    p.now.rate_unit = fastest if shedding else p.now.largest_force
    p.now.new_driver = False


@inlined
def _lose_strength(p: Pushover, face: int) -> None:
    """Each element that has just failed for the first time starts to drop, on all its faces, to its residual."""
    table, elements = p.table, p.elements
    for reached in p.faces.reached[: p.now.reached]:
        element = table.element[reached]
        if not elements.failed[element] and not gaps.is_slack(p, reached):
            elements.failed[element] = True
            elements.target[element] = table.residual[reached]
            p.now.new_driver |= table.residual[reached] < 1
    element = table.element[face]
    forces_limited = 0
    for coefficient in table.coefficients[face]:
        forces_limited += coefficient != 0
    if elements.target[element] == 0 and forces_limited == 1 and not table.breaks_whole[element]:
        p.faces.status[table.first_face[element] : table.first_face[element + 1]] = GONE
        p.faces.status[face] = BROKEN
    elif elements.level[element] == 0:  # An interaction surface that has shrunk to a point binds on every side.
        p.faces.status[face] = BROKEN
