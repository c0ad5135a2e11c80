"""Screening: the least curtailment of a state, found and certified with no call to HiGHS.

Sparse factors give the flows of a dispatch, and generation shifts relieve most overloads. For the
rest, a dual simplex method works on the broken limits alone. Its result counts only with a
certificate: flows within limits, and prices that prove it least.
"""
