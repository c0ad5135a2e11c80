import json
import logging
import signal
import warnings
from dataclasses import replace
from pathlib import Path

import pandapower as pp
import pytest

import opfrel
from opfrel.cli import main
from opfrel.model.settings import Settings
from opfrel_networks import CASES
from support.answers import comparison, result
from support.empty import empty_net


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder; return its exit code and both streams."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as stopped:
            main(line.split())
        return stopped.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def calls(monkeypatch):
    """Put recorders in place of the public functions."""
    seen = []
    for name, answer in (("assess", result()), ("compare", comparison())):
        record = lambda case, answer=answer, **options: seen.append(options) or answer  # noqa: E731
        monkeypatch.setitem(vars(opfrel), name, record)
    return seen


@pytest.fixture(scope="module")
def two_units():
    """Two 60 MW units, each down a tenth of the time, serve 100 MW."""
    net = empty_net()
    bus = pp.create_bus(net, 110, name="[red]Town", index=7)
    for name in ("G1", "G2"):
        pp.create_gen(net, bus, 0, name=name, max_p_mw=60, forced_outage_rate=0.1)
    pp.create_load(net, bus, 100)
    return pp.to_json(net)


@pytest.fixture
def grid(cli, two_units):
    Path("grid.json").write_text(two_units)


def test_run_matches_a_hand_calculation(cli, grid):
    # One unit down: p = 0.18, 40 MW short. Both: p = 0.01, 100 MW short. EDNS = 8.2 MW.
    code, out, _ = cli("run grid.json --method enumerate --json --out a.json --out a.xlsx")
    assert code == 0 and json.loads(out) == json.loads(Path("a.json").read_text())
    assert json.loads(out)["indices"]["edns_mw"]["value"] == pytest.approx(8.2)
    assert opfrel.load_result("a.json").buses.loc[7, "lolp"] == pytest.approx(0.19)
    code, out, err = cli("run grid.json")
    assert (code, err) == (0, "") and "71,832" in out and "[red]Town" in out


def test_compare_takes_a_list_for_any_option_of_the_case(cli, grid):
    # At half the load only both units down lose any: 0.01 × 50 MW.
    runs = json.loads(cli("compare grid.json --scale-load 1,0.5 --json")[1])["runs"]
    assert [run["variant"] for run in runs] == [{"scale_load": 1.0}, {"scale_load": 0.5}]
    assert runs[1]["difference"]["edns_mw"]["value"] == pytest.approx(0.5 - 8.2)


def test_init_check_and_run_follow_one_another(cli, grid):
    code, out, _ = cli("init grid.json")
    assert code == 0 and "opfrel check study.toml" in out
    code, out, _ = cli("check study.toml --down G1")
    assert (
        code == 0
        and "2 gen; 120 MW" in out
        and "already sheds up to 40 MW" in " ".join(out.split())
    )
    assert "71,832" in cli("run study.toml")[1]
    assert cli("init grid.json")[0] == 2


def test_check_lists_every_problem(cli, grid):
    code, out, err = cli("check grid.json --down G11 --down G22")
    assert (code, out) == (2, "") and "2 problems" in err and 'closest is "G1"' in err


def test_cases_lists_them_all(cli):
    code, out, _ = cli("cases")
    assert code == 0 and set(CASES) <= {line.partition(" ")[0] for line in out.splitlines()}


@pytest.mark.parametrize("command", ["run", "compare"])
def test_every_setting_is_an_option_and_documented(cli, command):
    words = cli(f"{command} --help")[1].split()
    manual = (Path(__file__).parents[2] / "docs" / "commands.md").read_text("utf-8")
    for flag in (f"--{name.replace('_', '-')}" for name in Settings.model_fields):
        assert flag in words and f"`{flag}" in manual


def test_only_what_is_given_is_passed_on(cli, calls):
    cli("run x")
    cli("run x --down a,b --down c --plain --no-islanded --samples 2.5e6 --seed 0")
    cli("compare x --cyber bus,ring --cyber star --on-loss load,ratings --sharing es")
    assert calls == [
        {},
        {"down": ["a,b", "c"], "plain": True, "islanded": False, "samples": "2500000", "seed": "0"},
        {"cyber": ["bus", "ring", "star"], "on_loss": "load,ratings", "sharing": "es"},
    ]


def test_a_comma_in_a_files_name_is_no_list(cli, calls):
    Path("Ely,NV.epw").touch()
    cli("compare x --weather Ely,NV.epw")
    assert calls == [{"weather": "Ely,NV.epw"}]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run", "CASE"),
        ("run x --sample 5", "--samples"),
        ("run x --cov 2 --ratings fast", "2 problems"),
        ("run x --ratings str,dtr", "opfrel compare"),
        ("run x --samples 1.5", "samples"),
        ("run x --scale-load nan", "scale-load"),
        ("compare x --scale-load 1,-1", "'-1' is not allowed"),
        ("compare x --cyber bus,,ring", "empty"),
        ("compare x --seed 1,2", "seed"),
        ("run x --out a.pdf", ".html"),
        ("run x --out nowhere/a.json", "no folder"),
    ],
)
def test_a_mistake_is_refused_before_the_run(cli, calls, line, message):
    code, out, err = cli(line)
    assert (code, out, calls) == (2, "", []) and message in err


@pytest.mark.parametrize(
    "line",
    [
        "run in/net.json --out in/../in/net.json",
        "run in/study.toml --out in/net.json",
        "run in/study.toml --out in/load.csv",
        "run in/study.toml --out in/sites/a.csv",
        "run in --out in/sites/a.csv",
        "compare x --weather b.csv,in/load.csv --out in/load.csv",
        "plan x --cyber-links 1 --candidates in/load.csv --out in/load.csv",
        "run x --checkpoint new.json --out new.json",
    ],
)
def test_out_never_replaces_an_input(cli, calls, line):
    Path("in/sites").mkdir(parents=True)
    for name in ("net.json", "load.csv", "sites/a.csv"):
        Path("in", name).write_text("mine")
    Path("in/study.toml").write_text('network="net.json"\nseries={load="load.csv",weather="sites"}')
    code, _, err = cli(line)
    assert (code, calls) == (2, []) and "is an input" in err


def test_out_replaces_an_earlier_result_beside_the_inputs(cli, calls):
    Path("rbts").mkdir()
    assert [cli("run rbts --out rbts/a.csv")[0] for _ in range(2)] == [0, 0]


def test_a_failed_save_still_prints_the_result(cli, monkeypatch):
    Path("gone").mkdir()
    monkeypatch.setitem(vars(opfrel), "assess", lambda _: Path("gone").rmdir() or result())
    code, out, err = cli("run x --out gone/a.json")
    assert code == 2 and "100.0 ± 2.0" in out and "no folder" in err


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (opfrel.SolveError("HiGHS gave up."), 1, "HiGHS gave up."),
        (MemoryError(), 1, "memory"),
        (KeyboardInterrupt(), 130, "Interrupted before there was a result."),
    ],
)
def test_a_run_that_fails_gives_one_message(cli, monkeypatch, error, code, message):
    def fail(_):
        raise error

    monkeypatch.setitem(vars(opfrel), "assess", fail)
    found, out, err = cli("run x --json --out a.json")
    assert (found, out, list(Path().iterdir())) == (code, "", []) and message in err


def test_ctrl_c_that_a_library_turns_into_an_error_is_still_ctrl_c(cli, monkeypatch):
    def importing(_):
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            raise ImportError("numpy failed to load") from None

    monkeypatch.setitem(vars(opfrel), "assess", importing)
    # A shell starts a background job with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert cli("run x") == (130, "", "Interrupted before there was a result.\n")
    finally:
        signal.signal(signal.SIGINT, before)


def test_an_interrupted_run_prints_the_estimate_so_far(cli, monkeypatch):
    monkeypatch.setitem(vars(opfrel), "assess", lambda _: replace(result(), partial=True))
    code, out, _ = cli("run x")
    assert code == 130 and out.startswith("A (partial)") and "100.0 ± 2.0" in out
    assert json.loads(cli("run x --json")[1])["partial"] is True


def test_libraries_do_not_leak_into_the_output(cli, monkeypatch, caplog, recwarn):
    def noisy(_):
        print("chatter")
        warnings.simplefilter("always")
        warnings.warn("old", FutureWarning, stacklevel=1)
        logging.getLogger("pandapower").error("loud")
        return result()

    monkeypatch.setitem(vars(opfrel), "assess", noisy)
    assert json.loads(cli("run x --json")[1])["format"] == 1
    assert not caplog.records and not recwarn.list
