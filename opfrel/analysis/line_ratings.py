"""Each line's limit step by step, as a table for other tools."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from opfrel.model.system import System
from opfrel.model.time import NEW_YEAR, Calendar
from opfrel.results.core.lines import line_rows


def ratings_table(system: System) -> pd.DataFrame:
    """Return MW, with a row for each step and a column for each line in service."""
    branches, calendar = system.grid.branches, system.calendar
    if system.settings.emergency:
        branches = branches.scaled(branches.emergency_factor)
    lines = [k for k, element in enumerate(branches.elements) if element.element_type == "line"]
    limits, steps = branches.normal, max(calendar.steps, calendar.steps_per_year)
    factors = np.broadcast_to(limits.factors, (steps, limits.factors.shape[1]))
    limit_mw = factors[:, limits.column[lines]]
    limit_mw *= limits.base_mw[lines]
    names = pd.Index([branches.elements[k].name for k in lines])
    table = pd.DataFrame(limit_mw, _times(calendar, steps), names, copy=False)
    table.attrs = {
        "line_index": _Shared(branches.elements[k].index for k in lines),
        "lines": _Shared(line_rows(system)),
        "assumptions": _Shared(system.assumptions),
        "warnings": _Shared(system.warnings),
    }
    return table


class _Shared(list):
    """A list that the slices of a table share. pandas would copy it whole for each of them."""

    def __deepcopy__(self, memo: object) -> Sequence[object]:
        return self


def _times(calendar: Calendar, steps: int) -> pd.Index:
    """Return the start of each step on the case's clock, or its hour if there are no dates."""
    if calendar.start == NEW_YEAR:
        if calendar.step_h == 1:
            return pd.RangeIndex(steps, name="hour")
        return pd.Index(np.arange(steps) * calendar.step_h, name="time")
    year = np.arange(steps) // calendar.steps_per_year
    starts = [pd.Timestamp(calendar.start) + pd.DateOffset(years=k) for k in range(year[-1] + 1)]
    minutes = pd.to_timedelta(calendar.into_year_min(np.arange(steps)), "min")
    return pd.DatetimeIndex(pd.DatetimeIndex(starts)[year] + minutes, name="time")
