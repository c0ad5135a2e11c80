"""Small pandapower nets, and a DC power flow on a Grid that shares no code with the solvers."""

from copy import deepcopy
from functools import cache
from unittest.mock import patch

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from opfrel.io import build_system, read_case, settings_for
from opfrel.support.errors import InputError
from support.empty import empty_net

FLOW_COLUMNS = {
    "line": ["p_from_mw"],
    "impedance": ["p_from_mw"],
    "switch": ["p_from_mw"],
    "trafo": ["p_hv_mw"],
    "trafo3w": ["p_hv_mw", "p_mv_mw", "p_lv_mw"],
}


def _unsolved(name, **options):
    """Return one of pandapower's nets without the AC power flow that takes seconds to compile."""
    make = getattr(pn, name)
    with patch.dict(make.__globals__, runpp=lambda *_, **__: None):
        return make(**options)


_CASES = ("case14", "case24_ieee_rts", "case118", "case300", "case1354pegase")
_OTHERS = ("create_cigre_network_hv", "create_cigre_network_lv", "mv_oberrhein")
PUBLIC_NETS = (*_CASES, *_OTHERS, "create_cigre_network_mv", "example_multivoltage")


@cache
def _public_net(name):
    return _unsolved(name, **({"with_der": "all"} if name.endswith("network_mv") else {}))


def public_net(name):
    return deepcopy(_public_net(name))


def built(source, **options):
    case = read_case(source)
    return build_system(case, settings_for(case, options))


def refused(source, **options):
    """Return the message with which the case is refused."""
    with pytest.raises(InputError) as caught:
        built(source, **options)
    return str(caught.value)


def said(system):
    return "\n".join((*system.assumptions, *system.warnings))


def by_name(part, values):
    return {element.name: value for element, value in zip(part.elements, values, strict=True)}


def add_line(net, start, end, x_ohm=10.0, max_i_ka=0.5, **columns):
    return pp.create_line_from_parameters(net, start, end, 1, 0.1, x_ohm, 0, max_i_ka, **columns)


def add_trafo(net, hv, lv, **columns):
    data = {"sn_mva": 40, "vn_hv_kv": 110, "vn_lv_kv": 20, "vk_percent": 12, "vkr_percent": 0.3}
    data |= {"pfe_kw": 20, "i0_percent": 0.1}
    return pp.create_transformer_from_parameters(net, hv, lv, **{**data, **columns})


@cache
def _triangle():
    net = empty_net(name="triangle")
    pp.create_buses(net, 3, 110, name=["A", "B", "C"])
    for name, start, end in (("L1", 0, 1), ("L2", 1, 2), ("L3", 0, 2)):
        add_line(net, start, end, name=name)
    pp.create_gen(net, 0, 60, name="G1", max_p_mw=100, slack=True)
    pp.create_load(net, 2, 60, name="D1")
    return net


def triangle():
    """Return buses A, B and C at 110 kV, three equal lines, 100 MW at A and 60 MW of load at C."""
    return deepcopy(_triangle())


def flows_mw(grid, injection_mw, out=None):
    """Solve B θ = P + Aᵀ b φ with one fixed angle in each island, and return the branch flows."""
    branches, count = grid.branches, len(grid.nodes.names)
    b = np.array([e != out for e in branches.elements]) / branches.reactance_rad_per_mw
    rows = np.tile(np.arange(len(b)), 2)
    ends = np.append(branches.from_node, branches.to_node)
    incidence = coo_array((np.repeat([1.0, -1.0], len(b)), (rows, ends)), (len(b), count)).tocsr()
    live = abs(incidence[b != 0])
    island = connected_components(live.T @ live)[1]
    assert np.bincount(island, injection_mw) == pytest.approx(0, abs=1e-6)
    free = np.setdiff1d(np.arange(count), np.unique(island, return_index=True)[1])
    matrix = (incidence.T @ (incidence * b[:, None])).tocsc()
    angles, power = np.zeros(count), injection_mw + incidence.T @ (b * branches.shift_rad)
    angles[free] = spsolve(matrix[free][:, free], power[free])
    return b * (incidence @ angles - branches.shift_rad)


def without_numba():
    """Keep pandapower from compiling, which would take longer than all its flows here."""
    return patch("pandapower.auxiliary._check_if_numba_is_installed", return_value=False)


def assert_flows_match(net, grid=None, out=None, tolerance_mw=1e-6):
    """Give our grid the dispatch of rundcpp and our own demand, and compare every flow."""
    grid = grid or built(net).grid
    if out:
        net[out.element_type].loc[out.index, "in_service"] = False
    with without_numba():
        pp.rundcpp(net)
    if out:
        net[out.element_type].loc[out.index, "in_service"] = True
    injection_mw, units, loads = np.zeros(len(grid.nodes.names)), grid.units, grid.loads
    for unit, node, mw in zip(units.elements, units.node, units.capacity.base_mw, strict=True):
        sign = {"gen": 1, "sgen": 1, "ext_grid": 1, "storage": -1}.get(unit.element_type)
        injection_mw[node] += (
            sign * net[f"res_{unit.element_type}"].p_mw[unit.index] if sign else mw
        )
    np.subtract.at(injection_mw, loads.node, loads.demand.base_mw)
    links, sent_mw = grid.dc_links, [abs(net.dcline.p_mw[e.index]) for e in grid.dc_links.elements]
    np.subtract.at(injection_mw, links.from_node, sent_mw)
    np.add.at(injection_mw, links.to_node, sent_mw * links.efficiency)
    # pandapower serves nothing in an island without a slack.
    dead = net.res_bus.va_degree[[bus.index for bus in grid.buses.elements]].isna().to_numpy()
    injection_mw[grid.buses.node[dead]] = 0

    found = {}
    for element, mw in zip(grid.branches.elements, flows_mw(grid, injection_mw, out), strict=True):
        found.setdefault((element.element_type, element.index), []).append(mw)
    for table, columns in FLOW_COLUMNS.items():
        results = net[f"res_{table}"][columns]
        results = results.dropna() if table == "switch" else results.fillna(0)
        if table == "switch":
            results = results.loc[results.index.intersection(net.switch.query("z_ohm > 0").index)]
        ours = [found.get((table, index), [0.0] * len(columns)) for index in results.index]
        theirs = results.to_numpy() * [1, -1, -1][: len(columns)]
        np.testing.assert_allclose(np.reshape(ours, theirs.shape), theirs, 0, tolerance_mw)
