"""On each grid that the benchmark times, the tuned path and the plain path agree."""

from pkgutil import resolve_name

import pytest
from baselines import Baselines
from benchmark import PARTS
from benchmarks.sampling import ROWS
from tx123 import tx123


def test_every_part_is_there():
    assert all(callable(resolve_name(path)) for path in PARTS.values())


@pytest.mark.parametrize(
    ("build", "options"), [row[1:3] for row in ROWS], ids=[row[0] for row in ROWS]
)
def test_the_tuned_path_equals_the_plain_one(build, options):
    net = build()
    baselines = Baselines(net, **options)
    assert baselines.shed_mw.any()
    assert baselines.gap_to_plain_mw(max(8, 2000 // len(net.bus))) < 1e-6


@pytest.mark.parametrize("ratings", ["str", "dtr"])
def test_they_agree_on_a_congested_grid_with_hundreds_of_series(public_data, ratings):
    baselines = Baselines(tx123(public_data / "tx123"), ratings=ratings)
    assert baselines.gap_to_plain_mw(40) < 1e-6
    assert baselines.operation.lp_states < 0.001 * len(baselines.states)
