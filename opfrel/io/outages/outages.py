"""What can fail in the grid, and what is held out for certain."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.grid.positions import Positions, united
from opfrel.io.net.columns import FAILURE_COLUMNS, elements
from opfrel.io.net.references import ELEMENT_TYPES, References
from opfrel.io.net.rows import Rows
from opfrel.io.outages.failures import failing_components
from opfrel.io.outages.levels import read_levels
from opfrel.model.components import Change, Component, PlannedOutage
from opfrel.model.grid import GRID_TABLES, Grid
from opfrel.support.arrays import LONGEST_YEAR_H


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
    tables = {table: Rows(case, table, findings) for table in GRID_TABLES}
    components = [x for rows in tables.values() for x in failing_components(rows, positions.outage)]
    _note_parallel([tables["line"], tables["trafo"]], components, findings)
    sensors = failing_components(tables["line"], positions.outage, "sensor", "dtr_")
    if grid.branches.has_sensor.any() and not sensors:
        findings.assume("Rating sensors have no failure data, so they never fail by themselves.")
    components += sensors + _common_modes(
        Rows(case, "common_mode", findings), positions, references
    )
    if from_start:
        _note_missing_durations(components, findings)
    components += read_levels(case, positions, references, components, findings)
    outages = _held_out(case, down, islanded, positions, references, findings)
    outages += _maintenance(Rows(case, "maintenance", findings), year_h, positions, references)
    return tuple(components), tuple(outages)


def _note_parallel(tables: list[Rows], components: list[Component], findings: Findings) -> None:
    several = {x for rows in tables for x in rows.elements(rows.unchecked("parallel") > 1)}
    findings.assume_of(
        (component.element for component in components if component.element in several),
        "The parallel circuits of {names} fail together. For circuits that fail one at a time, "
        "give each a row of its own.",
    )


def _note_missing_durations(components: list[Component], findings: Findings) -> None:
    findings.warn_of(
        (c.element for c in components if c.rates_per_h is None and c.levels[0].probability > 0),
        "With no repair time, the state of {names} does not depend on the start: it is the "
        "long-run one at any time. Give a repair_time_h.",
    )


def _common_modes(table: Rows, positions: Positions, references: References) -> list[Component]:
    live, changes = table.flags("in_service", True), {}
    blank = np.all([table.texts(column) == "" for column in FAILURE_COLUMNS], axis=0)
    cause, remedy = "{element} has no failure data.", "Give its failure rate and repair time."
    table.refuse(FAILURE_COLUMNS[0], blank & live, cause, remedy)
    rows = zip(table.elements(), table.cells("members"), table.places("members"), strict=True)
    for mode, cell, place in compress(rows, live):
        names = references.names_in(cell)
        if not names:
            remedy = 'List the elements that fail together, as in "L1, L6".'
            table.findings.refuse(place, f"{mode} has no members.", remedy)
        here = (name for name in names if not references.is_elsewhere(name, "", place))
        members = [references.named(name, place) for name in here]
        changes[mode] = united(positions.outage(member) for member in members if member)
    return failing_components(table, lambda mode: changes.get(mode, ()))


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
    table: Rows, year_h: int, positions: Positions, references: References
) -> list[PlannedOutage]:
    known = len(table.findings.problems)
    start_h = table.numbers("start_h", least=0, most=LONGEST_YEAR_H, required=True)
    duration_h = table.numbers("duration_h", positive=True, most=LONGEST_YEAR_H)
    given_h = table.numbers("end_h", positive=True, most=2 * LONGEST_YEAR_H)
    end_h = np.where(np.isnan(given_h), start_h + duration_h, given_h)
    if len(table.findings.problems) == known:
        remedy = "Give duration_h or end_h."
        table.refuse("duration_h", np.isnan(end_h), "the work has no end.", remedy)
        remedy = "Give a later hour. For work that runs into the next year, give duration_h."
        table.refuse("end_h", end_h <= start_h, "{value} is not after the start.", remedy)
        differ = np.abs(given_h - start_h - duration_h) > 1e-6
        remedy = "Give only one of duration_h and end_h."
        table.refuse("end_h", differ, "{value} is not start_h plus duration_h.", remedy)
    maintained = references.of_rows(table.table, ELEMENT_TYPES)
    rows = zip(maintained, start_h.tolist(), end_h.tolist(), strict=True)
    return [
        outage
        for element, start, end in compress(rows, table.flags("in_service", True))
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
