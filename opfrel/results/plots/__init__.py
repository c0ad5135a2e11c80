"""Plots of a result or a comparison.

Each returns a matplotlib Figure that pyplot knows nothing of, and raises InputError where the
result holds nothing for it to show.
"""

from opfrel.results.plots._charts import convergence, differences, indices, month_hour, section
from opfrel.results.plots._maps import cyber, grid
from opfrel.results.plots._ratings import rating_duration

__all__ = [
    "convergence",
    "cyber",
    "differences",
    "grid",
    "indices",
    "month_hour",
    "rating_duration",
    "section",
]
