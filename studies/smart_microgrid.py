"""What redundancy and message delay do to a stand-alone microgrid, after Aslani et al., 2022.

The paper's load and weather are not public, so only trends compare with it, not indices.
Run `python studies/smart_microgrid.py`; the plots go to out/.
"""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import opfrel
from opfrel_networks import smart_microgrid

TOPOLOGIES = ["t1", "t2", "t3", "t4", "none"]
MEAN_LOAD_KW = 63.373
EENS = "EENS (kWh/yr)"
NET = smart_microgrid()


def eens_kwh(**options):
    return 1000 * opfrel.assess(NET, method="enumerate", threshold=1e-9, **options).eens_mwh.value


def by_scenario():
    columns = {
        x: [eens_kwh(scenario=x, cyber=c) for c in TOPOLOGIES] for x in ("wind", "pv", "both")
    }
    return pd.DataFrame(columns, TOPOLOGIES)


def by_delay():
    means_s = pd.Index([1.0, 1.5, 2.0, 3.0], name="Mean delay (s); the limit is 6 s")
    columns = {
        cyber: [eens_kwh(cyber=cyber, set=f"cyber_link.*.delay_mean_s={s}") for s in means_s]
        for cyber in TOPOLOGIES[:4]
    }
    return pd.DataFrame(columns, means_s)


def criticality():
    """Return the share by which EENS grows in t1 when one parameter doubles."""
    doubled = {
        "mean delay": "cyber_link.*.delay_mean_s=x2",
        "controller failures": "cyber_node.MGCC*.mttf_h=x0.5",
        "terminal failures": "cyber_node.MC_*.mttf_h=x0.5",
        "switch failures": "cyber_node.SW*.mttf_h=x0.5",
        "header errors": "cyber_link.*.header_error_probability=x2",
        "fibre failures": "cyber_link.*.mttf_h=x0.5",
        "payload errors": "cyber_link.*.payload_error_probability=x2",
    }
    base = eens_kwh()
    return pd.Series({name: eens_kwh(set=change) / base - 1 for name, change in doubled.items()})


def by_method(analytical):
    """Follow the battery's charge, which the analytical method takes to be always there."""
    runs = opfrel.compare(NET, cyber=TOPOLOGIES, method="sequential", years=3000)
    found = [(1000 * run.eens_mwh.value, 1000 * run.eens_mwh.stderr) for run in runs]
    table = pd.DataFrame(found, TOPOLOGIES, ["sequential", "standard error"])
    return table.assign(analytical=analytical)


def main():
    scenarios, delays = by_scenario(), by_delay()
    methods = by_method(scenarios["both"])
    for title, table in {
        f"{EENS} by topology and scenario": scenarios.round(),
        "Equivalent hours of full outage a year": (scenarios / MEAN_LOAD_KW).round(1),
        f"{EENS} by mean delay": delays.round(),
        "Relative rise of EENS in t1 when a parameter doubles": criticality().round(3) + 0.0,
        f"{EENS} by method": methods.round(),
    }.items():
        print(f"{title}\n{table.to_string()}\n")

    figure = Figure(figsize=(13, 4), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    scenarios.plot.bar(ax=left, rot=0, ylabel=EENS, title="Topology and scenario")
    delays.plot(ax=middle, marker="o", logy=True, ylabel=EENS, title="Message delay")
    errors = {"sequential": 1.96 * methods["standard error"]}
    methods[["analytical", "sequential"]].plot.bar(
        ax=right, rot=0, yerr=errors, ylabel=EENS, title="Following the battery's charge (95 %)"
    )
    path = Path("out/smart_microgrid.png")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=150)
    print(f"The plots are in {path}.")


if __name__ == "__main__":
    main()
