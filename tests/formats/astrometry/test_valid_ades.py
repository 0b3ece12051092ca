"""What is written as PSV must pass the IAU's own converter and schema."""

import importlib
import importlib.resources

import pytest
from pytest import approx

from tests.formats.astrometry.made_up import PAIR, ROVER, SPACECRAFT, lines, record, written
from tests.support import shared_file

ROW = {
    "permID": "99001",
    "stn": "G96",
    "obsTime": "2024-03-05T18:00:00Z",
    "ra": "123.456251",
    "dec": "10.512345",
}


@pytest.fixture(scope="module")
def schema():
    pytest.importorskip("ades")
    from lxml import etree

    return etree.XMLSchema(file=str(importlib.resources.files("ades") / "data/xsd/general.xsd"))


@pytest.fixture
def valid_psv(schema, tmp_path):
    from lxml import etree

    def checked_psv(observations):
        text, losses = written(observations, "psv")
        (tmp_path / "o.psv").write_text(text)
        converter = importlib.reload(
            importlib.import_module("ades.psvtoxml")
        )  # it keeps its state in the module
        converter.psvtoxml(str(tmp_path / "o.psv"), str(tmp_path / "o.xml"))
        schema.assertValid(etree.parse(str(tmp_path / "o.xml")))
        return text, " ".join(losses)

    return checked_psv


def table(**fields):
    row = ROW | fields
    return lines(",".join(row), ",".join(row.values()))


def test_designations(read, valid_psv):
    fields = (
        "0004IK31A010",
        "J013S       ",
        "99001J99N020",
        "    SK20J010",
        "     I01A00A",
        "0073P     ac",
        "     a b+c  ",
    )
    o = read(lines(*map(record, fields), *SPACECRAFT, *ROVER))
    text, losses = valid_psv(o)
    assert "Jupiter 13" in text
    assert "dropped, and numbers kept: 2031 A1, 1999 N2" in losses
    assert read(text).name[:6].tolist() == o.name[:6].tolist()


@pytest.mark.parametrize(
    ("fields", "loss"),
    [
        (
            {
                "rmsRA": "0.12345678",
                "rmsDec": "0.0000001",
                "rmsCorr": "-0.9999999999999",
                "rmsTime": "0",
            },
            "rmsRA was",
        ),
        ({"mag": "19.234567", "band": "r'"}, "mag was rounded"),
        ({"mag": "-12", "band": "V"}, "outside ADES's range"),
        ({"band": "N"}, "no magnitude"),
        (
            {"mode": "photo", "astCat": "My catalogue", "notes": "a|b", "prog": "long"},
            "does not allow in mode",
        ),
        (
            {
                "sys": "ICRF_AU",
                "ctr": "399",
                "pos1": "-0.85123456",
                "pos2": "41.40234567",
                "pos3": "0.6",
            },
            "pos2 was",
        ),
        (
            {
                "astCat": "Gaia_2016",
                "ra": "359.9999999999",
                "precTime": "1000000",
                "precRA": "60",
                "precDec": "60",
            },
            "",
        ),
    ],
)
def test_what_does_not_fit_is_changed_and_told(read, valid_psv, fields, loss):
    assert loss in valid_psv(read(table(**fields)))[1]


@pytest.mark.parametrize(
    "fields",
    [
        {"rmsTime": "0.1", "uncTime": "0.5"},
        {"uncTime": "0.5"},
        *(
            {"precTime": step, "precRA": "6", "precDec": "60"}
            for step in ("41667", "4167", "694", "69", "10")
        ),
        {"prog": "0F", "notes": "Kb"},
        {"permID": "", "artSat": "2031-001A"},
    ],
)
def test_fields_that_are_kept(read, valid_psv, fields):
    text, losses = valid_psv(read(table(**fields)))
    header, cells = ([cell.strip() for cell in line.split("|")] for line in text.splitlines()[1:])
    cells = dict(zip(header, cells, strict=True))
    assert ({key: cells.get(key, "") for key in fields}, losses) == (fields, "")
    assert ("rmsTime" in cells) == ("rmsTime" in fields)


@pytest.mark.parametrize(
    "name", ["obs/ceres_piazzi_1801.obs", "obs/C2020H3_derived.obs", "risk/1979XB.rwo"]
)
def test_real_files(read, valid_psv, name):
    o = read(shared_file(f"data/{name}").read_bytes())
    assert read(valid_psv(o)[0]).dec == approx(o.dec, abs=1e-9, rel=0)


def test_bands_and_programmes_in_80_columns(read):
    bands = {"Gb": "G", "Gr": "G", "VR": "V", "Sg": "g", "Rc": "R", "Ao": "o", "Ks": "K"}
    for band, letter in bands.items():
        text = written(read(table(mag="19.2", band=band, prog="0F")), "obs80")[0]
        assert (text[70], text[13]) == (letter, "&")


def test_radar(read, valid_psv):
    text, _ = valid_psv(read(lines(record(), *PAIR)))
    assert read(text).is_radar.tolist() == [False, True, True]
