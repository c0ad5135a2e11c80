from dataclasses import replace

import numpy as np
import pytest

from opfrel.methods.core.random_states import Sampler, draw_events, draw_steps
from opfrel.model.states import States
from support.systems import random_system

N = 100_000


def table(keys, first_event, probabilities, batch=0):
    arrays = np.array(keys), np.array(first_event), np.array(probabilities)
    states = States(np.zeros(N, int), *draw_events(*arrays, N, 1, batch))
    drawn = np.zeros((N, len(probabilities)), int)
    np.add.at(drawn, (states.owners(), states.events), 1)
    return drawn


def within_error(share, probability):
    return share == pytest.approx(probability, abs=4 * np.sqrt(probability / N))


def test_levels_come_with_their_probabilities_and_exclude_one_another():
    probabilities = [0.001, 0.3, 0.6, 0.25, 0.75, 0.0]
    drawn = table([5, 6, 7, 8], [0, 1, 3, 5, 6], probabilities)
    assert all(map(within_error, drawn.mean(axis=0), probabilities))
    assert drawn[:, 1:3].sum(axis=1).max() == 1
    assert (drawn[:, 3:5].sum(axis=1) == 1).all()


def test_components_states_and_batches_are_independent():
    drawn, later = (table([0, 1], [0, 1, 2], [0.2, 0.3], batch) for batch in (0, 1))
    assert within_error(drawn.all(axis=1).mean(), 0.06)
    assert within_error((drawn[1:, 0] * drawn[:-1, 0]).mean(), 0.04)
    assert within_error((drawn[:, 0] * later[:, 0]).mean(), 0.04)


def test_a_higher_rate_adds_outages_to_the_same_states():
    assert (table([9], [0, 1], [0.02]) >= table([9], [0, 1], [0.01])).all()


def test_a_component_keeps_its_outages_whatever_else_the_system_has():
    system = random_system(1)
    whole = Sampler(system).draw(0, 1000)
    part = Sampler(replace(system, components=system.components[3:4])).draw(0, 1000)
    assert np.array_equal(whole.owners()[whole.events == 3], part.owners())


def test_steps_follow_their_weights():
    steps = draw_steps(3, np.array([0.1, 0.0, 0.9]), N, 1, 0)
    assert all(map(within_error, np.bincount(steps) / N, [0.1, 0.0, 0.9]))
