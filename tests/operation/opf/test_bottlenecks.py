"""The warning that the intact grid sheds load says why."""

import pytest

import opfrel
from support.nets import net_of


def warning(net, **options):
    (found,) = (x for x in opfrel.assess(net, **options).warnings if "The intact grid" in x)
    return found


@pytest.mark.parametrize("plain", [False, True])
def test_the_branch_that_binds_is_named(plain):
    net = net_of(3, [(0, 1, 1, 600, 0), (1, 2, 1, 99.999, 0)], [(0, 900, 0)], [(2, 400, 1)])
    text = warning(net, plain=plain)
    assert text.endswith('300 MW at peak load. The limit binds on line "L2" (99.999 MW).')


def test_a_shortfall_is_given_and_no_branch_blamed():
    net = net_of(2, [(0, 1, 1, 300, 0)], [(0, 300, 0)], [(1, 400, 1)])
    assert warning(net).endswith("falls short by 100 MW (300 MW for a demand of 400 MW).")


def test_each_cause_of_several_is_given():
    lines = [(0, 1, 1, 30, 0), (1, 2, 1, 99, 0)]
    net = net_of(3, lines, [(0, 200, 0), (2, 5, 0)], [(1, 50, 1), (2, 12, 1), (0, 3, 1)])
    text = warning(net, down=["L2", "C3"])
    assert "3 MW of load is held out." in text
    assert 'by 7 MW in the island of bus "B2" (5 MW for a demand of 12 MW)' in text
    assert 'binds on line "L1" (30 MW)' in text


def test_a_bus_capacity_is_suspected_where_no_branch_binds():
    net = net_of(2, [(0, 1, 1, 99, 0)], [(0, 99, 0)], [(1, 50, 1)])
    net.bus.loc[1, "capacity_mw"] = 20.0
    assert 'check the capacity of bus "B1"' in warning(net)
