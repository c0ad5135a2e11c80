"""CGMES archives, written from the ENTSO-E test models that come with pypowsybl."""

import json
import re
from functools import cache
from io import BytesIO
from math import sqrt
from zipfile import ZIP_BZIP2, ZIP_DEFLATED, ZipFile

import pytest

from opfrel.io import read_case
from opfrel.io.tables import text
from support.plain_nets import built, by_name, refused, said
from support.powsybl_flows import largest_difference_mw

powsybl = pytest.importorskip("pypowsybl.network")

RDF = (
    '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" '
    'xmlns:cim="http://iec.ch/TC57/CIM100#">{}</rdf:RDF>'
)


@cache
def exported(model="create_micro_grid_be_network", version="100"):
    """Return a model's files. Without its CGMES properties, it needs no boundary files."""
    plain = re.sub(
        r"<iidm:(extension|alias)\b.*?</iidm:\1>|<iidm:property [^>]*/>",
        "",
        getattr(powsybl, model)().save_to_string("XIIDM"),
        flags=re.DOTALL,
    )
    network = powsybl.load_from_string("model.xiidm", plain)
    packed = network.save_to_binary_buffer("CGMES", {"iidm.export.cgmes.cim-version": version})
    with ZipFile(packed) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(files, method=ZIP_DEFLATED):
    with ZipFile(packed := BytesIO(), "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return packed.getvalue()


def saved(folder, files, **options):
    (folder / "model.zip").write_bytes(zipped(files, **options))
    return folder / "model.zip"


@pytest.mark.parametrize(
    ("model", "version"),
    [
        ("create_micro_grid_be_network", "100"),
        ("create_micro_grid_nl_network", "16"),
        ("create_four_substations_node_breaker_network", "100"),
        ("create_eurostag_tutorial_example1_with_tie_lines_and_areas", "16"),
    ],
)
def test_flows_equal_the_librarys_own(tmp_path, model, version):
    path = saved(tmp_path, exported(model, version))
    difference_mw, count = largest_difference_mw(
        powsybl.load(path), built(path).grid, read_case(path).net
    )
    assert difference_mw < 1e-6 and count >= 3


def test_limits_loads_and_coordinates_of_an_archive_of_archives(tmp_path):
    plain = read_case(saved(tmp_path, exported())).net
    line = plain.line.set_index("name").source_id["BE-Line_2"]
    substation = powsybl.create_micro_grid_be_network().get_substations().index[0]
    places = "".join(
        f'<cim:Location rdf:ID="_{key}"><cim:Location.PowerSystemResources rdf:resource='
        f'"#_{owner}"/></cim:Location>'
        for key, owner in (("route", line), ("site", substation))
    ) + "".join(
        f'<cim:PositionPoint rdf:ID="_p{x}"><cim:PositionPoint.Location rdf:resource="#_{key}"/>'
        f"<cim:PositionPoint.sequenceNumber>{order}</cim:PositionPoint.sequenceNumber>"
        f"<cim:PositionPoint.xPosition>{x}</cim:PositionPoint.xPosition>"
        f"<cim:PositionPoint.yPosition>51</cim:PositionPoint.yPosition></cim:PositionPoint>"
        for key, order, x in (("route", 2, 4.5), ("route", 1, 4.25), ("site", 1, 4.0))
    )
    battery = (
        '<cim:PowerElectronicsConnection rdf:ID="_b"><cim:IdentifiedObject.name>Battery'
        "</cim:IdentifiedObject.name></cim:PowerElectronicsConnection>"
    )
    # The names say nothing of the profiles, and lead out of the folder.
    files = {f"../{k}.zip": zipped({"/a.xml": data}) for k, data in enumerate(exported().values())}
    path = saved(tmp_path, files | {"map.xml": RDF.format(places + battery)})
    system, net = built(path), read_case(path).net
    branches, loads = system.grid.branches, system.grid.loads
    # The line may carry 1443 A for good and 1574 A for 20 s, at 225 kV.
    assert by_name(branches, branches.static_mw)["BE-Line_2"] == pytest.approx(
        sqrt(3) * 225 * 1.443
    )
    assert by_name(branches, branches.emergency_factor)["BE-Line_2"] == pytest.approx(1574 / 1443)
    assert loads.total_mw().max() == 401
    route = json.loads(net.line.set_index("source_id").geo[line])
    assert route["coordinates"] == [[4.25, 51], [4.5, 51]]
    assert {json.loads(cell)["coordinates"][0] for cell in net.bus.geo.dropna()} == {4}
    assert 'left out: PowerElectronicsConnection "Battery"' in said(system)
    assert [each.name for each in tmp_path.iterdir()] == ["model.zip"]


def test_a_model_without_its_loads_is_refused(tmp_path):
    files = {name: data for name, data in exported().items() if "_SSH" not in name}
    assert "no CGMES SSH profile" in refused(saved(tmp_path, files))
    assert "no CGMES EQ profile" in refused(saved(tmp_path, {"notes.txt": "hello"}))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_document_type_is_refused_before_its_entities_are_read(tmp_path, encoding):
    (tmp_path / "other.txt").write_text("the other file")
    entity = f'<!DOCTYPE r [<!ENTITY e SYSTEM "{(tmp_path / "other.txt").as_uri()}">]>'
    message = refused(saved(tmp_path, {"a.xml": (entity + RDF.format("&e;")).encode(encoding)}))
    assert "a.xml: the file declares a DOCTYPE" in message and "the other file" not in message


def test_an_archive_is_held_to_the_limit_on_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_MB", 0.1)
    inner = zipped({"a.xml": b" " * 60_000})
    assert "unpacks to more than" in refused(saved(tmp_path, {"a.zip": inner, "b.zip": inner}))
    for _ in range(3):
        inner = zipped({"a.zip": inner})
    assert "deep" in refused(saved(tmp_path, {"a.zip": inner}))
    assert "Deflate" in refused(saved(tmp_path, {"a.xml": b" "}, method=ZIP_BZIP2))
