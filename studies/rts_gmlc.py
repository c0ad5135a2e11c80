"""RTS-GMLC as published and with more load: what its store and its network do to the risk.

    python studies/rts_gmlc.py RTS-GMLC/RTS_Data

The data are by DOE/NREL/ALLIANCE: Barrows et al. 2020, "The IEEE Reliability Test System: A
Proposed 2019 Update".
"""

import argparse
from pathlib import Path

import opfrel


def main() -> None:
    parser = argparse.ArgumentParser(description="Simulate RTS-GMLC year by year.")
    parser.add_argument("folder", help="the RTS-GMLC repository, or its folder RTS_Data")
    parser.add_argument("--years", type=int, default=200)
    parser.add_argument("--scale-load", type=float, default=1.2)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("out"))
    args = parser.parse_args()

    # As published the system seldom loses load, so the differences are taken from the grown one.
    grown = {"scale_load": args.scale_load}
    variants = {
        f"load × {args.scale_load:g}": grown,
        "and no store": grown | {"set": "storage.*.in_service=false"},
        "and no network": grown | {"copper_plate": True},
        "as published": {"scale_load": 1.0},
    }
    try:
        runs = opfrel.compare(
            args.folder,
            variants=list(variants.values()),
            method="sequential",
            years=args.years,
            workers=args.workers,
        )
    except opfrel.OpfrelError as error:
        parser.exit(2, f"{error}\n")

    names = ("lole_h", "lolf_per_year", "eens_mwh", "cvar95_mwh")
    print(f"{args.years} years; ± is one standard error")
    print(" " * 16 + "".join(f"{name:>20}" for name in (*names, "change in EENS")))
    for label, run in zip(variants, runs, strict=True):
        figures = [*(run.indices[name] for name in names), run.difference["eens_mwh"]]
        print(f"{label:16}" + "".join(f"{x.value:.4g} ± {x.stderr:.3g}".rjust(20) for x in figures))

    args.out.mkdir(parents=True, exist_ok=True)
    runs.save(args.out / "rts_gmlc.html")
    plots = {
        "differences": opfrel.plots.differences(runs),
        "month_hour": opfrel.plots.month_hour(runs[0]),
        "yearly_eens": opfrel.plots.section(runs[0], "yearly_eens"),
        "grid": opfrel.plots.grid(runs[0]),
    }
    for name, figure in plots.items():
        figure.savefig(args.out / f"rts_gmlc_{name}.png", dpi=150)
    print(f"The report and the plots are in {args.out}.")


if __name__ == "__main__":
    main()
