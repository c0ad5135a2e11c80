"""Which convolution a system gets."""

from collections.abc import Sequence
from contextlib import suppress
from weakref import WeakKeyDictionary

from opfrel.methods.convolution.copper import convolve_plate, is_simple_plate
from opfrel.methods.convolution.levels import cannot
from opfrel.methods.convolution.radial import convolve_radial
from opfrel.methods.convolution.tree import tree_of
from opfrel.methods.core.base import Evidence, Pairs, Variant, bounded_differences
from opfrel.methods.core.evaluator import Pipeline
from opfrel.model.system import System
from opfrel.support.errors import InputError

# Pairs of states that take about half a second to join.
_QUICK_PAIRS = 1e7
# What `applies` had to work out anyway, for the run that follows it.
_FOUND: WeakKeyDictionary[System, Variant] = WeakKeyDictionary()


def _check(pipeline: Pipeline) -> None:
    if pipeline.system.settings.costs:
        raise cannot("--costs needs a dispatch of every state")
    if not pipeline.operation.least_curtailment:
        raise cannot("its operating modes do not follow the least curtailment")


def _convolve(pipeline: Pipeline) -> Variant:
    _check(pipeline)
    if not is_simple_plate(pipeline.system):
        return _explained(convolve_radial(pipeline))
    variant = convolve_plate(pipeline)
    if not pipeline.system.settings.copper_plate:
        # One bus is a tree too, and so has posteriors where they come cheap.
        with suppress(InputError):
            variant.sections = convolve_radial(pipeline, _QUICK_PAIRS).sections
    return variant


def _explained(variant: Variant) -> Variant:
    variant.assumptions.append(
        "Every state is accounted for, by convolution along the radial grid. That gives no indices "
        "by bus or load: use --method importance or enumerate for them."
    )
    return variant


def applies(system: System) -> bool:
    """Return whether convolution is quick here, and exact or within certain bounds."""
    try:
        if is_simple_plate(system):
            _FOUND[system] = _convolve(Pipeline(system))
            return True
        tree_of(system)
        pipeline = Pipeline(system)
        _check(pipeline)
        _FOUND[system] = _explained(convolve_radial(pipeline, _QUICK_PAIRS))
    except InputError:
        return False
    return True


def estimate(pipelines: Sequence[Pipeline], pairs: Pairs) -> Evidence:
    variants = [_FOUND.pop(x.system) if x.system in _FOUND else _convolve(x) for x in pipelines]
    return Evidence(variants, bounded_differences(variants, pairs))
