from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.cut_sets.backups import outage_factors
from opfrel.methods.cut_sets.min_cuts import ArcGraph, CutProblem, likeliest_cuts
from opfrel.methods.cut_sets.search import find_cut_sets
from opfrel.model.components import Target
from opfrel.model.system import System
from support.systems import failing, grid_of

SEEDS = st.integers(0, 10**6)


def random_ends(rng, nodes, more):
    tree = [(int(rng.integers(k)), k) for k in range(1, nodes)]
    return tree + [tuple(rng.choice(nodes, 2, replace=False).tolist()) for _ in range(more)]


@settings(max_examples=25)
@given(SEEDS)
def test_the_first_cut_is_the_likeliest_of_all_and_every_cut_parts_the_graph(seed):
    rng = np.random.default_rng(seed)
    a, b = np.array(random_ends(rng, 7, 5)).T
    cost = rng.integers(2, 12, len(a)).astype(float)
    graph = ArcGraph(6, np.r_[a, b], np.r_[b, a], np.tile(np.arange(len(a)), 2))
    cuts = likeliest_cuts(graph, [CutProblem([0], cost, 1.0)], 30)
    sides = (np.array([True, *inner, False]) for inner in product([False, True], repeat=5))
    assert cost[cuts[0].parts].sum() == min(cost[x[a] != x[b]].sum() for x in sides)
    for cut in cuts:
        left = nx.empty_graph(7)
        left.add_edges_from(np.delete(np.c_[a, b], cut.parts, axis=0).tolist())
        assert not nx.has_path(left, 0, 6)


@settings(max_examples=25)
@given(SEEDS)
def test_the_pairs_that_split_a_grid_are_those_with_an_outage_factor_of_one(seed):
    ends = random_ends(np.random.default_rng(seed), 8, 3)

    def parts(*lost):
        graph = nx.empty_graph(9)  # one node stands alone
        graph.add_edges_from(x for k, x in enumerate(ends) if k not in lost)
        return nx.number_connected_components(graph)

    pairs = combinations(range(len(ends)), 2)
    expected = {x for x in pairs if parts(*x) == 3 and parts(x[0]) == parts(x[1]) == 2}
    grid = grid_of(9, [(*x, 1e-3, 9) for x in ends])
    ((_, factors),) = outage_factors(grid, np.arange(len(ends)))
    assert set(zip(*np.nonzero(np.triu(factors > 1 - 1e-9)), strict=True)) == expected


def test_a_cut_set_far_from_its_load_is_found_among_thousands_of_branches_within_budget():
    # Three routes lead to node 7, and a chain of double circuits on to the load at node 12.
    routes = [x for k in (1, 3, 5) for x in ((0, k), (k, k + 1), (k + 1, 7))]
    chain = [(k, k + 1) for k in range(7, 12)] * 2
    stubs = [(0, k) for k in range(13, 2013)]
    lines = [(*x, 1e-3, 99) for x in (*routes, *chain, *stubs)]
    grid = grid_of(2013, lines, [(0, 99)], [(12, 10, 1)])
    every = failing(grid.branches.elements, Target.BRANCH, 1e-2)
    components = (*every[1:9:3], *every[19:])
    found = find_cut_sets(StateEvaluator(System("far", grid, components=components)), 600)
    assert found.members == [(0, 1, 2)]
    assert found.risk_mw == pytest.approx([10 * 1e-6])
    assert found.states < 900
