"""Importance sampling: a tilted mixture of outages and hours, with a copper-plate control."""

from opfrel.methods.importance.job import estimate

__all__ = ["estimate"]
