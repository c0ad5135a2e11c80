"""Which convolution a system gets."""

from collections.abc import Sequence
from contextlib import suppress
from weakref import WeakKeyDictionary

from opfrel.methods.convolution.copper import convolve_copper_plate, is_simple_copper_plate
from opfrel.methods.convolution.levels import cannot
from opfrel.methods.convolution.radial import convolve_radial
from opfrel.methods.convolution.tree import tree_of
from opfrel.methods.core.base import MethodResult, Pairs, VariantEstimates, bounded_differences
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.model.system import System
from opfrel.support.errors import InputError

# Pairs of states that take about half a second to join.
_QUICK_PAIRS = 1e7
# What `applies` had to work out anyway, for the run that follows it.
_FOUND: WeakKeyDictionary[System, VariantEstimates] = WeakKeyDictionary()


def _check(evaluator: StateEvaluator) -> None:
    if evaluator.system.settings.costs:
        raise cannot("--costs needs a dispatch of every state")
    if not evaluator.operation.least_curtailment:
        raise cannot("its operating modes do not follow the least curtailment")


def _convolve(evaluator: StateEvaluator) -> VariantEstimates:
    _check(evaluator)
    if not is_simple_copper_plate(evaluator.system):
        return _explained(convolve_radial(evaluator))
    variant = convolve_copper_plate(evaluator)
    if not evaluator.system.settings.copper_plate:
        # One bus is a tree too, and so has posteriors where they come cheap.
        with suppress(InputError):
            variant.sections = convolve_radial(evaluator, _QUICK_PAIRS).sections
    return variant


def _explained(variant: VariantEstimates) -> VariantEstimates:
    variant.assumptions.append(
        "Every state is accounted for, by convolution along the radial grid. That gives no indices "
        "by bus or load: use --method importance or enumerate for them."
    )
    return variant


def applies(system: System) -> bool:
    """Return whether convolution is quick here, and exact or within certain bounds."""
    try:
        if is_simple_copper_plate(system):
            _FOUND[system] = _convolve(StateEvaluator(system))
            return True
        tree_of(system)
        evaluator = StateEvaluator(system)
        _check(evaluator)
        _FOUND[system] = _explained(convolve_radial(evaluator, _QUICK_PAIRS))
    except InputError:
        return False
    return True


def estimate(evaluators: Sequence[StateEvaluator], pairs: Pairs) -> MethodResult:
    variants = [_FOUND.pop(x.system) if x.system in _FOUND else _convolve(x) for x in evaluators]
    return MethodResult(variants, bounded_differences(variants, pairs))
