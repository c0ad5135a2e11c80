"""The public functions: thin fronts over the pipeline."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from math import isfinite
from numbers import Integral, Real
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeVar, Unpack, cast

from pandas import DataFrame

from opfrel._options import CaseLike, CompareOptions, Options, WeatherLike, spelled_out
from opfrel.analysis.core import compare as comparing
from opfrel.analysis.core.ac_check import checked_run
from opfrel.analysis.core.line_limits import with_line_limits
from opfrel.analysis.core.variants import Builder
from opfrel.analysis.line_ratings import ratings_table
from opfrel.analysis.planning.capacity import carrying_capability, firm_capacity
from opfrel.analysis.planning.links import add_links, network_to_plan
from opfrel.analysis.planning.sensors import site_sensors
from opfrel.analysis.planning.switches import automate_switches
from opfrel.analysis.sensitivity import ranking
from opfrel.failures.adverse_weather import AdverseWeather
from opfrel.io import build_ratings, build_system, read_case, settings_for
from opfrel.io.cyber.candidates import read_candidates
from opfrel.io.series.adverse_weather import factors_from_weather
from opfrel.model.settings import CASE_OPTIONS, LIST_OPTIONS
from opfrel.model.system import System
from opfrel.results import Comparison, Result
from opfrel.support.errors import InputError, refusal
from opfrel.support.garbage import seldom_collecting
from opfrel.support.inputs import File, check_planned_outputs, note_inputs, recording_inputs
from opfrel.support.stopwatch import now_s

if TYPE_CHECKING:
    from opfrel.analysis.dispatch import Dispatch, Schedule

Found = TypeVar("Found", bound=Result | Comparison)


def _builder(
    case: CaseLike, options: Mapping[str, Any], build_with: Callable[..., System] = build_system
) -> Builder:
    """Read the case once, and return the function that builds its variants."""
    read = read_case(case)
    note_inputs([case if isinstance(case, str | PathLike) else "", read.options])

    def build(changes: Mapping[str, Any]) -> System:
        note_inputs([options, changes])
        system = build_with(read, settings_for(read, {**options, **changes}))
        check_planned_outputs()
        return system

    return build


def _answered(
    case: CaseLike, options: Mapping[str, Any], work: Callable[[Builder], Found]
) -> Found:
    """Return the answer, with its input files and the seconds that all but reading took."""
    with recording_inputs() as inputs:
        build, start_s = _builder(case, options), now_s()
        with seldom_collecting():
            answer = work(build)
    stamp: dict[str, Any] = {"seconds": now_s() - start_s, "input_paths": frozenset(inputs)}
    runs = tuple(cast(Result, replace(run, **stamp)) for run in answer.all_runs)
    return cast(Found, Comparison(runs) if answer.is_comparison else runs[0])


@spelled_out
def assess(case: CaseLike, **options: Unpack[Options]) -> Result:
    """Return the adequacy indices of a case.

    `case` is a pandapower net, which is never modified, a bundled name, or the path of a network
    or study file.
    """

    def answer(build: Builder) -> Result:
        system = build({})
        return with_line_limits([checked_run(system)], [system], [build])[0]

    return _answered(case, options, answer)


@spelled_out
def compare(
    case: CaseLike,
    *,
    variants: Sequence[Mapping[str, Any]] | None = None,
    **options: Unpack[CompareOptions],
) -> Comparison:
    """Run variants of a case on the same random states, and return them with their differences.

    Give a list for each option that varies, as in `ratings=["str", "dtr"]`; every combination is
    run. Or give `variants`, each a dict of options. With neither, STR is compared with DTR.
    """
    lists: dict[str, Sequence[Any]] = {
        name: value
        for name, value in options.items()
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
    fixed = {name: value for name, value in options.items() if name not in lists}
    return _answered(case, fixed, lambda build: comparing.compare(build, combined))


@spelled_out
def sensitivity(
    case: CaseLike,
    *,
    sweep: str | Sequence[str] | None = None,
    cec_min: float = 0.05,
    **options: Unpack[Options],
) -> Result:
    """Return a run with a ranking of its components, and its EENS by cause, state and branch.

    Each `sweep` is "TABLE.NAME.COLUMN=A,B,…" or "CLASS=A,B,…". A swept parameter is critical where
    it moves EENS by at least `cec_min` of the case's.
    """
    sweeps = [sweep] if isinstance(sweep, str) else list(sweep or ())
    least = _number("cec_min", cec_min)
    return _answered(case, options, lambda build: ranking.sensitivity(build, sweeps, least))


@spelled_out
def plan(
    case: CaseLike,
    *,
    dtr_sensors: int | None = None,
    cyber_links: int | None = None,
    candidates: File | DataFrame | Sequence[Sequence[Any] | Mapping[str, Any]] | None = None,
    budget: float | None = None,
    elcc: str | None = None,
    lole_standard: float | None = None,
    remote_switches: int | None = None,
    **options: Unpack[Options],
) -> Result:
    """Answer one planning question, and return the run of that plan.

    `dtr_sensors` and `cyber_links` are how many to add; links come from `candidates` (a file, a
    DataFrame or rows of from_node, to_node and cost), within `budget`. `elcc` names a unit, a store
    or a kind of rating. `lole_standard` is in hours a year. `remote_switches` is how many
    switches of radial feeders to automate.
    """
    questions = (dtr_sensors, cyber_links, remote_switches, elcc, lole_standard)
    if sum(each is not None for each in questions) != 1:
        remedy = (
            "Give one of --dtr-sensors, --cyber-links, --remote-switches, --elcc and "
            "--lole-standard."
        )
        raise refusal("plan", "it answers one question at a time.", remedy)
    if options.get("line_limits"):
        cause = "a plan does not find how often lines limit."
        raise refusal("option line-limits", cause, "Use it with run, compare or sensitivity.")
    if cyber_links is None and (candidates is not None or budget is not None):
        cause = "candidates and a budget are for cyber links."
        raise refusal("plan", cause, "Leave them out, or give --cyber-links.")

    def answer(build: Builder) -> Result:
        if dtr_sensors is not None:
            return site_sensors(build({"ratings": "dtr"}), _count("dtr_sensors", dtr_sensors))
        if remote_switches is not None:
            count = _count("remote_switches", remote_switches)
            return automate_switches(build({"restoration": True}), count)
        if elcc is not None:
            return carrying_capability(build, str(elcc))
        system = build({})
        if lole_standard is not None:
            return firm_capacity(system, _number("lole_standard", lole_standard))
        cyber = network_to_plan(system)
        links = None if candidates is None else read_candidates(candidates, cyber)
        most = float("inf") if budget is None else _number("budget", budget)
        return add_links(system, _count("cyber_links", cyber_links), links, most)

    return _answered(case, options, answer)


def _not_allowed(name: str, value: Any, wanted: str) -> InputError:
    return refusal(
        f"option {name.replace('_', '-')}", f"{value!r} is not allowed.", f"Give {wanted}."
    )


def _number(name: str, value: Any) -> float:
    if isinstance(value, Real) and 0 <= float(value) < float("inf"):
        return float(value)
    raise _not_allowed(name, value, "a number from 0 up")


def _count(name: str, value: Any) -> int:
    if isinstance(value, Integral) and int(value) > 0:
        return int(value)
    raise _not_allowed(name, value, "a whole number from 1 up")


@spelled_out
def dispatch(
    case: CaseLike, *, hour: float | None = None, **options: Unpack[Options]
) -> "Dispatch":
    """Return the cheapest dispatch of one state, among those that curtail least.

    Nothing is down but what `down` names. `hour` counts from the start of the case's series; with
    none, each load draws its `p_mw`.
    """
    from opfrel.analysis import dispatch as dispatching

    return dispatching.dispatch(_for_dispatch(case, options, hour is None), hour)


@spelled_out
def schedule(
    case: CaseLike, start_h: float = 0, hours: float = 24, **options: Unpack[Options]
) -> "Schedule":
    """Return the cheapest schedule of a horizon, with storage and ramp limits."""
    from opfrel.analysis import dispatch as dispatching

    return dispatching.schedule(_for_dispatch(case, options, False), start_h, hours)


def _for_dispatch(case: CaseLike, options: Mapping[str, Any], at_peak: bool) -> System:
    if options.get("restoration"):
        cause = "a dispatch has no stages, and keeps every switch as it stands."
        raise refusal("option restoration", cause, "Leave it out.")
    return _builder(case, options)({"restoration": False} | ({"load": "peak"} if at_peak else {}))


@spelled_out
def line_ratings(case: CaseLike, **options: Unpack[Options]) -> DataFrame:
    """Return each line's limit in MW, with a row for each step and a column for each line's name.

    The index holds the times where the series have dates, and else hours from 0. `attrs` has
    `line_index`, `lines` (figures for each), `assumptions` and `warnings`. Given `weather` and no
    `ratings`, they are dynamic. With `emergency`, the limits are the emergency ones.
    """
    dynamic = options.get("weather") is not None and options.get("ratings") is None
    build = _builder(case, options, build_ratings)
    return ratings_table(build({"ratings": "dtr"} if dynamic else {}))


def failure_factor(
    case: CaseLike,
    *,
    share: float,
    wind_above_m_per_s: float | None = None,
    temp_below_c: float | None = None,
    temp_above_c: float | None = None,
    elements: str | Sequence[str] | None = None,
    weather: WeatherLike | None = None,
    crs: str | None = None,
) -> DataFrame:
    """Return a table for `net["series_failure_factor"]`, by the two-state weather model.

    The weather is adverse beyond any threshold that is given. `share` of each element's failures
    fall in those hours, and its yearly failure rate stays. `elements` are types or names: "line"
    by default, or "gen" if only temperatures are given. `weather` replaces the case's own.
    """
    thresholds = (wind_above_m_per_s, temp_below_c, temp_above_c)
    given = [each for each in thresholds if each is not None]
    if not given or not all(isinstance(each, Real) and isfinite(each) for each in given):
        remedy = "Give a number for wind_above_m_per_s, temp_below_c or temp_above_c."
        raise refusal("failure_factor", "nothing says what weather is adverse.", remedy)
    if _number("share", share) > 1:
        raise _not_allowed("share", share, "a number from 0 to 1")
    if elements is None:
        elements = "gen" if wind_above_m_per_s is None else "line"
    names = [elements] if isinstance(elements, str) else list(elements)
    read = read_case(case)
    settings = settings_for(read, {"weather": weather, "crs": crs})
    adverse = AdverseWeather(*thresholds)
    return factors_from_weather(read, names, adverse, share, settings.weather, settings.crs)
