"""Proofs of the least curtailment that need no call to HiGHS.

Shift factors give the flows of a dispatch. A few pivots on the overloaded branches alone mend it,
and the result counts only with a certificate: flows within limits, and prices that prove it least.
"""
