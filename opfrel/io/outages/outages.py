"""What can fail in the grid, and what is held out for certain."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.grid.positions import Positions, united
from opfrel.io.net.columns import (
    FAILURE_COLUMNS,
    elements,
    flags,
    frame,
    numbers,
    parsed,
    refuse_rows,
    texts,
)
from opfrel.io.net.references import ELEMENT_TYPES, References, cells
from opfrel.io.outages.failures import failing_components
from opfrel.io.outages.levels import read_levels
from opfrel.model.components import Change, Component, PlannedOutage
from opfrel.model.grid import GRID_TABLES, Grid
from opfrel.support.errors import listed

_LONGEST_YEAR_H = 8784


def read_outages(
    case: Case,
    grid: Grid,
    year_h: int,
    down: Sequence[str],
    islanded: bool,
    from_start: bool,
    findings: Findings,
) -> tuple[tuple[Component, ...], tuple[PlannedOutage, ...]]:
    """Return the grid's random components and the certain outages.

    The case's cyber tables must hold the chosen topology alone, since an outage may name its parts.
    `from_start` says that the study looks some days past a known start, not at the steady state.
    """
    positions, references = Positions(case.net, grid), References(case, findings)
    components = [
        component
        for table in GRID_TABLES
        for component in failing_components(case, table, positions.outage, findings)
    ]
    _note_parallel(case, components, findings)
    sensors = failing_components(
        case, "line", positions.outage, findings, part="sensor", prefix="dtr_"
    )
    if grid.branches.has_sensor.any() and not sensors:
        findings.assume("Rating sensors have no failure data, so they never fail by themselves.")
    components += sensors + _common_modes(case, positions, references, findings)
    if from_start:
        _note_missing_durations(components, findings)
    components += read_levels(case, positions, references, components, findings)
    outages = _held_out(case, down, islanded, positions, references, findings)
    return tuple(components), (
        *outages,
        *_maintenance(case, year_h, positions, references, findings),
    )


def _note_parallel(case: Case, components: list[Component], findings: Findings) -> None:
    several = {
        (table, index)
        for table in ("line", "trafo")
        if "parallel" in (rows := frame(case.net, table))
        for index in rows.index[parsed(rows["parallel"])[0] > 1]
    }
    found = [c.element for c in components if (c.element.element_type, c.element.index) in several]
    if found:
        findings.assume(
            f"The parallel circuits of {listed(found)} fail together. For circuits that fail "
            "one at a time, give each a row of its own."
        )


def _note_missing_durations(components: list[Component], findings: Findings) -> None:
    found = [c.element for c in components if c.rates_per_h is None and c.levels[0].probability > 0]
    if found:
        findings.warn(
            f"With no repair time, the state of {listed(found)} does not depend on the start: "
            "it is the long-run one at any time. Give a repair_time_h."
        )


def _common_modes(
    case: Case, positions: Positions, references: References, findings: Findings
) -> list[Component]:
    table, changes = "common_mode", {}
    live = flags(case, table, "in_service", findings, True)
    blank = ~np.any([np.array(texts(case.net, table, x), bool) for x in FAILURE_COLUMNS], axis=0)
    cause, remedy = "{element} has no failure data.", "Give its failure rate and repair time."
    refuse_rows(case, table, FAILURE_COLUMNS[0], blank & live, findings, cause, remedy)
    rows = zip(elements(case.net, table), cells(case, table, "members"), strict=True)
    for mode, cell in compress(rows, live):
        place, names = case.place(table, mode.index, "members"), references.names_in(cell)
        if not names:
            remedy = 'List the elements that fail together, as in "L1, L6".'
            findings.refuse(place, f"{mode} has no members.", remedy)
        here = (name for name in names if not references.is_elsewhere(name, "", place))
        members = [references.named(name, place) for name in here]
        changes[mode] = united(positions.outage(member) for member in members if member)
    return failing_components(case, table, lambda mode: changes.get(mode, ()), findings)


def _held_out(
    case: Case,
    down: Sequence[str],
    islanded: bool,
    positions: Positions,
    references: References,
    findings: Findings,
) -> list[PlannedOutage]:
    outages = []
    named = [references.named(name, "option down") for name in down]
    for element in dict.fromkeys(filter(None, named)):
        if changes := positions.outage(element):
            outages.append(PlannedOutage(f"{element} held out", changes, is_scheduled=False))
        else:
            findings.warn(f"Holding {element} out changes nothing, since it is not in use.")
    if islanded:
        if changes := united(map(positions.outage, elements(case.net, "ext_grid"))):
            outages.append(PlannedOutage("every ext_grid held out", changes))
        else:
            findings.warn("Islanding changes nothing, since no ext_grid is in service.")
    for outage in outages:
        findings.assume(f"All year: {outage.label}.")
    return outages


def _maintenance(
    case: Case, year_h: int, positions: Positions, references: References, findings: Findings
) -> list[PlannedOutage]:
    table, known = "maintenance", len(findings.problems)
    start_h = numbers(
        case, table, "start_h", findings, least=0, most=_LONGEST_YEAR_H, required=True
    )
    duration_h = numbers(case, table, "duration_h", findings, positive=True, most=_LONGEST_YEAR_H)
    given_h = numbers(case, table, "end_h", findings, positive=True, most=2 * _LONGEST_YEAR_H)
    end_h = np.where(np.isnan(given_h), start_h + duration_h, given_h)
    if len(findings.problems) == known:
        for column, bad, cause, remedy in (
            ("duration_h", np.isnan(end_h), "the work has no end.", "Give duration_h or end_h."),
            (
                "end_h",
                end_h <= start_h,
                "{value} is not after the start.",
                "Give a later hour. For work that runs into the next year, give duration_h.",
            ),
            (
                "end_h",
                np.abs(given_h - start_h - duration_h) > 1e-6,
                "{value} is not start_h plus duration_h.",
                "Give only one of duration_h and end_h.",
            ),
        ):
            refuse_rows(case, table, column, bad, findings, cause, remedy)
    maintained = references.of_rows(table, ELEMENT_TYPES)
    rows = zip(maintained, start_h.tolist(), end_h.tolist(), strict=True)
    return [
        outage
        for element, start, end in compress(rows, flags(case, table, "in_service", findings, True))
        if element and end > start and (changes := positions.outage(element))
        for outage in _each_year(f"{element} in maintenance", changes, start, end, year_h)
    ]


def _each_year(
    label: str, changes: tuple[Change, ...], start_h: float, end_h: float, year_h: int
) -> list[PlannedOutage]:
    """Return the work as outages within a year; what runs past its end comes at its start."""
    wrapped_h = min(start_h, end_h - year_h)
    outages = [PlannedOutage(label, changes, start_h, end_h)]
    return [*outages, PlannedOutage(label, changes, 0.0, wrapped_h)] if wrapped_h > 0 else outages
