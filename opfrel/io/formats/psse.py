"""PSS/E RAW files, converted by pypowsybl.

Elements are named as a planner would look them up: the bus "101 NUC-A", the branch "151-152-1" from
its buses and circuit, the unit "101-G1" and the load "152-L1".
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from opfrel.io.core.case import Case, Findings
from opfrel.io.formats import powsybl
from opfrel.io.formats.psse_records import RawCase, Record, number, read_records
from opfrel.io.net.entry import case_of
from opfrel.io.tables.text import decode, read_bytes
from opfrel.model.grid import GRID_TABLES
from opfrel.support.arrays import KM_PER_MILE
from opfrel.support.errors import listed, refusal
from opfrel.support.extras import import_extra, library_reading, logged

_SWING, _ISOLATED = 3, 4
_SHORT_PU = 1e-4  # as the library takes it for a line
_DEFAULT_PT_MW = 9999.0
# The columns that hold bus numbers in each section's first line.
_BUS_FIELDS = {"load": 1, "fixed shunt": 1, "generator": 1, "branch": 2, "transformer": 3}
_REMEDY = "Open it in PSS/E, and save it again as a RAW file of version 33, 34 or 35."


def recognises(source: Any) -> bool:
    return isinstance(source, Path) and source.suffix.lower() == ".raw"


def read(source: Path) -> Case:
    name, findings = str(source), Findings()
    with library_reading(name, "PSS/E RAW file", _REMEDY):
        raw = read_records(decode(read_bytes(source), name), name)
        _check_buses(raw, name)
        network = _load(raw, name, findings)
        net = powsybl.net_of(
            network, raw.f_hz, _lengths_km(raw, findings), dict(_factors(raw)), findings
        )
        _name_elements(net, raw)
        _mark_units(net, raw, findings)
        _name_what_is_left_out(raw, findings)
    powsybl.warn_of_idle_units(net, findings)
    return case_of(net, source.stem, name, findings)


def _load(raw: RawCase, source: str, findings: Findings) -> Any:
    """Have the library convert the records. It says what is wrong with them only in its log."""
    library = import_extra("pypowsybl.network", "psse", source)
    shorted = []
    for first, impedance, *windings in raw.records("transformer"):
        if len(windings) == 2 and not number(impedance, 1):
            impedance[1:2] = [str(_SHORT_PU)]
            shorted.append(_key(first, 3))
        for winding in windings:
            winding[0] = winding[0] if number(winding, 0) else "1"  # MATPOWER writes 0 for no tap
    shorted += [_key(line, 2) for line in raw.sections["branch"] if not number(line, 4)]
    findings.assume_of(
        shorted, f"A reactance of zero is taken as {_SHORT_PU:g} per unit: {{names}}."
    )
    with logged("powsybl") as log:
        try:
            return library.load_from_string("case.raw", raw.text())
        except Exception:
            said = "\n".join(record.getMessage() for record in log)
            if not (faults := said.partition("errors ...\n")[2].partition("\nPSS/E")[0]):
                raise
    raise refusal(
        source, f"its data are not valid: {listed(faults.splitlines())}.", "Correct them."
    )


def _check_buses(raw: RawCase, source: str) -> None:
    """Refuse a record at a bus that does not exist, which the library would drop without a word."""
    known = {0.0, *(number(bus, 0) for bus in raw.sections["bus"])}
    for section, count in _BUS_FIELDS.items():
        for first, *_ in raw.records(section):
            if unknown := {number(first, k) for k in range(count)} - known:
                place = f"{source}, {section} data, record {', '.join(first[: count + 1])}"
                cause = f"there is no bus {min(unknown):g}."
                raise refusal(place, cause, "Add the bus, or delete the record.")


def _key(record: Record, buses: int) -> str:
    """Return the bus numbers and the circuit, as the library writes them in its ids."""
    numbers = [str(int(bus)) for k in range(buses) if (bus := number(record, k))]
    return "-".join([*numbers, "".join(record[buses : buses + 1]) or "1"])


def _lengths_km(raw: RawCase, findings: Findings) -> dict[str, float]:
    lengths = {f"L-{_key(line, 2)}": number(line, 15) for line in raw.sections["branch"]}
    in_miles = raw.f_hz == 60
    if any(lengths.values()):
        findings.assume(
            f"At {raw.f_hz:g} Hz, lengths are taken to be in {'miles' if in_miles else 'km'}."
        )
    return {key: each * (KM_PER_MILE if in_miles else 1) for key, each in lengths.items()}


def _factors(raw: RawCase) -> Iterator[tuple[str, float]]:
    """Yield each branch's second rating as a multiple of its first, for its weakest winding."""
    rated = [(f"L-{_key(line, 2)}", [line[6:8]]) for line in raw.sections["branch"]]
    for first, _, *windings in raw.records("transformer"):
        rated.append((f"T-{_key(first, 3)}", [winding[3:5] for winding in windings]))
    for key, pairs in rated:
        if ratios := [number(x, 1) / number(x, 0) for x in pairs if number(x, 0) and number(x, 1)]:
            yield key, min(ratios)


def _name_elements(net: pandapowerNet, raw: RawCase) -> None:
    """Put the file's bus numbers and ids in place of the library's."""
    buses = {int(number(bus, 0)): bus for bus in raw.sections["bus"]}
    numbers = net.bus.source_id.str[1:].astype(int)
    for table in GRID_TABLES:
        rows = net[table]
        for column in rows.columns[rows.columns.str.fullmatch(r"(\w+_)?bus")]:
            rows[column] = rows[column].map(numbers)
        if "source_id" in rows and len(ids := rows.source_id.dropna()):
            ids = ids.str.replace(
                r"^(B|L-|T-|TwoTerminalDc-|VscDcTransmissionLine-)", "", regex=True
            )
            rows["name"] = rows["source_id"] = ids
    net.bus.index = pd.Index(numbers.to_numpy())
    net.bus["name"] = [" ".join([str(k), *buses[k][1:2]]).strip() for k in numbers]
    net.bus["zone"] = [int(number(buses[k], 4, 1)) for k in numbers]
    kinds = pd.Series({k: number(bus, 3, 1) for k, bus in buses.items()})
    net.bus["in_service"] = kinds != _ISOLATED
    net.gen["slack"] = net.gen.bus.map(kinds) == _SWING
    switches = [_key(device, 2) for device in raw.sections["switching device"]]
    net.line["type"] = net.line.source_id.isin(switches).map({True: "cs", False: None})


def _mark_units(net: pandapowerNet, raw: RawCase, findings: Findings) -> None:
    units = [unit for unit in raw.sections["generator"] if number(unit, 26)]  # WMOD
    renewable = [_key(unit, 1).replace("-", "-G", 1) for unit in units]
    net.gen["type"] = net.gen.source_id.isin(renewable).map({True: "renewable", False: None})
    findings.warn_of(
        net.gen.name[net.gen.in_service & (net.gen.max_p_mw == _DEFAULT_PT_MW)],
        "PT is PSS/E's default of 9999 MW for {names}, so these units are all but unlimited. Give "
        "their max_p_mw.",
    )


def _name_what_is_left_out(raw: RawCase, findings: Findings) -> None:
    sections = raw.sections
    in_series = [x[0] for x in sections["FACTS"] if number(x, 2) and number(x, 3, 1)]
    left_out = {
        "multi-terminal DC lines": sections["multi-terminal DC"],
        f"FACTS devices in series ({listed(in_series)})": in_series,
        "the impedance correction of transformers": sections["impedance correction"],
        "GNE devices": sections["GNE device"],
        "the nodes and breakers inside substations": sections["substation"],
    }
    if named := [words for words, records in left_out.items() if records]:
        findings.warn(f"These parts of the file are left out: {listed(named)}.")
    findings.assume(
        "The first rating of a branch is its normal one, and the second its emergency one. Loads "
        "draw what they would at nominal voltage, and areas may exchange any power."
    )
