"""From sums over single faults to estimates, with bounds on what overlapping faults could change.

A second fault can only make a first one worse for a load that hangs on a tie or a local unit, so
the upper bound takes that load as lost while any fault nearby is present. The lower bound counts
a fault only while none nearby is.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array

from opfrel.methods.core.base import MethodResult, VariantEstimates
from opfrel.methods.failure_modes import effects
from opfrel.methods.failure_modes.effects import FailureMode
from opfrel.model.estimates import Estimate
from opfrel.operation.feeders.operation import LOAD_ONSETS, FeederOperation
from opfrel.operation.feeders.tree import FeederTree
from opfrel.support.arrays import Floats, sum_by

# Bounds reach this many standard errors beyond a mean whose rarest states were sampled.
ERRORS = 4


def with_overlap_bounds(
    operation: FeederOperation,
    sums: Floats,
    down_times: Mapping[FailureMode, float],
    left_out: float,
    states: int,
) -> VariantEstimates:
    """`sums` holds the tables of the effects' sum, of its error, and of the part with no fault."""
    system, (value, error, no_fault) = operation.system, sums
    loads, buses, year_h = system.grid.loads, len(system.grid.buses.node), system.calendar.year_h
    by_mode = {mode: x * np.array([1, year_h / mode.repair_h]) for mode, x in down_times.items()}
    down, rate = _nearby(operation.tree, by_mode)
    all_down, all_rate = sum(by_mode.values(), np.zeros(2))
    transferred = value[effects.TRANSFERRED, : len(down)] * ~loads.is_shunt
    overlap = transferred * down + left_out * ~loads.is_shunt

    def parts(row: int, others: Floats | float, more: Floats) -> Floats:
        """Return the value, its error, and how much less and more it could be."""
        mean = value[row, : len(more)]
        return np.array([mean, error[row, : len(more)], mean * np.minimum(others, 1), more])

    loss = parts(effects.LOSS, down, overlap)
    shed = parts(effects.SHED_MW, down, overlap * operation.most_demand_mw)
    onsets = parts(effects.ONSETS, down, transferred * rate)
    any_loss = parts(
        effects.ANY_LOSS, all_down, np.minimum([overlap.sum()], all_down**2 + left_out)
    )
    any_onset = parts(
        effects.ANY_ONSET, all_down, np.minimum([onsets[3].sum()], all_down * all_rate)
    )
    # Somewhere in a large system faults do overlap, and the time with no loss is a product.
    steady, summed = no_fault[effects.ANY_LOSS, 0], any_loss[0, 0]
    clear = np.exp((steady - summed) / max(1 - steady, 1e-12))
    for each, joint in ((any_loss, 1 - (1 - steady) * clear), (any_onset, any_onset[0] * clear)):
        each[2:] += np.array([joint - each[0], each[0] - joint])
        each[0] = joint
    shares = operation.customer_shares[:, None]
    table: dict[Hashable, Floats] = {
        "loss": any_loss,
        "shed_mw": shed.sum(axis=1, keepdims=True),
        "cost_per_h": shed @ loads.voll_per_mwh[:, None],
        "bus_loss": parts(effects.BUS_LOSS, down.max(initial=0), sum_by(loads.bus, overlap, buses)),
        "bus_shed_mw": np.array([sum_by(loads.bus, each, buses) for each in shed]),
        "load_loss": loss,
        "load_shed_mw": shed,
        "customer_loss": loss @ shares,
        LOAD_ONSETS: onsets,
        "loss_onsets": any_onset,
        "customer_onsets": onsets @ shares,
    }
    variant = VariantEstimates({key: _bounded(*each) for key, each in table.items()}, states)
    saifi, saidi_h = float(onsets[3] @ shares[:, 0]), year_h * float(loss[3] @ shares[:, 0])
    eens_mwh = year_h * float(shed[3].sum())
    variant.sections["overlap_at_most"] = {"saifi": saifi, "saidi_h": saidi_h, "eens_mwh": eens_mwh}
    variant.assumptions.append(
        "The values are those of single faults. Faults that overlap could add at most "
        f"{saifi:.2g} to SAIFI, {saidi_h:.2g} h to SAIDI and {eens_mwh:.2g} MWh to EENS, as the "
        "bounds show. The sequential method includes them."
    )
    if shed[1].any():
        variant.assumptions.append(
            "The cyber network, sensors and local units have too many states to list, so the "
            "least likely are sampled. "
            f"The bounds allow {ERRORS} standard errors for that."
        )
    if steady:
        variant.warnings.append(
            "Load is lost with no fault, by ratings, planned work or cyber effects. SAIDI counts "
            "that time, but only --method sequential counts those interruptions in SAIFI."
        )
    return variant


def _nearby(tree: FeederTree, by_mode: Mapping[FailureMode, Floats]) -> Floats:
    """Return, by load, the sums over the faults of all trees within two ties of its own.

    A fault one tie away can take the alternative supply, and one two ties away can load it.
    """
    roots, number = np.unique(tree.root, return_inverse=True)
    own = np.zeros((len(roots), 2))
    for mode, values in by_mode.items():
        faults, cut = mode.condition.faults, list(mode.condition.cut)
        own[number[[*(fault.zone for fault in faults), *tree.load_vertex[cut]]]] += values
    ends = number[np.array(tree.tie_ends, np.int64).reshape(-1, 3)[:, :2].T]
    tied = csr_array((np.ones(ends.shape[1]), tuple(ends)), (len(roots), len(roots)))
    # A line that is open at both ends is a tree of its own, and leads on to the next.
    passing = tied[:, ~np.isin(roots, list(tree.sources))]
    step = eye_array(len(roots)) + tied + passing @ passing.T
    return ((step @ step > 0) @ own)[number[tree.load_vertex]].T


def _bounded(value: Floats, error: Floats, less: Floats, more: Floats) -> Estimate:
    value, half = np.maximum(value, 0.0), ERRORS * error
    lower = np.clip(value - less - half, 0.0, value)
    return Estimate(value, error, lower, value + more + half)


def single_fault_result(result: MethodResult) -> MethodResult:
    """Finish a result with feeders among its variants, whose estimates still hold their errors.

    Overlapping faults move two variants alike, so that part of their bounds cancels in a
    difference. The errors then go: beside the bounds they would claim too much precision.
    """
    feeders = {k: x for k, x in enumerate(result.variants) if "overlap_at_most" in x.sections}
    for a, b in (pair for pair in result.differences if feeders.keys() >= set(pair)):
        for key, change in result.differences[a, b].items():
            x, y = feeders[a].estimates[key], feeders[b].estimates[key]
            half, noise = ERRORS * np.hypot(x.stderr, y.stderr), ERRORS * (x.stderr - y.stderr)
            ends = [change.value, x.lower - y.lower + noise, x.upper - y.upper - noise]
            lower, upper = np.min(ends, axis=0) - half, np.max(ends, axis=0) + half
            result.differences[a, b][key] = replace(change, lower=lower, upper=upper)
    for variant in feeders.values():
        variant.estimates = {
            k: replace(x, stderr=0 * x.stderr) for k, x in variant.estimates.items()
        }
        if result.differences:
            variant.assumptions.append(
                "The bounds of a difference take overlapping faults to move both variants alike."
            )
    return result
