import pandapower as pp
import pytest

import opfrel
from opfrel.io import build_system, read_case, settings_for
from support.microgrid_nets import net_of, random_plan


@pytest.fixture
def net():
    return net_of(random_plan(1))


def built(net, **options):
    case = read_case(net)
    return build_system(case, settings_for(case, options))


def test_names_may_be_numbers_and_sort_by_them(net):
    net.bus["microgrid"] = net.bus.microgrid.map({"MG0": 10.0, "MG1": 9.0, "MG2": 1.0, "MG3": 1.0})
    assert built(net).microgrids.names[-2:] == ("9", "10")


def test_the_opf_runs_instead_and_the_result_says_why(net):
    assert "modes" not in (result := opfrel.assess(net, copper_plate=True, sharing="es")).sections
    assert any("--sharing has no effect" in text for text in result.warnings)
    net.bus["capacity_mw"] = [50.0] + [None] * (len(net.bus) - 1)
    assert built(net).microgrids is None
    assert any("capacity_mw" in text for text in built(net).assumptions)
    net.bus["capacity_mw"], net.bus["microgrid"] = None, " "
    assert built(net).microgrids is None


def test_a_microgrid_in_pieces_is_refused(net):
    spare = len(net.bus)
    net.bus = net.bus.astype({"name": object})
    net.bus.loc[spare] = {"name": "barn", "vn_kv": 11.0, "microgrid": "MG0", "in_service": True}
    assert built(net).microgrids is not None
    net.load.loc[0, "bus"] = spare
    with pytest.raises(opfrel.InputError, match=r'"MG0" is in 2 pieces.*"barn"'):
        built(net)


def test_a_dc_link_is_refused(net):
    pp.create_dcline(net, 0, 3, 1, 0, 0, 1, 1, max_p_mw=1, name="link")
    with pytest.raises(opfrel.InputError, match='no DC links, and the dcline "link"'):
        built(net)


def test_convolution_is_refused(net):
    with pytest.raises(opfrel.InputError, match="operating modes"):
        opfrel.assess(net, method="convolution")
