"""Errors in the messages on a link that is up.

After Aslani et al., 2022, "Analytical reliability evaluation method of smart micro-grids
considering the cyber failures and information transmission system faults".
"""

from math import exp
from statistics import NormalDist

_SIGMAS = 3  # the outermost level of a payload error; it holds the tail beyond


def late_probability(delay_mean_s: float, delay_limit_s: float) -> float:
    """Return the chance that an exponential delay exceeds its limit: exp(−limit / mean)."""
    return exp(-delay_limit_s / delay_mean_s) if delay_mean_s else 0.0


def payload_levels(probability: float, std_pu: float) -> list[tuple[float, float]]:
    """Return (error, probability) for a Gaussian error that occurs with `probability`.

    The errors are whole multiples of σ, each standing for the half σ to either side. No error
    comes first, and the probabilities sum to 1.
    """
    below = NormalDist().cdf
    levels = []
    for sigmas in range(1, _SIGMAS + 1):
        share = below(0.5 - sigmas) - (below(-0.5 - sigmas) if sigmas < _SIGMAS else 0.0)
        levels += [(sign * sigmas * std_pu, probability * share) for sign in (-1, 1)]
    return [(0.0, 1 - sum(share for _, share in levels)), *levels]
