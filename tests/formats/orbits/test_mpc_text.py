import io
from dataclasses import replace

import numpy as np
import pytest
from skyfield.api import load
from skyfield.constants import GM_SUN_Pitjeva_2005_km3_s2
from skyfield.data import mpc

from orbitfit import InputError
from tests.formats.orbits.examples import (
    EPOCH,
    comet,
    conic,
    every_kind,
    fitted,
    read,
    weak,
    written,
)

FORMATS = ["mpcorb", "comet", "mpec"]
TIMES = load.timescale(builtin=True)

# Simulated, and laid out by hand from the MPC's column tables.
MINOR_PLANET = (
    "A0345   14.2   0.15 K24AH  10.00000   20.00000   30.00000    4.00000  0.1000000  0.12320096   4.0000000  2 "
    "MPO000000   321   7 2001-2024 0.45 M-v 3Eh MPC        0000 (100345) Example            20240901"
)
COMET = (
    "0323P      b  2024 10  5.2500  0.500000  1.000000   20.0000   30.0000  140.0000            11.0  4.0  "
    "323P-B/Example                                           MPC000000"
)
PARABOLA = """\
    C/2024 T9 (Example)
T 2024 Oct. 5.250 TT                                    MPC
q   0.50000              (2000.0)            P               Q
                   Peri.    0.000       +1.000000       +0.000000
                   Node     0.000       +0.000000       +0.917482
e   1.0            Incl.    0.000       +0.000000       +0.397777
From 14 observations 2024 June 17-19.
"""


def test_mpcorb_columns():
    (orbit,) = read("A header, 1.2345 2.3456 3.4567\n" + "-" * 160 + f"\n{MINOR_PLANET}\n\n")
    assert (orbit.id, orbit.epoch_jd_tdb, orbit.photometry) == (
        "100345",
        2460600.5,
        ("HG", 14.2, 0.15),
    )
    assert orbit.extra == {"name": "(100345) Example", "U": 2, "n_used": 321, "rms": 0.45}
    found = orbit.elements
    assert (found.M, found.peri, found.node, found.i, found.e, found.a) == pytest.approx(
        (10, 20, 30, 4, 0.1, 4)
    )
    again = written([orbit], "mpcorb").decode()
    assert (again[20:106], again[166:194]) == (MINOR_PLANET[20:106], MINOR_PLANET[166:194])


def test_comet_columns():
    (orbit,) = read(COMET)
    assert (orbit.id, orbit.forces.model, orbit.photometry) == (
        "323P-B",
        "two-body",
        ("comet", 11, 10),
    )
    assert (orbit.elements.kind, orbit.elements.tp, orbit.elements.i) == (
        "parabola",
        2460588.75,
        pytest.approx(140),
    )
    assert written([orbit], "comet").decode()[:158] == COMET[:158]


def test_skyfield_finds_our_minor_planets_in_the_same_place():
    orbits = [
        fitted(),
        conic("433", q=1.13),
        conic("3140113", q=40, since=9000),
        conic("a long label", e=0.8, i=170),
    ]
    table = mpc.load_mpcorb_dataframe(io.BytesIO(written(orbits, "mpcorb")))
    assert list(table.designation) == ["2024 AB1", "(433)", "(3140113)", "a long label"]
    assert (table.magnitude_H[0], table.observations[0], table.observation_period[0]) == (
        17.25,
        2,
        "23 days",
    )
    for orbit, (_, row) in zip(orbits, table.iterrows(), strict=True):
        theirs = (
            mpc.mpcorb_orbit(row, TIMES, GM_SUN_Pitjeva_2005_km3_s2)
            .at(TIMES.tt_jd(EPOCH))
            .position.au
        )
        np.testing.assert_allclose(theirs, orbit.icrf_state[:3], atol=2e-6 * np.linalg.norm(theirs))


@pytest.mark.parametrize("loader", [mpc.load_comets_dataframe, mpc.load_comets_dataframe_slow])
def test_skyfield_finds_our_comets_in_the_same_place(loader):
    orbits = [
        comet(),
        conic("3I", e=6.1),
        conic("2P", e=0.85),
        conic("P10abcd", e=1.0, model="two-body"),
    ]
    table = loader(io.BytesIO(written(orbits, "comet")))
    assert list(table.designation) == [orbit.id for orbit in orbits]
    assert (float(table.magnitude_g[0]), float(table.magnitude_k[0])) == (9.5, 4.0)
    for orbit, (_, row) in zip(orbits, table.iterrows(), strict=True):
        theirs = (
            mpc.comet_orbit(row, TIMES, GM_SUN_Pitjeva_2005_km3_s2)
            .at(TIMES.tt_jd(EPOCH))
            .position.au
        )
        np.testing.assert_allclose(theirs, orbit.icrf_state[:3], atol=1e-5)


@pytest.mark.parametrize("format", FORMATS)
def test_names_and_orbits_read_back(format):
    names = [
        "433",
        "620000",
        "2024 AB1",
        "2040 P-L",
        "1P",
        "73P-AC",
        "C/2020 H3",
        "P/2023 BA",
        "1I",
        "A1234",
        "my rock 7",
    ]
    orbits = [conic(name, node=359.9999999, peri=30.0 * index) for index, name in enumerate(names)]
    again = read(written(orbits, format))
    assert [orbit.id for orbit in again] == names
    np.testing.assert_allclose(
        [orbit.state for orbit in again], [orbit.state for orbit in orbits], atol=1e-5
    )


@pytest.mark.parametrize("format", FORMATS)
def test_an_epoch_is_carried_to_0h_and_not_rounded(format):
    orbit, notices = conic(epoch=EPOCH + 0.4), []
    (again,) = read(written([orbit], format, notices))
    assert "0h TT" in notices[0]
    np.testing.assert_allclose(again.at_epoch(EPOCH + 0.4).state, orbit.state, atol=1e-5)


@pytest.mark.parametrize("format", FORMATS)
def test_what_cannot_be_held_is_reported(format):
    notices = []
    kept = {orbit.id for orbit in read(written(every_kind(), format, notices))}
    lost = {"lost", "fall", "satellite"} | (
        {"C/2024 T9", "parabola"} if format == "mpcorb" else set()
    )
    assert {result.id for result in every_kind()} - kept == lost
    assert {
        notice.split(" is not written")[0] for notice in notices if "not written" in notice
    } == lost
    for loss in ("covariance", "weak orbit", "non-gravitational", "mass"):
        assert any(loss in notice for notice in notices)


def test_rounding_that_matters_is_reported_or_refused():
    notices = []
    assert (
        len(read(written([conic("long", e=0.99), conic("longer", e=0.9997)], "mpcorb", notices)))
        == 1
    )
    assert notices[0].startswith("long: the format's rounding moves it by")
    assert notices[1].startswith("longer is not written") and "comet format" in notices[1]


def test_a_weak_orbit_has_the_worst_u_and_a_name_stays_on_its_line():
    notices = []
    line = written([replace(weak(), id="Väisälä\n星")], "mpcorb", notices).decode("ascii")
    assert (line[105], len(line), line[166:194].strip()) == ("9", 203, "Vaisala ?")
    assert any("reads back as 'Vaisala ?'" in notice for notice in notices)


@pytest.mark.parametrize(
    "dress",
    [
        lambda text: "".join(f"> {line}\r\n" for line in text.splitlines()),
        lambda text: "".join(line.strip() + "\n\n" for line in text.splitlines()),
        lambda text: f"<html><pre>{text.replace(' ', '&nbsp;')}</pre>",
        lambda text: (
            f"Dear all,\nsee the orbits of 2024 Oct. 5.\n\n{text}\nEphemeris:\n2024 10 17  01 02 03.4\n"
        ),
    ],
)
@pytest.mark.parametrize("format", FORMATS)
def test_orbits_among_other_text(format, dress):
    text = written([conic("C/2024 T9"), fitted()], format).decode()
    for plain, dressed in zip(read(text), read(dress(text)), strict=True):
        assert (dressed.id, dressed.state.tolist(), dressed.extra) == (
            plain.id,
            plain.state.tolist(),
            plain.extra,
        )


def test_a_block_without_an_epoch_is_unperturbed():
    (orbit,) = read(PARABOLA)
    assert (orbit.id, orbit.forces.model, orbit.epoch_jd_tdb) == (
        "C/2024 T9",
        "two-body",
        2460588.75,
    )
    assert (orbit.state[0], orbit.extra["n_used"]) == (0.5, 14)


def test_a_block_keeps_photometry_statistics_and_marsden_terms():
    first, second = read(written([fitted(), comet()], "mpec"))
    assert (first.photometry, second.photometry) == (fitted().photometry, comet().photometry)
    assert (first.extra["rms"], first.extra["U"]) == (
        round(fitted().residuals.rms, 2),
        fitted().uncertainty_parameter,
    )
    assert second.forces.nongrav.values == pytest.approx(
        comet().forces.nongrav.values, rel=1e-9, abs=0
    )


def test_terms_of_an_unknown_law_are_dropped_aloud():
    notices = []
    (orbit,) = read(PARABOLA + "A1: 5.7e-11   A2: -1.2e-12 AU/day^2\n", notices)
    assert orbit.forces.nongrav is None
    assert "dropped" in notices[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MINOR_PLANET[:98], "line 1: .*cut short"),
        (COMET + "\n" + " ".join(MINOR_PLANET.split()), "line 2: .*out of place"),
        (MINOR_PLANET.replace(".", ","), "out of place"),
        (MINOR_PLANET.replace("4.0000000", "4.1000000"), "daily motion"),
        (MINOR_PLANET.replace("K24AH", "K242V"), "no date 2024-02-31"),
        (MINOR_PLANET.replace("14.2", "14.x"), "H is '14.x'"),
        (COMET[:81] + "2024", "the epoch is '2024'"),
        (PARABOLA.replace("(2000.0)", "(1950.0)"), "line 2: .*1950"),
        (PARABOLA.replace("T 2024", "Perigee 2024"), "heliocentric"),
        (PARABOLA.replace("Node     0", "Node     7"), "P and Q do not go"),
        (PARABOLA.replace("Oct.", "Okt."), "not a date"),
        (PARABOLA.replace("0.50000", "0,50000"), "no readable q"),
        (
            PARABOLA.replace("T 2024", "Epoch 2024 Oct. 17.0 TT = JDT 2460601.5\nT 2024"),
            "same line says",
        ),
        (PARABOLA[: PARABOLA.index("e   1.0")], "no readable Incl"),
    ],
)
def test_damage_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_stray_line_in_a_catalogue_is_named():
    notices = []
    assert len(read(f"{MINOR_PLANET}\nA0346   14.2\n{COMET}\n", notices)) == 2
    assert "line 2 is not an orbit" in notices[0]


@pytest.mark.parametrize(
    ("date", "jd", "is_julian"),
    [
        ("1582 10 15.0000", 2299160.5, False),
        ("1582 10  4.0000", 2299159.5, True),
        ("0837 04 10.3000", 2026871.8, True),
    ],
)
def test_the_calendar_changes_in_1582(date, jd, is_julian):
    notices = []
    (orbit,) = read(COMET[:14] + date + COMET[29:79], notices)
    assert orbit.epoch_jd_tdb == pytest.approx(jd, abs=1e-6)
    assert any("Julian calendar" in notice for notice in notices) == is_julian


def test_a_block_with_uncertainties_and_no_vectors():
    (orbit,) = read(
        "Orbital elements:  2024 AB1\n"
        "   Perihelion 2024 Jul 27.83 +/- 0.1 TT (JD 2460519.33)\n"
        "Epoch 2024 Oct 17.0 TT = JDT 2460600.5   Earth MOID: 2.6\n"
        "M  10.00000 +/- 0.05\n"
        "n   0.12320096 +/- 0.0002      Peri.   20.00000 +/- 0.08\n"
        "a   4.0000000 +/- 0.001        Node    30.00000 +/- 0.05\n"
        "e   0.1000000 +/- 0.0001       Incl.    4.00000 +/- 0.0003\n"
        "P   8.00           H   14.2    G  0.15   U  7.1\n"
        '13 of 17 observations 2024 Oct. 12-22; mean residual 0".485\n'
    )
    assert (orbit.id, orbit.extra["n_used"], orbit.extra["U"], orbit.photometry.absolute) == (
        "2024 AB1",
        13,
        7,
        14.2,
    )
    np.testing.assert_array_equal(orbit.state, read(MINOR_PLANET)[0].state)


def test_blank_perturbers_mean_an_unperturbed_orbit():
    blank = MINOR_PLANET.replace("M-v 3Eh", " " * 7)
    lines = [
        MINOR_PLANET,
        blank,
        blank[:140],
        blank.replace("MPC     ", "orbitfit"),
    ]  # the last is as 0.1.0 wrote
    assert [orbit.forces.model for orbit in read("\n".join(lines))] == [
        "n-body",
        "two-body",
        "n-body",
        "n-body",
    ]
    ours = read(written([conic(), conic(model="two-body")], "mpcorb"))
    assert [orbit.forces.model for orbit in ours] == ["n-body", "two-body"]
