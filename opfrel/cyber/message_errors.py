"""Errors in the messages on a link that is up.

After Aslani et al., 2022, "Analytical reliability evaluation method of smart micro-grids
considering the cyber failures and information transmission system faults".
"""

from collections.abc import Sequence
from math import exp
from statistics import NormalDist

_SIGMAS = 3  # the outermost level of a payload error; it holds the tail beyond


def late_probability(delay_mean_s: float, delay_limit_s: float) -> float:
    """Return the chance that an exponential delay exceeds its limit: exp(−limit / mean)."""
    return exp(-delay_limit_s / delay_mean_s) if delay_mean_s else 0.0


def payload_errors(links: Sequence[tuple[float, float]]) -> dict[float, float]:
    """Return the probability of each error in a message that takes one of the links, at random.

    Each link is (the probability of a Gaussian error, its σ). The errors are whole multiples of σ,
    each standing for the half σ to either side; the one nearest zero is no error, and is left out.
    """
    below = NormalDist().cdf
    errors: dict[float, float] = {}
    for probability, std in (link for link in links if link[0] > 0 and link[1] > 0):
        for sigmas in range(1, _SIGMAS + 1):
            share = below(0.5 - sigmas) - (below(-0.5 - sigmas) if sigmas < _SIGMAS else 0.0)
            for error in (-sigmas * std, sigmas * std):
                errors[error] = errors.get(error, 0.0) + probability * share / len(links)
    return errors
