"""The public functions: thin fronts over the pipeline."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any

from opfrel.analysis import compare as comparing
from opfrel.io.build import build_system, settings_for
from opfrel.io.files import read_case
from opfrel.methods.run import run
from opfrel.model.errors import refusal
from opfrel.model.settings import CASE_OPTIONS, LIST_OPTIONS
from opfrel.results.result import Comparison, Result

if TYPE_CHECKING:
    from opfrel.analysis.dispatch import Dispatch, Schedule


def _builder(case: Any, options: Mapping[str, Any]) -> comparing.Builder:
    """Read the case once, and return the function that builds its variants."""
    read = read_case(case)
    return lambda changes: build_system(read, settings_for(read, {**options, **changes}))


def assess(case: Any, **options: Any) -> Result:
    """Return the adequacy indices of a case.

    `case` is a pandapower net, which is never modified, a bundled name, or the path of a network
    or study file. The keywords mirror the options of `opfrel run`.
    """
    build = _builder(case, options)
    start = time.perf_counter()
    result = run([build({})]).results[0]
    return replace(result, seconds=time.perf_counter() - start)


def compare(
    case: Any, *, variants: Sequence[Mapping[str, Any]] | None = None, **options: Any
) -> Comparison:
    """Run variants of a case on the same random states, and return them with their differences.

    Give a list for each option that varies, as in `ratings=["str", "dtr"]`; every combination is
    run. Or give `variants`, each a dict of options. With neither, STR is compared with DTR.
    """
    lists = {
        name: options.pop(name)
        for name, value in list(options.items())
        if isinstance(value, list | tuple) and name in CASE_OPTIONS - LIST_OPTIONS
    }
    if not lists and variants is None and options.get("ratings") is None:
        lists["ratings"] = ["str", "dtr"]
    combined = [
        {**variant, **dict(zip(lists, values, strict=True))}
        for variant in ([{}] if variants is None else variants)
        for values in product(*lists.values())
    ]
    if not combined:
        raise refusal("compare", "there is no variant to run.", "Give each list a value or more.")
    if shared := {name for variant in combined for name in variant} - CASE_OPTIONS:
        raise refusal(
            "variants",
            f"{', '.join(sorted(shared))} cannot differ between variants that share their states.",
            f"Vary only these: {', '.join(sorted(CASE_OPTIONS))}.",
        )
    build = _builder(case, options)
    start = time.perf_counter()
    runs = comparing.compare(build, combined).runs
    return Comparison(tuple(replace(each, seconds=time.perf_counter() - start) for each in runs))


def dispatch(case: Any, *, hour: float | None = None, **options: Any) -> "Dispatch":
    """Return the cheapest dispatch of one state, among those that curtail least.

    Nothing is down but what `down` names. `hour` counts from the start of the case's series; with
    none, each load draws its `p_mw`. The other keywords mirror the options of `opfrel run`.
    """
    from opfrel.analysis import dispatch as dispatching

    system = _builder(case, options)({"load": "peak"} if hour is None else {})
    return dispatching.dispatch(system, hour)


def schedule(case: Any, start_h: float = 0, hours: float = 24, **options: Any) -> "Schedule":
    """Return the cheapest schedule of a horizon, with storage and ramp limits."""
    from opfrel.analysis import dispatch as dispatching

    return dispatching.schedule(_builder(case, options)({}), start_h, hours)
