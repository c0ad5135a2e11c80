"""Variants of a system, and their comparison on common random numbers."""
