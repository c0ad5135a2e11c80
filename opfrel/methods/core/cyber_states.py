"""The cyber network's part of a result."""

from math import log10
from typing import Any

from opfrel.cyber.state_reduction import ReducedCyberStates, reduce_cyber_states
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.model.measures import Estimates
from opfrel.model.system import System

# Where only the counts and probabilities are wanted, and where the states will be evaluated.
REPORT_THRESHOLD, ENUMERATION_THRESHOLD = 1e-8, 1e-13
# With more left out than this, a run's own estimate of the nodes is the better one.
_LEFT_OUT = 1e-4


def merged_cyber_states(evaluator: StateEvaluator, threshold: float) -> ReducedCyberStates | None:
    reach = evaluator.reach
    return reduce_cyber_states(evaluator.system, reach, threshold) if reach else None


def cyber_sections(
    system: System, merged: ReducedCyberStates | None, estimates: Estimates
) -> dict[str, Any]:
    """Return the state counts, and each node's probability of being out of reach."""
    if merged is None or system.cyber is None:
        return {}
    out, cyber = merged.out_of_reach, system.cyber
    if not merged.complete or (out.upper - out.lower).max(initial=0) > _LEFT_OUT:
        out = estimates.get("out_of_reach", out)
    before: int | str = merged.states_before
    if merged.states_before > 1e300:  # beyond what readers of JSON take as a number
        exponent, fraction = divmod(log10(merged.states_before), 1)
        before = f"{10**fraction:.2f}e{exponent:.0f}"
    return {
        "cyber_states": {
            "before": before,
            "after": merged.states_after,
            "left_out": merged.left_out,
        },
        "cyber_nodes": [
            {"name": node.name, "role": cyber.role(k), "out_of_reach": out[k]}
            for k, node in enumerate(cyber.nodes)
        ],
    }
