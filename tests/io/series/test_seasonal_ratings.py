import numpy as np
import pandas as pd
import pytest

from support.series_cases import limits_of, refused, says, study_system, system_of, two_buses

MONTH = pd.date_range("2001-01-01", periods=8760, freq="h").month.to_numpy() - 1
FOUR = np.array([130, 130, 110, 110, 110, 90, 90, 90, 105, 105, 105, 130])
NAMES = pd.date_range("2001-01-01", periods=12, freq="MS").month_name()


@pytest.mark.parametrize("key", ["ratings", "seasonal_ratings"])
@pytest.mark.parametrize(
    "text",
    [
        "season,L1\nSummer,90\nFall,105\nWinter,130\nSpring,110\n",
        "Season;L1 (MVA)\nDJF;130,0\nMAM;110,0\nJJA;90,0\nSON;105,0\n",
        "month,L1\n" + "".join(f"{k + 1},{mw}\n" for k, mw in enumerate(FOUR)),
        "month,L1\n" + "".join(f"{name},{mw}\n" for name, mw in zip(NAMES, FOUR, strict=True)),
        "line,winter_mw,spring_mw,summer_mw,autumn_mw\nL1,130,110,90,105\n",
    ],
)
def test_a_table_needs_no_weather(tmp_path, key, text):
    toml = f'[series]\n{key} = "r.csv"'
    system = study_system(tmp_path, toml, {"r.csv": text}, ratings="seasonal")
    assert limits_of(system) == pytest.approx(FOUR[MONTH])
    assert limits_of(system, 1) == pytest.approx(100)


def test_a_table_replaces_the_computed_ratings_and_leaves_dynamic_ones_alone():
    net = two_buses(weather={"temp_air": [-40], "wind_speed": [9]})
    net["series_ratings"] = pd.DataFrame({"L1": [200, 90]}, ["winter", "summer"])
    system = system_of(net, ratings="dtr", fallback="seasonal")
    fallback = system.grid.branches.fallback.at(np.arange(8760))
    assert limits_of(system) == pytest.approx(150) and fallback[:, 1] == pytest.approx(150)
    assert fallback[:, 0] == pytest.approx(np.where(FOUR == 130, 200, 90)[MONTH])
    assert says(system, "Summer in the seasonal ratings is June to August. A season that it lacks")


def test_summer_is_in_january_in_the_south():
    net = two_buses(seasonal_ratings={"season": ["winter", "summer"], "L1": [130, 90]})
    net["opfrel"] = {"site": {"latitude": -34}}
    assert limits_of(system_of(net, ratings="seasonal"))[[0, 4500]] == pytest.approx([90, 130])


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"season": ["winter", "wet"], "L1": [1, 2]}, '"wet" is no season'),
        ({"month": [1, 2], "L1": [1, 2]}, "do not cover the year"),
        ({"season": ["winter", "summer", "winter"], "L1": [1, 2, 3]}, "do not cover the year once"),
        ({"season": ["winter", "summer"], "L7": [1, 2]}, 'no line called "L7"'),
        ({"season": ["winter", "summer"], "L1": [1, None]}, "missing"),
        ({"line": ["L1"], "summer (A)": [500], "winter (A)": [600]}, "in MW or MVA"),
    ],
)
def test_refusals(columns, words):
    assert words in refused(system_of, two_buses(seasonal_ratings=columns), ratings="seasonal")
