"""Branches that back each other up, by their line outage distribution factors (LODF)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from opfrel.model.grid import Grid
from opfrel.operation.core.problem import network_of
from opfrel.support.arrays import Floats, Ints
from opfrel_solvers.outage_factors import Topology

# A branch backs another up if it takes this share of its flow. At 1, the two split the grid.
MIN_FACTOR = 0.1
# Outages × branches for which the factors are worked out.
MAX_FACTORS = 3e7


def outage_factors(grid: Grid, outages: Ints) -> Iterator[tuple[Ints, Floats]]:
    """Yield some of the outages and their |LODF|, a row for each. One that splits it has 0."""
    if not len(outages):
        return
    network = network_of(grid)
    # Sizes alone, so that a series capacitor cannot make the matrix singular.
    network = replace(network, reactance_rad_per_mw=np.abs(network.reactance_rad_per_mw))
    for part, factors in Topology(network, np.ones(len(network.from_node), bool)).blocks(outages):
        factors[np.arange(len(part)), part] = 0.0
        yield part, np.abs(factors)


def backup_outages(grid: Grid, chance: Floats, limit_mw: Floats, most: int) -> list[list[int]]:
    """Return branches with one that backs them up, or with their best two, by falling risk."""
    risk = chance * limit_mw
    count = min(np.count_nonzero(risk), int(MAX_FACTORS / max(len(risk), 1)), most)
    found, risks = [np.zeros((0, 3), np.int64)], [np.zeros(0)]
    for part, factors in outage_factors(grid, np.argsort(-risk, kind="stable")[:count]):
        factors = factors.round(6) * (risk > 0)
        row, other = np.nonzero(factors >= MIN_FACTOR)
        found.append(np.column_stack((part[row], other, other)))
        risks.append(risk[part[row]] * chance[other] * factors[row, other] ** 2)
        row, best = np.arange(len(part)), factors.argmax(axis=1)
        factors[row, best] = 0.0
        second = factors.argmax(axis=1)
        found.append(np.column_stack((part, best, second)))
        risks.append(risk[part] * chance[best] * chance[second] * factors[row, second])
    risk = np.concatenate(risks)
    order = np.argsort(-risk, kind="stable")[: min(np.count_nonzero(risk), 2 * most)]
    sets = dict.fromkeys(frozenset(each) for each in np.concatenate(found)[order].tolist())
    return [sorted(each) for each in sets][:most]
