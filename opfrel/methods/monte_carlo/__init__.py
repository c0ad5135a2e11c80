"""Crude Monte Carlo sampling of states."""
