"""The findings of Ren et al., 2020, on the case radial9. Writes out/radial_sharing.png."""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import opfrel

MODES = {"grid-connected": False, "islanded": True}
FAULTS = {"no fault": (), "microgrid 1-1 off": "L1-1", "bus 1 off": "L1"}


def run(islanded: bool, **options: object) -> opfrel.Result:
    return opfrel.assess("radial9", method="convolution", islanded=islanded, **options)


def curves(results: dict[str, opfrel.Result]) -> pd.DataFrame:
    """Availability falls from its start to a steady state, and the utility grid keeps it higher."""
    return pd.DataFrame(
        {
            mode: {
                x["days"]: x["availability"].value for x in result.sections["availability_curve"]
            }
            for mode, result in results.items()
        }
    )


def faults() -> pd.DataFrame:
    """A microgrid cut off alone costs far more than three that can still share their power."""
    return pd.DataFrame(
        {
            mode: {name: run(islanded, down=x).availability.value for name, x in FAULTS.items()}
            for mode, islanded in MODES.items()
        }
    )


def suspects(results: dict[str, opfrel.Result]) -> pd.DataFrame:
    """The chance that each supply is at 0 MW, at any time and once the system has failed."""
    columns = {}
    for mode, result in results.items():
        rows = pd.DataFrame(result.sections["posteriors"]).set_index("name")
        rows = rows[(rows.element_type == "gen") & (rows.level == "0 MW")]
        columns |= {"at any time": rows.prior, f"failed, {mode}": rows.posterior}
    return pd.DataFrame(columns)


def main() -> None:
    results = {mode: run(islanded) for mode, islanded in MODES.items()}
    over_time, by_fault, by_supply = curves(results), faults(), suspects(results)
    for table in (over_time.rename_axis("days"), by_fault, by_supply):
        print(table.round(6).to_string(), end="\n\n")
    for mode, islanded in MODES.items():
        index = opfrel.assess("radial9", method="sample", islanded=islanded).availability
        print(f"Sampled availability, {mode}: {index.lower:.5f} to {index.upper:.5f}")

    figure, axes = plt.subplots(1, 3, figsize=(16, 5), layout="constrained")
    over_time.iloc[1:].plot(ax=axes[0], logx=True, marker="o", title="Availability", xlabel="days")
    (1 - by_fault).plot.bar(ax=axes[1], rot=0, title="Probability of failure, with a part cut off")
    by_supply.plot.bar(ax=axes[2], rot=0, title="Probability that a supply is at 0 MW", xlabel="")
    Path("out").mkdir(exist_ok=True)
    figure.savefig("out/radial_sharing.png", dpi=120)


if __name__ == "__main__":
    main()
