"""Load and generation as their providers publish them, and how dated series meet."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import opfrel
from opfrel.io.build import build_system, settings_for
from opfrel.io.check import summary
from opfrel.io.core.case import Findings
from opfrel.io.series.timeline import align
from opfrel.model.time import Clock
from support.series_cases import (
    all_steps,
    demand_of,
    limits_of,
    refused,
    says,
    study_case,
    study_system,
    system_of,
    two_buses,
)

HOUR = pd.Timedelta(hours=1)


def year_in(zone):
    return pd.date_range("2023", "2024", freq="h", tz=zone, inclusive="left")


def loaded(folder, lines, kind="load", net=None):
    return study_system(folder, f'[series]\n{kind} = "s.csv"', {"s.csv": "\n".join(lines)}, net)


def total_mw(system):
    return all_steps(system, system.grid.loads.demand).sum(axis=1)


def entsoe_old(times):
    yield (
        '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|NL",'
        '"Actual Total Load [MW] - BZN|NL"'
    )
    for row, time in enumerate(times.tz_localize(None), 1):
        if (time.month, time.day, time.hour) == (3, 26, 3):
            yield '"26.03.2023 02:00 - 26.03.2023 03:00","",""'
        yield f'"{time:%d.%m.%Y %H:%M} - {time + HOUR:%d.%m.%Y %H:%M}","7","{row}"'


def entsoe_new(times):
    yield "MTU (CET/CEST),Area,Actual Total Load (MW),Day-ahead Total Load Forecast (MW)"
    for row, time in enumerate(times, 1):
        zone = f" ({time:%Z})" if (time.month, time.day) in ((3, 26), (10, 29)) else ""
        yield f"{time:%d/%m/%Y %H:%M:%S}{zone} - {time + HOUR:%d/%m/%Y %H:%M:%S},BZN|NL,{row},7"


def ercot_archive(times):
    yield "Hour Ending,COAST,EAST,ERCOT"
    for row, time in enumerate(times, 1):
        repeated = " DST" if time.fold else ""
        yield f'{time:%m/%d/%Y} {time.hour + 1:02}:00{repeated},1,2,"{row:,.2f}"'


def ercot_daily(times):
    yield "OperDay,HourEnding,COAST,FAR_WEST,TOTAL,DSTFlag"
    for row, time in enumerate(times, 1):
        yield f"{time:%m/%d/%Y},{time.hour + 1:02}:00,1,2,{row},{'NY'[time.fold]}"


def eia_balance(times):
    yield (
        "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,"
        "UTC Time at End of Hour,Demand Forecast (MW),Demand (MW),Region"
    )
    for row, time in enumerate(times, 1):
        ends = (
            f"{end:%m/%d/%Y %I:%M:%S %p}" for end in (time + HOUR, (time + HOUR).tz_convert("UTC"))
        )
        yield f'ERCO,{time:%m/%d/%Y},{time.hour + 1},{",".join(ends)},7,"{row:,}",TEX'


def eia_chart(times):
    yield "Region Code,Timestamp (Hour Ending),Demand (MWh),Net Generation (MWh)"
    for row, end in enumerate(times + HOUR, 1):
        half = "a.m." if end.hour < 12 else "p.m."
        yield f"TEX,{end.month}/{end.day}/{end.year} {end.hour % 12 or 12} {half} {end:%Z},{row},7"


def eia_api(times):
    yield "period,respondent,respondent-name,type,type-name,value,value-units"
    for row, end in reversed(list(enumerate((times + HOUR).tz_convert("UTC"), 1))):
        yield f"{end:%Y-%m-%dT%H},ERCO,Texas,D,Demand,{row},megawatthours"
        yield f"{end:%Y-%m-%dT%H},ERCO,Texas,DF,Forecast,7,megawatthours"


@pytest.mark.parametrize(
    ("layout", "zone", "start_h"),
    [
        *((each, "Europe/Berlin", 0) for each in (entsoe_old, entsoe_new)),
        *((each, "America/Chicago", 0) for each in (ercot_archive, ercot_daily)),
        *((each, "America/Chicago", 0) for each in (eia_balance, eia_chart)),
        (eia_api, "America/Chicago", 6),
    ],
)
def test_a_year_with_both_clock_changes_keeps_every_hour(tmp_path, layout, zone, start_h):
    system = loaded(tmp_path, layout(year_in(zone)))
    assert system.calendar.start == datetime(2023, 1, 1, start_h)
    assert total_mw(system) == pytest.approx(np.arange(1, 8761))
    assert demand_of(system)[9] == pytest.approx(8)  # Town has 80 of the 100 MW
    assert says(system, "--scale-load 0.0114155")


def test_newest_first_through_the_clock_changes(tmp_path):
    heading, *rows = entsoe_old(year_in("Europe/Berlin"))
    assert total_mw(loaded(tmp_path, [heading, *rows[::-1]])) == pytest.approx(np.arange(1, 8761))


def test_a_summer_in_cet_or_cest_is_two_hours_from_utc(tmp_path):
    days = pd.date_range("2023-07-20", periods=24, freq="h")
    net = two_buses(generation={"time": days.tz_localize("UTC"), "G1": np.arange(24.0)})
    system = loaded(tmp_path, entsoe_old(days), net=net)
    assert all_steps(system, system.grid.units.capacity)[2:5, 0] == pytest.approx([0, 1, 2])


def test_zones_and_authorities_are_loads_of_their_names(tmp_path):
    net, day = two_buses(), year_in("America/Chicago")[300:324]
    net.load["name"] = ["Coast", "ERCO"]
    assert demand_of(loaded(tmp_path, ercot_archive(day), net=net))[0] == 1
    heading, *rows = eia_balance(day)
    both = [heading, *rows, *(row.replace("ERCO", "SWPP") for row in rows)]
    assert demand_of(loaded(tmp_path, both, net=net), 1)[:3] == pytest.approx([1, 2, 3])
    assert "any of ERCO and SWPP" in refused(loaded, tmp_path, both)


def test_generation_by_type_and_from_renewables_ninja(tmp_path):
    net = two_buses()
    net.sgen = net.sgen.assign(name="Solar", resource="pv")
    times = ["2023-01-01 00:00", "2023-01-01 01:00"]
    for lines in (
        ["Area,MTU,Solar  - Actual Aggregated [MW],Waste  - Actual Aggregated [MW]"]
        + [f"NL,{time},{mw},3" for time, mw in zip(times, (10, 30), strict=True)],
        [
            "MTU (UTC),Area,Production Type,Generation (MW)",
            *(f"{time},NL,Waste,3" for time in times),
        ]
        + [f"{time},NL,Solar,{mw}" for time, mw in zip(times, (10, 30), strict=True)],
        [
            "# Renewables.ninja Solar PV (Point API)",
            '# {"params": {"capacity": "2"}}',
            "time,electricity",
        ]
        + [f"{time},{kw}" for time, kw in zip(times, (0.5, 1.5), strict=True)],
    ):
        system = loaded(tmp_path, lines, "generation", net)
        assert all_steps(system, system.grid.units.capacity)[:2, 1] == pytest.approx([10, 30])


@pytest.mark.parametrize(
    "lines",
    [
        ["All values in kW", "time,Town", "00:00,5000", "00:15,7000"],
        ["Unit:;kW", "time;Town", "00:00;5000", "00:15;7000"],
        ["time,Town_kW", "00:00,5000", "00:15,7000"],
        ["time,Town,unit", "00:00,5000,kW", "00:15,7000,kW"],
        ["time,Town", ",kWh", "00:00,1250", "00:15,1750"],
        ["Peak: 7000 kW", "time,Town", "00:00,5", "00:15,7", "Total,12", "", "Source: the utility"],
    ],
)
def test_a_unit_counts_wherever_it_is_stated(tmp_path, lines):
    assert demand_of(loaded(tmp_path, lines))[:2] == pytest.approx([5, 7])


def test_a_point_among_german_dates_may_group_thousands(tmp_path):
    lines = ["time\tTown (kW)", "10.01.2023 00:00\t50.000", "10.01.2023 01:00\t60.000"]
    assert "may mean 50.000 or 50000" in refused(loaded, tmp_path, lines)


def test_numbers_as_headings_are_names_before_they_are_indices():
    net = two_buses(load={0: [1, 2], 1: [3, 4]}, ratings={2: [50]})
    system = system_of(net, ratings="dtr")
    assert (demand_of(system, 1)[0], limits_of(system, 2)[0]) == pytest.approx((3, 50))
    net.load["name"] = ["1", "0"]
    assert demand_of(system_of(net), 1)[0] == 1
    assert "Choose one of" in refused(system_of, two_buses(generation={0: [1]}))
    system = system_of(two_buses(generation={"sgen.0": [5]}))
    assert all_steps(system, system.grid.units.capacity)[0].tolist() == [200, 5]


MONTHS = pd.date_range("2025", periods=12, freq="MS")


@pytest.mark.parametrize(
    "times",
    [
        *({"time": MONTHS.strftime(each)} for each in ("%Y-%m-%d", "%Y-%m", "%b %Y", "%d.%m.%Y")),
        {"date": MONTHS + pd.offsets.MonthEnd()},
        {"month": MONTHS.month},
        {"Month": MONTHS.strftime("%B")},
        {"year": MONTHS.year, "month": MONTHS.month},
    ],
)
def test_a_month_holds_for_all_its_days(times):
    system = system_of(two_buses(load={**times, "Town": MONTHS.month}))
    assert demand_of(system) == pytest.approx(year_in(None).month)


def test_a_typical_day_for_each_month():
    month, hour = np.divmod(np.arange(288), 24)
    system = system_of(
        two_buses(load={"month": month + 1, "hour": hour, "Town": 100 * month + hour})
    )
    assert demand_of(system) == pytest.approx(100 * (year_in(None).month - 1) + year_in(None).hour)


def dated(start, years, offset_h, without_leap_day):
    """Return a clock of whole years, and its times in UTC."""
    times = pd.date_range(start, start + pd.DateOffset(years=years), freq="h", inclusive="left")
    if without_leap_day:
        times = times[(times.month != 2) | (times.day != 29)]
    jumps = tuple((np.flatnonzero(np.diff(times) > HOUR) + 1).tolist())
    return Clock(len(times), 60, start, 60 * offset_h, jumps), times - offset_h * HOUR


YEARS = st.tuples(
    st.builds(datetime, st.integers(2019, 2021), st.sampled_from([1, 7]), st.just(1)),
    *(st.integers(1, 2), st.integers(-8, 8), st.booleans()),
)


@settings(max_examples=40)
@given(YEARS, YEARS)
def test_dated_years_meet_on_the_same_date_and_hour(load, other):
    (lead, lead_utc), (clock, utc) = dated(*load), dated(*other)
    rows = align({"load": lead, "other": clock}, "load", Findings()).rows
    here, there = lead_utc[rows["load"]], utc[rows["other"]]
    assert (here.hour == there.hour).all()
    # Only around 29 February may a day stand in for another.
    elsewhere = here[(here.month != there.month) | (here.day != there.day)]
    assert set(elsewhere.month * 100 + elsewhere.day) <= {228, 229, 301}


def test_a_load_without_its_leap_day_keeps_its_dates():
    times = pd.date_range("2020", periods=8784, freq="h")
    kept = times[(times.month != 2) | (times.day != 29)]
    load, ratings = {"time": kept, "Town": kept.dayofyear}, {"time": times, "L1": times.dayofyear}
    net = two_buses(load=load, ratings=ratings)
    table = opfrel.line_ratings(net, ratings="dtr")
    assert table.index.equals(kept) and table["L1"].to_numpy() == pytest.approx(kept.dayofyear)
    assert (system_of(net).calendar.month_and_hour(np.arange(8760))[0] + 1 == kept.month).all()


def test_a_download_with_days_to_spare_is_cut_to_the_load():
    for hours in (24, 8760):
        load = {"time": year_in("Etc/GMT+5")[:hours], "Town": np.arange(hours)}
        times = pd.date_range("2022-12-30", periods=hours + 96, freq="h", tz="UTC")
        system = system_of(
            two_buses(load=load, ratings={"time": times, "L1": np.arange(hours + 96)}),
            ratings="dtr",
        )
        assert limits_of(system) == pytest.approx(demand_of(system) + 48 + 5)


def test_check_shows_the_times_the_zone_and_the_unit(tmp_path):
    files = {
        "l.csv": "Hour Ending,Town (kW)\n2023-01-10 01:00,5\n2023-01-10 02:00,6",
        "w.csv": "time (UTC),temp_air (°F)\n2023-01-10 05:00,50\n2023-01-10 06:00,50",
    }
    toml = '[series]\nload = "l.csv"\nweather = "w.csv"\n[site]\nutc_offset_h = -5'
    case = study_case(tmp_path, toml, files)
    assert summary(case, build_system(case, settings_for(case, {})))[-2:] == [
        "l.csv: 2023-01-10 00:00 to 2023-01-10 01:00, taken as UTC-05:00, 2 steps of 1 h; kW",
        "w.csv: 2023-01-10 05:00 to 2023-01-10 06:00, UTC+00:00, 2 steps of 1 h; temp_air in °F",
    ]
