"""Which switches to give remote control."""

from opfrel.analysis.core.automation import Automation
from opfrel.analysis.planning.out_of_sample import Shortlist, evaluate_out_of_sample
from opfrel.analysis.planning.search import Chosen, PlanSearch
from opfrel.model.system import System
from opfrel.results import Result
from opfrel.results.core.indices import identity
from opfrel.support.errors import refusal

# The search tries every set of a few candidates, and otherwise about this many sets for each.
_MIN_SETS, _SETS_PER_CANDIDATE = 3000, 4
_SMALL = 40


def automate_switches(system: System, count: int) -> Result:
    """Return the run with remote control on the switches that save the most energy."""
    automation = Automation(system)
    candidates, kept = sorted(automation.manual), automation.remote
    note = f"The switches were chosen among the {len(candidates)} that are operated by hand. With "
    note += f"remote control each takes {automation.new_remote_h:g} h."
    if not candidates:
        candidates, kept = sorted(automation.remote), frozenset()
        note = "Every switch has a remote_switching_time_h, and only the chosen ones keep it."
    if not candidates:
        remedy = "Give the net switches of type DS or LBS, with a switching_time_h."
        raise refusal("option remote-switches", "no switch is a candidate.", remedy)

    def automated(chosen: Chosen) -> frozenset[int]:
        return kept.union(candidates[k] for k in chosen)

    def loss(chosen: Chosen) -> float:
        return float(automation.totals(automated(chosen))[0])

    sets = _MIN_SETS if len(candidates) <= _SMALL else 0
    sets = max(sets, len(candidates) * max(count + 1, _SETS_PER_CANDIDATE))
    shortlist = Shortlist(
        PlanSearch([0.0] * len(candidates), loss, None, sets),
        [identity(automation.gear.elements[switch]) for switch in candidates],
        lambda chosen: automation.variant(automated(chosen)),
        ("switch to automate", "switches to automate"),
        True,
        note,
    )
    return evaluate_out_of_sample(shortlist, count)
