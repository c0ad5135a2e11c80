"""Secure dispatch as one LP with a power flow for every contingency. It uses no outage factors."""

import networkx as nx
import numpy as np
from scipy.optimize import linprog


def cheapest_secure(units, demand_mw, branches):
    """Return the least total overload, and the least cost with it.

    Rows: unit (node, MW, price), closed branch (from, to, reactance, shift, MW, emergency MW).
    """
    nodes, count = len(demand_mw), len(branches)

    def islands(lost):
        graph = nx.MultiGraph([x[:2] for k, x in enumerate(branches) if k != lost])
        graph.add_nodes_from(range(nodes))
        return nx.number_connected_components(graph)

    cases = [None, *(k for k in range(count) if islands(k) == islands(None))]
    one = np.eye(len(units) + count + nodes * len(cases))
    overload, balances, demands, rows, most = one[len(units) :][:count], [], [], [], []
    for case, lost in enumerate(cases):
        angle = one[len(units) + count + nodes * case :]
        balance, demand = np.zeros((nodes, len(one))), np.array(demand_mw, float)
        for k, (node, *_) in enumerate(units):
            balance[node, k] = 1
        for k, (a, b, reactance, shift, normal_mw, emergency_mw) in enumerate(branches):
            if k != lost:
                flow, shift_mw = (angle[a] - angle[b]) * 1e-3 / reactance, shift / reactance
                balance[[a, b]] += [-flow, flow]
                demand[[a, b]] += [-shift_mw, shift_mw]
                rows += [sign * flow - overload[k] * (case > 0) for sign in (1, -1)]
                most += [(emergency_mw if case else normal_mw) + x for x in (shift_mw, -shift_mw)]
        balances.append(balance)
        demands.append(demand)
    bounds = [(0, mw) for _, mw, _ in units] + [(0, None)] * count
    bounds += [(None, None)] * (len(one) - len(bounds))
    least = []
    for costs in (overload.sum(axis=0), np.array([x[2] for x in units]) @ one[: len(units)]):
        found = linprog(
            costs, [*rows, 0 * costs], [*most, 0], np.vstack(balances), np.hstack(demands), bounds
        )
        assert found.status == 0, found.message
        least.append(found.fun)
        rows, most = [*rows, costs], [*most, found.fun + 1e-9]
    return least
