"""What dynamic ratings save as the RBTS outgrows its lines.

Load and generation grow together, and the lines stay. Run `python studies/dtr_load_growth.py`; the
plot goes to out/.
"""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import opfrel

rows = {}
for growth in (1.0, 1.2, 1.4, 1.6, 1.7, 1.8, 1.9, 2.0):
    static, dynamic = opfrel.compare(
        "rbts", cyber="ring", scale_load=growth, scale_generation=growth
    )
    saved = dynamic.difference_from_str["eens_mwh"]
    rows[growth] = {
        "STR": static.eens_mwh.value,
        "DTR": dynamic.eens_mwh.value,
        "saved": -saved.value,
        "stderr": saved.stderr,
        "saved, %": -100 * saved.value / static.eens_mwh.value,
    }
eens = pd.DataFrame(rows).T.rename_axis("growth")
print("EENS in MWh a year, with a ring cyber network", eens.round(1), sep="\n")

figure = Figure(figsize=(6, 4), layout="constrained")
axes = eens[["STR", "DTR"]].plot(ax=figure.subplots(), marker="o", logy=True, grid=True)
axes.set(xlabel="Load and generation, × the published RBTS", ylabel="EENS (MWh/yr)")
Path("out").mkdir(exist_ok=True)
figure.savefig("out/dtr_load_growth.png", dpi=150)
