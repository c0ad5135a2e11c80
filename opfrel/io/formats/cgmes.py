"""A CGMES model in a zip archive, converted by pypowsybl.

The library gets an archive of our own making, in memory, so no name in the user's is ever a path.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from urllib.parse import unquote_plus
from xml.etree.ElementTree import iterparse
from xml.parsers import expat
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

from pandapower import pandapowerNet

from opfrel.io.core.case import Case, Findings
from opfrel.io.formats import powsybl
from opfrel.io.formats.bus_branch import geojson
from opfrel.io.net.entry import case_of
from opfrel.io.tables.text import check_unpacked_size, read_bytes
from opfrel.support.errors import listed, refusal
from opfrel.support.extras import import_extra, library_reading

MAX_MEMBERS = 1000
MAX_DEPTH = 3  # of archives inside archives
# The classes that carry active power. One that the library does not convert is named.
_EQUIPMENT = (
    *("ACLineSegment", "EquivalentBranch", "SeriesCompensator", "PowerTransformer"),
    *("SynchronousMachine", "AsynchronousMachine", "PowerElectronicsConnection", "EnergySource"),
    *("ExternalNetworkInjection", "EnergyConsumer", "ConformLoad", "NonConformLoad"),
    *("StationSupply", "CsConverter", "VsConverter"),
)
# The profiles that are needed, by the words in their addresses. The first that fits holds.
_PROFILES = {
    "EQ_BD": "EquipmentBoundary",
    "TP_BD": "TopologyBoundary",
    "EQ": "Equipment|/Operation",
    "SSH": "SteadyStateHypothesis",
    "TP": "Topology",
    "SV": "StateVariables",
}
_OPTION = "iidm.import.cgmes."
_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_REMEDY = "Put the EQ, SSH and TP profiles in one zip, with the boundary files that they refer to."


class _Document(NamedTuple):
    """One XML file, and what it holds that the library does not tell."""

    data: bytes
    profile: str  # a key of _PROFILES, or nothing
    header: dict[str, str]
    equipment: dict[str, str]  # by id: its class and name
    length_km: dict[str, float]
    places: dict[str, dict[str, str]]  # the GL profile's objects, by id


def recognises(source: Any) -> bool:
    return isinstance(source, Path) and source.suffix.lower() == ".zip"


def read(source: Path) -> Case:
    name, findings = str(source), Findings()
    with library_reading(name, "CGMES archive", _REMEDY):
        files = _unpacked(read_bytes(source), name)
        documents = [_document(data, f"{name}, {member[:100]}") for data, member in files.items()]
        _check_profiles(documents, name)
        network = _load(documents, name)
        length_km = {key: km for each in documents for key, km in each.length_km.items()}
        net = powsybl.net_of(network, 50.0, length_km, {}, findings)
        _add_coordinates(net, {k: v for each in documents for k, v in each.places.items()})
        stations = network.get_vsc_converter_stations(), network.get_lcc_converter_stations()
        tables = (network.get_identifiables(), network.get_aliases().set_index("alias"), *stations)
        converted = {key for table in tables for key in table.index}
    equipment = {key: words for each in documents for key, words in each.equipment.items()}
    if left_out := [words for key, words in equipment.items() if key not in converted]:
        findings.warn(f"These could not be converted, and are left out: {listed(left_out)}.")
    powsybl.warn_of_idle_units(net, findings)
    return case_of(net, source.stem, name, findings)


def _unpacked(data: bytes, source: str) -> dict[bytes, str]:
    """Return each XML file of an archive and of those inside it, once, with its name."""
    files, archives, size, count = {}, [(data, 1)], 0, 0
    while archives:
        data, depth = archives.pop()
        with ZipFile(BytesIO(data)) as archive:
            for member in archive.infolist():
                path = member.filename.lower()
                if not path.endswith((".xml", ".zip")) or path.startswith("__macosx/"):
                    continue
                size, count = size + member.file_size, count + 1
                check_unpacked_size(size, source)
                if count > MAX_MEMBERS or depth > MAX_DEPTH:
                    cause = f"it has over {MAX_MEMBERS} files, or archives over {MAX_DEPTH} deep."
                    raise refusal(source, cause, _REMEDY)
                # The other methods cannot be stopped at the size that a member claims.
                if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
                    raise refusal(source, "it is not compressed by Deflate.", "Zip it again.")
                with archive.open(member) as file:
                    content = file.read(member.file_size + 1)
                if path.endswith(".zip"):
                    archives.append((content, depth + 1))
                else:
                    files[content] = member.filename
    return files


def _document(data: bytes, place: str) -> _Document:
    _check_xml(data, place)
    header, equipment, length_km, places = {}, {}, {}, {}
    for kind, key, values in _objects(data):
        if kind == "FullModel":
            header = values
        elif kind in _EQUIPMENT and "IdentifiedObject.name" in values:
            equipment[key] = f'{kind} "{values["IdentifiedObject.name"]}"'
        elif kind in ("CoordinateSystem", "Location", "PositionPoint"):
            places[key] = values
        elif kind == "DifferenceModel":
            raise refusal(place, "it holds changes to a model, not a model.", _REMEDY)
        with suppress(KeyError, ValueError):
            length_km[key] = float(values["Conductor.length"])
    stated = header.get("Model.profile", "")
    profile = next((key for key, words in _PROFILES.items() if re.search(words, stated)), "")
    return _Document(data, profile, header, equipment, length_km, places)


def _check_profiles(documents: list[_Document], source: str) -> None:
    for profile, words in (("EQ", "the equipment"), ("SSH", "the loads and switch positions")):
        if all(each.profile != profile for each in documents):
            cause = f"the archive has no CGMES {profile} profile, which gives {words}."
            raise refusal(source, cause, _REMEDY)
    cases = [each.header for each in documents if each.profile == "SSH"]
    grids = {each.get("Model.modelingAuthoritySet") for each in cases}
    if len(grids) < len(cases) and len({each.get("Model.scenarioTime") for each in cases}) > 1:
        cause = "the archive has SSH profiles of one grid for several times."
        raise refusal(source, cause, "Keep the files of one time.")


def _check_xml(data: bytes, place: str) -> None:
    """Refuse a document type: its entities can name other files, or swell without bound."""

    def refuse(*_: Any) -> None:
        cause = "the file declares a DOCTYPE, which could open other files or addresses."
        raise refusal(place, cause, "Remove the declaration. CGMES needs none.")

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        raise refusal(
            place, f"this is not well-formed XML ({error}).", "Export it again."
        ) from None


def _objects(data: bytes) -> Iterator[tuple[str, str, dict[str, str]]]:
    """Yield the class, the id and the properties of each object of an RDF document."""
    for _, element in iterparse(BytesIO(data)):
        if key := element.get(f"{_RDF}ID") or element.get(f"{_RDF}about"):
            values: dict[str, str] = {}
            for child in element:  # a property may stand several times
                name = child.tag.rpartition("}")[2]
                value = child.text or _id(child.get(f"{_RDF}resource", ""))
                values[name] = f"{values.get(name, '')} {value}".strip()
            yield element.tag.rpartition("}")[2], _id(key), values
            element.clear()


def _id(reference: str) -> str:
    return unquote_plus(reference.rpartition("#")[2]).removeprefix("urn:uuid:").removeprefix("_")


def _load(documents: list[_Document], source: str) -> Any:
    library, packed = import_extra("pypowsybl.network", "cgmes", source), BytesIO()
    with ZipFile(packed, "w") as archive:
        for number, each in enumerate(documents):
            if each.profile:  # the library goes by a file's name, and ignores a misnamed SSH
                archive.writestr(f"model_{number}_{each.profile}.xml", each.data)
    with TemporaryDirectory() as empty:  # or it would look for a boundary in the home folder
        options = {f"{_OPTION}boundary-location": empty}
        # Topological nodes have the ids and names that planners know. Not every model loads so.
        with suppress(Exception):
            if any(each.profile == "TP" for each in documents):
                by_nodes = {f"{_OPTION}import-node-breaker-as-bus-breaker": "true"}
                return library.load_from_binary_buffers([packed], options | by_nodes)
        return library.load_from_binary_buffers([packed], options)


def _add_coordinates(net: pandapowerNet, places: dict[str, dict[str, str]]) -> None:
    """Put each bus at its substation, and each line on its route, as the GL profile has them.

    The library's own reader of this profile makes every load of a CGMES 3 model zero.
    """
    points: dict[str, list[list[float]]] = {}
    for values in places.values():
        with suppress(KeyError, ValueError):
            order = float(values.get("PositionPoint.sequenceNumber", 0))
            x, y = (float(values[f"PositionPoint.{axis}Position"]) for axis in "xy")
            points.setdefault(values["PositionPoint.Location"], []).append([order, x, y])
    sites, routes = {}, {}
    for key, path in points.items():
        location = places.get(key, {})
        system = places.get(location.get("Location.CoordinateSystem", ""), {})
        crs = "EPSG:" + system.get("CoordinateSystem.crsUrn", "4326").rpartition(":")[2]
        crs, owner = crs if crs[5:].isdigit() else "", location.get("Location.PowerSystemResources")
        path = [point[1:] for point in sorted(path, key=lambda point: point[0])]
        sites[owner] = geojson("Point", path[0], crs)
        routes[owner] = geojson("LineString", path, crs)
    net.bus["geo"] = net.bus.pop("substation").map(lambda key: sites.get(key))
    net.line["geo"] = net.line.source_id.map(lambda key: routes.get(key))
