"""The screen's LP with the contingency limits of `opfrel_solvers.security`, added as they break.

A branch's overload is a variable that moves no power. So it takes the place of a DC link that
starts and ends on a node of its own. These links come last, in the order of the branches.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from opfrel_solvers.jit import kernel
from opfrel_solvers.outage_factors import find_worst
from opfrel_solvers.problem import Floats, Goals, Ints, Limits, Matrix, Network
from opfrel_solvers.screening.arrays import Screen, new_screen
from opfrel_solvers.screening.certificate import set_goal
from opfrel_solvers.screening.flows import angle_factors, set_topology
from opfrel_solvers.screening.overloads import share_out
from opfrel_solvers.screening.redispatch import open_lp, redispatch, write_row
from opfrel_solvers.screening.simplex import FEASIBLE, ROWS, add_row, keep_optimal
from opfrel_solvers.vectors import add_scaled, clear, copy, total

_VIOLATED_MW = 2e-7
_ROWS_AT_ONCE = 6


class Contingencies(NamedTuple):
    """One topology's LODF, with no rows where security is not asked for, and room for a state."""

    factors: Matrix
    emergency_mw: Floats
    worst_mw: Floats
    lost: Ints
    limits: Limits  # the state's own, but with the overloads among its links


def new_secure_screen(network: Network) -> Screen:
    branches = len(network.from_node)
    ends = np.full(branches, network.nodes)
    with_overloads = replace(
        network,
        nodes=network.nodes + 1,
        link_from=np.append(network.link_from, ends),
        link_to=np.append(network.link_to, ends),
        link_efficiency=np.append(network.link_efficiency, np.ones(branches)),
    )
    return new_screen(with_overloads, more_rows=4 * branches)


@kernel
def overload_mw(s: Screen, c: Contingencies, noise_mw: float) -> float:
    """Return the sum of the overloads above `noise_mw`, at the flows that the screen last found."""
    found_mw, branches = 0.0, len(c.factors)
    find_worst(c.factors, 0, s.work.flow_mw[:branches], c.worst_mw, c.lost)
    for m in range(branches):
        over_mw = abs(c.worst_mw[m]) - c.emergency_mw[m]
        found_mw += over_mw if over_mw > noise_mw else 0.0
    return found_mw


@kernel
def _add_violated(s: Screen, c: Contingencies) -> int:
    """Add the limits that are violated most. Return how many, or −1 if there is no room."""
    w, t, branches = s.work, s.lp, len(c.factors)
    first = len(w.level_mw) - branches
    find_worst(c.factors, 0, w.flow_mw[:branches], c.worst_mw, c.lost)
    for added in range(_ROWS_AT_ONCE):
        m, most_mw = -1, _VIOLATED_MW
        for other in range(branches):
            over_mw = abs(c.worst_mw[other]) - c.emergency_mw[other] - t.value[first + other]
            if over_mw > most_mw and c.lost[other] >= 0:
                m, most_mw = other, over_mw
        if m < 0:
            return added
        if t.sizes[ROWS] == len(t.basic):
            return -1
        k, limit_mw = c.lost[m], c.emergency_mw[m]
        clear(w.weights, len(w.weights))
        for branch, share in ((m, 1.0), (k, c.factors[k, m])):
            angle_factors(s.net, s.top, branch, w.by_node)
            add_scaled(w.weights, share * s.net.susceptance[branch], w.by_node, len(w.weights))
        write_row(s, -1, 1.0 if c.worst_mw[m] > 0.0 else -1.0, -1)
        t.rows[t.sizes[ROWS], first + m] = -1.0
        add_row(t, limit_mw + most_mw, -3 * t.upper[first + m] - limit_mw, limit_mw)
        c.lost[m] = -1
    return _ROWS_AT_ONCE


@kernel
def certify_secure(s: Screen, c: Contingencies, link_mw: Floats, goals: Goals) -> bool:
    """Return whether `work.level_mw` meets the goals after the first, which only leads the way."""
    limits, links = c.limits, len(link_mw)
    copy(limits.link_mw, link_mw, links)
    limits.link_mw[links:] = 100 * (total(limits.demand_mw) + 1.0)  # no overload comes near this
    if not set_topology(s.net, s.top, limits.closed):
        return False
    share_out(s, limits)
    if not open_lp(s, limits):
        return False
    for rank in range(len(goals.costs)):
        set_goal(s, goals, rank)
        added = 1
        while added:
            if added < 0 or redispatch(s, limits) != FEASIBLE:
                return False
            added = _add_violated(s, c)
        if rank and not keep_optimal(s.lp, s.work.costs):
            return False
    return True
