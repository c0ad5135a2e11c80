"""Phase shifters whose fixed angles drive more power around a loop than the loop can carry."""

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import spsolve

from opfrel_solvers.problem import Bools, Floats, Network, incidence, islands, references

_CLOCK_HOUR_RAD = np.pi / 6
# A vector group cannot really be turned, so it comes last among the ways to a feasible flow.
_VECTOR_GROUP_WEIGHT = 1e3
NO_ANGLE = 1e-9


def _is_vector_group(shift_rad: Floats) -> Bools:
    hours = shift_rad / _CLOCK_HOUR_RAD
    return abs(hours - np.rint(hours)) < NO_ANGLE


def turning_costs(network: Network) -> Floats:
    """Return the cost of adding to each branch's angle, so that a turn toward zero is positive."""
    shift_rad = network.shift_rad
    return -np.sign(shift_rad) * np.where(_is_vector_group(shift_rad), _VECTOR_GROUP_WEIGHT, 1.0)


def released(network: Network, closed: Bools, must_turn: Bools) -> Bools:
    """Return the shifters that may turn: all of a kind in an island, where one of them must."""
    group = 2 * islands(network, closed)[network.from_node] + _is_vector_group(network.shift_rad)
    return np.isin(group, group[must_turn]) & closed & (network.shift_rad != 0)


def driving_loops(network: Network) -> Bools:
    """Return the shifters that make power circulate, unlike those on a spur or in equal pairs."""
    driving = network.shift_rad != 0
    if driving.any():
        reference = references(network, np.ones(len(driving), bool))
        ends = incidence(network) @ diags_array(1.0 - reference)
        laplacian = (ends.T @ ends + diags_array(1.0 * reference)).tocsc()
        left_rad = network.shift_rad - ends @ spsolve(laplacian, ends.T @ network.shift_rad)
        driving &= abs(left_rad) > 100 * NO_ANGLE
    adjustable = driving & ~_is_vector_group(network.shift_rad)
    return adjustable if adjustable.any() else driving
