"""The records of a PSS/E RAW file, in the layout of version 33.

pypowsybl converts them. It does not read version 34, and passes over switching devices, parts of
the loads and all ratings but the first, so the records are brought to one layout here.
"""

import re
from dataclasses import dataclass

from opfrel.support.errors import refusal

Record = list[str]
_FIELD = re.compile(r"""\s*(?:/.*|(?:'([^']*)'|"([^"]*)"|([^\s,/]*))\s*,?)""")
_SECTIONS = (
    *("system", "bus", "load", "fixed shunt", "generator", "branch", "switching device"),
    *("transformer", "area", "two-terminal DC", "VSC DC", "impedance correction"),
    *("multi-terminal DC", "multi-section line", "zone", "transfer", "owner", "FACTS"),
    *("switched shunt", "GNE device", "induction machine", "substation"),
)
_SINCE_34 = ("system", "switching device", "substation")
# The fields that the library is given, by line of a record: "t" for a text, and "n" for a number.
_WRITTEN = {
    "bus": ["nt" + "n" * 7],
    "load": ["nt" + "n" * 5],
    "fixed shunt": ["ntnnn"],
    "generator": ["nt" + "n" * 16],
    "branch": ["nnt" + "n" * 11],
    "transformer": ["nnnt" + "n" * 6 + "tn", "n" * 11, *["n" * 6] * 3],
    "area": [],
    "two-terminal DC": ["t" + "n" * 7, *["n" * 12] * 2],
    "VSC DC": ["tnn", *["n" * 13] * 2],
}
_REMEDY = "Save the case from PSS/E as a RAW file of version 33, 34 or 35."


@dataclass(frozen=True)
class RawCase:
    base_mva: float
    f_hz: float
    sections: dict[str, list[Record]]  # a line at a time

    def records(self, section: str) -> list[list[Record]]:
        """Return the lines of each record. A transformer with no third bus has a line less."""
        lines, found, start = self.sections[section], [], 0
        while start < len(lines):
            count = len(_WRITTEN[section]) - (
                section == "transformer" and not number(lines[start], 2)
            )
            found.append(lines[start : start + count])
            start += count
        return found

    def text(self) -> str:
        """Return the sections that the library converts, as a file of version 33."""
        lines = [f"0,{self.base_mva},33,0,0,{self.f_hz}", "", ""]
        for section, kinds in _WRITTEN.items():
            for record in self.records(section) if kinds else ():
                for fields, kind in zip(record, kinds, strict=False):
                    cells = zip(fields, kind, strict=False)
                    lines.append(",".join(f"'{x}'" if k == "t" else x for x, k in cells))
            lines.append("0")
        return "\n".join([*lines, "Q", ""])


def number(record: Record, position: int, default: float = 0.0) -> float:
    """Return a field, which may be left out. Raise ValueError for one that is no number."""
    return float(record[position]) if position < len(record) and record[position] else default


def read_records(text: str, source: str) -> RawCase:
    lines = [line for line in text.lstrip().split("\n") if not line.startswith("@!")]
    head = _fields(lines[0]) if lines else []
    version = head[2].partition(".")[0] if len(head) > 2 else ""
    if version not in ("32", "33", "34", "35"):
        found = f"is of version {version}" if version.isdigit() else "states no version"
        raise refusal(source, f"the file {found}, and versions 32 to 35 are read.", _REMEDY)
    if number(head, 0):
        raise refusal(source, "the file holds changes to another case, not a case.", _REMEDY)
    body = [fields for line in lines[3:] if (fields := _fields(line))]
    names = [name for name in _SECTIONS if version >= "34" or name not in _SINCE_34]
    if names[0] == "system" and body and body[0] != ["0"] and body[0][0].isdigit():
        del names[0]
    sections: dict[str, list[Record]] = {name: [] for name in _SECTIONS}
    for fields in body:
        if fields == ["Q"] or not names:
            break
        if fields == ["0"]:
            del names[0]
        else:
            sections[names[0]].append(fields)
    else:
        if "transformer" in names:
            raise refusal(source, f"the file ends in its {names[0]} data.", _REMEDY)
    _to_version_33(sections, int(version))
    return RawCase(number(head, 1, 100.0), number(head, 5) or 60.0, sections)


def _fields(line: str) -> Record:
    fields = ["".join(parts).replace("'", "").strip() for parts in _FIELD.findall(line)]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _to_version_33(sections: dict[str, list[Record]], version: int) -> None:
    """Drop the fields that later versions put in, and move records to sections that are read."""
    for branch in sections["branch"] if version >= 34 else ():
        del branch[10:19], branch[6:7]  # ratings 4 to 12, and the name
    for unit in sections["generator"] if version >= 35 else ():
        del unit[19:20], unit[8:9]
    for shunt in sections["switched shunt"]:
        shunt = _padded(shunt, 12)
        key, status, mvar = (
            (shunt[1], shunt[4], shunt[11]) if version >= 35 else ("", shunt[3], shunt[9])
        )
        sections["fixed shunt"].append([shunt[0], f"SW{key}", status or "1", "0", mvar or "0"])
    for device in sections["switching device"]:
        device = _padded(device, 17)
        x_pu, status = device[3] or "0.0001", device[16] or "1"
        sections["branch"].append([*device[:3], "0", x_pu, "0", *device[4:7], *"0000", status])
    loads = []
    for load in sections["load"]:
        # The parts of constant power, current and admittance, at nominal voltage
        p_mw = number(load, 5) + number(load, 7) + number(load, 9)
        q_mvar = number(load, 6) + number(load, 8) - number(load, 10)
        load = _padded(load, 5)
        loads.append([*load[:5], str(p_mw), str(q_mvar)])
        if number(load, 16) and number(load, 14):  # distributed generation
            supplied = (str(-number(load, k)) for k in (14, 15))
            loads.append([load[0], f"{load[1]}-DG", *load[2:5], *supplied])
    for machine in sections["induction machine"]:
        machine = _padded(machine, 14)
        loads.append([machine[0], f"{machine[1]}-IM", machine[2], "", "", machine[13], "0"])
    sections["load"] = loads
    for branch in sections["branch"]:
        branch[1:2] = [each.lstrip("-") for each in branch[1:2]]  # a sign marks the metered end


def _padded(record: Record, size: int) -> Record:
    return record + [""] * (size - len(record))
