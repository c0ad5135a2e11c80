"""The findings of Barani and Vadlamudi, 2022, on the case mmg5. Writes out/multi_microgrid.png."""

from pathlib import Path

import matplotlib.pyplot as plt
import pandapower as pp
import pandas as pd
from matplotlib.axes import Axes
from pandapower import pandapowerNet

import opfrel
from opfrel_networks import mmg5

MODES = ("normal", "joint", "island", "shutdown")


def eens_mwh(net: pandapowerNet, **options: object) -> float:
    return opfrel.assess(net, method="enumerate", **options).eens_mwh.value


def hours_by_mode() -> pd.DataFrame:
    """The cyber network adds mainly island and shutdown hours."""
    columns = {}
    for label, cyber in (("ideal cyber network", "none"), ("with cyber failures", None)):
        rows = opfrel.assess("mmg5", cyber=cyber).sections["modes"]
        columns[label] = {
            f"{row['mode']} {','.join(name[2:] for name in row['microgrids'])}": row[
                "duration_h"
            ].value
            for row in rows
            if row["mode"] != "normal"
        }
    hours = pd.DataFrame(columns)
    return hours[hours.max(axis=1) > 0.1]


def eens_by_mode() -> pd.DataFrame:
    rows = opfrel.assess("mmg5").sections["microgrids"]
    return pd.DataFrame({x["name"]: {m: x[f"eens_{m}_mwh"].value for m in MODES} for x in rows}).T


def gains() -> pd.Series:
    """The DMS and the MGCCs dominate the cyber effect, and a second supply helps most of all."""
    found = {}
    for label, names in (
        ("breaker controllers", "CBC"),
        ("unit and load controllers", "MC |LC "),
        ("upstream link", "upstream"),
        ("DMS", "DMS"),
        ("MGCCs", "MGCC"),
    ):
        net = mmg5()
        net.cyber_node.loc[net.cyber_node.name.str.match(names), "forced_outage_rate"] = 0.0
        found[f"perfect {label}"] = eens_mwh(net)
    net = mmg5()
    bus = net.bus.index[net.bus.microgrid == "MG2"][0]
    pp.create_ext_grid(net, bus, max_p_mw=20, forced_outage_rate=net.ext_grid.forced_outage_rate[0])
    found["second supply at MG2"] = eens_mwh(net)
    return eens_mwh(mmg5()) - pd.Series(found)


def owners() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rule moves curtailment between owners, and leaves the total as it is."""
    rows = {
        rule or "one owner": opfrel.assess("mmg5", sharing=rule).sections["microgrids"]
        for rule in (None, "es", "esod", "ps")
    }
    joint = {
        rule: {x["name"]: x["eens_joint_mwh"].value for x in each} for rule, each in rows.items()
    }
    trades = {
        x["name"]: {"IbGC": x["ibgc_mwh"].value, "SbER": x["sber_mwh"].value} for x in rows["es"]
    }
    return pd.DataFrame(joint), pd.DataFrame(trades).T


def methods() -> pd.DataFrame:
    """Enumeration matches simulation in far less time, and the thresholds cost little accuracy."""
    settings = {
        "enumerate": {},
        "states cut at 1e-7": {"threshold": 1e-7, "misoperation_threshold": 3e-5},
        "and modes at 1e-4": {
            "threshold": 1e-7,
            "misoperation_threshold": 3e-5,
            "mode_threshold": 1e-4,
        },
        "10 segments": {"segments": 10},
        "4 segments": {"segments": 4},
        "1e7 samples": {"samples": 10_000_000},
        "2,000 years": {"years": 2000},
    }
    rows = {}
    for label, options in settings.items():
        result = opfrel.assess("mmg5", **options)
        index = result.eens_mwh
        rows[label] = (index.value, index.lower, index.upper, result.seconds)
    return pd.DataFrame(rows, index=["EENS", "lower", "upper", "seconds"]).T


def draw(axes: Axes, title: str, table: pd.DataFrame | pd.Series, unit: str, **style: bool) -> None:
    print(f"\n{title} ({unit})\n{table.round(2).to_string()}")
    table.plot.barh(ax=axes, title=title, xlabel=unit, **style).invert_yaxis()


def main() -> None:
    figure, axes = plt.subplots(2, 3, figsize=(16, 9), layout="constrained")
    (joint, trades), energy = owners(), "MWh a year"
    draw(axes[0, 0], "Time out of normal mode", hours_by_mode(), "hours a year")
    draw(axes[0, 1], "EENS by mode", eens_by_mode(), energy, stacked=True)
    draw(axes[0, 2], "EENS avoided", gains(), energy)
    draw(axes[1, 0], "EENS in joint mode, by sharing rule", joint, energy)
    draw(axes[1, 1], "Trades under equal shares", trades, energy)

    runs = methods()
    print(f"\nMethods\n{runs.round(2).to_string()}")
    errors = (runs.EENS - runs.lower, runs.upper - runs.EENS)
    labels = [f"{label}, {seconds:.1f} s" for label, seconds in runs.seconds.items()]
    axes[1, 2].errorbar(runs.EENS, labels, xerr=errors, fmt="o", capsize=4)
    axes[1, 2].set(title="EENS by method, with bounds or 95 % interval", xlabel=energy)
    axes[1, 2].invert_yaxis()
    Path("out").mkdir(exist_ok=True)
    figure.savefig("out/multi_microgrid.png", dpi=120)


if __name__ == "__main__":
    main()
