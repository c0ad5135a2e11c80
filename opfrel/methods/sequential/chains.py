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
from opfrel_solvers.jit import entry, kernel
from opfrel_solvers.vectors import total

# For a year's moves, and for its sojourns' events. A year that needs more is drawn again.
_FIRST_ROOM = 2048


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


class Moves(NamedTuple):
    """When a component takes which level. Component −1 only ends a sojourn."""

    size: Ints  # [how many there are], even if that is more than there is room for
    time: Floats
    component: Ints
    level: Ints


class Sojourns(NamedTuple):
    begin: Floats
    starts: Ints
    events: Ints


@kernel
def _add(moves: Moves, time: float, component: int, level: int) -> None:
    k = moves.size[0]
    moves.size[0] = k + 1
    if k < len(moves.time):
        moves.time[k], moves.component[k], moves.level[k] = time, component, level


@kernel
def _pick(weights: Floats, chance: float) -> int:
    """Return a position, each as likely as its weight."""
    left, picked = chance * total(weights), 0
    for k in range(len(weights)):
        if weights[k] > 0.0 and left >= 0.0:
            picked = k
        left -= weights[k]
    return picked


@kernel
def _walk(
    moves: Moves, c: int, start: np.uint64, steady: Floats, rates: Floats, steps: int, h: float
) -> None:
    """Add the moves of a Markov chain that starts from its steady state."""
    size, level = len(steady), _pick(steady, uniform(start, 0))
    if level:
        _add(moves, -1.0, c, level)
    time_h, count = 0.0, 1
    while True:
        out = rates[level * size : (level + 1) * size]
        if total(out) == 0.0:
            return
        time_h -= np.log(uniform(start, count)) / total(out)
        if time_h / h >= steps:
            return
        level = 1 - level if size == 2 else _pick(out, uniform(start, count + 1))
        _add(moves, time_h / h, c, level)
        count += 2


@kernel
def _scatter(moves: Moves, c: int, start: np.uint64, steady: Floats, steps: int) -> None:
    """Add the moves of a component with no memory, leaping over the steps at which it is intact."""
    away = total(steady[1:])
    if away <= 0.0:
        return
    scale = 1 / np.log1p(-away) if away < 1.0 else 0.0
    step, count = -2.0, 0
    while True:
        leap = np.floor(np.log(uniform(start, count)) * scale)
        if count and leap:
            _add(moves, step + 1, c, 0)
        step += 1 + leap
        if step >= steps:
            return
        _add(moves, step, c, 1 + _pick(steady[1:], uniform(start, count + 1)))
        count += 2


@kernel
def _walk_hourly(
    moves: Moves, c: int, start: np.uint64, down: float, rates: Floats, sums: Floats, h: float
) -> None:
    """Add the moves of a two-state component whose failure rate follows a factor.

    It fails when its cumulative hazard has grown by an exponential amount. `sums` has the sum of
    the factor up to each step of the year.
    """
    steps, is_down = len(sums) - 1, uniform(start, 0) >= 1 - down
    if is_down:
        _add(moves, -1.0, c, 1)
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
        _add(moves, time, c, 1 if is_down else 0)
        count += 2


@kernel
def _scatter_hourly(moves: Moves, c: int, start: np.uint64, down: Floats) -> None:
    """Add the moves of a two-state component with no memory, given each step's unavailability."""
    level = 0
    for step in range(-1, len(down)):
        drawn = 1 if uniform(start, step + 1) < down[step] else 0
        if drawn != level:
            _add(moves, float(step), c, drawn)
        level = drawn


@entry
def _draw_moves(
    chains: Chains, seed: int, year: int, steps: int, h: float, edges: Ints, moves: Moves
) -> None:
    for edge in range(len(edges)):
        _add(moves, float(edges[edge]), -1, 0)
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


@entry
def _list_sojourns(
    first_level: Ints, moves: Moves, order: Ints, away: Ints, event_of: Ints, found: Sojourns
) -> tuple[int, int]:
    """Write a year's sojourns, and their events if there is room. Return how many of each."""
    now, held, count, written = -1.0, 0, 0, 0
    for k in range(len(order)):
        time, c, level = moves.time[order[k]], moves.component[order[k]], moves.level[order[k]]
        if time > now:
            found.begin[count], found.starts[count] = now, written
            for j in range(held if written + held <= len(found.events) else 0):
                found.events[written + j] = event_of[away[j]]
            now, count, written = time, count + 1, written + held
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
        event_of[c] = first_level[c] - c + level - 1 if level else -1
    return count, written


def draw_sojourns(
    chains: Chains, seed: int, years: Ints, steps: int, step_h: float, edges: Ints, exact: bool
) -> Sojourns:
    """Return when each sojourn begins, and its events as `States.starts` and `States.events`.

    In a sojourn no component moves and no edge is passed. Each year opens with one from −1 to 0,
    which tells what went before it. Unless times are `exact`, a move waits for the next step.
    """
    edges = np.array([-1, 0, steps, *edges], np.int64)
    parts: list[tuple[Floats, Ints, Ints]] = []
    move_room, event_room, events_before = _FIRST_ROOM, _FIRST_ROOM, 0
    while len(parts) < len(years):
        moves = Moves(np.zeros(1, np.int64), np.empty(move_room), *_ints(2, move_room))
        _draw_moves(chains, seed, years[len(parts)], steps, step_h, edges, moves)
        if moves.size[0] > move_room:
            move_room = 2 * moves.size[0]
            continue
        time = moves.time[: moves.size[0]]
        order = np.argsort(time, kind="stable")
        if not exact:
            np.ceil(time, out=time)
        found = Sojourns(np.empty(len(time)), *_ints(1, len(time)), *_ints(1, event_room))
        away, event_of = np.full((2, len(chains.keys)), -1)
        count, events = _list_sojourns(chains.first_level, moves, order, away, event_of, found)
        if events > event_room:
            event_room = 2 * events
            continue
        starts = found.starts[:count] + events_before
        parts.append((found.begin[:count], starts, found.events[:events]))
        events_before += events
    begin, starts, held = map(np.concatenate, zip(*parts, strict=True))
    return Sojourns(begin, np.append(starts, events_before), held)


def _ints(arrays: int, size: int) -> Ints:
    return np.empty((arrays, size), np.int64)


def cut_sojourns(
    steps: Ints, starts: Ints, events: Ints, begin: Floats, end: Floats, rows: Ints, stride: int
) -> tuple[Ints, Ints, Ints, Floats]:
    """Cut sojourn k into `rows[k]` states, one a step. Return their `States` arrays and lengths."""
    first, is_whole, is_cut = offsets(rows), rows == 1, rows > 1
    lengths = np.ones(first[-1])
    lengths[first[:-1][is_whole]] = (end - begin)[is_whole]
    lengths[first[:-1][is_cut]] = (np.floor(begin) + 1 - begin)[is_cut]
    lengths[first[1:][is_cut] - 1] = (end + 1 - np.ceil(end))[is_cut]
    sizes = (first[-1], first[-1] + 1, rows @ np.diff(starts))
    new_steps, new_starts, new_events = (np.empty(size, np.int64) for size in sizes)
    _repeat(steps, starts, events, rows, stride, new_steps, new_starts, new_events)
    return new_steps, new_starts, new_events, lengths


@entry
def _repeat(
    steps: Ints,
    starts: Ints,
    events: Ints,
    rows: Ints,
    stride: int,
    new_steps: Ints,
    new_starts: Ints,
    new_events: Ints,
) -> None:
    row = written = np.uint64(0)
    for k in range(len(rows)):
        count, held = np.uint64(rows[k]), np.uint64(starts[k + 1] - starts[k])
        for j in range(count):
            new_steps[row + j] = steps[k] + stride * np.int64(j)
            new_starts[row + j] = written + held * j
        for e in range(held):
            for j in range(count):
                new_events[written + held * j + e] = events[np.uint64(starts[k]) + e]
        row, written = row + count, written + held * count
    new_starts[row] = written
