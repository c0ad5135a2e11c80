"""Which links to add to the cyber network."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np

from opfrel.analysis.core.automation import Automation
from opfrel.analysis.core.variants import (
    sole_position,
    with_links,
    with_perfect_cyber,
    with_search_seed,
)
from opfrel.analysis.planning.out_of_sample import Shortlist, evaluate_out_of_sample
from opfrel.analysis.planning.search import Chosen, PlanSearch
from opfrel.analysis.planning.search_states import search_states
from opfrel.cyber.connectivity import CYBER_TARGETS, Reach
from opfrel.failures.weather_dependent import with_hourly_outages
from opfrel.methods.core.equivalent_states import multi_state_components
from opfrel.methods.core.evaluator import StateEvaluator
from opfrel.methods.run import run
from opfrel.methods.selection import prepared
from opfrel.model.components import Target
from opfrel.model.cyber import CyberNetwork, NewLink
from opfrel.model.state_space import likeliest_states
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.model.variants import with_settings
from opfrel.operation.feeders.stages import cyber_faults_interrupt
from opfrel.results import Result
from opfrel.support.arrays import Bools, Ints, sum_by
from opfrel.support.errors import refusal

MAX_CANDIDATES = 200
# Sets of cyber faults × cyber nodes, and states of the grid, that the search works on.
_FAULT_WORK, _STATES = 30_000, 1500
_SEARCH_YEARS, _SEARCH_RUNS = 30, 150


def add_links(system: System, count: int, given: Sequence[NewLink] | None, budget: float) -> Result:
    """Return the run with the best links, among the given candidates or generated ones."""
    cyber = network_to_plan(system)
    typical = _typical_link(system)
    links = [
        replace(link, **typical) if link.unavailability is None else link
        for link in (_generated(system, cyber) if given is None else given)
    ]
    if not links:
        cause = "there is no link left to add."
        raise refusal("option cyber-links", cause, "Name candidates with --candidates FILE.")

    def variant(chosen: Chosen) -> System:
        return with_links(system, [links[k] for k in sorted(chosen)])

    linked = with_links(system, links)
    if system.droop or cyber_faults_interrupt(system) or _follows_the_hour(linked):
        loss, exact, passes = _simulated_loss(variant), False, _SEARCH_RUNS
    else:
        loss, exact = _split_loss(with_search_seed(linked, costs=False), len(links))
        passes = int(2e5 / (len(cyber.nodes) + len(links)))
    # More reach can do harm where it brings a rating below static, or joins microgrids.
    helps = not (system.droop or system.microgrids or system.grid.branches.has_sensor.any())
    bound = (lambda chosen, undecided: loss(chosen | undecided)) if helps else None
    rows = [
        {
            "name": link.name,
            "from_node": cyber.nodes[link.from_node].name,
            "to_node": cyber.nodes[link.to_node].name,
            **({} if link.cost is None else {"cost": link.cost}),
        }
        for link in links
    ]
    origin = "generated" if given is None else "given"
    note = f"The links were chosen among {len(links)} {origin} candidates. One with no failure "
    note += f"data is cut as often as the median link: {typical['unavailability']:.3g} of the time."
    search = PlanSearch([link.cost or 0.0 for link in links], loss, bound, passes, budget)
    return evaluate_out_of_sample(
        Shortlist(search, rows, variant, ("link", "links"), exact, note), count
    )


def network_to_plan(system: System) -> CyberNetwork:
    if system.cyber is None or system.settings.copper_plate:
        remedy = "Choose one with --cyber, or give the net cyber tables."
        raise refusal("option cyber-links", "the case has no cyber network.", remedy)
    if not system.cyber.effects:
        raise refusal(
            "option cyber-links",
            "nothing in the grid depends on the cyber network, so no link can help.",
            "Use --ratings dtr or --on-loss, or add cyber effects.",
        )
    return system.cyber


def _link_failures(system: System) -> list[tuple[float, float | None]]:
    """Return how often each link is cut, by a fault or a message error, and its repair time."""
    assert system.cyber is not None
    up, repair_h = np.ones(len(system.cyber.links)), dict[int, float]()
    for component in system.components:
        if (link := sole_position(component, Target.CYBER_LINK)) is not None:
            up[link] *= component.levels[0].probability
            if component.rates_per_h:
                repair_h[link] = 1 / component.rates_per_h[1][0]
    return [(1 - chance, repair_h.get(k)) for k, chance in enumerate(up.tolist())]


def _typical_link(system: System) -> dict:
    found = sorted(_link_failures(system), key=lambda x: x[0])
    down, repair_h = found[len(found) // 2] if found else (0.0, None)
    return {"unavailability": down, "repair_time_h": repair_h}


def _generated(system: System, cyber: CyberNetwork) -> list[NewLink]:
    """Return a link for each pair of nodes that it could be of use to."""
    ends = list(map(frozenset, zip(cyber.from_node.tolist(), cyber.to_node.tolist(), strict=True)))
    sure = {pair for pair, (down, _) in zip(ends, _link_failures(system), strict=True) if not down}
    nodes = list(range(len(cyber.nodes)))
    every_pair = combinations(nodes if len(nodes) < 100 else (), 2)
    pairs = [pair for pair in every_pair if cyber.forwards[list(pair)].any()]
    if not 0 < len(pairs) <= MAX_CANDIDATES:
        # Too many to try: join the nodes most often out of reach to the switches least so.
        states, probability = _fault_sets(system)
        out = Reach(system).evaluate(states).out_weights(probability, len(nodes))
        order = np.lexsort((cyber.forwards, cyber.forwards * out)).tolist()
        switches = [node for node in order if cyber.forwards[node]]
        hubs = switches[:3] or np.flatnonzero(cyber.is_server).tolist()
        joined = ((min(a, b), max(a, b)) for a in reversed(order) for b in hubs if a != b)
        pairs = list(dict.fromkeys(joined))
    names = [node.name for node in cyber.nodes]
    new = [(a, b) for a, b in pairs if frozenset((a, b)) not in sure][:MAX_CANDIDATES]
    second = dict.fromkeys(ends, " (second)")
    return [
        NewLink(f"{names[a]}-{names[b]}{second.get(frozenset((a, b)), '')}", a, b) for a, b in new
    ]


def _cyber_components(system: System) -> set[int]:
    events = system.events
    return set(
        events.component_of()[events.touches(*CYBER_TARGETS)[: events.first_outage]].tolist()
    )


def _follows_the_hour(system: System) -> bool:
    """Return whether cyber faults bunch in time, and so are not independent of the grid's."""
    system = with_hourly_outages(system)
    return any(system.components[c].curve >= 0 for c in _cyber_components(system))


def _fault_sets(system: System) -> tuple[States, np.ndarray]:
    assert system.cyber is not None
    failing = _cyber_components(system)
    multi_states = multi_state_components(
        system, set(range(len(system.components))) - failing, False
    )
    return likeliest_states(
        multi_states, max(len(failing) + 1, _FAULT_WORK // len(system.cyber.nodes))
    )


def _split_loss(system: System, candidates: int) -> tuple[Callable[[Chosen], float], bool]:
    """Return the loss of a plan, and whether it is exact. `system` has every candidate, last.

    The cyber network fails independently of the grid, so the loss is a sum over sets of effects of
    their probability, which the plan decides, times their loss, which is worked out once.
    """
    evaluator = StateEvaluator(prepared(system, "sample"))
    mean_mw, exact = _of_feeders(system) if system.grid.switchgear else _of_states(evaluator)
    system, cyber = evaluator.system, evaluator.system.cyber
    assert cyber is not None
    faults, probability = _fault_sets(system)
    faults = evaluator.with_outages(faults)
    loss_with = cache(lambda effects: mean_mw(np.frombuffer(effects, np.int64)))

    def loss(chosen: Chosen) -> float:
        # A link that is not built leads back to where it starts, so events keep their numbers.
        built = np.ones(len(cyber.links), bool)
        built[-candidates:] = np.isin(np.arange(candidates), list(chosen))
        rewired = replace(
            system, cyber=replace(cyber, to_node=np.where(built, cyber.to_node, cyber.from_node))
        )
        vars(rewired)["events"] = system.events
        connectivity = Reach(rewired).evaluate(faults)
        coded, ends = connectivity.effects.tobytes(), (8 * connectivity.effect_starts).tolist()
        weights = sum_by(connectivity.of_state, probability, len(ends) - 1).tolist()
        return sum(w * loss_with(coded[ends[v] : ends[v + 1]]) for v, w in enumerate(weights) if w)

    return loss, exact and probability.sum() > 1 - 1e-7


def _of_states(evaluator: StateEvaluator) -> tuple[Callable[[Ints], float], bool]:
    """Return the mean curtailment under given cyber effects, and whether it is exact."""
    system = evaluator.system
    sensors = system.events.touches(Target.SENSOR).any()

    def loses(states: States) -> Bools:
        states = evaluator.with_outages(states)
        rows = evaluator.operation.evaluate(states).rows
        if sensors and evaluator.operation.uses_ratings:
            static = evaluator.operation.evaluate_with(states, system.grid.branches.fallback)
            rows = np.r_[rows, static.rows]
        return np.isin(np.arange(len(states)), rows)

    common = search_states(evaluator, loses, _STATES, _STATES, _cyber_components(system))
    physical = evaluator.with_outages(common.states)

    def mean_mw(effects: Ints) -> float:
        states = physical.each_with(effects + system.events.first_effect)
        return common.mean_mw(evaluator.operation.evaluate(states))

    return mean_mw, common.exact


def _of_feeders(system: System) -> tuple[Callable[[Ints], float], bool]:
    """The same for single faults on feeders, where the search counts lost remote control alone."""
    assert system.cyber is not None
    automation, known = Automation(with_perfect_cyber(system)), system.cyber.effects

    def mean_mw(effects: Ints) -> float:
        return automation.mean_shed_mw(change for k in effects for change in known[k].changes)

    return mean_mw, not system.grid.branches.has_sensor.any()


def _simulated_loss(variant: Callable[[Chosen], System]) -> Callable[[Chosen], float]:
    def loss(chosen: Chosen) -> float:
        system = with_settings(variant(chosen), years=_SEARCH_YEARS, cov=None)
        return run([with_search_seed(system)]).finished().results[0].indices["edns_mw"].value

    return loss
