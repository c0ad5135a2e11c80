"""A state's DC dispatch in an AC power flow, and the limits that it breaks there."""

from dataclasses import dataclass

import numpy as np

from opfrel.model.components import Target
from opfrel.model.grid import Element
from opfrel.model.states import States
from opfrel.model.system import System
from opfrel.operation.core.problem import network_of
from opfrel.support.arrays import LOSS_MW, Bools, Floats, sum_by
from opfrel.support.stopwatch import importing
from opfrel_solvers.problem import Limits

# A voltage in pu, or a current as a share of its limit, is within the limit up to this much more.
_TOLERANCE = 1e-6
# The net's own slack comes before any unit of this size, in MW.
_SLACK_RANK = 1e12


def ac_notes(system: System) -> list[str]:
    """Return what the AC check assumes, if the system has one."""
    note = (
        "In the AC check, loads keep their power factor, generators hold their voltage within "
        "their reactive limits, and the slack takes the losses. Taps and shunts stay as they are."
    )
    return [note] if system.ac else []


@dataclass(frozen=True, eq=False)
class AcState:
    vm_pu: Floats  # by bus; NaN where it has no power, or its island no solution
    loading: Floats  # by branch, as a share of its limit
    violations: Bools  # as `AcCheck.violations` lists them


class AcCheck:
    def __init__(self, system: System) -> None:
        with importing():
            from opfrel_solvers import ac_flow

        assert system.ac is not None
        self._system, self._data, grid = system, system.ac, system.grid
        self._flow = ac_flow.AcFlow(network_of(grid), system.ac.branch_mva, system.ac.shunt_mva)
        self._injections = ac_flow.AcInjections
        # Whatever a state can break. An island with no solution is not pinned on any element.
        self.violations: list[tuple[str, Element | None]] = [
            ("no solution", None),
            *(("low voltage", bus) for bus in grid.buses.elements),
            *(("high voltage", bus) for bus in grid.buses.elements),
            *(("overload", branch) for branch in grid.branches.elements),
        ]

    def working(self, states: States) -> Bools:
        """Return by state which reactive sources are up. One that gives no MW may still be."""
        grid, sources = self._system.grid, self._data.sources
        # A last column, which nothing changes, serves the sources that have no unit or no link.
        units = self._system.events.factors(states, Target.UNIT, len(grid.units.node) + 1)
        links = self._system.events.factors(states, Target.DC_LINK, len(grid.dc_links.max_mw) + 1)
        return (units[:, sources.unit] > 0) & (links[:, sources.link] > 0)

    def solve(
        self, limits: Limits, working: Bools, output_mw: Floats, served_mw: Floats, sent_mw: Floats
    ) -> AcState:
        """Check one state, given the power of each unit, load and DC link."""
        grid, data, sources = self._system.grid, self._data, self._data.sources
        count, links = len(grid.nodes.names), grid.dc_links

        def by_node(values: Floats) -> Floats:
            return sum_by(sources.node[working], values[working], count)

        served_mw = served_mw * ~data.in_shunt_mva
        p_mw = sum_by(
            np.concatenate((grid.units.node, grid.loads.node, links.from_node, links.to_node)),
            np.concatenate((output_mw, -served_mw, -sent_mw, sent_mw * links.efficiency)),
            count,
        )
        q_mvar = by_node(sources.fixed_mvar)
        q_mvar -= sum_by(grid.loads.node, served_mw * data.mvar_per_mw, count)
        # Where several hold one node, the one that ranks highest as a slack sets its voltage.
        rank = _SLACK_RANK * sources.is_slack + np.append(limits.unit_mw, 0.0)[sources.unit]
        holding = np.flatnonzero(working & ~np.isnan(sources.set_pu))[::-1]
        holding = holding[np.argsort(rank[holding], kind="stable")]
        set_pu, node_rank = np.full((2, count), np.nan)
        set_pu[sources.node[holding]] = sources.set_pu[holding]
        node_rank[sources.node[holding]] = rank[holding]
        ranges = by_node(sources.min_mvar), by_node(sources.max_mvar)
        has_load = sum_by(grid.loads.node, served_mw, count) > LOSS_MW
        state = self._injections(p_mw + 1j * q_mvar, has_load, set_pu, *ranges, node_rank)

        voltage = self._flow.voltages(limits.closed, state)
        vm_pu = np.where(voltage == 0, np.nan, abs(voltage))[grid.buses.node]
        current_mva = (self._flow.currents(voltage) * data.rated_pu).max(axis=1)
        loading = np.where(limits.closed, current_mva / np.maximum(limits.branch_mw, 1e-12), 0.0)
        broken = (
            [np.isnan(voltage).any()],
            vm_pu < data.min_pu - _TOLERANCE,
            vm_pu > data.max_pu + _TOLERANCE,
            loading > 1 + _TOLERANCE,
        )
        return AcState(vm_pu, loading, np.concatenate(broken))
