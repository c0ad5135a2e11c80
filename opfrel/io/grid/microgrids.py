"""The `microgrid` column of the buses, and whether the microgrid model runs the case."""

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.net.rows import LiveRows
from opfrel.io.tables.cells import EMPTY_WORDS
from opfrel.model.grid import Grid
from opfrel.model.microgrids import UPSTREAM, Microgrids
from opfrel.support.arrays import Ints, connected_parts
from opfrel.support.errors import listed

MICROGRID_OPTIONS = ("sharing", "mode_threshold", "misoperation_threshold")


def read_microgrids(
    case: Case,
    grid: Grid,
    options_given: list[str],
    copper_plate: bool,
    ratings: str,
    findings: Findings,
) -> Microgrids | None:
    """Return the microgrids, or None where the ordinary OPF runs the case."""
    given = LiveRows(case, "bus", findings).texts("microgrid").tolist()
    given = ["" if name.casefold() in EMPTY_WORDS else name for name in given]
    if reason := _why_not(given, grid, copper_plate):
        if any(given):
            findings.assume(f"The microgrids have no operating modes, since {reason}.")
        for option in options_given:
            findings.warn(f"--{option.replace('_', '-')} has no effect, since {reason}.")
        return None
    names = tuple(sorted({name for name in given if name}, key=_natural))
    of_bus = np.array([names.index(name) if name else UPSTREAM for name in given], np.int64)
    microgrids = Microgrids(names, _of_node(grid, of_bus))
    _check_switches(case, grid, microgrids, of_bus, findings)
    if not findings.problems:
        _check_pieces(case, grid, microgrids, findings)
    for link in grid.dc_links.elements:
        findings.refuse(
            case.place("dcline", link.index),
            f"the microgrid model has no DC links, and the {link} is in service.",
            "Make it a line, which is then a tie, or take it out of service.",
        )
    if ratings != "str":
        findings.warn(f"--ratings {ratings} has no effect: the microgrid model has no line limits.")
    return microgrids


def _why_not(given: list[str], grid: Grid, copper_plate: bool) -> str:
    if not any(given):
        return "no bus names a microgrid"
    if copper_plate:
        return "--copper-plate ignores the network"
    if np.isfinite(grid.nodes.capacity_mw).any():
        return "buses have a capacity_mw, which only the OPF keeps to"
    return ""


def _natural(name: str) -> tuple[str, int, str]:
    """Sort MG2 before MG10."""
    stem = name.rstrip("0123456789")
    return stem, len(name), name


def _of_node(grid: Grid, of_bus: Ints) -> Ints:
    """A node with no bus, such as a transformer's star point, goes with its first neighbour."""
    of_node = np.full(len(grid.nodes.names), UPSTREAM)
    of_node[grid.buses.node] = of_bus
    known = set(grid.buses.node.tolist())
    for ends in zip(grid.branches.from_node.tolist(), grid.branches.to_node.tolist(), strict=True):
        for node, neighbour in (ends, ends[::-1]):
            if node not in known and neighbour in known:
                of_node[node] = of_node[neighbour]
                known.add(node)
    return of_node


def _check_switches(
    case: Case, grid: Grid, microgrids: Microgrids, of_bus: Ints, findings: Findings
) -> None:
    nodes = grid.buses.node
    for node in np.unique(nodes[microgrids.of_node[nodes] != of_bus]):
        buses = [grid.buses.elements[k] for k in np.flatnonzero(nodes == node)]
        findings.refuse(
            case.place("bus", buses[0].index, "microgrid"),
            f"{listed(buses)} are one point of the grid, but not all in one microgrid.",
            "Give them the same microgrid, or join them by a line.",
        )


def _check_pieces(case: Case, grid: Grid, microgrids: Microgrids, findings: Findings) -> None:
    of_node, start, end = microgrids.of_node, grid.branches.from_node, grid.branches.to_node
    inner = of_node[start] == of_node[end]
    piece = connected_parts(len(of_node), start[inner], end[inner])
    used = np.r_[grid.units.node, grid.loads.node, start[~inner], end[~inner]]
    firsts = used[np.unique(piece[used], return_index=True)[1]]
    for m, name in enumerate(microgrids.names):
        if len(apart := firsts[of_node[firsts] == m]) > 1:
            buses = listed(f'"{grid.nodes.names[node]}"' for node in apart)
            findings.refuse(
                case.place("bus", column="microgrid"),
                f'microgrid "{name}" is in {len(apart)} pieces: none of its own branches in '
                f"service join the buses {buses}.",
                "Put the buses between them in the microgrid too, or name each piece apart.",
            )
