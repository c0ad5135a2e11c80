"""opfrel's speed, as ratios to a baseline that is measured in the same run.

    python studies/benchmark.py [PART ...] [--data FOLDER]

A part is a function that prints tables. To add one, write a file and give it a line in PARTS.
"""

import argparse
import os
import time
from pkgutil import resolve_name

PARTS = {
    "baselines": "benchmarks.sampling:baselines",
    "sampling": "benchmarks.sampling:sampling",
    "scale": "benchmarks.scale:scale",
    "methods": "benchmarks.jobs:methods",
    "analysis": "benchmarks.jobs:analysis",
    "real-grids": "benchmarks.real_grids:real_grids",
    "auto": "benchmarks.real_grids:auto",
    "workers": "benchmarks.workers:workers",
    "security": "benchmarks.security:security",
    "feeders": "benchmarks.feeders:feeders",
    "loading": "benchmarks.loading:loading",
    "line-ratings": "benchmarks.line_ratings:line_ratings",
    "first-run": "benchmarks.first_run:first_run",
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--data", help="the folder of public data, which holds tx123")
    args = parser.parse_args()
    if unknown := [name for name in args.parts if name not in PARTS]:
        parser.error(f"there is no part called {unknown[0]}; choose from {', '.join(PARTS)}")
    # Through the environment, since rows run in processes of their own.
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    if args.data:
        os.environ["OPFREL_BENCHMARK_DATA"] = args.data
    for name in args.parts or PARTS:
        start_s = time.perf_counter()
        resolve_name(PARTS[name])()
        print(f"\n({name} took {time.perf_counter() - start_s:.0f} s)", flush=True)


if __name__ == "__main__":
    main()
