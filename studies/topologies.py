"""How the cyber topology matters, for each choice of what a lost terminal takes with it.

Run `python studies/topologies.py`; the plot goes to out/.
"""

from itertools import combinations
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import opfrel

TOPOLOGIES = ["none", "bus", "ring", "star", "mesh"]
LOSSES = [x for count in (1, 2, 3) for x in combinations(("ratings", "generation", "load"), count)]

figure = Figure(figsize=(11, 4.5), layout="constrained")
for axes, case in zip(
    figure.subplots(1, 2, sharey=True), ("rbts-growth", "microgrid4"), strict=True
):
    added = {
        " + ".join(on_loss): {
            run.cyber: run.difference["eens_mwh"]
            for run in opfrel.compare(case, ratings="dtr", cyber=TOPOLOGIES, on_loss=on_loss)[1:]
        }
        for on_loss in LOSSES
    }
    table = pd.DataFrame(added).T.rename_axis("on_loss")
    print(f"\n{case} with DTR: MWh a year that each topology adds to the EENS of perfect control")
    print(table.map(lambda index: f"{index.value:.1f} ± {index.stderr:.1f}").to_string())
    table.map(float).clip(lower=0.01).plot.barh(ax=axes, logx=True, title=case)
    axes.set_xlabel("EENS added by the cyber network (MWh/yr)")
Path("out").mkdir(exist_ok=True)
figure.savefig("out/topologies.png", dpi=150)
