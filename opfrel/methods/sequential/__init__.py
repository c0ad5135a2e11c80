"""Sequential simulation: whole years of failures and repairs, against the series in their order."""

from opfrel.methods.sequential.simulation import estimate

__all__ = ["estimate"]
