"""Multi-state components: levels of capacity, demand or rating, and the chains between them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from math import isclose

import numpy as np

from opfrel.failures.markov import closed_classes, steady_state
from opfrel.io.core.case import Case, Findings
from opfrel.io.grid.grid import read_grid
from opfrel.io.grid.positions import Positions
from opfrel.io.net.references import References
from opfrel.io.net.rows import Rows
from opfrel.io.outages.failures import AGREEMENT
from opfrel.io.tables.cells import text_of
from opfrel.model.components import Change, Component, Level, Target
from opfrel.model.grid import GRID_TABLES, Element, Grid
from opfrel.support.arrays import HOURS_PER_YEAR, Floats
from opfrel.support.errors import closest, listed, refusal

_LEVELS, _TRANSITIONS = "outage_level", "outage_transition"
RATE_HOURS = {"rate_per_year": HOURS_PER_YEAR, "rate_per_day": 24, "rate_per_h": 1}
_ROUNDING = 1e-4  # how far from 1 typed probabilities may sum


@dataclass(frozen=True)
class _Row:
    """A row of the table of levels. Numbers are NaN where its cell is empty."""

    place: str
    level: str
    mw: float
    factor: float
    probability: float
    start: bool

    @property
    def key(self) -> str:
        """What transitions call the level: its label, or else its size."""
        return self.level or text_of(self.factor if np.isnan(self.mw) else self.mw)

    @property
    def label(self) -> str:
        size = f"at {self.factor * 100:g} %" if np.isnan(self.mw) else f"at {self.mw:g} MW"
        return self.level or size


@dataclass(frozen=True)
class _Transition:
    place: str
    from_level: str
    to_level: str
    rate_per_h: float


def read_levels(
    case: Case,
    positions: Positions,
    references: References,
    failures: Sequence[Component],
    findings: Findings,
) -> list[Component]:
    """Return a component for each element in service that has levels."""
    known = len(findings.problems)
    levels = _level_rows(Rows(case, _LEVELS, findings), references)
    transitions = _transition_rows(Rows(case, _TRANSITIONS, findings), references)
    if len(findings.problems) > known:
        return []
    for element in (each for each in transitions if each not in levels):
        remedy = f"List its levels in the table {_LEVELS}."
        findings.refuse(transitions[element][0].place, f"{element} has no levels.", remedy)

    # Levels in MW refer to the net as it is written, before any series or scale factor.
    written = cache(lambda: read_grid(case, Findings()))
    written_positions = cache(lambda: Positions(case.net, written()))
    failing, components = {component.element for component in failures}, []
    for element, rows in levels.items():
        if not (changes := positions.sizing(element)):
            continue
        with findings.collecting():
            factors = np.array([row.factor for row in rows])
            if element.element_type == "bus" or np.isnan(factors).any():
                nominal_mw = _nominal_mw(written(), written_positions().sizing(element))
                factors = _factors(element, rows, nominal_mw)
            chain = transitions.get(element, [])
            components.append(_component(element, rows, factors, chain, changes, findings))
            is_outage = changes[0].target not in (Target.DEMAND, Target.NODE_CAPACITY)
            if element in failing and is_outage and not factors.all():
                findings.warn(
                    f"{element} has failure data and also a level of zero, and both apply. "
                    "Drop one if they describe the same outage."
                )
    return components


def _level_rows(table: Rows, references: References) -> dict[Element, list[_Row]]:
    found, findings, known = defaultdict(list), table.findings, len(table.findings.problems)
    sizes = (table.numbers(column, least=0).tolist() for column in ("mw", "factor"))
    rows = map(
        _Row,
        table.places(),
        table.texts("level"),
        *sizes,
        table.numbers("probability", least=0, most=1).tolist(),
        table.flags("start", False).tolist(),
    )
    readable = len(findings.problems) == known
    for element, row in zip(references.of_rows(_LEVELS, GRID_TABLES), rows, strict=True):
        if readable and np.isnan(row.mw) == np.isnan(row.factor):
            cause = "the level has no size." if np.isnan(row.mw) else "the level has two sizes."
            findings.refuse(row.place, cause, "Give either its mw or its factor.")
        if element:
            found[element].append(row)
    return found


def _transition_rows(table: Rows, references: References) -> dict[Element, list[_Transition]]:
    found, findings, known = defaultdict(list), table.findings, len(table.findings.problems)
    rates = np.column_stack([table.numbers(name, least=0) / h for name, h in RATE_HOURS.items()])
    readable, given = len(findings.problems) == known, (~np.isnan(rates)).sum(axis=1)
    ends = table.texts("from_level"), table.texts("to_level")
    rows = map(_Transition, table.places(), *ends, np.nansum(rates, axis=1).tolist())
    named = references.of_rows(_TRANSITIONS, GRID_TABLES)
    for element, row, count in zip(named, rows, given, strict=True):
        if readable and count != 1:
            cause = f"the transition has {count or 'no'} rates."
            findings.refuse(row.place, cause, f"Give just one of {listed(RATE_HOURS)}.")
        if element:
            found[element].append(row)
    return found


def _nominal_mw(grid: Grid, changes: Sequence[Change]) -> float:
    sizes_mw = {
        Target.UNIT: grid.units.capacity.base_mw,
        Target.DEMAND: grid.loads.demand.base_mw,
        Target.BRANCH: grid.branches.static_mw,
        Target.DC_LINK: grid.dc_links.max_mw,
        Target.NODE_CAPACITY: grid.nodes.capacity_mw,
    }
    return max((float(sizes_mw[c.target][c.position]) for c in changes), default=0.0)


def _factors(element: Element, rows: Sequence[_Row], nominal_mw: float) -> Floats:
    if not 0 < nominal_mw < np.inf:
        size = "capacity_mw" if element.element_type == "bus" else "capacity, demand or rating"
        cause = f"levels scale the {size} of {element}, which has none."
        raise refusal(rows[0].place, cause, f"Give it a {size}, such as that of its highest level.")
    return np.array([row.factor if np.isnan(row.mw) else row.mw / nominal_mw for row in rows])


def _component(
    element: Element,
    rows: Sequence[_Row],
    factors: Floats,
    transitions: Sequence[_Transition],
    changes: Sequence[Change],
    findings: Findings,
) -> Component:
    """Return the component, with its nominal level first; one is added if the rows have none."""
    starts = [k for k, row in enumerate(rows) if row.start]
    if len(starts) > 1:
        remedy = "Set start for only one of them."
        raise refusal(rows[starts[1]].place, f"{element} starts at several levels.", remedy)
    nominal = [isclose(factor, 1) for factor in factors]
    first = nominal.index(True) if any(nominal) else len(rows)
    rates = None
    if transitions:
        rates = np.pad(_rates(element, rows, transitions), (0, 1))
        probabilities = np.append(_steady_state(element, rows, rates[:-1, :-1], findings), 0.0)
        rates[-1, probabilities.argmax()] = 1.0  # an added level must not trap the chain
    else:
        probabilities = _given_probabilities(element, rows, any(nominal), findings)
    order = [first, *(k for k in range(len(rows)) if k != first)]
    labels = [*(row.label for row in rows), "nominal"]
    scaled = [
        () if same else tuple(Change(c.target, c.position, factor) for c in changes)
        for factor, same in zip([*factors.tolist(), 1.0], [*nominal, True], strict=True)
    ]
    start = first if any(nominal) or probabilities[first] else int(probabilities.argmax())
    return Component(
        element,
        tuple(Level(labels[k], float(probabilities[k]), scaled[k]) for k in order),
        None if rates is None else tuple(map(tuple, rates[np.ix_(order, order)].tolist())),
        order.index(starts[0] if starts else start),
    )


def _given_probabilities(
    element: Element, rows: Sequence[_Row], has_nominal: bool, findings: Findings
) -> Floats:
    """Return the probability of each row, and then that of a nominal level which none lists."""
    given = np.array([*(row.probability for row in rows), 0.0])
    empty, rest = np.flatnonzero(np.isnan(given)), 1 - np.nansum(given)
    if len(empty) > 1:
        remedy = f"Give each level a probability, or give rates in the table {_TRANSITIONS}."
        raise refusal(rows[empty[0]].place, f"the levels of {element} lack probabilities.", remedy)
    if len(empty):
        given[empty] = max(rest, 0.0)
    elif rest > _ROUNDING and not has_nominal:
        given[-1] = rest
        findings.assume(f"{element} is at its nominal level for the other {rest:.4g} of the time.")
    if abs(given.sum() - 1) > _ROUNDING:
        cause = f"the probabilities of the levels of {element} sum to {given.sum():.6g}."
        raise refusal(rows[0].place, cause, "Make them sum to 1, or leave one empty for the rest.")
    return given / given.sum()


def _rates(element: Element, rows: Sequence[_Row], transitions: Sequence[_Transition]) -> Floats:
    number: dict[str, int] = {}
    for k, row in enumerate(rows):
        if number.setdefault(row.key.casefold(), k) != k:
            remedy = "Give each a label of its own in the column level."
            raise refusal(row.place, f'{element} has two levels called "{row.key}".', remedy)
    rates = np.zeros((len(rows), len(rows)))
    for each in transitions:
        for level in (each.from_level, each.to_level):
            if level.casefold() not in number:
                keys = [row.key for row in rows]
                remedy = f"Use one of {listed(keys)}{closest(level, keys)}."
                raise refusal(each.place, f'{element} has no level "{level[:40]}".', remedy)
        step = number[each.from_level.casefold()], number[each.to_level.casefold()]
        if step[0] == step[1] or rates[step]:
            cause = "is given twice" if rates[step] else "leads to the level that it leaves"
            raise refusal(each.place, f"the transition {cause}.", "Delete the row.")
        rates[step] = each.rate_per_h
    return rates


def _steady_state(
    element: Element, rows: Sequence[_Row], rates: Floats, findings: Findings
) -> Floats:
    ends = closed_classes(rates)
    if len(ends) > 1:
        a, b = rows[ends[0][0]], rows[ends[1][0]]
        cause = f'no transitions lead between the levels "{a.key}" and "{b.key}" of {element}.'
        raise refusal(b.place, cause, f"Add the missing rates to the table {_TRANSITIONS}.")
    steady = steady_state(rates, ends[0])
    if np.isnan(steady).any():
        remedy = "Check their unit, and leave out the transitions that never happen."
        raise refusal(rows[0].place, f"the rates of {element} are too far apart.", remedy)
    left = (f'"{row.key}"' for k, row in enumerate(rows) if k not in ends[0])
    findings.warn_of(
        left, f"{element} never returns to {{names}}, which in the long run it is never at."
    )
    given = np.array([row.probability for row in rows])
    if (np.abs(given - steady) > AGREEMENT * steady).any():
        findings.warn(
            f"The rates of {element} give the probabilities {listed(f'{p:.4g}' for p in steady)}, "
            f"not {listed(f'{p:.4g}' for p in given)} as listed. The rates are used."
        )
    return steady
