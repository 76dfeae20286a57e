"""The collapse kernel: one draw of strengths and loads, pushed from event to event until it falls.

Between events the forces change linearly, driven either by the rising load or, at constant load, by
failed elements shedding force. Which yielded faces keep slipping is a quadratic programme, kept solved by
Goldfarb and Idnani's dual steps: a face joins, and those whose slip would reverse leave on a ratio test.
Forces are divided by `Elastic.scale` and faces have unit normals, so no tolerance has a unit.
"""

import math

import numpy as np

from fereliab.mechanics.kernel.cholesky import compiled, delete_row, energy, solve_factor, subtract_columns

ELASTIC, YIELDING, BROKEN, PASSED_OVER, GONE = range(5)

DEPENDENT = 1e-7  # A mechanism strains the other elements by less than this part of its own slips.
_REFINE = 1e-3  # Nearer to a mechanism than this, a column is orthogonalised again.
_UNDRIVEN = 1e-9
_STILL = 1e-12
_TIE = 1e-10


@compiled
def _along(normals: np.ndarray, forces: np.ndarray, face: int, vector: np.ndarray) -> float:
    total = normals[face, 0] * vector[forces[face, 0]]
    for term in range(1, normals.shape[1]):
        total += normals[face, term] * vector[forces[face, term]]
    return total


@compiled
def push(
    strengths: np.ndarray,
    loads: np.ndarray,
    elastic: np.ndarray,
    influence: np.ndarray,
    flexibility: np.ndarray,
    faces: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    redundancy: int,
    limit: float,
    first_only: bool,
    traces: np.ndarray,
    logs: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Each draw's collapse load factor and the last face that the rising load reached, and the work done.

    A factor is capped at `limit`, and is nan where the path cycled.
    `strengths` and `loads` have a row for each draw; `elastic`, `influence` and `flexibility` have one, or
    one for each draw. Unless they are empty, `traces` (draw, 3, face) receives the multipliers of the deciding
    margin, those times the faces' remaining strength, and the mechanism; and `logs` receives face + 1
    for each face that starts to yield and -(face + 1) for each that unloads.
    """
    forces, rows, coefficients, strength_of, owner, first_face, residual = faces
    face_count, width = forces.shape
    size, room = elastic.shape[2], min(redundancy, face_count) + 1
    normals, state = np.empty((face_count, width)), np.empty(face_count, np.int8)
    capacity, slack, rate = np.empty(face_count), np.empty(face_count), np.empty(face_count)
    level, target, fall = np.empty(face_count), np.empty(face_count), np.empty(face_count)
    failed, tied = np.empty(len(first_face), np.bool_), np.empty(face_count + 1, np.int64)
    base, speed, new = np.empty(size), np.empty(size), np.empty(size)
    columns, factor = np.empty((room, size)), np.empty((room, room))
    active, slots = np.empty(room, np.int64), np.arange(room)
    slip, coupling, forward = np.empty(room), np.empty(room), np.empty(room)
    scratch, correction = np.empty(room), np.empty(room)
    factors, triggers, work = np.full(len(loads), np.nan), np.full(len(loads), -1), 0.0

    for draw in range(len(loads)):
        own = draw if len(elastic) > 1 else 0
        base[:] = 0.0
        for pattern in range(loads.shape[1]):
            value, response = loads[draw, pattern], elastic[own, pattern]
            for i in range(size):
                base[i] += value * response[i]
        load_size = 0.0
        for i in range(size):
            load_size = max(load_size, abs(base[i]))
        for f in range(face_count):
            if width == 1:
                normals[f, 0] = math.copysign(1.0, coefficients[f, 0])
                capacity[f] = max(strengths[draw, strength_of[f, 0]], 0.0) / abs(coefficients[f, 0])
            else:
                total = 0.0
                for term in range(width):
                    normals[f, term] = coefficients[f, term] / max(strengths[draw, strength_of[f, term]], 1e-100)
                    total += normals[f, term] ** 2
                capacity[f] = 1 / math.sqrt(total)
                for term in range(width):
                    normals[f, term] *= capacity[f]
            slack[f], level[f], target[f], state[f] = capacity[f], 1.0, 1.0, ELASTIC
        failed[:] = False
        count = logged = 0
        load_factor = remaining = still = 0.0
        restart, shedding = True, False

        for _ in range(50 * face_count + 1000):
            work += 8 * face_count + size
            if restart:
                # A new driver: find slips that are all forwards. The scan brings back any face let go wrongly.
                restart, shedding, remaining, still = False, False, 1.0, 0.0
                for f in range(face_count):
                    shedding |= level[f] > target[f]
                    fall[f] = (level[f] - target[f]) * capacity[f]
                    still = max(still, fall[f])
                    if state[f] == PASSED_OVER:
                        state[f] = ELASTIC
                still = _STILL * (still if shedding else load_size)
                while True:
                    for i in range(count):
                        forward[i] = fall[active[i]] if shedding else _along(normals, forces, active[i], base)
                    solve_factor(factor, count, forward, slip)
                    leaving, lowest = -1, -still
                    for i in range(count):
                        if state[active[i]] == YIELDING and slip[i] < lowest:
                            leaving, lowest = i, slip[i]
                    work += 3 * count * count
                    if leaving < 0:
                        break
                    logged = _record(logs, draw, logged, -active[leaving] - 1)
                    _unload(leaving, count, factor, active, slots, slip, state, scratch, correction)
                    count -= 1
                for i in range(size):
                    speed[i] = 0.0 if shedding else base[i]
                subtract_columns(speed, columns, slots, slip, count)
                work += size * count

            step, reached = remaining * (1 - _TIE) if shedding else limit - load_factor, -1
            for f in range(face_count):
                rate[f] = _along(normals, forces, f, speed) + fall[f]
                if slack[f] < step * rate[f] and rate[f] > still and state[f] == ELASTIC:
                    step, reached = max(slack[f], 0.0) / rate[f], f
            if reached < 0 and not shedding:
                factors[draw] = limit
                break
            if reached < 0:
                step = remaining
            tied[0], ties = reached, 1
            for f in range(face_count):
                slack[f] -= step * rate[f]
                if slack[f] <= _TIE * capacity[f] and residual[f] < 1 and rate[f] > still and state[f] == ELASTIC:
                    tied[ties] = f
                    ties += 1
            for i in range(count):
                slack[active[i]] = 0.0
            if shedding:
                for f in range(face_count):
                    level[f] = target[f] + (level[f] - target[f]) * (1 - step / remaining)
                remaining -= step
                if reached < 0:
                    restart = True
                    continue
            else:
                load_factor += step
            if first_only:
                factors[draw], triggers[draw] = load_factor, reached
                if len(traces):
                    traces[draw, 0, reached] = traces[draw, 1, reached] = abs(normals[reached, 0])
                break

            # Bring the face that was reached into the yielding set.
            excess, own_slip, outcome, changed = rate[reached], 0.0, YIELDING, False
            decides = len(traces) > 0 and not shedding and (residual[reached] < 1 or ties > 1)
            while True:
                column = columns[slots[count]]
                column[:] = 0.0
                for term in range(width):
                    weight, source = normals[reached, term], influence[own, rows[reached, term]]
                    if weight != 0:
                        for i in range(size):
                            column[i] += weight * source[i]
                for i in range(size):
                    new[i] = column[i]
                forward[:count], coupling[:count] = 0.0, 0.0
                spread = pivot = 1.0
                for _ in range(3):
                    for i in range(count):
                        scratch[i] = _along(normals, forces, active[i], new)
                    solve_factor(factor, count, scratch, correction)
                    subtract_columns(new, columns, slots, correction, count)
                    spread = 1.0
                    for i in range(count):
                        forward[i] += scratch[i]
                        coupling[i] += correction[i]
                        spread += coupling[i] ** 2
                    spread, before, pivot = math.sqrt(spread), pivot, math.sqrt(energy(new, flexibility[own]))
                    work += size * (count + 6) + 2 * count * count
                    if pivot > min(_REFINE * spread, before / 2) or pivot < DEPENDENT * spread / 10:
                        break
                dependent = pivot < DEPENDENT * spread or count == room - 1
                driven = True
                if dependent:
                    load_work, drive = _along(normals, forces, reached, base), fall[reached]
                    for i in range(count):
                        load_work -= coupling[i] * _along(normals, forces, active[i], base)
                        drive -= coupling[i] * fall[active[i]]
                    driven = load_work > _UNDRIVEN * spread * load_size
                    if not (drive > _UNDRIVEN / _STILL * spread * still if shedding else driven):
                        outcome = PASSED_OVER
                        break
                length, leaving = math.inf if dependent else excess / pivot**2, -1
                floor = DEPENDENT * spread if dependent else 0.0
                for i in range(count):
                    if coupling[i] > floor and state[active[i]] == YIELDING and slip[i] < length * coupling[i]:
                        length, leaving = max(slip[i], 0.0) / coupling[i], i
                collapsed = dependent and leaving < 0
                if collapsed and not driven:
                    outcome = PASSED_OVER
                    break
                if len(traces) and (decides or collapsed):
                    for row in range(0 if decides or not shedding else 2, 3 if collapsed else 2):
                        trace = traces[draw, row]
                        trace[:] = 0.0
                        trace[reached] = abs(normals[reached, 0]) * (level[reached] if row == 1 else 1.0)
                        for i in range(count):
                            if abs(coupling[i]) > (floor if collapsed else _STILL * spread):
                                f = active[i]
                                trace[f] = -coupling[i] * abs(normals[f, 0]) * (level[f] if row == 1 else 1.0)
                    decides = False
                if collapsed:
                    outcome = GONE
                    break
                own_slip += length
                for i in range(count):
                    slip[i] -= length * coupling[i]
                if not dependent:
                    excess -= length * pivot**2
                    for i in range(size):
                        speed[i] -= length * new[i]
                if leaving < 0:
                    break
                logged = _record(logs, draw, logged, -active[leaving] - 1)
                _unload(leaving, count, factor, active, slots, slip, state, scratch, correction)
                count, changed = count - 1, True
                work += 3 * count * count
                for f in range(face_count):
                    if state[f] == PASSED_OVER:
                        state[f] = ELASTIC

            if outcome == PASSED_OVER:
                # It would complete a mechanism on which the load does no work, such as a spinning joint.
                state[reached], restart = PASSED_OVER, changed
                continue
            logged = _record(logs, draw, logged, reached + 1)
            if not shedding:
                triggers[draw] = reached
            if outcome == GONE:
                factors[draw] = load_factor
                break
            for i in range(count):
                factor[count, i] = forward[i]
            factor[count, count], active[count], slip[count], state[reached] = pivot, reached, own_slip, YIELDING
            count += 1
            for f in tied[:ties]:
                if not failed[owner[f]]:
                    failed[owner[f]] = True
                    restart |= residual[f] < 1
                    target[first_face[owner[f]] : first_face[owner[f] + 1]] = residual[f]
            if target[reached] == 0 and (width == 1 or coefficients[reached, 1] == 0):
                # A broken element slips freely both ways, so it never unloads.
                state[first_face[owner[reached]] : first_face[owner[reached] + 1]] = GONE
                state[reached] = BROKEN
    return factors, triggers, work


@compiled
def _record(logs: np.ndarray, draw: int, logged: int, event: int) -> int:
    if len(logs) and logged < logs.shape[1]:
        logs[draw, logged] = event
    return logged + 1


@compiled
def _unload(
    position: int,
    count: int,
    factor: np.ndarray,
    active: np.ndarray,
    slots: np.ndarray,
    slip: np.ndarray,
    state: np.ndarray,
    cosines: np.ndarray,
    sines: np.ndarray,
) -> None:
    state[active[position]] = ELASTIC
    delete_row(factor, count, position, cosines, sines)
    freed = slots[position]
    for i in range(position, count - 1):
        active[i], slots[i], slip[i] = active[i + 1], slots[i + 1], slip[i + 1]
    slots[count - 1] = freed
