"""How often the 95 % intervals of `sample` and `importance` cover the enumerated value.

Give the number of seeds as an argument. Over 200, each share should lie between 90 and 99 %.
"""

import sys
from typing import Any

import pandas as pd

import opfrel
from opfrel_networks import CASES

# By study: the case, the options of a comparison of two variants, and crude sampling's states.
STUDIES: dict[str, tuple[str, dict[str, Any], int]] = {
    "RBTS, hourly": ("rbts", {"scale_ratings": [1.0, 0.7]}, 1_000_000),
    "congested, cyber": (
        "rbts",
        {"load": "peak", "scale_ratings": 0.7, "cyber": ["bus", "ring"], "on_loss": "generation"},
        100_000,
    ),
}


def figures(comparison: opfrel.Comparison) -> dict[str, opfrel.Index]:
    first, second = comparison.runs
    buses = {row["name"]: row["eens_mwh"] for row in first.sections["buses"]}
    assert second.difference is not None
    return {
        "LOLP": first.indices["lolp"],
        "EENS": first.indices["eens_mwh"],
        "bus 3": buses["3"],
        "bus 6": buses["6"],
        "difference": second.difference["eens_mwh"],
    }


def coverage(study: str, seeds: int, importance_samples: int | None = None) -> pd.DataFrame:
    """Return the share of seeds whose interval holds the exact value, by method and figure."""
    case, options, states = STUDIES[study]
    net = CASES[case]()
    exact = figures(opfrel.compare(net, method="enumerate", **options))
    shares = {}
    for method, samples in (("sample", states), ("importance", importance_samples)):
        runs = (
            figures(opfrel.compare(net, method=method, samples=samples, seed=seed, **options))
            for seed in range(seeds)
        )
        hits = [{k: x.lower <= exact[k].value <= x.upper for k, x in run.items()} for run in runs]
        shares[method] = pd.DataFrame(hits).mean()
    return pd.DataFrame(shares).T


def main(seeds: int = 200) -> None:
    table = pd.concat({study: coverage(study, seeds) for study in STUDIES})
    print(f"Coverage of 95 % intervals over {seeds} seeds")
    print(table.to_string(float_format="{:.1%}".format))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
