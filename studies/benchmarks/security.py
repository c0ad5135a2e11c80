"""A year of N-1 secure dispatch on TX-123BT, against PyPSA's security-constrained OPF with HiGHS.

opfrel dispatches every hour. PyPSA holds every contingency in one LP, so it is timed on a sample of
evenly spaced hours, solved together. Times are CPU times, with the building of models included.
"""

import logging
import time
from importlib.util import find_spec

import networkx as nx
import numpy as np
import pandas as pd
from tx123 import tx123

import opfrel
from benchmarks.harness import TX123, has_tx123, table
from opfrel_networks import rbts

SAMPLED_HOURS = 6
# PyPSA has no answer for an hour that cannot be secure, unless it may shed load at some price.
SHEDDING_PER_MWH = 1e5


def as_pypsa(net, hours):
    """Return a net of lines, gens with linear costs and loads, with its series at some hours."""
    import pypsa

    def at_hours(key, names, constant):
        values = pd.DataFrame(np.tile(constant, (len(hours), 1)), hours, names, float)
        if key in net:
            values.update(net[key].iloc[hours].set_axis(hours))
        return values

    n, line, gen, load = pypsa.Network(), net.line, net.gen, net.load
    n.set_snapshots(hours)
    n.add("Bus", net.bus.index.astype(str), v_nom=net.bus.vn_kv.values)
    rating_mw = np.sqrt(3) * net.bus.vn_kv[line.from_bus].values * line.max_i_ka.values
    n.add(
        "Line",
        line.name,
        bus0=line.from_bus.astype(str).values,
        bus1=line.to_bus.astype(str).values,
        x=(line.x_ohm_per_km * line.length_km).values,
        s_nom=rating_mw,
    )
    n.add(
        "Generator",
        gen.name,
        bus=gen.bus.astype(str).values,
        p_nom=1.0,
        p_max_pu=at_hours("series_generation", gen.name, gen.max_p_mw),
        marginal_cost=net.poly_cost.set_index("element").cp1_eur_per_mw[gen.index].values,
    )
    buses, demand_mw = load.bus.astype(str).values, at_hours("series_load", load.name, load.p_mw)
    n.add("Load", load.name, bus=buses, p_set=demand_mw)
    shedding = {"p_nom": 1.0, "p_max_pu": demand_mw, "marginal_cost": SHEDDING_PER_MWH}
    n.add("Generator", load.name, bus=buses, **shedding)
    return n


def pypsa_secure_dispatch(net, hours):
    """Return each hour's cost of generation, and the load that PyPSA sheds to be secure."""
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    n, ends = as_pypsa(net, hours), net.line[["from_bus", "to_bus"]].values.tolist()
    bridges = set(map(frozenset, nx.bridges(nx.MultiGraph(ends))))
    outages = net.line.name[[frozenset(pair) not in bridges for pair in ends]].tolist()
    status = n.optimize.optimize_security_constrained(
        branch_outages=outages,
        model_kwargs={"include_objective_constant": False},
        solver_name="highs",
        io_api="direct",
        log_to_console=False,
    )
    assert status == ("ok", "optimal"), status
    output_mw = n.generators_t.p
    costs = (output_mw * n.generators.marginal_cost)[net.gen.name].sum(axis=1)
    return costs.values, output_mw[net.load.name].sum(axis=1).values


def rbts_at_peak():
    net = rbts()
    del net["series_load"]
    return net


def timed(function, *arguments, **options):
    start_s = time.process_time()
    return function(*arguments, **options), time.process_time() - start_s


def row():
    """Time both on static ratings. Nothing fails, and no ramp or fixed cost counts."""
    net = tx123(TX123)
    for elements in (net.gen, net.line):
        elements.drop(columns=["failure_rate_per_year", "repair_time_h"], inplace=True)
    net.poly_cost["cp0_eur"] = 0.0
    # Evenly spaced through the year, and through the day.
    hours = 3 + np.arange(SAMPLED_HOURS) * (24 * (365 // SAMPLED_HOURS) + 24 // SAMPLED_HOURS)
    # So that neither imports nor compiling are timed.
    pypsa_secure_dispatch(rbts_at_peak(), [0])
    opfrel.assess("rbts", security="n-1", load="peak", samples=10)
    states = [opfrel.dispatch(net, hour=int(hour), security="n-1") for hour in hours]
    (costs, shed_mw), sample_s = timed(pypsa_secure_dispatch, net, hours)
    secure = np.array([not x.insecure and x.curtailment_mw == 0 for x in states])
    assert (secure == (shed_mw < 1e-4)).all(), "the two differ on which hours are secure"
    gaps = abs(np.array([x.cost_per_h for x in states]) / costs - 1)[secure]
    assert gaps.max() < 1e-6, f"the costs differ by {gaps} of PyPSA's"
    year, year_s = timed(opfrel.assess, net, method="enumerate", security="n-1")
    return [
        f"{year_s:.0f}",
        f"{1000 * year_s / year.hours:.1f}",
        f"{1000 * sample_s / len(hours):,.0f}",
        f"{sample_s / len(hours) * year.hours / year_s:.0f}",
        f"{gaps.max():.0e}, in {secure.sum()} secure hours",
        f"{year.insecure_h.value:,.0f}",
    ]


def security():
    if not find_spec("pypsa"):
        print("\nSecure dispatch is left out: it needs the extra pypsa.")
    elif has_tx123():
        title = f"A year of N-1 secure dispatch on TX-123BT; PyPSA on {SAMPLED_HOURS} of its hours"
        headings = ["opfrel, s", "opfrel, ms an hour", "PyPSA, ms an hour", "Ratio"]
        table(title, [*headings, "Cost differs by", "Insecure hours"], [row()])
