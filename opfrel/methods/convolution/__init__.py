"""Exact indices by convolution: on a copper plate, and on any radial grid."""
