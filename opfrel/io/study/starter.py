"""The study file and outage table that `opfrel init` writes for a network."""

import csv
import json
import os
from collections.abc import Iterator
from io import StringIO
from pathlib import Path

import numpy as np

from opfrel.io.core.case import Case, Findings
from opfrel.io.formats import read_network
from opfrel.io.grid.grid import read_grid
from opfrel.io.grid.switchgear import BREAKERS, SWITCHING_TIME_H
from opfrel.io.net.columns import FAILURE_COLUMNS, elements, flag_of, frame, texts
from opfrel.io.net.references import ELEMENT_TYPES, References
from opfrel.io.net.rows import Rows
from opfrel.io.study import typical
from opfrel.io.study.typical import Rates
from opfrel.model.grid import GRID_TABLES, Element, Grid
from opfrel.support.errors import InputError, Problem, refusal
from opfrel.support.writing import write_whole
from opfrel_networks import CASES

STUDY, OUTAGES = "study.toml", "outages.csv"
_GENERATORS = ("gen", "sgen", "ext_grid", "asymmetric_sgen")
_TEMPLATE = """\
# Check this study with `opfrel check {study}`, and run it with `opfrel run {study}`.
# Paths are relative to this file.
format = 1
name = {name}
network = {network}

# The column `source` says where each row's figures come from. Typical ones describe test systems
# and not your grid, so replace them with your own records. An element with no figures never fails.
{sources}
outages = "{outages}"

# With no load series, load stays at p_mw all year. Dynamic ratings need weather or ratings.
[series]
# load = "load.csv"        # a column `factor`, or one column of MW per load name
# weather = "site.epw"     # EPW, TMY3 or CSV
# ratings = "ratings.csv"  # one column of MW per line name
"""


def write_starter(network: Path, folder: Path | None = None) -> list[Path]:
    """Write both files or neither, and return them. By default they go beside the network."""
    network = Path(network)
    if network.suffix.lower() == ".toml":
        raise refusal(str(network), "this is a study file already.", "Name its network file.")
    # A name with no file behind it is a bundled case or a SimBench code.
    is_name = not (network.is_file() if str(network) in CASES else os.path.lexists(network))
    case = read_network(str(network) if is_name else network)
    findings = Findings()
    table = _outage_table(case, read_grid(case, findings), findings)
    findings.raise_problems()
    folder = network.parent if folder is None else Path(folder)
    study = _TEMPLATE.format(
        study=STUDY,
        name=json.dumps(case.name, ensure_ascii=False),
        outages=OUTAGES,
        network=json.dumps(str(network) if is_name else _way(folder, network), ensure_ascii=False),
        sources="\n".join(f"# {line}" for line in typical.SOURCES),
    )
    # Without the mark, Excel reads names in a local code page.
    encoded = table.encode("ascii" if table.isascii() else "utf-8-sig", "replace")
    files = {folder / STUDY: study.encode(errors="replace"), folder / OUTAGES: encoded}
    _write_new(files)
    return list(files)


def _way(folder: Path, network: Path) -> str:
    target = network.parent.resolve() / network.name
    try:
        return Path(os.path.relpath(target, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return target.as_posix()


def _write_new(files: dict[Path, bytes]) -> None:
    remedy = "Move it away, or choose another folder with --out. Nothing was written."
    if taken := [path for path in files if os.path.lexists(path)]:
        raise InputError(
            *(Problem(str(path), "the file exists already.", remedy) for path in taken)
        )
    claimed = []
    try:
        for path, content in files.items():
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.touch(exist_ok=False)
            except OSError as error:
                cause = f"the file cannot be written ({error.strerror})."
                raise refusal(str(path), cause, "Choose another folder with --out.") from None
            claimed.append(path)
            write_whole(path, content)
    except BaseException:
        for path in claimed:
            path.unlink(missing_ok=True)
        raise


def _outage_table(case: Case, grid: Grid, findings: Findings) -> str:
    """Return a row for each unit and branch in use, and for all else that has failure data."""
    usual = dict(_usual_rates(case, grid))
    levelled = set(References(case, Findings()).of_rows("outage_level", ELEMENT_TYPES))
    by_hand, rows = _without_switching_time(case), []
    for table in GRID_TABLES:
        given = {c: Rows(case, table, findings).numbers(c, infinite=True) for c in FAILURE_COLUMNS}
        for row, element in enumerate(elements(case.net, table)):
            own = {c: repr(float(x[row])) for c, x in given.items() if np.isfinite(x[row])}
            if own:
                cells = {**own, "source": "the network"}
            elif table == "switch" and element in by_hand:
                cells = {"switching_time_h": f"{SWITCHING_TIME_H:g}", "source": "typical: RBTS"}
            elif element not in usual or element in levelled:
                continue
            elif isinstance(rates := usual[element], str):
                cells = {"source": f"never fails: {rates}"}
            else:
                cells = {
                    "failure_rate_per_year": f"{rates.failure_rate_per_year:.4g}",
                    "repair_time_h": f"{rates.repair_time_h:g}",
                    "source": f"typical: {rates.source}",
                }
            rows.append(
                {"element_type": table, "index": element.index, "name": _inert(element)} | cells
            )
    always = ("failure_rate_per_year", "repair_time_h")
    columns = (*FAILURE_COLUMNS, "switching_time_h")
    used = [c for c in columns if c in always or any(c in row for row in rows)]
    text = StringIO()
    writer = csv.DictWriter(
        text, ["element_type", "index", "name", *used, "source"], lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _without_switching_time(case: Case) -> set[Element]:
    """Return the switches that need a time. A closed breaker recloses with none of its own."""
    cells = (texts(case.net, "switch", x) for x in ("switching_time_h", "type", "closed"))
    return {
        switch
        for switch, hours, kind, closed in zip(elements(case.net, "switch"), *cells, strict=True)
        if not hours and (kind.casefold() not in BREAKERS or flag_of(closed) is False)
    }


def _inert(element: Element) -> str:
    """Return a name that a spreadsheet will not take for a formula."""
    is_plain = element.name[0] not in "=+-@" and element.name.isprintable()
    return element.name if is_plain else f"#{element.index}"


def _usual_rates(case: Case, grid: Grid) -> Iterator[tuple[Element, Rates | str]]:
    """Yield each unit and branch in use, with its typical rates or the reason why it has none."""
    for unit, mw in zip(grid.units.elements, grid.units.capacity.base_mw.tolist(), strict=True):
        if unit.element_type == "storage":
            yield unit, "no typical figure"
        elif unit.element_type in _GENERATORS:
            reason = "an unlimited supply" if mw else "no capacity"
            yield unit, typical.unit_rates(mw) if 0 < mw < np.inf else reason
    yield from ((link, "no typical figure") for link in grid.dc_links.elements)

    def by_index(table: str, column: str) -> dict[int, float]:
        values = Rows(case, table, Findings()).numbers(column, 0.0).tolist()
        return dict(zip(frame(case.net, table).index, values, strict=True))

    vn_kv, length_km = by_index("bus", "vn_kv"), by_index("line", "length_km")
    kinds = dict(zip(length_km, texts(case.net, "line", "type"), strict=True))
    node_kv = np.full(len(grid.nodes.names), np.inf)  # a star point has no voltage of its own
    node_kv[grid.buses.node] = [vn_kv[bus.index] for bus in grid.buses.elements]
    branches = grid.branches
    ends_kv = zip(node_kv[branches.from_node], node_kv[branches.to_node], strict=True)
    for branch, (from_kv, to_kv) in zip(branches.elements, ends_kv, strict=True):
        if branch.element_type == "line":
            is_cable = kinds[branch.index].casefold() == "cs"
            yield branch, typical.line_rates(from_kv, length_km[branch.index], is_cable)
        elif branch.element_type.startswith("trafo") or from_kv != to_kv:
            yield branch, typical.transformer_rates(min(from_kv, to_kv))
        elif branch.element_type == "impedance":
            yield branch, "no typical figure"
