"""What the analytical methods share: results whose bounds are certain."""

from collections.abc import Sequence
from typing import NamedTuple

from opfrel.methods.core.base import MethodResult, Pairs, VariantEstimates
from opfrel.model.estimates import Estimate
from opfrel.model.measures import Estimates, Means
from opfrel.support.errors import InputError, refusal

# An enumeration that must leave out a larger share of the time is refused.
MAX_LEFT_OUT = 0.01
# Probabilities that miss 1 by less than this leave nothing out.
_ROUNDING = 1e-14
_WIDE = 0.01


class Tolerance(NamedTuple):
    """Refine until the bounds are this close, unless that takes more work than this."""

    relative_gap: float
    max_work: float


def unlisted(probability: float) -> float:
    """Return the probability of all but some states, given theirs."""
    return 1 - probability if 1 - probability > _ROUNDING else 0.0


def exact_variant(means: Means, states: int) -> VariantEstimates:
    return VariantEstimates({key: Estimate.bounded(x, x, x) for key, x in means.items()}, states)


def bounded_result(
    variants: Sequence[VariantEstimates], pairs: Pairs, partial: bool = False
) -> MethodResult:
    """Return the variants with their differences, by interval arithmetic."""
    differences = {
        (a, b): {
            key: Estimate(x.value - y.value, 0 * x.stderr, x.lower - y.upper, x.upper - y.lower)
            for key, x in variants[a].estimates.items()
            if (y := variants[b].estimates.get(key)) and len(x.value) == len(y.value) == 1
        }
        for a, b in pairs
    }
    return MethodResult(list(variants), differences, partial)


def has_wide_bounds(estimates: Estimates) -> bool:
    shed = estimates["shed_mw"][0]
    return shed.upper - shed.lower > _WIDE * shed.value


def too_many(cause: str) -> InputError:
    return refusal(
        "option method",
        f"this case is too large to enumerate: {cause}.",
        "Use --method importance or sample, or a higher --threshold for wider bounds.",
    )
