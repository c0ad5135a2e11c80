"""`opfrel init`: from a bare network to a study that runs."""

import pandapower as pp
import pandas as pd
import pytest

import opfrel
from opfrel.io.study import starter, typical
from opfrel.io.study.starter import write_starter
from opfrel.model.components import unavailability
from opfrel.support.errors import InputError, refusal
from support.plain_nets import PUBLIC_NETS, built, public_net, triangle


def saved(net, folder):
    pp.to_json(net, str(folder / "grid.json"))
    return folder / "grid.json"


def assert_runs(study, **options):
    result = opfrel.assess(study, **options)
    assert 0 <= result.lolp.value <= result.lolp.upper <= 1
    assert not any("Nothing can fail" in warning for warning in result.warnings)


@pytest.mark.parametrize("name", PUBLIC_NETS)
def test_pandapower_nets_go_from_init_to_a_result(tmp_path, name):
    # Every state of the largest sheds at hundreds of buses, which takes a while.
    options = {"samples": 30} if "1354" in name else {}
    assert_runs(write_starter(saved(public_net(name), tmp_path))[0], **options)


@pytest.mark.parametrize("name", ["5_pjm", "24_ieee_rts", "118_ieee"])
def test_matpower_files_go_from_init_to_a_result(tmp_path, public_data, name):
    network = public_data / "matpower" / f"pglib_opf_case{name}.m"
    assert_runs(write_starter(network, tmp_path / "new folder")[0])


def test_typical_rates_give_back_the_published_ones(public_data):
    for unit in pd.read_csv(public_data / "rts79" / "generators.csv").itertuples():
        expected = (unit.failure_rate_per_year, unit.repair_time_h)
        assert typical.unit_rates(unit.p_max_mw * 1.02)[:2] == pytest.approx(expected)
    for line in pd.read_csv(public_data / "rts79" / "lines.csv").itertuples():
        rates = typical.line_rates(line.from_kv, line.length_km, line.kind == "cable")
        rates = typical.transformer_rates(138) if line.kind == "transformer" else rates
        assert rates.failure_rate_per_year == pytest.approx(line.failure_rate_per_year, abs=0.011)


def test_own_data_is_kept_and_any_name_works(tmp_path):
    net = triangle()
    net.line["name"] = ["=Süd, 1", None, None]
    net.line.loc[2, "forced_outage_rate"] = 0.123
    pp.create_gen(net, 1, 0, name="G1", max_p_mw=400)
    pp.create_ext_grid(net, 1)
    study, table = write_starter(saved(net, tmp_path))
    assert "=" not in table.read_text("utf-8-sig")
    line = unavailability(0.22 + 0.0052 / 1.609344, 10)
    assert {
        c.element.name: c.levels[1].probability for c in built(study).components
    } == pytest.approx(
        {"G1 #0": 0.04, "G1 #1": 0.12, "=Süd, 1": line, "line 1": line, "line 2": 0.123}, rel=1e-3
    )


def test_nothing_is_overwritten_and_nothing_is_left_half_done(tmp_path, monkeypatch):
    network = saved(triangle(), tmp_path)
    (tmp_path / "outages.csv").write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        write_starter(network)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["grid.json", "outages.csv"]
    assert (tmp_path / "outages.csv").read_text() == "mine"

    def full_disk(path, content):
        if path.suffix == ".csv":
            raise refusal(str(path), "the disk is full.", "Make room.")
        path.write_bytes(content)

    monkeypatch.setattr(starter, "write_whole", full_disk)
    with pytest.raises(InputError, match="full"):
        write_starter(network, tmp_path / "other")
    assert not list((tmp_path / "other").iterdir())
