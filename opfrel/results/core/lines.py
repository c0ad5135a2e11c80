"""The figures of each line's rating, and its duration curve."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from opfrel.model.system import System
from opfrel.ratings.figures import ROUNDING
from opfrel.results.core.indices import identity

DURATION_LINES = 6
_SHARES = np.linspace(0, 1, 101)


def line_sections(system: System) -> dict[str, Any]:
    """Return the figures of the lines whose ratings are not static, and curves for the weakest."""
    branches = system.grid.branches
    if not branches.figures:
        return {}
    weakest = sorted(branches.figures, key=lambda k: (branches.static_mw[k], k))[:DURATION_LINES]
    return {"lines": line_rows(system), "rating_duration": duration_rows(system, weakest)}


def line_rows(system: System) -> list[dict[str, Any]]:
    """Return a row for each line whose rating is not the static one."""
    branches, calendar = system.grid.branches, system.calendar
    limits, year_h = branches.normal, calendar.year_h
    mean_mw, max_mw = limits.mean_mw(calendar), limits.peak_mw()
    min_mw = limits.factors.min(axis=0)[limits.column] * limits.base_mw
    shares = calendar.probabilities if len(limits.factors) > 1 else np.ones(1)
    rows = []
    for k, figures in sorted(branches.figures.items()):
        static_mw, below_h = float(branches.static_mw[k]), 0.0
        if min_mw[k] < static_mw * (1 - ROUNDING) < np.inf:
            limit_mw = limits.factors[:, limits.column[k]] * limits.base_mw[k]
            below_h = year_h * float(shares[limit_mw < static_mw * (1 - ROUNDING)].sum())
        longitude, latitude = figures.limiting_span_lonlat or (None, None)
        has_limiting = figures.limiting_span_share > 0
        span = {
            "limiting_span": figures.limiting_span,
            "limiting_span_h": round(figures.limiting_span_share * year_h, 6),
            "limiting_span_longitude": longitude,
            "limiting_span_latitude": latitude,
        }
        rows.append(
            {
                **identity(branches.elements[k]),
                "branch": k,
                "static_mw": static_mw,
                "min_mw": float(min_mw[k]),
                "mean_mw": float(mean_mw[k]),
                "max_mw": float(max_mw[k]),
                "cap_h": round(figures.at_cap * year_h, 6),
                "below_static_h": round(below_h, 6),
                "spans": figures.spans,
                **(span if has_limiting else dict.fromkeys(span)),
            }
        )
    return rows


def duration_rows(system: System, positions: Sequence[int]) -> list[dict[str, Any]]:
    """Return for each of some branches the MW that its rating reaches in 0 to 100 % of the time."""
    branches, limits = system.grid.branches, system.grid.branches.normal
    weights = system.calendar.weights if len(limits.factors) > 1 else None
    rows = []
    for k in (k for k in positions if np.isfinite(limits.base_mw[k])):
        limit_mw = limits.factors[:, limits.column[k]] * limits.base_mw[k]
        curve = np.quantile(limit_mw, 1 - _SHARES, method="inverted_cdf", weights=weights)
        kind = {"ratings": system.settings.ratings, "mw": curve.round(3).tolist()}
        rows.append(identity(branches.elements[k]) | kind)
    return rows
