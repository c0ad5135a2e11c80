import io
import time

import pytest

import opfrel
from opfrel.methods.core.crude import SampleJob
from opfrel.support import progress
from support.nets import net_of, random_study


def two_units(rate=0.1):
    return net_of(1, units=[(0, 60, rate)] * 2, loads=[(0, 100, 1)])


def test_the_error_is_that_of_a_binomial_share():
    result = opfrel.assess(two_units(), method="sample", samples=100_001)
    assert result.states == 100_001
    assert result.lolp.stderr == pytest.approx((0.19 * 0.81 / 100_001) ** 0.5, rel=0.02)
    assert result.lolp.upper - result.lolp.lower == pytest.approx(
        3.92 * result.lolp.stderr, rel=1e-3
    )


def test_a_run_stops_at_its_precision():
    # For 2 % it takes (EDNS variance / EDNS²) / 0.02² ≈ 500 / 0.0004 states.
    result = opfrel.assess(two_units(0.001), method="sample", cov=0.02)
    assert result.eens_mwh.stderr <= 0.02 * result.eens_mwh.value
    assert result.states == pytest.approx(1.25e6, rel=0.15)


def test_no_loss_seen_is_an_upper_bound():
    result = opfrel.assess(two_units(1e-9), method="sample", samples=1000)
    assert result.lolp.value == 0
    assert result.lolp.upper == pytest.approx(3 / 1000, rel=0.01)
    assert result.edns_mw.upper == pytest.approx(100 * result.lolp.upper)
    assert any("No loss was seen" in text for text in result.warnings)


def test_a_run_that_never_sees_a_loss_ends():
    assert opfrel.assess(two_units(1e-12), method="sample", cov=0.01).states < 2e7


def test_the_seed_decides_the_result():
    first, again, other = (opfrel.assess("rbts", samples=10**5, seed=x).eens_mwh for x in (1, 1, 2))
    assert first == again != other


def test_plain_solves_the_same_states_by_lp():
    options = {"ratings": "dtr", "samples": 400}
    tuned, plain = (opfrel.assess(random_study(4), plain=x, **options) for x in (False, True))
    assert (tuned.lp_share, plain.lp_share) == (0, 1)
    assert tuned.buses.eens_mwh.to_numpy() == pytest.approx(plain.buses.eens_mwh.to_numpy())


def test_an_interrupt_gives_the_estimate_so_far(monkeypatch):
    so_far, running = opfrel.assess("rbts", samples=2 * 2**16), SampleJob.sum_batch

    def interrupted(job, batch, samples):
        if batch == 2:
            raise KeyboardInterrupt
        return running(job, batch, samples)

    monkeypatch.setattr(SampleJob, "sum_batch", interrupted)
    result = opfrel.assess("rbts", samples=10**7)
    assert result.partial
    assert result.indices == so_far.indices


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_on_a_terminal_only(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr", stream)
    with progress.progress("Sampling") as show:
        later = time.monotonic() + 60
        monkeypatch.setattr(progress.time, "monotonic", lambda: later)
        show(0.5, "EENS 7")
    shown = [text in stream.getvalue() for text in ("50%", "about 0:01:00 left", "EENS 7")]
    assert shown == [terminal] * 3


def test_an_option_that_the_method_cannot_use_is_refused():
    with pytest.raises(opfrel.InputError, match=r"(?s)years.*--method sequential"):
        opfrel.assess("rbts", method="sample", years=10)


def test_a_grid_that_sheds_load_intact_gets_a_warning():
    net = net_of(2, [(0, 1, 1, 30, 0.01)], [(0, 99, 0)], [(1, 42, 1)])
    assert any("already sheds up to 12 MW" in text for text in opfrel.assess(net).warnings)


def test_auto_needs_no_pilot_where_most_states_lose_load():
    result = opfrel.assess("rts79", load="peak", scale_load=1.5)
    assert result.method == "sample"
    assert result.eens_mwh.stderr < 0.01 * result.eens_mwh.value
