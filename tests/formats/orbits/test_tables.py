"""Orbits in CSV, ECSV and Parquet."""

import csv
import gzip
import io
import json
import sys

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

import orbitfit
from orbitfit import InputError, OrbitfitWarning, read_orbits
from tests.formats.orbits.examples import comet, conic, every_kind, fitted, weak
from tests.support import written

pytestmark = pytest.mark.filterwarnings("ignore::orbitfit.OrbitfitWarning")

TABLES = ["csv", "ecsv", "parquet"]
BY_HAND = "id,epoch_jd_tdb,a,e,i,node,peri,M,H\n007,2460600.5,2.5,0.125,10,20,30,40,15.5\n"


def read(content):
    file = io.BytesIO(content) if isinstance(content, bytes) else io.StringIO(content)
    return read_orbits(file, strict=True)


def to_record(orbit):
    return json.loads(written([orbit], "jsonl"))


@pytest.mark.parametrize("format", TABLES)
def test_a_row_keeps_all_but_the_lists(format):
    results = [result for result in every_kind() if result.status != "weak"]
    for old, new in zip(results, read(written(results, format)), strict=True):
        lists = {"residuals": None, "alternatives": None}
        assert to_record(new) | lists == to_record(old) | lists


@pytest.mark.parametrize("format", TABLES)
def test_a_weak_orbit_never_comes_back_more_certain(format):
    content = written([weak()], format)
    with pytest.warns(OrbitfitWarning, match="no uncertainty"):
        (orbit,) = read(content)
    assert (orbit.status, orbit.covariance, orbit.sigma) == ("weak", None, None)
    assert to_record(orbit)["ranges"] == weak().ranges
    assert to_record(orbit)["class_probabilities"] == weak().class_probabilities


def test_each_object_is_one_line_whatever_the_others_are():
    results = every_kind()
    header, *lines = written(results, "csv").splitlines()
    alone = [written([result], "csv").splitlines() for result in results]
    assert alone == [[header, line] for line in lines]


@pytest.mark.parametrize("format", TABLES)
def test_awkward_names_survive(format):
    names = ["=SUM(A1)", "-1", "#7", 'a,"b"', "024", "NA", "Väisälä", "'=x"]
    content = written([conic(name) for name in names], format)
    assert [orbit.id for orbit in read(content)] == names
    if format == "csv":
        assert not any(
            row["id"].startswith(("=", "-"))
            for row in csv.DictReader(io.StringIO(content.decode()))
        )


def test_astropy_reads_our_ecsv_and_we_read_its_copy():
    table = Table.read(
        written([fitted(), comet(), conic("#7")], "ecsv").decode(), format="ascii.ecsv"
    )
    assert (list(table["id"]), table["vx"].unit, table["q"][0]) == (
        ["2024 AB1", "C/2024 T9", "#7"],
        "AU / d",
        fitted().elements.q,
    )
    copy = io.StringIO()
    table[:2].write(copy, format="ascii.ecsv")
    np.testing.assert_array_equal(read(copy.getvalue())[1].covariance, comet().covariance)
    with pytest.raises(InputError, match="column q is in km"):
        read(copy.getvalue().replace("name: q, unit: AU", "name: q, unit: km"))


def test_tables_saved_again_by_pandas():
    frame = pd.read_csv(io.BytesIO(written([fitted(), comet()], "csv")))
    for content in (
        frame.to_csv(),
        frame.to_csv(sep=";", decimal=",", na_rep="NA"),
        gzip.compress(frame.to_parquet()),
    ):
        _, orbit = read(content)
        assert orbit.forces.solved == ("A1", "A3")
        np.testing.assert_allclose(orbit.state, comet().state, rtol=1e-12)


@pytest.mark.parametrize(
    "content",
    [
        BY_HAND.upper().encode("utf-16"),
        "My orbits\r\n\r\n"
        + BY_HAND.replace(",", ";").replace(".", ",").replace("\n", ";;\r\n")
        + ";;;\r\n",
        "# " + BY_HAND.replace(",", "   ") + "# the end",
        BY_HAND.replace(",", "\t"),
        "```csv\n" + BY_HAND.replace("H\n", "H\n,JD,AU,,deg,deg,deg,[degrees],mag\n") + "```",
        BY_HAND.replace(",H", ",Q,H").replace(",15.5", ",2.8125,15.5"),
    ],
)
def test_hand_written_tables(content):
    (orbit,) = read(content)
    assert (orbit.id, orbit.photometry.absolute) == ("007", 15.5)
    assert (orbit.elements.a, orbit.elements.M) == pytest.approx((2.5, 40))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2.5", "2.5x", "line 2: the column a holds '2.5x'"),
        ("2.5", "inf", "line 2: the column a"),
        ("2.5", '"2,500"', "line 2: the column a"),
        (",40,15.5", "", "line 2: the row has 7 cells"),
        ("15.5", "15,5", "line 2: the row has 10 cells"),
        ("H\n", "H\n,JD,km,,,,,,\n", "line 2: the column a is in km"),
        ("007,2460600.5", "Total,4921201", "line 2: this row holds a spreadsheet's totals"),
        (",H", ",e", "line 1: two columns"),
        (",H", ",x", "line 2: the column y"),
        (",H", ",cov_x_x", "line 2: the column cov_x_y"),
    ],
)
def test_bad_rows_are_located(old, new, cause):
    with pytest.raises(InputError, match=cause):
        read(BY_HAND.replace(old, new))


def test_a_bad_parquet_row_is_numbered():
    frame = pd.read_parquet(io.BytesIO(written([conic("a"), conic("b")], "parquet")))
    frame.loc[1, "epoch_jd_tdb"] = 5.0
    with pytest.raises(InputError, match='row 2: "epoch_jd_tdb"'):
        read(frame.to_parquet())


def test_a_parquet_file_that_is_cut_short_is_refused():
    with pytest.raises(InputError, match="damaged or cut short"):
        read(written([conic()], "parquet")[:-20])


def test_a_quoted_name_may_span_lines_and_later_lines_keep_their_numbers():
    table = BY_HAND.replace("007", '"two\nlines"') + "b,2460600.5,x,0.1,10,20,30,40,15\n"
    with pytest.raises(InputError, match="line 4: the column a"):
        read(table)


def test_without_pyarrow_the_remedy_is_named(monkeypatch):
    content = written([conic()], "parquet")
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    for attempt in (lambda: read(content), lambda: written([conic()], "parquet")):
        with pytest.raises(InputError, match="pip install"):
            attempt()


def test_an_epoch_in_short_floats_is_refused(tmp_path):
    orbit = orbitfit.make_orbit(2460000.6, state=[2.5, 0, 0.1, -0.001, 0.011, 0])
    frame = orbitfit.to_table(orbit).to_pandas().astype({"epoch_jd_tdb": "float32"})
    frame.to_parquet(tmp_path / "orbits.parquet")
    for source in (frame, tmp_path / "orbits.parquet"):
        with pytest.raises(orbitfit.InputError, match="32-bit floats"):
            orbitfit.read_orbits(source)
