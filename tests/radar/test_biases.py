"""JPL's table cannot be shipped, so these tests make tables in its layout."""

import io
import tarfile

import astropy.units as u
import numpy as np
import pytest
from astropy_healpix import HEALPix
from pytest import approx

import orbitfit
from orbitfit import InputError, Observations
from orbitfit.formats.astrometry import bias_table
from orbitfit.measure.biases import BiasTable, ring_pixels, with_biases
from tests.support import SAMPLES, records, run

LETTERS = "abcdegijlmnopqrtuvwLNQRSUW"
SAMPLE = SAMPLES / "near-earth-simulated.obs"


def table_text(nside=1, letters=LETTERS):
    """Catalogue k is off by k/100" in RA and -0.5" in dec, and drifts north by 10 mas a year."""
    heading = "! " + "".join(f"|{'-' * 26} {letter}" for letter in letters)
    row = " ".join(f"{k / 100:.3f} -0.500 0.00 10.00" for k in range(len(letters)))
    header = f"! BIAS_VERSION= 3.0 (simulated)\n! NSIDE= {nside}\n{heading}\n"
    return header + f"{row}\n" * (12 * nside**2)


@pytest.fixture
def table(tmp_path):
    (tmp_path / "bias.dat").write_text(table_text())
    return tmp_path / "bias.dat"


def measured_against(letter, folder):
    rows = [
        line[:71] + letter + line[72:] for line in SAMPLE.read_text().splitlines(keepends=True)[1:]
    ]
    (folder / f"{letter}.obs").write_text("".join(rows))
    return folder / f"{letter}.obs"


@pytest.mark.parametrize("nside", [1, 64, 256])
def test_pixels_are_astropy_healpixs(nside):
    grid = HEALPix(nside, "ring")
    rng = np.random.default_rng(nside)
    ra, dec = grid.healpix_to_lonlat(np.arange(grid.npix))
    assert (ring_pixels(nside, ra.rad, dec.rad) == np.arange(grid.npix)).all()
    ra = rng.uniform(0, 2 * np.pi, 100_000)
    dec = np.arcsin(rng.uniform(-1, 1, 100_000))
    dec[:2] = np.pi / 2, -np.pi / 2
    assert (ring_pixels(nside, ra, dec) == grid.lonlat_to_healpix(ra * u.rad, dec * u.rad)).all()


def test_each_row_gets_its_tile_of_a_table_of_full_size():
    values = np.zeros((12 * 256**2, 2, 4), np.float32)
    values[:, 1, 0] = np.arange(len(values))
    ra, dec = np.random.default_rng(1).uniform((0, -90), (360, 90), (500, 2)).T
    rows = Observations.from_columns(500, ra=ra, dec=dec, mjd=55000.0, catalog="UCAC4")
    found = with_biases(rows, BiasTable("table", ("USNOA2", "UCAC4"), values)).bias[:, 0]
    assert (found == HEALPix(256, "ring").lonlat_to_healpix(ra * u.deg, dec * u.deg)).all()


def test_the_bias_is_taken_off_and_recorded(table, tmp_path):
    file = measured_against("c", tmp_path)
    orbit = tmp_path / "orbit.json"
    assert run("determine", file, "--debias", table, "-o", orbit).exit_code == 0
    (stored,) = records("convert", orbit)
    (plain,) = records("residuals", orbit, file)
    (mended,) = records("residuals", orbit, file, "--debias", table)
    assert stored["biases"] == mended["biases"] == {"table 3.0": 18}
    assert plain["biases"] is None
    for fitted, before, after in zip(
        stored["residuals"], plain["residuals"], mended["residuals"], strict=True
    ):
        bias = approx((0.02, -0.5 + 0.010 * 21.1), abs=0.002)
        assert (before["dra"] - after["dra"], before["ddec"] - after["ddec"]) == bias
        assert (fitted["bias_ra"], fitted["bias_dec"]) == bias
        assert fitted["ddec"] == approx(after["ddec"], abs=1e-3)
    assert "biases taken off: 18 as the table 3.0" in " ".join(run("convert", orbit).stdout.split())


def test_the_tables_w_is_ucac5_and_not_gaia_dr3(table, tmp_path):
    ucac5 = orbitfit.read_observations(measured_against("Y", tmp_path), debias=table)
    gaia = orbitfit.read_observations(measured_against("W", tmp_path), debias=table)
    assert ucac5.bias[:, 0] == approx(0.25)
    assert not gaia.bias.any()


def test_a_rows_own_bias_is_not_corrected_again(table):
    rows = Observations.from_columns(
        2, ra=1, dec=1, mjd=51544.5, catalog="USNOA2", bias=0.3, bias_from=["file", ""]
    )
    assert with_biases(rows, bias_table.read_bias_table(table)).bias == approx(
        np.array([[0.3, 0.3], [0.02, -0.5]])
    )


def test_the_archive_is_read_as_downloaded_and_cached(tmp_path, monkeypatch):
    monkeypatch.setattr("orbitfit.cache.cache_directory", lambda: tmp_path)
    path = tmp_path / "debias_2018.tgz"
    for nside in (2, 4):
        with tarfile.open(path, "w:gz") as archive:
            for name, text in (("README.txt", "words"), ("bias.dat", table_text(nside))):
                member = tarfile.TarInfo(name)
                member.size = len(text)
                archive.addfile(member, io.BytesIO(text.encode()))
        parsed = bias_table.read_bias_table(path)
        assert parsed.nside == nside
    bias_table._cached.cache_clear()
    monkeypatch.delattr(bias_table, "_parsed")
    cached = bias_table.read_bias_table(path)
    assert cached.catalogs == parsed.catalogs and (cached.values == parsed.values).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table_text().rsplit("\n", 2)[0], "11 rows, not the 12"),
        (table_text()[:-9], "line 15.*four numbers"),
        (table_text().replace("10.00", "nan", 1), "line 4.*four numbers"),
        ("0 0 0 0\n" * 12, "does not name"),
        ("", "no rows|empty"),
    ],
    ids=range(5),
)
def test_a_damaged_table(table, text, cause):
    table.write_text(text)
    with pytest.raises(InputError, match=cause):
        orbitfit.read_observations(SAMPLE, debias=table)


def test_rows_that_name_no_catalogue_are_mentioned(table):
    with pytest.warns(orbitfit.OrbitfitWarning, match=r"no star catalogue \(18\)"):
        assert not orbitfit.read_observations(SAMPLE, debias=table).bias.any()
