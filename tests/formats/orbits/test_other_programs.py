"""Orbits from Horizons, JPL's queries, the MPC's services and OrbFit. The orbits are simulated, but for Ceres."""

import json
import math

import numpy as np
import pytest
from pytest import approx

from orbitfit import InputError
from tests.constants import AU_KM, DAY_S, GM_SUN, MJD_ZERO
from tests.formats.orbits.answers import horizons, mpc_orb
from tests.formats.orbits.examples import EPOCH, conic, read, written
from tests.geometry import de440, to_ecliptic
from tests.support import shared_file

ORBIT = conic()
EL = ORBIT.elements
STATE_KEYS = ("X", "Y", "Z", "VX", "VY", "VZ")
OBJECT_DATA = f"""\
JPL/HORIZONS                    999P/Example               2024-Oct-17 01:02:03
  EPOCH=  {EPOCH} ! 2024-Oct-17.0000000 (TDB)    RMSW= n.a.
   EC= .2   QR= 2.1   TP= {EL.tp}
   OM= 80.   W= 250.    IN= 11.
   B= 2.1553656            MOID= .60296798         TP= 2025-Feb-24.0000000
   M1=  8.8      M2=  13.1     k1=  14.    k2=  5.      PHCOF=  .030
Comet non-gravitational force model (AMRAT=m^2/kg;A1-A3=au/d^2;DT=days;R0=au):
   AMRAT=  0.                                      DT=  12.5
   A1= 1.8E-9   A2= -3.9E-11  A3= 0.
   ALN=  .1112620426   NK=  4.6142   NM=  2.15     NN=  5.093    R0=  2.808
"""


def labelled(keys, values):
    pairs = [f"{key:2}={value: .15E}" for key, value in zip(keys, values, strict=True)]
    lines = [" " + " ".join(pairs[at : at + 3]) for at in range(0, len(pairs), 3)]
    return "\n".join([f"{EPOCH:.9f} = A.D. 2024-Oct-17 00:00:00.0000 TDB ", *lines])


IN_KM = np.repeat([AU_KM, AU_KM / DAY_S], 3)
ELEMENT_ROW = labelled(
    ("EC", "QR", "IN", "OM", "W", "Tp", "N", "A"),
    (
        0.2,
        2.1 * AU_KM,
        11,
        80,
        250,
        EL.tp,
        math.degrees(math.sqrt(GM_SUN / EL.a**3)) / DAY_S,
        EL.a * AU_KM,
    ),
)
VECTOR_ROW = labelled(STATE_KEYS, ORBIT.state)


@pytest.mark.parametrize(
    "make",
    [
        lambda: horizons(VECTOR_ROW),
        lambda: json.dumps({"result": horizons(VECTOR_ROW)}),
        lambda: horizons(ELEMENT_ROW, units="KM-S, deg, Julian Day Number (Tp)"),
        lambda: horizons(
            labelled(STATE_KEYS, ORBIT.icrf_state * IN_KM), units="KM-S", frame="ICRF"
        ),
        lambda: horizons(
            labelled(STATE_KEYS, ORBIT.state + to_ecliptic(de440("sun", EPOCH - MJD_ZERO))),
            center="Solar System Barycenter (0)",
        ),
        lambda: horizons(
            labelled(
                STATE_KEYS,
                ORBIT.state
                + to_ecliptic(de440("sun", EPOCH - MJD_ZERO) - de440("earth", EPOCH - MJD_ZERO)),
            ),
            center="Earth (399)",
        ),
        lambda: horizons(
            f"{EPOCH:.9f}, A.D. 2024-Oct-17 00:00:00.0000, "
            + "".join(f"{x:.15E}, " for x in ORBIT.state),
            "   JDTDB,   Calendar Date (TDB),   X,   Y,   Z,   VX,   VY,   VZ,",
        ),
        lambda: horizons(
            labelled(["@@"] * 6, ORBIT.state).replace("@@=", " "),
            "JDTDB\n   X     Y     Z\n   VX    VY    VZ",
        ),
    ],
)
def test_horizons_tables(make):
    (orbit,) = read(make())
    assert (orbit.id, orbit.epoch_jd_tdb, orbit.forces.center) == ("2024 AB1", EPOCH, "sun")
    assert orbit.state == approx(ORBIT.state, abs=1e-12)


def test_horizons_object_data_serves_only_where_there_are_no_rows():
    (orbit,) = read(OBJECT_DATA)
    assert (orbit.id, orbit.photometry, orbit.forces.nongrav.law_name) == (
        "999P",
        ("comet", 8.8, 14),
        "marsden",
    )
    assert orbit.forces.nongrav.terms == {"A1": 1.8e-9, "A2": -3.9e-11, "A3": 0, "DT": 12.5}
    assert orbit.state == approx(ORBIT.state, abs=1e-12)
    rows = labelled(STATE_KEYS, conic(q=1.5).state) + "\n" + VECTOR_ROW
    first, second, third = read(OBJECT_DATA + horizons(rows) + OBJECT_DATA)
    assert (first.elements.q, second.forces, third.id) == (approx(1.5), orbit.forces, "999P")


def test_jpls_own_figures_for_ceres_agree():
    """Horizons prints both for solution 48."""
    (orbit,) = read(
        "EPOCH=  2458849.5\nEC= .07687465013145245  QR= 2.556401146697176   TP= 2458240.1791309435\n"
        "OM= 80.3011901917491    W=  73.80896808746482   IN= 10.59127767086216\n"
    )
    assert orbit.icrf_state[:3] == approx(
        [1.007608869613381, -2.390064275223502, -1.332124522752402], abs=1e-10
    )


def test_pasted_elements_betray_their_units_and_a_satellite_stays_with_the_earth():
    assert read(ELEMENT_ROW)[0].state == approx(ORBIT.state, abs=1e-12)
    row = labelled(STATE_KEYS, [42164, 0, 0, 0, 3.0747, 0])
    (orbit,) = read(horizons(row, center="Earth (399)", units="KM-S", frame="ICRF"))
    assert (orbit.forces.center, orbit.elements.e) == ("earth", approx(0, abs=1e-4))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (VECTOR_ROW, "copy the header"),
        (horizons(VECTOR_ROW, center="Mars (499)"), "centre is Mars"),
        (horizons(VECTOR_ROW, frame="FK4/B1950.0"), "frame is FK4"),
        (horizons(VECTOR_ROW, kind="ASTROMETRIC"), "light time"),
        (horizons(VECTOR_ROW.replace("TDB", "UT")), "time is in UT"),
        (horizons(VECTOR_ROW.replace("VZ=", "VZ=x")), "line 10: .*no readable VZ"),
        ('{"code": "200", "message": "specified object was not found"}', "not found"),
        ('{"fields": ["full_name", "H"], "data": [["Ceres", "3.3"]]}', "ask for full_name, epoch"),
        ("pdes,e,a,i,om,w,ma\n1,.1,2,3,4,5,6", "no epoch"),
        ("SAT\n1 99999U 24001A   24065.75000000  .00000000  00000-0  00000-0 0  9990", "TLE"),
    ],
)
def test_what_would_be_misread_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


JPL = {
    "full_name": "   (2024 AB1)",
    "epoch": EPOCH,
    "e": ".2",
    "a": EL.a,
    "i": 11,
    "om": 80,
    "w": 250,
    "ma": EL.M,
}
JPL |= {"H": "17.5", "G": ""}
SERVICE = {
    "designation": "2024 AB1",
    "number": None,
    "epoch_jd": "2460600.5",
    "eccentricity": "0.2",
}
SERVICE |= {
    "inclination": "11",
    "ascending_node": "80",
    "argument_of_perihelion": "250",
    "absolute_magnitude": "17.5",
}
SERVICE |= {
    "perihelion_distance": "2.1",
    "perihelion_date_jd": str(EL.tp),
    "orbit_uncertainty": "E",
}
EXTENDED = {
    "Principal_desig": "2024 AB1",
    "Epoch": EPOCH,
    "a": EL.a,
    "e": 0.2,
    "i": 11,
    "Node": 80,
    "Peri": 250,
}


def as_csv(row, delimiter=","):
    return "".join(delimiter.join(map(str, cells)) + "\n" for cells in (row, row.values()))


@pytest.mark.parametrize(
    "text",
    [
        as_csv(JPL),
        as_csv(JPL).replace("full_name", "Full name"),
        as_csv(JPL, ";").replace(".", ","),
        as_csv(JPL).replace("epoch", "epoch_mjd").replace(str(EPOCH), "60600"),
        json.dumps({"signature": {}, "fields": list(JPL), "data": [list(JPL.values())]}),
        json.dumps([SERVICE]),
        json.dumps([EXTENDED | {"M": EL.M, "H": 17.5}]),
    ],
)
def test_flat_catalogues(text):
    (orbit,) = read(text)
    assert (orbit.id, orbit.epoch_jd_tdb, orbit.photometry) == (
        "2024 AB1",
        EPOCH,
        ("HG", 17.5, 0.15),
    )
    assert orbit.state == approx(ORBIT.state, abs=1e-12)


def test_comets_in_flat_catalogues():
    (periodic,) = read(json.dumps(SERVICE | {"number": 999, "object_type": "P", "epoch_jd": None}))
    assert (periodic.id, periodic.forces.model, periodic.epoch_jd_tdb) == (
        "999P",
        "two-body",
        EL.tp,
    )
    (comet,) = read(
        as_csv(
            JPL
            | {"full_name": "", "pdes": "2024 T9", "prefix": "C", "A1": "1e-8", "M1": 9, "K1": 8}
        )
    )
    assert (comet.id, comet.forces.nongrav.law_name, comet.photometry) == (
        "C/2024 T9",
        "marsden",
        ("comet", 9, 8),
    )


def test_the_get_orb_reply_ends_with_a_status():
    assert read(json.dumps([{"mpc_orb": [mpc_orb()]}, 200], indent=1))[0].id == "12345"


def oef(keyword, values, covariance=None, *more, name="2024AB1"):
    lines = [
        "format  = 'OEF2.0'  ! file format",
        "rectype = 'ML'",
        "refsys  = ECLM J2000",
        "END_OF_HEADER",
        name,
    ]
    lines += [
        f" {keyword} " + " ".join(f"{x:.16E}" for x in values),
        " MJD  60600.0 TDT",
        " MAG  17.5  0.15",
        *more,
    ]
    upper = [] if covariance is None else covariance[np.triu_indices(len(covariance))]
    lines += [
        " COV " + " ".join(f"{x:.15E}" for x in upper[at : at + 3])
        for at in range(0, len(upper), 3)
    ]
    return "\n".join(lines) + "\n"


def equinoctial(a, e, i, node, peri, M):
    perihelion, tilt, node_angle = (
        math.radians(node + peri),
        math.tan(math.radians(i / 2)),
        math.radians(node),
    )
    pairs = (
        size * turn(angle)
        for size, angle in ((e, perihelion), (tilt, node_angle))
        for turn in (math.sin, math.cos)
    )
    return np.array([a, *pairs, node + peri + M])


KEPLERIAN = np.array([EL.a, 0.2, 11, 80, 250, EL.M])


def test_orbfit_sets_give_one_orbit_and_one_covariance():
    root = np.random.default_rng(3).normal(size=(6, 6)) * 1e-6
    moved = np.transpose(
        [equinoctial(*(KEPLERIAN + column)) - equinoctial(*KEPLERIAN) for column in root.T]
    )
    orbits = read(
        oef("KEP", KEPLERIAN, root @ root.T)
        + oef("EQU", equinoctial(*KEPLERIAN), moved @ moved.T)
        + oef("COM", [2.1, 0.2, 11, 80, 250, EL.tp - MJD_ZERO])
        + oef("CAR", ORBIT.state)
        + f"rectype = '1L'\nelem = 'KEP'\nEND_OF_HEADER\n'2024AB1' 60600.0 {' '.join(map(str, KEPLERIAN))} 17.5 0.15 0"
    )
    assert [(orbit.id, orbit.photometry.absolute) for orbit in orbits] == [("2024 AB1", 17.5)] * 5
    assert np.array([orbit.state for orbit in orbits]) == approx(
        np.tile(ORBIT.state, (5, 1)), abs=1e-12
    )
    assert orbits[1].covariance == approx(orbits[0].covariance, rel=1e-3, abs=0)
    assert orbits[1].sigma["a"] == approx(np.linalg.norm(root[0]), rel=1e-4)


def test_orbfit_yarkovsky_is_kept_and_radiation_pressure_is_left_out_aloud():
    notices, variances = [], np.diag([1e-14] * 6 + [1e-2, 4e-10])
    (orbit,) = read(
        oef("KEP", KEPLERIAN, variances, " LSP 1 2 8 1 2", " NGR 0.39 -2.9E-04"), notices
    )
    assert (orbit.forces.nongrav.values[1], orbit.sigma["A2"]) == approx(
        (-2.9e-14, 2e-15), rel=1e-9, abs=0
    )
    assert "area-to-mass" in notices[0]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("ECLM", "EQUM", "frame is EQUM"),
        ("TDT", "UTC", "in UTC"),
        (" COV", "!COV", "21 numbers after COV"),
    ],
)
def test_orbfit_damage(old, new, cause):
    with pytest.raises(InputError, match=f"line 6: .*{cause}"):
        read(oef("KEP", KEPLERIAN, np.eye(6) * 1e-12).replace(old, new, 1))


def test_a_real_orbfit_file_has_the_errors_that_it_lists():
    (orbit,) = read(shared_file("data/risk/2018VP1.eq0").read_bytes())
    assert (orbit.id, orbit.sigma["a"]) == ("2018 VP1", approx(5.66778e-4, rel=1e-4))


@pytest.mark.parametrize("format", ["jsonl", "csv", "mpcorb", "comet", "mpec", "xephem"])
@pytest.mark.parametrize("bad", range(3))
def test_one_bad_line_costs_one_orbit(format, bad):
    names, notices = ["2024 AB1", "2024 AB2", "2024 AB3"], []
    texts = [written([conic(name, i=11.125, node=80.5)], format).decode() for name in names]
    texts[bad] = (
        texts[bad].replace("0.2", "0.2x").replace("0.19", "0.1x9").replace(",2000,", ",1950,")
    )
    results = read("".join(texts), notices, strict=False)
    assert [(result.id, result.status == "failed") for result in results] == [
        (n, n == names[bad]) for n in names
    ] or (
        format == "jsonl"
        and bad == 2
        and [result.status for result in results] == ["ok", "ok", "failed"]
    )
    assert "sample.txt, line" in results[bad].message and results[bad].message in notices
    assert read("".join(texts), strict=False, objects=[names[bad - 1]])[0].status == "ok"
    with pytest.raises(InputError, match="line"):
        read(texts[bad], strict=False)


def test_a_legacy_code_page_is_mentioned_and_a_rule_is_no_row():
    notices, text = (
        [],
        "id,epoch_jd_tdb,a,e,i,node,peri,M\n,-,-,-,-,-,-,-\nКамень,2460600.5,2,0.1,3,4,5,6\n",
    )
    assert len(read(text.encode("cp1251"), notices)) == 1
    assert "Windows-1252" in notices[0]
