"""Optimal power flow on arrays: Pyomo formulations, HiGHS and screening."""
