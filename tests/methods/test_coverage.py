"""A quick form of studies/interval_coverage.py."""

import numpy as np
import pytest

from opfrel.methods.selection import choose
from opfrel_networks import rbts
from support.plain_nets import built
from support.systems import with_options

SEEDS = 20
CONGESTED = {"scale_ratings": 0.7, "on_loss": "generation"}
STUDIES = {
    "rbts": ({}, {"scale_ratings": 0.7}),
    "cyber": (CONGESTED | {"cyber": "bus"}, CONGESTED | {"cyber": "ring"}),
}


def figures(systems, **options):
    """LOLP, EDNS, that of bus 3, and the paired difference."""
    method_result = choose(
        [with_options(system, **options) for system in systems], [(1, 0)]
    ).estimate()
    first, difference = method_result.variants[0].estimates, method_result.differences[1, 0]
    return first["loss"][0], first["shed_mw"][0], first["bus_shed_mw"][2], difference["shed_mw"][0]


@pytest.mark.parametrize("study", STUDIES)
def test_intervals_cover_the_enumerated_values_and_are_no_wider_than_they_must_be(study):
    net = rbts()
    systems = [built(net, load="peak", **options) for options in STUDIES[study]]
    exact = figures(systems, method="enumerate")
    for method, samples in (("sample", 20_000), ("importance", 2000)):
        runs = [figures(systems, method=method, samples=samples, seed=k) for k in range(SEEDS)]
        pairs = [pair for run in runs for pair in zip(run, exact, strict=True)]
        covered = np.mean([x.lower <= true.value <= x.upper for x, true in pairs])
        spread = np.sqrt(np.mean([((x.value - true.value) / x.stderr) ** 2 for x, true in pairs]))
        assert covered >= 0.85, method
        assert 0.65 < spread < 1.35, method
