"""Random years of failures and repairs. Time is counted in steps from the start of the year.

Each component has a stream of its own, keyed by the seed, the year and its name, so a year is the
same in any batch and in every variant that has the component.
"""

from typing import NamedTuple

import numpy as np

from opfrel.methods.core.random_states import component_keys, stream, uniform
from opfrel.model.hourly import UnavailabilityCurves
from opfrel.model.system import System
from opfrel.support.arrays import Floats, Ints, offsets
from opfrel_solvers.jit import allocating_entry, kernel


class Chains(NamedTuple):
    """The components, with their levels numbered end to end."""

    keys: Ints
    first_level: Ints
    probability: Floats
    first_rate: Ints  # each component's matrix lies here by rows; with no memory it has none
    rate_per_h: Floats
    # For the components that follow the hour: see `UnavailabilityCurves`.
    curve: Ints
    down: Floats
    at_new_year: Floats
    series: Ints
    factor_sums: Floats  # by series: the sum of the factors before each step, and after the last

    @classmethod
    def of(cls, system: System) -> "Chains":
        components = system.components
        rates = [np.ravel(c.rates_per_h or ()) for c in components]
        none = np.zeros((0, 1))
        curves = system.curves or UnavailabilityCurves(none, none, np.zeros(0, np.int64), none)
        return cls(
            component_keys(system),
            offsets(np.array([len(c.levels) for c in components], np.int64)),
            np.array([level.probability for c in components for level in c.levels], float),
            offsets(np.array([len(each) for each in rates], np.int64)),
            np.concatenate([np.zeros(0), *rates]),
            np.array([c.curve for c in components], np.int64),
            curves.down,
            curves.at_new_year,
            curves.series,
            np.cumsum(np.pad(curves.factors, ((0, 0), (1, 0))), axis=1),
        )


# A time, a component and the level that it takes then. Component −1 only ends a sojourn.
Move = tuple[float, int, int]


@kernel
def _pick(weights: Floats, chance: float) -> int:
    """Return a position, each as likely as its weight."""
    left, picked = chance * weights.sum(), 0
    for k in range(len(weights)):
        if weights[k] > 0.0 and left >= 0.0:
            picked = k
        left -= weights[k]
    return picked


@kernel
def _walk(
    moves: list[Move], c: int, start: np.uint64, steady: Floats, rates: Floats, steps: int, h: float
) -> None:
    """Add the moves of a Markov chain that starts from its steady state."""
    size, level = len(steady), _pick(steady, uniform(start, 0))
    if level:
        moves.append((-1.0, c, level))
    time_h, count = 0.0, 1
    while True:
        out = rates[level * size : (level + 1) * size]
        if out.sum() == 0.0:
            return
        time_h -= np.log(uniform(start, count)) / out.sum()
        if time_h / h >= steps:
            return
        level = 1 - level if size == 2 else _pick(out, uniform(start, count + 1))
        moves.append((time_h / h, c, level))
        count += 2


@kernel
def _scatter(moves: list[Move], c: int, start: np.uint64, steady: Floats, steps: int) -> None:
    """Add the moves of a component with no memory, leaping over the steps at which it is intact."""
    away = steady[1:].sum()
    if away <= 0.0:
        return
    scale = 1 / np.log1p(-away) if away < 1.0 else 0.0
    step, count = -2.0, 0
    while True:
        leap = np.floor(np.log(uniform(start, count)) * scale)
        if count and leap:
            moves.append((step + 1, c, 0))
        step += 1 + leap
        if step >= steps:
            return
        moves.append((step, c, 1 + _pick(steady[1:], uniform(start, count + 1))))
        count += 2


@kernel
def _walk_hourly(
    moves: list[Move], c: int, start: np.uint64, down: float, rates: Floats, sums: Floats, h: float
) -> None:
    """Add the moves of a two-state component whose failure rate follows a factor.

    It fails when its cumulative hazard has grown by an exponential amount. `sums` has the sum of
    the factor up to each step of the year.
    """
    steps, is_down = len(sums) - 1, uniform(start, 0) >= 1 - down
    if is_down:
        moves.append((-1.0, c, 1))
    time, count = 0.0, 1
    while True:
        hazard = -np.log(uniform(start, count))
        if is_down:
            time += hazard / (rates[2] * h)
        else:
            step = int(time)
            reached = sums[step] + (time - step) * (sums[step + 1] - sums[step])
            reached += hazard / (rates[1] * h)
            if reached >= sums[steps]:
                return
            last = steps
            while last - step > 1:
                middle = (step + last) // 2
                step, last = (middle, last) if sums[middle] <= reached else (step, middle)
            time = max(time, step + (reached - sums[step]) / (sums[last] - sums[step]))
        if time >= steps:
            return
        is_down = not is_down
        moves.append((time, c, 1 if is_down else 0))
        count += 2


@kernel
def _scatter_hourly(moves: list[Move], c: int, start: np.uint64, down: Floats) -> None:
    """Add the moves of a two-state component with no memory, given each step's unavailability."""
    level = 0
    for step in range(-1, len(down)):
        drawn = 1 if uniform(start, step + 1) < down[step] else 0
        if drawn != level:
            moves.append((float(step), c, drawn))
        level = drawn


@kernel
def _moves(chains: Chains, seed: int, year: int, steps: int, h: float, edges: Ints) -> list[Move]:
    moves = [(-1.0, -1, 0), (0.0, -1, 0), (float(steps), -1, 0)]
    for edge in edges:
        moves.append((float(edge), -1, 0))
    for c in range(len(chains.keys)):
        start = stream(seed, year, chains.keys[c])
        steady = chains.probability[chains.first_level[c] : chains.first_level[c + 1]]
        rates = chains.rate_per_h[chains.first_rate[c] : chains.first_rate[c + 1]]
        k = chains.curve[c]
        if k >= 0:
            turn = year % chains.at_new_year.shape[1]
            first, last = turn * steps, (turn + 1) * steps
            if len(rates):
                sums = chains.factor_sums[chains.series[k], first : last + 1]
                _walk_hourly(moves, c, start, chains.at_new_year[k, turn], rates, sums, h)
            else:
                _scatter_hourly(moves, c, start, chains.down[k, first:last])
        elif len(rates):
            _walk(moves, c, start, steady, rates, steps, h)
        else:
            _scatter(moves, c, start, steady, steps)
    return moves


@allocating_entry
def draw_sojourns(
    chains: Chains, seed: int, years: Ints, steps: int, step_h: float, edges: Ints, exact: bool
) -> tuple[Floats, Ints, Ints]:
    """Return when each sojourn begins, and its events as `States.starts` and `States.events`.

    In a sojourn no component moves and no edge is passed. Each year opens with one from −1 to 0,
    which tells what went before it. Unless times are `exact`, a move waits for the next step.
    """
    begin, starts, events = [0.0][:0], [0], [0][:0]
    count = len(chains.keys)
    away, event_of = np.zeros(count, np.int64), np.zeros(count, np.int64)
    for year in years:
        moves = _moves(chains, seed, year, steps, step_h, edges)
        times = np.array([move[0] for move in moves])
        now, held = -1.0, 0
        event_of[:] = -1
        for k in np.argsort(times, kind="mergesort"):
            time, c, level = moves[k]
            time = time if exact else np.ceil(time)
            if time > now:
                begin.append(now)
                for j in range(held):
                    events.append(event_of[away[j]])
                starts.append(len(events))
                now = time
            if c < 0:
                continue
            if level and event_of[c] < 0:
                away[held] = c
                held += 1
            elif not level and event_of[c] >= 0:
                held -= 1
                for j in range(held):
                    if away[j] == c:
                        away[j] = away[held]
            event_of[c] = chains.first_level[c] - c + level - 1 if level else -1
    return np.array(begin), np.array(starts), np.array(events)


@allocating_entry
def cut_sojourns(
    steps: Ints, starts: Ints, events: Ints, begin: Floats, end: Floats, rows: Ints, stride: int
) -> tuple[Ints, Ints, Ints, Floats]:
    """Cut sojourn k into `rows[k]` states, one a step. Return their `States` arrays and lengths."""
    size = rows.sum()
    new_steps, new_starts = np.empty(size, np.int64), np.empty(size + 1, np.int64)
    new_events = np.empty((rows * (starts[1:] - starts[:-1])).sum(), np.int64)
    lengths = np.ones(size)
    row = entry = np.uint64(0)
    for k in range(len(rows)):
        count, held = np.uint64(rows[k]), np.uint64(starts[k + 1] - starts[k])
        for j in range(count):
            new_steps[row + j] = steps[k] + stride * np.int64(j)
            new_starts[row + j] = entry + held * j
        for e in range(held):
            for j in range(count):
                new_events[entry + held * j + e] = events[np.uint64(starts[k]) + e]
        if count == 1:
            lengths[row] = end[k] - begin[k]
        elif count > 1:
            lengths[row] = np.floor(begin[k]) + 1 - begin[k]
            lengths[row + count - np.uint64(1)] = end[k] + 1 - np.ceil(end[k])
        row, entry = row + count, entry + held * count
    new_starts[size] = entry
    return new_steps, new_starts, new_events, lengths
