import numpy as np
from pytest import approx

from opfrel.execution.sums import RunningSums


def test_the_interval_of_three_years_allows_for_its_uncertain_spread():
    # 99, 100 and 101 have a standard error of 1 / √3, and Student's t for 2 degrees is 4.303.
    years = np.array([99.0, 100.0, 101.0])
    sums = np.array([[years.sum()], [years @ years], [3]])
    index = RunningSums(3, sums={(0, "eens"): sums}).estimate(0, "eens", np.inf)[0]
    assert (index.lower, index.upper) == approx((100 - 2.484, 100 + 2.484), abs=1e-3)
