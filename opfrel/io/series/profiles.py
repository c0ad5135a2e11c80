"""Series of MW by element, and the profiles that are built from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from opfrel.io.core.case import Findings
from opfrel.io.net.columns import Lookup
from opfrel.io.tables.cells import REMARKS, Table, key_of, split_unit
from opfrel.io.tables.clock import read_clock
from opfrel.io.tables.timestamps import time_headings
from opfrel.model.grid import Element
from opfrel.model.time import Clock, Profile
from opfrel.support.arrays import Floats
from opfrel.support.errors import InputError, refusal

MAX_VALUES = 200_000_000  # in one profile: steps × distinct shapes
_TO_MW = {"mw": 1.0, "kw": 1e-3, "gw": 1e3, "w": 1e-6, "mva": 1.0}
_LARGEST = 1e12
_SAME = 1e-10  # shapes this close differ only by floating-point rounding


@dataclass(frozen=True, eq=False)
class Series:
    """A checked series, in order of time."""

    name: str
    clock: Clock
    mw: dict[Element, Floats]
    factor: Floats | None = None

    def frame(self, lookup: Lookup) -> pd.DataFrame:
        """Return the series as a net carries it."""
        columns = {} if self.factor is None else {"factor": self.factor}
        for element, values in self.mw.items():
            plain = lookup.matches(element.name) == [element] and element.name != "factor"
            columns[element.name if plain else f"{element.element_type}.{element.name}"] = values
        return dated_frame(columns, self.clock)


def dated_frame(columns: dict[str, Floats], clock: Clock) -> pd.DataFrame:
    """Return the columns as a DataFrame, with a `time` column unless they are plain hours."""
    if clock.start is None:
        hours = (
            {} if clock.step_min == 60 else {"time": np.arange(clock.rows) * clock.step_min / 60}
        )
        return pd.DataFrame(hours | columns)
    # Text, since pandapower's to_json does not keep datetimes.
    times = np.datetime_as_string(clock.times(), "m")
    if (offset := clock.utc_offset_min) is not None:
        sign = "-" if offset < 0 else "+"
        times = np.strings.add(times, f"{sign}{abs(offset) // 60:02}:{abs(offset) % 60:02}")
    return pd.DataFrame({"time": times, **columns})


def read_series(table: Table, lookup: Lookup, findings: Findings, is_load: bool) -> Series | None:
    """Check a table with a column for each element. Return None if it has any problem."""
    before = len(findings.problems)
    remarks = (h for h in table.headings if key_of(h) in REMARKS and not lookup.matches(h))
    unread = {*time_headings(table), *remarks}
    mw: dict[Element, Floats] = {}
    factor = None
    try:
        clock, order = read_clock(table, findings)
    except InputError as error:
        findings.problems += error.problems
        return None
    for heading in (heading for heading in table.headings if heading not in unread):
        try:
            if is_load and key_of(split_unit(heading)[0]) == "factor":
                factor = complete_numbers(table, heading)[order]
            elif found := _element_of(heading, table, lookup, findings):
                if found[0] in mw:
                    cause = f"{found[0]} has two columns."
                    raise refusal(f"{table.name}, {heading}", cause, "Keep one of them.")
                mw[found[0]] = complete_numbers(table, heading, signed="line" not in lookup.tables)[
                    order
                ]
                mw[found[0]] *= found[1]
        except InputError as error:
            findings.problems += error.problems
    if len(unread) == len(table.headings):
        remedy = f"Add a column of MW for each name{', or a column `factor`' * is_load}."
        findings.refuse(table.name, "no column holds values.", remedy)
    return Series(table.name, clock, mw, factor) if len(findings.problems) == before else None


def _element_of(
    heading: str, table: Table, lookup: Lookup, findings: Findings
) -> tuple[Element, float] | None:
    """Return the element that heads a column, and the MW in one of the column's units."""
    name, unit = split_unit(heading)
    if lookup.matches(heading) or unit not in _TO_MW:
        name, unit = heading, "mw"
    if not lookup.matches(name):  # the same name, but for spaces and punctuation
        alike = [each for each in lookup.elements if key_of(each.name) == key_of(name)]
        if len(alike) == 1 and key_of(name):
            return alike[0], _TO_MW[unit]
    element = lookup.find(name, f"{table.name}, column {heading[:60]}", findings)
    return (element, _TO_MW[unit]) if element else None


def complete_numbers(table: Table, heading: str, signed: bool = True) -> Floats:
    """Return a column that must have a finite number in every row."""
    values = table.numbers(heading)
    if np.isnan(values).any():
        count = int(np.isnan(values).sum())
        cause = f"the value is missing, which leaves a gap{f' ({count} in all)' * (count > 1)}."
        place = table.place(int(np.isnan(values).argmax()), heading)
        raise refusal(place, cause, "Fill in every row.")
    bad = (np.abs(values) > _LARGEST) | ((values < 0) & (not signed))
    if bad.any():
        cause = f"{values[bad][0]:g} is out of range."
        remedy = f"Give a value {'' if signed else 'from 0 '}up to {_LARGEST:g}."
        raise refusal(table.place(int(bad.argmax()), heading), cause, remedy)
    return values


def positions_of(elements: Sequence[Element]) -> dict[Element, list[int]]:
    """Return where each element stands in one of the grid's tables."""
    found: dict[Element, list[int]] = {}
    for position, element in enumerate(elements):
        found.setdefault(element, []).append(position)
    return found


class Shapes:
    """A profile in the making, which keeps each distinct shape once."""

    def __init__(self, base_mw: Floats, steps: int, place: str, remedy: str) -> None:
        self.base_mw: list[float] = base_mw.tolist()
        self.column = [0] * len(base_mw)
        self._too_many = (place, remedy)
        self._shapes: list[Floats] = []
        self._by_signature: dict[int, list[int]] = {}
        self._weights = np.random.default_rng(0).random(steps) / steps
        self.add(np.ones(steps))

    def add(self, shape: Floats) -> int:
        """Return the column of this shape, which is new if no earlier one is the same."""
        signature = round(float(self._weights @ np.minimum(shape, 1e6)) * 1e8)
        for column in self._near(signature):
            if np.abs(self._shapes[column] - shape).max() <= _SAME:
                return column
        if (len(self._shapes) + 1) * len(shape) > MAX_VALUES:
            cause = f"the distinct series hold more than {MAX_VALUES:,} values."
            raise refusal(self._too_many[0], cause, self._too_many[1])
        self._by_signature.setdefault(signature, []).append(len(self._shapes))
        self._shapes.append(shape)
        return len(self._shapes) - 1

    def _near(self, signature: int) -> Iterator[int]:
        for key in (signature - 1, signature, signature + 1):
            yield from self._by_signature.get(key, ())

    def set(self, position: int, base_mw: float, column: int) -> None:
        """Give an element its size and shape. The position after the last adds an element."""
        self.base_mw[position : position + 1] = [base_mw]
        self.column[position : position + 1] = [column]

    @property
    def varies(self) -> bool:
        return any(np.ptp(shape) > 0 for shape in self._shapes)

    def profile(self) -> Profile:
        rows = None if self.varies else 1
        factors = np.array([shape[:rows] for shape in self._shapes]).T.copy()
        return Profile(np.array(self.base_mw, float), np.array(self.column, np.int64), factors)
