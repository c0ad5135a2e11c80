import numpy as np
import pytest

from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.importance.budget import PilotBudget
from opfrel.methods.importance.pilot import run_pilot
from support.radial_systems import every_state
from support.systems import random_system


@pytest.mark.parametrize("seed", range(3))
def test_cut_sets_are_drawn_as_often_as_their_ratios_say(seed):
    evaluator = StateEvaluator(random_system(seed, 4, steps=5, down=0.1, extras=False))
    proposal = run_pilot([evaluator], (), PilotBudget(300, 9, 128, 128)).mixture.untilted[1]
    _, states, chance = every_state(evaluator.system)
    expected = chance * proposal.ratio(states)
    assert expected.sum() == pytest.approx(1)

    def codes(each):
        return 5 * np.bincount(each.owners(), 2**each.events, len(each)).astype(int) + each.steps

    drawn = np.bincount(codes(proposal.draw(50_000, seed, 0)), minlength=codes(states).max() + 1)
    counts, means = drawn[codes(states)], 50_000 * expected
    assert counts.sum() == 50_000
    assert (np.abs(counts - means) <= 5 * np.sqrt(means) + 3 * (means > 0)).all()
