"""Importance sampling: a tilted mixture of outages and hours, with a copper-plate control."""
