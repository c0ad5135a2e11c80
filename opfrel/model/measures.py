"""Quantities measured on states. Every index is the expectation of one of them."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from opfrel.model.estimates import Estimate
from opfrel.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Measure:
    """`values[k]` belongs to state `rows[k]` of a batch, and all other states measure zero.

    No row comes twice. There is a column for each thing measured, such as each bus.
    """

    rows: Ints
    values: Floats | csr_array


# A key that a batch lacks measures zero throughout it.
Measures = dict[Hashable, Measure]
Estimates = dict[Hashable, Estimate]
# Expectations, or the part of them that some states make up.
Means = dict[Hashable, Floats]


def scale_rows(values: Floats | csr_array, factors: Floats) -> Floats | csr_array:
    if isinstance(values, np.ndarray):
        return values * factors[:, None]
    data = values.data * np.repeat(factors, np.diff(values.indptr))
    return csr_array((data, values.indices, values.indptr), values.shape)


def means_of(measures: Measures, probability: Floats) -> Means:
    """Return what states of these probabilities add to each expectation."""
    return {key: probability[each.rows] @ each.values for key, each in measures.items()}


def add_to(total: Means, more: Means) -> None:
    for key, value in more.items():
        total[key] = total.get(key, 0.0) + value


def weighted(measures: Measures, weights: Floats) -> Measures:
    """Multiply each state's measures by its weight."""
    return {
        key: Measure(each.rows, scale_rows(each.values, weights[each.rows]))
        for key, each in measures.items()
    }
