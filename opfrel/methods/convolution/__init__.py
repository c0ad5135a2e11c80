"""Exact indices by convolution: on a copper plate, and on any radial grid."""

from opfrel.methods.convolution.method import applies, estimate
from opfrel.methods.convolution.transient import at_days

__all__ = ["applies", "at_days", "estimate"]
