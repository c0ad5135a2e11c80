"""The series failure_factor, which multiplies failure rates hour by hour."""

from collections.abc import Callable, Sequence

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.net.columns import Lookup
from opfrel.io.net.references import CYBER_PARTS, ELEMENT_TYPES, References
from opfrel.io.series.columns import Series, complete_numbers, value_headings
from opfrel.io.tables.cells import Table, key_of
from opfrel.io.tables.clock import read_clock
from opfrel.model.components import Component
from opfrel.model.grid import GRID_TABLES, Element
from opfrel.model.hourly import FailureFactors
from opfrel.support.arrays import Floats
from opfrel.support.errors import closest, listed

KIND = "failure_factor"
FAILING_TYPES = (*ELEMENT_TYPES, "common_mode")
# What only some variants of a case have.
_OPTIONAL = ("sensor", *CYBER_PARTS)


def read_factors(table: Table, findings: Findings) -> Series | None:
    """Check the times and the numbers. What the headings name depends on the cyber topology."""
    before, columns = len(findings.problems), {}
    clock, order = read_clock(table, findings)
    ordered = table.take(order)
    remedy = "Add a column for an element's name, or for a type such as `line`."
    for heading in value_headings(table, (), remedy):
        with findings.collecting():
            columns[heading] = complete_numbers(ordered, heading, signed=False)
    is_sound = len(findings.problems) == before
    return Series(table.name, clock, {}, columns, "per unit") if is_sound else None


def failure_factors(
    case: Case, given: Series, aligned: Callable[[Series, Floats], Floats], findings: Findings
) -> FailureFactors | None:
    """Return the columns on the calendar, by the element or type that each heading names."""
    references = References(case, findings)
    lookup = Lookup(case.net, (*GRID_TABLES, *CYBER_PARTS, "common_mode"))
    rows: dict[bytes, int] = {}
    series: dict[Element | str, int] = {}
    for heading, values in given.by_heading.items():
        place = f"{given.name}, column {heading[:60]}"
        named: Element | str | None = key_of(heading)
        if named in FAILING_TYPES:
            pass
        elif references.is_elsewhere(heading, "", place):
            continue
        elif lookup.matches(heading):
            named = lookup.find(heading, place, findings)
        elif heading.startswith("sensor."):
            named = references.named(heading, place)
        else:
            known = [*FAILING_TYPES, *(element.name for element in lookup.elements)]
            hint = closest(heading[:60], known) if len(findings.problems) < 20 else ""
            remedy = f"Use an element's name, or a type such as `line` or `gen`{hint}."
            findings.refuse(place, "no element and no type of element is called so.", remedy)
            continue
        if named in series:
            findings.refuse(place, f"{named} has two columns.", "Keep one of them.")
        elif named:
            series[named] = rows.setdefault(values.tobytes(), len(rows))
    if not rows:
        return None
    return FailureFactors(np.array([aligned(given, np.frombuffer(row)) for row in rows]), series)


def describe_factors(
    factors: FailureFactors, components: Sequence[Component], findings: Findings
) -> None:
    """State what follows the series, and warn of what was named and cannot."""
    series = [factors.series_of(component) for component in components]
    following = [x for x, row in zip(components, series, strict=True) if row is not None]
    if rows := sorted({row for row in series if row is not None}):
        values = factors.values[rows]
        types = dict.fromkeys(x.element.element_type for x in following)
        means = dict.fromkeys(f"{x:.3g}" for x in np.quantile(values.mean(axis=1), [0, 1]))
        findings.assume(
            f"The series {KIND} multiplies the failure rates of {len(following):,} of the "
            f"{len(components):,} components ({listed(types)}) by {values.min():.3g} to "
            f"{values.max():.3g}, and on average by {' to '.join(means)}. Repair times stay."
        )
    findings.assume_of(
        (x.element for x in following if x.rates_per_h is None),
        f"With no repair time, the outages of {{names}} follow {KIND} at once: it multiplies "
        "their odds.",
    )
    levelled = (x.element for x in components if not x.fails_and_is_repaired)
    findings.warn_of(
        (x for x in levelled if x in factors.series or x.element_type in factors.series),
        f"The series {KIND} does not change the outage levels of {{names}}. It acts on failure "
        "data alone, so give the outages that follow the weather in that form.",
    )
    failing = {key for x in components for key in (x.element, x.element.element_type)}
    idle = (key for key in factors.series if key not in failing)
    findings.warn_of(
        (key for key in idle if getattr(key, "element_type", key) not in _OPTIONAL),
        f"The {KIND} of {{names}} changes nothing, for want of failure data in service.",
    )
