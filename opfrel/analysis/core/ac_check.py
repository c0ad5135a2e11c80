"""The AC check of finished runs: a pass of its own, whose figures join their results."""

from collections.abc import Sequence
from dataclasses import replace

from opfrel.methods.run import Runs, run
from opfrel.methods.selection import prepared
from opfrel.model.system import System
from opfrel.model.variants import with_settings
from opfrel.results import Result
from opfrel.support.stopwatch import importing


def checked_run(system: System) -> Result:
    return with_ac_check(run([system]), [system]).results[0]


def with_ac_check(runs: Runs, systems: Sequence[System]) -> Runs:
    """Add `ac_violation_h` and its places to the runs of the systems that ask for the check."""
    asking = [k for k, system in enumerate(systems) if system.ac and not system.is_reference]
    if not asking or runs.method_result.partial:
        return runs
    with importing():
        from opfrel.methods.ac_states import check_states, checking

    # States are checked with no past, whatever the method of the run.
    plain = {"method": "sample", "storage_policy": "reserve", "costs": False}
    snapshots = [prepared(with_settings(systems[k], **plain), "sample") for k in asking]
    evaluators = [checking(system) for system in snapshots]
    pairs = {
        (asking.index(a), asking.index(b)): (a, b)
        for a, b in runs.differences
        if a in asking and b in asking
    }
    try:
        found = check_states(evaluators, list(pairs))
    except KeyboardInterrupt:
        note = "The run was interrupted before the AC check was done."
        cut = [replace(x, partial=True, warnings=(note, *x.warnings)) for x in runs.results]
        return replace(runs, results=cut, method_result=replace(runs.method_result, partial=True))

    results, differences = list(runs.results), dict(runs.differences)
    for k, evaluator, variant in zip(asking, evaluators, found.variants, strict=True):
        result, operation = results[k], evaluator.operation
        notes = [*operation.assumptions(), *variant.assumptions]
        unsaid = [x for x in evaluator.system.warnings if x not in result.warnings]
        results[k] = replace(
            result,
            indices=result.indices | operation.indices(variant.estimates),
            sections=operation.sections(variant.estimates) | result.sections,
            assumptions=tuple(dict.fromkeys((*result.assumptions, *notes))),
            warnings=(*result.warnings, *(f"In the AC check alone: {x}" for x in unsaid)),
        )
    for own, pair in pairs.items():
        change = evaluators[own[0]].operation.indices(found.differences[own])
        differences[pair] = differences[pair] | change
    return replace(runs, results=results, differences=differences)
