"""How often the 95 % intervals of the sampled methods hold the enumerated value.

python studies/interval_coverage.py planted 200   # so many random grids with rare causes
python studies/interval_coverage.py rbts 200      # so many seeds on two RBTS studies
"""

import sys
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd
from planted_grids import planted_grid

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


def rbts_coverage(study: str, seeds: int, importance_samples: int | None = None) -> pd.DataFrame:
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


def rbts(seeds: int) -> None:
    table = pd.concat({study: rbts_coverage(study, seeds) for study in STUDIES})
    print(f"Coverage of 95 % intervals over {seeds} seeds")
    print(table.to_string(float_format="{:.1%}".format))


# By method, the ways to stop that the grids take in turn. A crude or sequential run to 1 % can take
# a minute, so theirs have wider targets or a limit.
STOPS: dict[str, list[dict[str, Any]]] = {
    "auto": [{}, {"cov": 0.03}],
    "importance": [{"samples": 4000}, {}, {"cov": 0.03}],
    "sample": [*[{"samples": 50_000}, {"cov": 0.02, "samples": 150_000}] * 2, {"cov": 0.05}],
    "sequential": [*[{"years": 20}, {"cov": 0.03, "years": 40}] * 3, {"cov": 0.05}],
}


def _figures(net: Any, compared: bool, **options: Any) -> tuple[list[tuple[str, Any]], Any]:
    """Return each figure with its kind, and the result."""
    if compared:
        result, other = opfrel.compare(net, scale_load=[1.0, 1.03], **options).runs
    else:
        result = opfrel.assess(net, **options)
    found = [("EENS", result.eens_mwh), ("LOLP", result.lolp)]
    found += [("bus", row["eens_mwh"]) for row in result.sections["buses"]]
    if compared:
        found.append(("difference", other.difference["eens_mwh"]))
    return found, result


def planted_runs(seeds: Iterable[int], methods: Iterable[str] = STOPS) -> Iterator[dict[str, Any]]:
    """Yield a row for each grid, method and figure that is not exactly zero."""
    for seed in seeds:
        (grid, cause), compared = planted_grid(seed), seed % 5 == 0
        exact = {"method": "enumerate", "threshold": 1e-15}
        truths = _figures(grid.net(spares_fail=False), compared, **exact, **grid.options)[0]
        net = grid.net(spares_fail=True)
        for method in methods:
            stop = STOPS[method][seed // 2 % len(STOPS[method])]
            options = {"method": method, "seed": seed, **stop, **grid.options}
            found, result = _figures(net, compared, **options)
            for (figure, index), (_, truth) in zip(found, truths, strict=True):
                miss = max(index.lower - truth.upper, truth.lower - index.upper)
                if truth.value or index.value:
                    yield {
                        **{"seed": seed, "cause": cause, "method": method, "figure": figure},
                        "is_default": not stop,
                        "share": truth.value / truths[0][1].value,
                        "holds": miss <= 1e-9 * abs(truth.value),
                        "miss": miss / max(index.upper - index.lower, 1e-9 * abs(truth.value)),
                        "cov": index.stderr / abs(truth.value or 1.0),
                        "seconds": result.seconds,
                    }


def planted(grids: int) -> None:
    report(pd.DataFrame(planted_runs(range(grids))))


def report(runs: pd.DataFrame) -> None:
    table = runs.pivot_table("holds", "method", "figure").map("{:.1%}".format)
    table["worst miss / width"] = runs.groupby("method").miss.max().clip(lower=0).round(2)
    eens = runs[runs.figure == "EENS"].groupby("method")
    table["median error of EENS"] = eens["cov"].median().map("{:.1%}".format)
    print(f"Coverage of 95 % intervals on {runs.seed.nunique()} grids\n{table.to_string()}")
    buses = runs[(runs.figure == "bus") & runs.is_default & (runs.share > 0.01)]
    print(f"By default, the largest error at a bus with 1 % of EENS is {buses['cov'].max():.1%}.")


if __name__ == "__main__":
    part, count = (*sys.argv[1:], *("planted", "200")[len(sys.argv) - 1 :])
    {"planted": planted, "rbts": rbts}[part](int(count))
