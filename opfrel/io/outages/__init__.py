"""Failure data, levels, common modes and maintenance."""
