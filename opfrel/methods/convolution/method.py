"""Convolution as a method: of a copper plate, or along a radial grid."""

from collections.abc import Sequence
from contextlib import suppress

from opfrel.methods.convolution.copper import convolve_copper_plate, is_simple_copper_plate
from opfrel.methods.convolution.emergency import with_emergency_limits
from opfrel.methods.convolution.levels import cannot
from opfrel.methods.convolution.radial import MAX_PAIRS, convolve_radial
from opfrel.methods.core.base import (
    SNAPSHOT_OPTIONS,
    Method,
    MethodResult,
    Observer,
    Pairs,
    VariantEstimates,
)
from opfrel.methods.core.bounds import bounded_result
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.support.errors import InputError, Problem

# Pairs of states that take about half a second to join.
_QUICK_PAIRS = 1e7


def _obstacle(evaluator: StateEvaluator) -> Problem | None:
    if evaluator.system.settings.costs:
        return cannot("--costs needs a dispatch of every state").problems[0]
    if evaluator.system.hourly:
        return cannot("its failure rates follow the hour").problems[0]
    if not evaluator.operation.least_curtailment:
        return cannot("its operating modes do not follow the least curtailment").problems[0]
    system = evaluator.system
    if not system.settings.copper_plate and system.grid.branches.angle_may_bind().any():
        return cannot("limits on the angles of its branches may bind").problems[0]
    return None


def _convolve(evaluator: StateEvaluator, max_pairs: float = MAX_PAIRS) -> VariantEstimates:
    if not is_simple_copper_plate(evaluator.system):
        variant = with_emergency_limits(lambda x: convolve_radial(x, max_pairs), evaluator)
        variant.assumptions.append(
            "Every state is accounted for, by convolution along the radial grid. That gives no "
            "indices by bus or load: use --method importance or enumerate for them."
        )
        return variant
    variant = convolve_copper_plate(evaluator)
    if not evaluator.system.settings.copper_plate:
        # One bus is a tree too, and so has posteriors where they come cheap.
        with suppress(InputError):
            variant.sections = convolve_radial(evaluator, _QUICK_PAIRS).sections
    return variant


def if_quick(evaluator: StateEvaluator) -> VariantEstimates | None:
    """Return the estimates where convolution gives them quickly."""
    with suppress(InputError):
        return None if _obstacle(evaluator) else _convolve(evaluator, _QUICK_PAIRS)
    return None


def estimate(
    evaluators: Sequence[StateEvaluator], pairs: Pairs, observers: Sequence[Observer] = ()
) -> MethodResult:
    return bounded_result([_convolve(each) for each in evaluators], pairs)


METHOD = Method(estimate, SNAPSHOT_OPTIONS, _obstacle, runs_in_batches=False)
