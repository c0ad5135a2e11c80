"""A table of MW by element, checked and in order of time."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from opfrel.io.core.case import Findings
from opfrel.io.net.columns import Lookup
from opfrel.io.series.downloads import plain_tables
from opfrel.io.series.headings import TO_MW, by_index, element_in, name_and_unit, with_indices
from opfrel.io.tables.cells import FACT_KEYS, REMARKS, Table, key_of, split_unit
from opfrel.io.tables.clock import read_clock
from opfrel.io.tables.notes import stated_unit, unit_key
from opfrel.io.tables.time_columns import time_headings, time_role
from opfrel.io.tables.zones import utc_name
from opfrel.model.grid import Element
from opfrel.model.time import DAY_MIN, Clock
from opfrel.support.arrays import Floats, Ints
from opfrel.support.errors import listed, refusal

MAX_MAGNITUDE = 1e12
# Headings that stand for many elements: the shape or the sum of all demand, and the output of
# all wind or solar units as a share of their rating.
FACTOR, TOTAL = "factor", "total"
_SHARED = {FACTOR: FACTOR, TOTAL: TOTAL, "wind_pu": "wind (pu)", "pv_pu": "pv (pu)"}


@dataclass(frozen=True, eq=False)
class Series:
    """A checked series, in order of time."""

    name: str
    clock: Clock
    mw: dict[Element, Floats]
    by_heading: dict[str, Floats] = field(default_factory=dict)  # columns of no one element
    units: str = ""  # what the table gave, for the user to check

    def frame(self, lookup: Lookup) -> pd.DataFrame:
        """Return the series as a net carries it."""
        columns = dict(self.by_heading)
        for element, values in self.mw.items():
            plain = element_in(element.name, lookup) == element and element.name != FACTOR
            columns[element.name if plain else by_index(element)] = values
        return dated_frame(columns, self.clock)


def dated_frame(columns: dict[str, Floats], clock: Clock) -> pd.DataFrame:
    """Return the columns as a DataFrame, with a `time` column unless they are plain hours."""
    zone = "" if clock.utc_offset_min is None else utc_name(clock.utc_offset_min)
    if clock.start:  # as text, since pandapower's to_json does not keep datetimes
        times = np.strings.add(np.datetime_as_string(clock.times(), "m"), zone.removeprefix("UTC"))
        return pd.DataFrame({"time": times, **columns})
    hours = {f"time ({zone})" if zone else "time": np.arange(clock.rows) * clock.step_min / 60}
    return pd.DataFrame(hours | columns if zone or clock.step_min != 60 else columns)


def read_series(table: Table, lookup: Lookup, findings: Findings, is_load: bool) -> Series | None:
    """Check a table with a column for each element. Return None if it has any problem."""
    before = len(findings.problems)
    with findings.collecting():
        tables = plain_tables(with_indices(table, lookup, findings), lookup, is_load, findings)
        first, *others = (_series_of(each, lookup, findings, is_load) for each in tables)
        for other in others:
            if other.clock != first.clock:
                cause = f"{listed(other.mw)} has other times than {listed(first.mw)}."
                findings.refuse(table.name, cause, "Give each the same hours.")
            first.mw.update(other.mw)
    return first if len(findings.problems) == before else None


def _series_of(table: Table, lookup: Lookup, findings: Findings, is_load: bool) -> Series:
    named = {heading: each for heading in table.headings if (each := element_in(heading, lookup))}
    # An element's name is not taken for a heading of times, as HE could be.
    clock, order = read_clock(table.without([h for h in named if time_role(h)]), findings)
    remedy = f"Add a column of MW for each name{', or a column `factor`' if is_load else ''}."
    headings = value_headings(table, named, remedy)
    ordered = table.take(order)
    mw: dict[Element, Floats] = {}
    shared: dict[str, Floats] = {}
    units: set[str] = set()
    for heading in headings:
        name, unit = name_and_unit(heading, lookup)
        common = _shared_heading(heading, heading in named, is_load)
        place = table.column_place(heading)
        element = None if common else named.get(heading) or lookup.find(name, place, findings)
        with findings.collecting():
            if element in mw:
                raise refusal(place, f"{element} has two columns.", "Keep one of them.")
            if common and common != TOTAL:
                shared[common] = complete_numbers(ordered, heading)
                units.add("per unit")
            elif common or element:
                unit = unit_key(unit or stated_unit(table, heading, TO_MW)) or "mw"
                values = complete_numbers(ordered, heading, signed="line" not in lookup.tables)
                values = values * _mw_per(unit, place, clock, order)
                units.add(_spelt(unit))
                if element:
                    mw[element] = values
                else:
                    shared[TOTAL] = values
    others = sorted(units - {"MW", "per unit"})
    findings.assume_of(others, f"Values in {table.name} are converted from {{names}} to MW.")
    return Series(table.name, clock, mw, shared, listed(sorted(units)))


def value_headings(table: Table, named: Collection[str], remedy: str) -> list[str]:
    """Return the columns that are `named` elements, or else hold neither times nor remarks."""
    others = table.without(named)
    remarks = (h for h in others.headings if key_of(h) in REMARKS | FACT_KEYS)
    if headings := table.without({*time_headings(others), *remarks}).headings:
        return headings
    raise refusal(table.name, "no column holds values.", remedy)


def _shared_heading(heading: str, names_element: bool, is_load: bool) -> str | None:
    key = key_of(split_unit(heading)[0] if is_load else heading)
    fits = key in _SHARED and is_load == (key in (FACTOR, TOTAL))
    return _SHARED[key] if fits and (key == FACTOR or not names_element) else None


def _mw_per(unit: str, place: str, clock: Clock, order: Ints) -> Floats | float:
    """Return the MW in one unit. A month's energy is spread over its days."""
    if unit not in TO_MW:
        raise refusal(place, f'the unit "{unit}" is not known.', "Give it in MW.")
    if not unit.endswith("h"):
        return TO_MW[unit]
    steps = np.bincount(order)[order] if clock.step_min == DAY_MIN else 1
    return TO_MW[unit] * 60 / (clock.step_min * steps)


def _spelt(unit: str) -> str:
    return unit if len(unit) > 3 else unit.upper().replace("K", "k").replace("H", "h")


def complete_numbers(table: Table, heading: str, signed: bool = True) -> Floats:
    """Return a column that must have a finite number in every row."""
    values = table.numbers(heading)
    if np.isnan(values).any():
        count = int(np.isnan(values).sum())
        cause = f"the value is missing, which leaves a gap{f' ({count} in all)' * (count > 1)}."
        place = table.place(int(np.isnan(values).argmax()), heading)
        raise refusal(place, cause, "Fill in every row.")
    bad = (np.abs(values) > MAX_MAGNITUDE) | ((values < 0) & (not signed))
    if bad.any():
        cause = f"{values[bad][0]:g} is out of range."
        remedy = f"Give a value {'' if signed else 'from 0 '}up to {MAX_MAGNITUDE:g}."
        raise refusal(table.place(int(bad.argmax()), heading), cause, remedy)
    return values
