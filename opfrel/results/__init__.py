"""Indices with their errors, and the ways to show and store them."""
