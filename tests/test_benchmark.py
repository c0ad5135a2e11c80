"""On each grid that the benchmark times, the tuned path, the plain path and baseline B agree."""

import pytest
from baselines import Baselines
from benchmark import SAMPLING
from grids import stressed

from opfrel_networks import CASES


@pytest.mark.parametrize(
    ("grid", "options"), [row[1:3] for row in SAMPLING], ids=[row[0] for row in SAMPLING]
)
def test_the_tuned_path_equals_the_plain_one(grid, options):
    net = CASES[grid]() if grid in CASES else stressed(grid)
    baselines = Baselines(net, **options)
    assert baselines.shed_mw.any()
    assert baselines.gap_to_plain_mw(max(8, 2000 // len(net.bus))) < 1e-6
