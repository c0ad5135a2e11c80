"""What each kind of line rating is worth on TX-123BT, a synthetic grid of Texas.

    python studies/texas.py FOLDER [--weather PATH] [--cov X] [--out FOLDER]

The folder is that of tx123.py. One study sets the authors' hourly ratings against static ones.
A second needs weather along the lines: a NetCDF file or a folder of stations, by default the
folder FOLDER_weather if there is one. It steps through static, seasonal, ambient-adjusted and
dynamic ratings. Unless the weather is that of 2019, its hot and still hours do not meet the load's
peaks as they did, so take that study as a show of the method.
"""

import argparse
from pathlib import Path

from tx123 import tx123

import opfrel

KINDS = ["str", "seasonal", "aar", "dtr"]
FIGURES = ["name", "static_mw", "mean_mw", "limiting_h", "cap_h", "below_static_h", "limiting_span"]


def show(study, path):
    print(study, end="\n\n")
    print("The lines that limit most often under dynamic ratings")
    print(study[-1].lines[FIGURES].head().round(1).to_string(index=False))
    study.save(path)
    print(f"The report is {path}\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--weather", type=Path)
    parser.add_argument("--cov", type=float, default=0.02)
    parser.add_argument("--out", type=Path, default=Path("out"))
    args = parser.parse_args()
    folder = args.folder.resolve()
    if not (folder / "buses.csv").is_file():
        parser.error(f"{args.folder} has no buses.csv: name the folder of TX-123BT's tables")
    beside = folder.with_name(f"{folder.name}_weather")
    weather = args.weather or (beside if beside.is_dir() else None)
    args.out.mkdir(parents=True, exist_ok=True)
    options = {"cov": args.cov, "line_limits": True}

    net = tx123(folder)
    show(opfrel.compare(net, ratings=["str", "dtr"], **options), args.out / "texas_published.html")
    if weather is None:
        print("Give --weather to compare seasonal, ambient-adjusted and dynamic ratings too.")
        return
    del net["series_ratings"]
    study = opfrel.compare(net, ratings=KINDS, fallback="aar", weather=weather, **options)
    show(study, args.out / "texas.html")


if __name__ == "__main__":
    main()
