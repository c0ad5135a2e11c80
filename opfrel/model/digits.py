"""Figures as text, with as many digits as their errors justify."""

import math
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from opfrel.model.estimates import Index

# Significant digits of a figure that has no error, and the most for one that has.
_EXACT_DIGITS = 6
MAX_DIGITS = 9
# Bounds closer than this share of the value make it "about" that in a sentence.
_ABOUT = 0.02


def _magnitude(number: float) -> int:
    return math.floor(math.log10(abs(number))) if number else 0


def _exponent(size: float) -> int:
    """Return the power of ten that is written apart, or 0 where plain decimals are short enough."""
    return 0 if -5 <= _magnitude(size) < 12 else _magnitude(size)


def _fixed(number: float, place: int, rounding: Callable[[float], int] = round) -> str:
    """Write a number down to the digit for 10 ** place."""
    # The inner rounding keeps binary noise from moving a bound by a whole digit.
    units = rounding(round(number / 10.0**place, 6))
    return f"{Decimal(units).scaleb(place):,f}" if units else "0"


def number(value: float, digits: int = _EXACT_DIGITS) -> str:
    """Write a plain number. A whole one keeps every digit up to a trillion."""
    if abs(value) >= 1e12 and isinstance(value, int):
        return f"{Decimal(value):.2e}".replace("e+", "e")
    if not math.isfinite(value):
        return "n/a" if math.isnan(value) else "unlimited" if value > 0 else "-unlimited"
    if exponent := _exponent(value):
        return f"{value / 10.0**exponent:.{digits}g}e{exponent}"
    text = _fixed(value, min(0, _magnitude(value) - digits + 1))
    return text.rstrip("0").rstrip(".") if "." in text else text


def _scale(size: float, error: float) -> tuple[float, int, str]:
    """Return the divisor, the last place and the suffix that show two digits of the error."""
    exponent = _exponent(size)
    place = max(_magnitude(error) - 1, _magnitude(size) - MAX_DIGITS + 1) - exponent
    return 10.0**exponent, place, f"e{exponent}" if exponent else ""


def interval(index: Index) -> str:
    """Write the bounds, rounded outward so that they stay bounds."""
    lower, upper = index.lower, index.upper
    if not (math.isfinite(lower) and math.isfinite(upper)):
        return f"{number(lower)} to {number(upper)}"
    if lower == upper:
        return number(lower)
    error = index.stderr if 0 < index.stderr < math.inf else upper - lower
    unit, place, suffix = _scale(max(abs(lower), abs(upper)), error)
    ends = (_fixed(lower / unit, place, math.floor), _fixed(upper / unit, place, math.ceil))
    return " to ".join(end if end == "0" else end + suffix for end in ends)


def _settled(index: Index) -> str:
    """Write the value with both bounds within 1 in its last digit, if that leaves four digits."""
    exponent = _exponent(index.value)
    value, lower, upper = (x / 10.0**exponent for x in (index.value, index.lower, index.upper))
    top = _magnitude(value)
    for place in range(min(0, top - _EXACT_DIGITS + 1), min(0, top - 3) + 1):
        shown = round(value, -place)
        if value and max(upper - shown, shown - lower) <= 10.0**place:
            return _fixed(value, place) + (f"e{exponent}" if exponent else "")
    return ""


def figure(index: Index) -> str:
    """Write "value ± standard error", or with no such error what the bounds allow."""
    value, error = index.value, index.stderr
    if not math.isfinite(value) or index.lower == index.upper:
        return number(value)
    if 0 < error < math.inf:
        unit, place, suffix = _scale(max(abs(value), error), error)
        text = f"{_fixed(value / unit, place)} ± {_fixed(error / unit, place)}"
        return f"({text}){suffix}" if suffix else text
    if value == 0 and index.lower < 0 < index.upper:
        return f"0 ({interval(index)})"
    return _settled(index) or re.sub("^0 to ", "< ", interval(index))


def in_words(index: Index) -> str:
    """Write a figure for a sentence, in which "from 1 to 2 to 3" would not read."""
    text = figure(index)
    if not re.fullmatch(r"\S+ to \S+", text):
        return text
    if index.upper - index.lower < _ABOUT * abs(index.value):
        return f"about {number(float(f'{index.value:.3g}'))}"
    return "between " + text.replace(" to ", " and ")


def percent(share: float) -> str:
    return f"{100 * share:.1f} %".replace("-0.0 ", "0.0 ") if math.isfinite(share) else ""


def cell(value: Any) -> str:
    """Write any value of a section."""
    if isinstance(value, Index):
        return figure(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return number(value)
    if isinstance(value, list | tuple):
        return ", ".join(map(cell, value))
    if isinstance(value, dict):
        return ", ".join(f"{key}: {cell(item)}" for key, item in value.items())
    return "" if value is None else str(value)
