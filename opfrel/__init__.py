"""Adequacy of a power grid and the cyber network that controls it."""
