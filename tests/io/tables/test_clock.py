from contextlib import suppress
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opfrel.io.core.case import Findings
from opfrel.io.tables.cells import table_of
from opfrel.io.tables.clock import read_clock
from opfrel.model.time import Clock
from opfrel.support.errors import InputError
from support.series_cases import refused

START = datetime(2023, 1, 1)
DAYS = pd.date_range(START, periods=72, freq="h")


def clock_of(**columns):
    table = table_of(pd.DataFrame({key: list(each) for key, each in columns.items()}), "load.csv")
    return read_clock(table, Findings())[0]


@pytest.mark.parametrize(
    "layout",
    [
        *("%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.000", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M"),
        *("%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%m/%d/%y %I %p", "%d-%b-%y %H:%M", "%Y%m%d:%H10"),
        *("%A, %B %d, %Y %H:%M", "%Y%m%d%H", "%d.%m.%Y %H:%M - %d.%m.%Y %H:59", "%Y-%m-%d %H:30"),
    ],
)
def test_date_spellings(layout):
    assert clock_of(time=DAYS.strftime(layout)) == Clock(72, 60, START)


def test_times_in_several_columns_or_as_numbers():
    expected, days = Clock(72, 60, START), DAYS.strftime("%m/%d/%Y")
    assert clock_of(Date=days, Time=[f"{h + 1}:00" for h in DAYS.hour]) == expected
    assert clock_of(date=days, hour=DAYS.hour) == expected
    assert (
        clock_of(Year=DAYS.year, Month=DAYS.month, Day=DAYS.day, Period=DAYS.hour + 1) == expected
    )
    assert clock_of(time=np.round(44927 + np.arange(72) / 24, 5)) == expected
    assert clock_of(Zeitpunkt=DAYS) == expected
    assert clock_of(time=1672531200 + np.arange(72) * 3600) == Clock(72, 60, START, 0)
    assert clock_of(hour=range(1, 73)) == clock_of(time=DAYS.strftime("%H:%M")) == Clock(72)
    assert clock_of(time=np.arange(8) / 4) == Clock(8, 15)


def test_a_day_that_could_be_a_month_is_refused():
    message = refused(clock_of, time=[f"01/02/2023 {hour}:00" for hour in range(24)])
    assert "01 February 2023 or 02 January 2023" in message


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "America/Denver"])
@pytest.mark.parametrize("step_min", [60, 15])
def test_clock_changes(zone, step_min):
    times = pd.date_range("2023", "2024", freq=f"{step_min}min", tz=zone, inclusive="left")
    offset_min = round(times[0].utcoffset().total_seconds() / 60)
    assert clock_of(time=times) == Clock(len(times), step_min, START, offset_min)
    table = table_of(pd.DataFrame({"time": times.tz_localize(None)}), "load.csv")
    clock, order = read_clock(table, Findings())
    assert clock == Clock(len(times), step_min, START)
    assert (order == np.arange(len(times))).all()


def test_written_offsets_through_a_clock_change():
    times = pd.date_range("2023-03-25", periods=72, freq="h", tz="Europe/Berlin")
    for layout in ("%Y-%m-%dT%H:%M:%S%z", "%d.%m.%Y %H:%M %Z"):
        assert clock_of(time=times.strftime(layout)) == Clock(72, 60, datetime(2023, 3, 25), 60)


def test_rows_in_any_order_are_sorted():
    _, order = read_clock(table_of(pd.DataFrame({"time": DAYS[::-1]}), "load.csv"), Findings())
    assert order.tolist() == list(range(71, -1, -1))


def test_a_leap_year_may_leave_out_29_february():
    times = pd.date_range("2020", "2021", freq="h", inclusive="left")
    assert clock_of(time=times[(times.month != 2) | (times.day != 29)]).hours == 8760


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (DAYS.delete(26), "index 26: there is a gap between 2023-01-02 01:00 and 2023-01-02 03:00"),
        (DAYS.delete(26).strftime("%m/%d/%Y %H:%M"), "between 2023-01-02 01:00 and"),
        (DAYS.insert(5, DAYS[5]), "2023-01-01 05:00 is repeated"),
        (DAYS.insert(1, pd.Timestamp("2023-01-01 00:20")), "one step length"),
        (["2023-01-01 00:00", "2023-02-30 00:00"], 'index 1, time: "2023-02-30 00:00" is not'),
        (["2023-01-01 00:00", None], "the time is missing"),
        ([0, 1, 10**11], 'index 2, time: "100000000000" is not'),
    ],
)
def test_broken_times_are_named(times, message):
    assert message in refused(clock_of, time=times)


PIECES = [
    "2023",
    "01",
    "13",
    "2",
    "-",
    "/",
    ".",
    " ",
    ":",
    "00",
    "T",
    "Z",
    "+",
    "PM",
    "Jan",
    "9" * 9,
]
CELLS = st.lists(st.sampled_from(PIECES), max_size=10).map("".join) | st.floats() | st.datetimes()


@settings(max_examples=100)
@given(
    st.lists(st.sampled_from(["time", "date", "year", "month", "day", "period"]), min_size=1),
    st.lists(CELLS | st.integers(-2, 30), min_size=1, max_size=3),
)
def test_any_times_give_a_clock_or_our_error(headings, cells):
    with suppress(InputError):
        clock = clock_of(**dict.fromkeys(headings, cells))
        assert clock.rows == len(cells) and clock.step_min > 0


def test_times_in_an_index_are_never_dropped():
    later = DAYS + pd.Timedelta(hours=12)
    expected = Clock(72, 60, datetime(2023, 1, 1, 12))
    for index, clock in (
        (pd.Index(later.strftime("%Y-%m-%d %H:%M")), expected),
        (pd.MultiIndex.from_arrays([["A"] * 72, later], names=["station", "time"]), expected),
        (later.rename("Hour ending (UTC)"), Clock(72, 60, datetime(2023, 1, 1, 11), 0)),
    ):
        table = table_of(pd.DataFrame({"Town": 1.0}, index), "the load")
        assert read_clock(table, Findings())[0] == clock
