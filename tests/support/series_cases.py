"""A two-bus net, and helpers that write its study files and read them."""

from copy import deepcopy
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from opfrel.io import build_system, read_case, settings_for
from opfrel.io.study.study import read_study
from opfrel.support.errors import InputError
from support.empty import empty_net


@cache
def _two_buses():
    net = empty_net()
    a, b = pp.create_buses(net, 2, 110, name=["A", "B"])
    pp.create_gen(net, a, 50, name="G1", max_p_mw=200)
    pp.create_sgen(net, b, 10, name="Süd", max_p_mw=40)
    for name in ("L1", "L2", "L3"):  # 100 MW each
        pp.create_line_from_parameters(net, a, b, 10, 0.1, 0.4, 0, 100 / 110 / 3**0.5, name=name)
    pp.create_load(net, b, 80, name="Town")
    pp.create_load(net, b, 20, name="Mill")
    return net


def two_buses(**series):
    """Return the net, with a `series_KIND` for each keyword."""
    net = read_case(_two_buses()).net
    for kind, columns in series.items():
        net[f"series_{kind}"] = pd.DataFrame(deepcopy(columns))
    return net


def system_of(net, **options):
    case = read_case(net)
    return build_system(case, settings_for(case, options))


def study_case(folder, toml, files=(), net=None):
    """Write a study and its files, and read it with `net` standing for the network file."""
    for name, content in dict(files).items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "study.toml").write_text(f'format = 1\nnetwork = "grid.json"\n{toml}', "utf-8")
    return read_study(folder / "study.toml", lambda _: read_case(net or _two_buses()))


def study_system(folder, toml, files=(), net=None, **options):
    case = study_case(folder, toml, files, net)
    return build_system(case, settings_for(case, options))


def refused(function, *args, **options):
    """Return the message with which a call is refused."""
    with pytest.raises(InputError) as caught:
        function(*args, **options)
    return str(caught.value)


def all_steps(system, profile):
    return profile.at(np.arange(system.calendar.steps))


def demand_of(system, position=0):
    return all_steps(system, system.grid.loads.demand)[:, position]


def limits_of(system, position=0):
    return all_steps(system, system.grid.branches.normal)[:, position]


def says(system, text):
    return any(text in note for note in (*system.assumptions, *system.warnings))
