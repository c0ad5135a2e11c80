"""What a sequential run adds to a result besides its indices."""

import numpy as np
from scipy.stats import binom

from opfrel.methods.core.base import VariantEstimates
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.sequential.indices import indices_of, most_energy_mwh, part_indices
from opfrel.methods.sequential.losses import MAX_OUTAGES_NAMED, Total
from opfrel.model.estimates import Index
from opfrel.model.grid import Element
from opfrel.results.core.rows import Row
from opfrel.support.arrays import Floats
from opfrel.support.errors import listed

MAX_YEARS_LISTED = 1000
_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.999)
# Parts that have no memory by nature. Any other without rates lacks a repair time.
_MESSAGES = ("delay", "header", "payload")


def describe(
    variant: VariantEstimates,
    evaluator: StateEvaluator,
    by_cause: Floats,
    events: np.ndarray,
    seen: int,
) -> None:
    """Add the indices, tables and notes, given totals by year, cause and `Total`."""
    totals, causes = by_cause.sum(axis=1), evaluator.operation.causes
    variant.indices |= indices_of(evaluator, totals)
    variant.sections |= {
        "years": len(totals),
        "yearly_eens": _quantile_rows(totals[:, Total.ENERGY_MWH], most_energy_mwh(evaluator)),
        "yearly_totals": _year_rows(totals),
        "events": _event_rows(evaluator, events),
        "events_seen": seen,
    }
    if causes:
        parts = {name: part_indices(evaluator, by_cause[:, k]) for k, name in enumerate(causes)}
        variant.sections["causes"] = parts
    variant.assumptions += _assumptions(evaluator, len(totals), len(events), seen)
    variant.warnings += _warnings(evaluator, totals)


def _quantile_rows(energy_mwh: Floats, most_mwh: float) -> list[Row]:
    """Return quantiles with the intervals that order statistics give for any distribution."""
    count, rows = len(energy_mwh), []
    ranked = np.concatenate(([0.0], np.sort(energy_mwh), [max(most_mwh, energy_mwh.max())]))
    for quantile in _QUANTILES:
        low, high = binom.ppf([0.025, 0.975], count, quantile).astype(int) + np.arange(2)
        if high > count and quantile > 0.5:
            break  # too few years to bound it
        value = np.quantile(energy_mwh, quantile, method="inverted_cdf")
        error = (ranked[min(high, count)] - ranked[max(low, 1)]) / (2 * 1.96)
        index = Index(*map(float, (value, error, ranked[low], ranked[high])))
        rows.append({"quantile": quantile, "eens_mwh": index})
    return rows


def _year_rows(totals: Floats) -> list[Row]:
    return [
        {
            "year": year + 1,
            "energy_mwh": row[Total.ENERGY_MWH],
            "loss_h": row[Total.HOURS],
            "events": round(row[Total.EVENTS]),
            "loss_days": round(row[Total.DAYS]),
        }
        for year, row in enumerate(totals[:MAX_YEARS_LISTED].tolist())
    ]


def _event_rows(evaluator: StateEvaluator, events: np.ndarray) -> list[Row]:
    labels, causes, rows = evaluator.system.event_labels(), evaluator.operation.causes, []
    for year, start_h, hours, mwh, peak_mw, cut_short, cause, count, outages in events.tolist():
        named = [labels[event] for event in sorted(outages[:count])]
        more = [f"{count - MAX_OUTAGES_NAMED} more"] if count > MAX_OUTAGES_NAMED else []
        rows.append(
            {
                "year": year + 1,
                "start_h": start_h,
                "duration_h": hours,
                "energy_mwh": mwh,
                "peak_mw": peak_mw,
                "cut_short": cut_short,
                **({"cause": causes[cause]} if causes else {}),
                "outages": ", ".join(named + more),
            }
        )
    return rows


def _memoryless(evaluator: StateEvaluator, messages: bool) -> list[Element]:
    return [
        component.element
        for component in evaluator.system.components
        if component.rates_per_h is None
        and sum(level.probability > 0 for level in component.levels) > 1
        and (component.element.element_type in _MESSAGES) == messages
    ]


def _assumptions(evaluator: StateEvaluator, years: int, shown: int, seen: int) -> list[str]:
    loads = evaluator.system.grid.loads
    notes = ["Each year starts from the steady state; up and down times are exponential."]
    if not evaluator.operation.splits_steps:
        notes.append(
            "Components are read at the start of each step, so frequency misses outages that "
            "begin and end within one."
        )
    if _memoryless(evaluator, messages=True):
        notes.append("Message errors are drawn afresh at each step.")
    same = len(np.unique(loads.customers[~loads.is_shunt])) < 2
    notes.append(
        "SAIFI and SAIDI count all customers of a load that loses any power"
        + (", and every load alike." if same else ".")
    )
    if shown < seen:
        notes.append(f"The table of events lists the {shown} largest of {seen:,}, by energy.")
    if years > MAX_YEARS_LISTED:
        notes.append(f"The yearly totals list the first {MAX_YEARS_LISTED:,} of {years:,} years.")
    return notes


def _warnings(evaluator: StateEvaluator, totals: Floats) -> list[str]:
    calendar, notes = evaluator.system.calendar, []
    if timeless := _memoryless(evaluator, messages=False):
        notes.append(
            f"No repair time is given for {listed(timeless)}, so these outages are drawn afresh "
            f"every {calendar.step_h:g} h. Frequency comes out too high, durations too short and "
            "stores too useful. Give repair_time_h, or rates between levels."
        )
    turns = calendar.steps // calendar.steps_per_year
    if turns > 1 and len(totals) % turns:
        notes.append(
            f"The {turns} years of the series take turns, and {len(totals):,} simulated years do "
            f"not weigh them alike. Make --years a multiple of {turns}."
        )
    if totals[:, Total.HOURS].any() and not totals[:, Total.EVENTS].any():
        notes.append(
            "No loss began within a year, so the frequency is 0 and durations are left out."
        )
    return notes
