"""The forms in which people hold observations, times, sites and orbits all give the same results."""

import dataclasses
import gzip
import inspect
import io
from datetime import UTC, date, datetime, timedelta, timezone

import astropy.units as u
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from astropy.coordinates import EarthLocation
from astropy.time import Time

import orbitfit
from orbitfit.fit.options import FitOptions
from orbitfit.formats.astrometry.options import ReadOptions
from tests.support import SAMPLES

ARC = SAMPLES / "near-earth-simulated.obs"
ELEMENTS = {"a": 2.5, "e": 0.2, "i": 10, "node": 80, "peri": 70, "M": 20}
ORBIT = orbitfit.make_orbit("2021-01-01", elements=ELEMENTS, id="one")
COLUMNS = {
    "trkSub": ["a", "a", "b"],
    "obsTime": [datetime(2021, 4, day, 6, tzinfo=UTC) for day in (1, 2, 3)],
    "ra": [10.123456789, 10.25, 11.0],
    "dec": [-5.5, -5.25, 5.0],
    "stn": ["033", "568", "568"],
    "mag": [19.5, None, 20.0],
}
FRAME = pd.DataFrame(COLUMNS)


@pytest.mark.parametrize(
    "table",
    [
        COLUMNS,
        FRAME,
        FRAME.convert_dtypes(),
        FRAME.set_index("trkSub"),
        FRAME.set_index(FRAME.obsTime.dt.tz_localize(None).rename(None)).drop(columns="obsTime"),
        FRAME.assign(
            obsTime=FRAME.obsTime.dt.tz_convert(timezone(timedelta(hours=-7))), stn=[33, 568, 568]
        ),
        FRAME.to_dict("records"),
        dict(FRAME.items()),
        pa.table(COLUMNS),
        COLUMNS | {"obsTime": Time(COLUMNS["obsTime"]), "ra": (COLUMNS["ra"] * u.deg).to(u.rad)},
        COLUMNS
        | {"obsTime": [*Time(COLUMNS["obsTime"])], "dec": [dec * u.deg for dec in COLUMNS["dec"]]},
    ],
)
@pytest.mark.filterwarnings("ignore:.* read as")
def test_tables_of_any_library(table):
    rows = orbitfit.read_observations(table)
    assert (rows.name.tolist(), rows.site.tolist()) == (COLUMNS["trkSub"], COLUMNS["stn"])
    assert rows.mjd == pytest.approx([59305.25, 59306.25, 59307.25], abs=1e-9)
    assert (rows.ra, rows.dec) == (
        pytest.approx(COLUMNS["ra"], abs=1e-11),
        pytest.approx(COLUMNS["dec"]),
    )
    assert rows.magnitude == pytest.approx([19.5, np.nan, 20], nan_ok=True)


@pytest.mark.filterwarnings("ignore:.*is not applied")
def test_gaps_and_faults_in_tables():
    assert orbitfit.read_observations(COLUMNS | {"stn": "G96"}).site.tolist() == ["G96"] * 3
    gappy = FRAME.assign(stn=[568, np.nan, 703])
    assert orbitfit.read_observations(gappy, site="G96").site.tolist() == ["568", "G96", "703"]
    with pytest.warns(orbitfit.OrbitfitWarning) as caught:
        assert (
            len(
                orbitfit.read_observations(
                    FRAME.assign(obsTime=FRAME.obsTime.where([True, False, True]))
                )
            )
            == 2
        )
    assert "line 2" in str(caught[0].message) and caught[0].filename == __file__
    short = FRAME.assign(obsTime=np.float32([59305, 59306, 59307]))
    for table, words in [
        (COLUMNS | {"ra": [1.0]}, "ra has 1"),
        (short, "32-bit"),
        (pa.Table.from_pandas(short), "32-bit"),
        (FRAME[:0], "no usable"),
        (FRAME.rename(columns={"dec": "ra"}), "two columns"),
        (np.zeros((3, 3)), "named columns"),
        (None, "NoneType"),
        ([], "no observations"),
    ]:
        with pytest.raises(orbitfit.InputError, match=words):
            orbitfit.read_observations(table)


def test_open_files():
    content, rows = ARC.read_bytes(), orbitfit.read_observations(ARC)
    with ARC.open() as text:
        for file in (text, io.BytesIO(gzip.compress(content)), [io.StringIO(content.decode())]):
            assert orbitfit.read_observations(file).ra.tolist() == rows.ra.tolist()
    with pytest.raises(orbitfit.InputError, match="closed"):
        orbitfit.read_observations(text)
    for file in (io.StringIO(), io.BytesIO()):
        orbitfit.write_orbits(ORBIT, file, "json")
        file.seek(0)
        assert orbitfit.read_orbits(file)[0].state.tolist() == ORBIT.state.tolist()


@pytest.mark.parametrize(
    "moment",
    ["2021-06-01", 2459366.5, 59366, np.float64(59366), date(2021, 6, 1), datetime(2021, 6, 1),
     np.datetime64("2021-06-01", "ns"), pd.Timestamp("2021-06-01"), 2459366.5 * u.day],
)  # fmt: skip
def test_a_time_with_no_scale_is_tdb_for_an_epoch_and_utc_for_an_ephemeris(moment):
    assert ORBIT.at_epoch(moment).epoch_jd_tdb == 2459366.5
    assert orbitfit.make_orbit(moment, state=ORBIT.state).epoch_jd_tdb == 2459366.5
    assert orbitfit.evolve(ORBIT, start=moment, stop="+1d", step="1d").mjd_tdb.tolist() == [
        59366,
        59367,
    ]
    assert ORBIT.ephemeris(moment)["time"].isot.tolist() == ["2021-06-01T00:00:00.000"]


def test_a_time_with_a_scale_keeps_it():
    noon = Time("2021-06-01T12:00")
    same = [noon, noon.tt, noon.tai, datetime(2021, 6, 1, 5, tzinfo=timezone(timedelta(hours=-7)))]
    for moment in same:
        assert ORBIT.at_epoch(moment).epoch_jd_tdb == pytest.approx(noon.tdb.jd, abs=1e-9)
    for times in (same, same[1:], pd.Series(same[3:]), pa.array(same[3:])):
        assert set(ORBIT.ephemeris(times)["time"].isot) == {noon.isot}
    for step in ("6h", 0.25, 6 * u.hour, timedelta(hours=6), np.timedelta64(6, "h")):
        table = ORBIT.ephemeris(start=noon.tt, stop="2021-06-02T00:00:01", step=step)
        assert table["time"].isot.tolist() == (noon + [0, 6, 12] * u.hour).isot.tolist()
    for keywords in (
        {"times": []},
        {"times": "June"},
        {"start": same},
        {"step": -1},
        {"times": noon, "step": 1},
    ):
        with pytest.raises(orbitfit.InputError):
            ORBIT.ephemeris(**keywords)


def test_sites():
    place = EarthLocation(-105.26 * u.deg, 40 * u.deg, 1655 * u.m)
    sites = (
        "105.26W,40N,1655",
        (-105.26, 40, 1655),
        [place.lon, place.lat.to(u.rad), 1.655 * u.km],
        place,
    )
    assert len({ORBIT.ephemeris("2021-06-01", site)["altitude"][0].value for site in sites}) == 1
    with pytest.raises(orbitfit.InputError, match="not a site"):
        ORBIT.ephemeris(site=(1,))


def test_several_orbits():
    other = orbitfit.make_orbit(
        "2021-01-01", elements=ELEMENTS | {"a": 4e8 * u.km, "i": 0.1 * u.rad}, id="two"
    )
    assert (other.elements.a, other.elements.i) == pytest.approx((2.6738348, 5.729578))
    with pytest.warns(orbitfit.OrbitfitWarning, match="lost is left out"):
        table = orbitfit.ephemeris(
            [ORBIT, orbitfit.Failure("lost", "why", "no solution"), other], [59366, 59367], 568
        )
    assert table["id"].tolist() == ["one", "one", "two", "two"]
    assert (
        abs(
            orbitfit.residuals([other, ORBIT], table["id", "time", "position"], site=568)["dra"]
        ).max()
        < 1 * u.mas
    )
    for held in (orbitfit.to_table([ORBIT, other]), orbitfit.to_table([ORBIT, other]).to_pandas()):
        assert [one.state.tolist() for one in orbitfit.read_orbits(held)] == [
            ORBIT.state.tolist(),
            other.state.tolist(),
        ]


def test_help_shows_every_option():
    shown = inspect.signature(orbitfit.determine).parameters
    options = {
        one.name: one.default
        for kind in (FitOptions, ReadOptions)
        for one in dataclasses.fields(kind)
    }
    options["epoch"] = options.pop("epoch_mjd")
    assert {name: shown[name].default for name in options} == options
    with pytest.raises(TypeError, match="did you mean 'night_error'"):
        orbitfit.determine(ARC, night_errors=0)
