"""Branches that back each other up, by their line outage distribution factors (LODF)."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from opfrel.model.grid import Grid
from opfrel.operation.core.base import MAX_CELLS
from opfrel.support.arrays import Floats, Ints, connected_parts

# A branch backs another up if it takes this share of its flow. At 1, the two split the grid.
MIN_FACTOR = 0.1
# Outages × branches for which the factors are worked out.
MAX_FACTORS = 3e7


def outage_factors(grid: Grid, outages: Ints) -> Iterator[tuple[Ints, Floats]]:
    """Yield some of the outages and their |LODF|, a row for each. One that splits it has 0."""
    branches, nodes = grid.branches, len(grid.nodes.names)
    rows, ends = np.arange(len(branches.to_node)), np.r_[branches.from_node, branches.to_node]
    signs = np.repeat([1.0, -1.0], len(rows))
    incidence = csr_array((signs, (np.tile(rows, 2), ends)), (len(rows), nodes))
    islands = connected_parts(nodes, branches.from_node, branches.to_node)
    incidence = incidence[:, np.setdiff1d(np.arange(nodes), np.unique(islands, True)[1])]
    if not len(outages) or not incidence.shape[1]:
        return
    # Sizes alone, so that a series capacitor cannot make the matrix singular.
    flows = diags_array(1 / np.abs(branches.reactance_rad_per_mw)) @ incidence
    solver = splu((incidence.T @ flows).tocsc())
    for part in np.array_split(outages, len(outages) * len(rows) // (MAX_CELLS // 4) + 1):
        shifts = (flows @ solver.solve(incidence[part].T.toarray())).T
        own = np.arange(len(part)), part
        elsewhere, shifts[own] = 1 - shifts[own], 0.0
        yield part, np.abs(shifts) / np.where(elsewhere > 1e-7, elsewhere, np.inf)[:, None]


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
