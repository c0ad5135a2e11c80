"""The findings of Guo et al., 2019, on the case island-f4. Writes out/island_droop.png."""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes

import opfrel
from opfrel_networks import island_f4

BANDS_HZ = [0.1, 0.2, 0.3, 0.5, 0.7, 1.0]
FACTORS = [0, 1, 2, 3]
PARTS = {"switches": "SW", "control centre": "MGCC", "voltage transformer": "PT"}
ENERGY = "EENS, MWh a year"


def by_band(**options: object) -> tuple[pd.DataFrame, opfrel.Comparison]:
    """A wider band lowers the indirect loss, and leaves the other causes as they are."""
    runs = opfrel.compare("island-f4", frequency_band_hz=BANDS_HZ, years=1000, **options)
    return pd.DataFrame([run.causes.eens_mwh for run in runs], BANDS_HZ), runs


def by_failure_rate() -> pd.DataFrame:
    """Indirect loss grows in line with each rate; the switches weigh 0.6 / 0.25 times as much."""
    nodes = island_f4().cyber_node.set_index("name").failure_rate_per_year
    columns = {}
    for label, prefix in PARTS.items():
        rates = nodes[nodes.index.str.startswith(prefix)]
        variants = [
            {
                "set": {
                    f"cyber_node.{name}.failure_rate_per_year": x * by for name, x in rates.items()
                }
            }
            for by in FACTORS
        ]
        runs = opfrel.compare("island-f4", variants=variants, years=4000)
        columns[label] = [run.causes.eens_mwh["indirect_cyber"] for run in runs]
    return pd.DataFrame(columns, FACTORS)


def draw_frequency(axes: Axes, runs: opfrel.Comparison) -> None:
    for band_hz, run in zip(BANDS_HZ, runs, strict=True):
        if band_hz in (0.2, 0.5, 1.0):
            bins = run.frequency.query("control == 'droop'")
            density = bins.duration_h / (band_hz / 10)
            axes.step(bins.frequency_hz, density, where="mid", label=f"±{band_hz} Hz")
    axes.set(title="Frequency on droop", xlabel="Hz", ylabel="hours a year for each Hz")
    axes.legend()


def main() -> None:
    figure, axes = plt.subplots(2, 2, figsize=(12, 8), layout="constrained")
    causes, runs = by_band()
    print(
        runs[BANDS_HZ.index(0.2)].causes[
            ["saifi", "saidi_h", "eens_mwh", "eens_mwh_stderr", "asai"]
        ]
    )
    changes = pd.DataFrame([vars(run.difference["eens_mwh"]) for run in runs], BANDS_HZ)
    print(
        f"\n{ENERGY}, by band\n{causes.assign(change=changes.value, error=changes.stderr).round(2)}"
    )
    band = {"xlabel": "band, ± Hz", "ylabel": ENERGY}
    causes.rename_axis(columns=None).plot.bar(
        ax=axes[0, 0], stacked=True, title="Loss by cause", rot=0, **band
    )

    weak = by_band(set="bus.MG.damping_mw_per_hz=")[0]
    damping = pd.DataFrame(
        {"1.5 MW/Hz": causes.indirect_cyber, "load / 50 Hz": weak.indirect_cyber}
    )
    print(f"\nIndirect {ENERGY}, by band and damping\n{damping.round(2)}")
    damping.plot(ax=axes[0, 1], marker="o", title="Indirect loss by load damping", **band)

    rates = by_failure_rate()
    slopes = (rates.iloc[-1] - rates.iloc[0]) / FACTORS[-1]
    print(f"\nIndirect {ENERGY}, by factor on a failure rate\n{rates.round(2)}")
    print(f"\nSlopes\n{slopes.round(2).to_string()}")
    labels = {"xlabel": "factor on the failure rate", "ylabel": ENERGY}
    rates.plot(ax=axes[1, 0], marker="o", title="Indirect loss by failure rate", **labels)

    draw_frequency(axes[1, 1], runs)
    Path("out").mkdir(exist_ok=True)
    figure.savefig("out/island_droop.png", dpi=120)


if __name__ == "__main__":
    main()
