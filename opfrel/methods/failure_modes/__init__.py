"""Failure modes and effects analysis (FMEA): the analytical method for radial feeders."""
