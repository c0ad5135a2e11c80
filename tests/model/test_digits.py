import math
import re
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opfrel.model.digits import figure, in_words, interval, number
from opfrel.model.estimates import Index
from support.answers import sampled


@pytest.mark.parametrize(
    ("index", "text"),
    [
        (sampled(133.7412, 1.349), "133.7 ± 1.3"),
        (sampled(476_172.3, 4740), "476,200 ± 4,700"),
        (sampled(-0.0019864, 0.0000312), "-0.001986 ± 0.000031"),
        (sampled(1.4913e-6, 4.1e-7), "(1.49 ± 0.41)e-6"),
        (Index(0, 0, 0, 4.21), "< 4.3"),
        (Index(0, 0, -4.21, 4.21), "0 (-4.3 to 4.3)"),
        (Index.exact(8.2 * 8760), "71,832"),
        (Index.exact(-0.0), "0"),
        (Index(132.6934, 0, 132.6934, 132.7081), "132.7"),
        (Index(980.33001, 0, 980.33001, 980.33002), "980.330"),
        (Index(10.268, 0, 10.268, 10.701), "10.26 to 10.71"),
        (Index(3.0, 0, 3.0, math.inf), "3 to unlimited"),
        (Index(math.nan, math.nan, 0, 1), "n/a"),
    ],
)
def test_the_error_decides_the_digits(index, text):
    assert figure(index) == text


def test_whole_numbers_keep_their_digits_until_they_are_vast():
    assert [number(x) for x in (8_716_288, 2**100)] == ["8,716,288", "1.27e30"]
    assert number(2**40_000) == "1.58e12041"  # 40,000 log10(2) = 12,041.2


def read(text):
    return Decimal(text.replace(",", ""))


SIZES = st.floats(1e-15, 1e15) | st.floats(-1e15, -1e-15)
SHARES = st.integers(-12, 1).flatmap(lambda power: st.floats(10.0**power, 10.0 ** (power + 1)))


@settings(max_examples=150)
@given(SIZES, SHARES)
def test_printed_bounds_still_hold(value, share):
    index = Index(value, 0.0, value, value + abs(value) * share)
    slack = Decimal(max(abs(index.lower), abs(index.upper)) * share * 1e-5 + abs(value) * 1e-13)
    for text in (interval(index), figure(index)):
        if " to " in text:
            lower, upper = map(read, text.split(" to "))
        elif text.startswith("<"):
            lower, upper = 0, read(text[2:])
        else:
            last_digit = Decimal(1).scaleb(read(text).as_tuple().exponent)
            lower, upper = read(text) - last_digit, read(text) + last_digit
        assert lower - slack <= Decimal(index.lower) and Decimal(index.upper) <= upper + slack


@settings(max_examples=150)
@given(SIZES, st.floats(1e-6, 10))
def test_rounding_is_small_beside_the_error(value, share):
    error = abs(value) * share
    shown = re.fullmatch(r"\(?(\S+) ± ([\d.,]+)\)?(e-?\d+)?", figure(sampled(value, error)))
    printed = [float(read(shown[k] + (shown[3] or ""))) for k in (1, 2)]
    assert printed == pytest.approx([value, error], abs=0.051 * error, rel=0)


@pytest.mark.parametrize(
    ("index", "text"),
    [
        (Index(2456.7, 0, 2456.7, 2463.8), "about 2,460"),
        (Index(0.002, 0, 0.002, 0.066), "between 0.002 and 0.066"),
        (Index(133.7, 1.3, 131.2, 136.2), "133.7 ± 1.3"),
    ],
)
def test_a_figure_in_a_sentence_is_never_a_bare_range(index, text):
    assert in_words(index) == text
