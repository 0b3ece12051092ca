"""JPL's and the MPC's JSON, first as simulated answers and then as real ones."""

import json

import numpy as np
import pytest

from orbitfit import InputError
from tests.constants import MJD_ZERO
from tests.formats.orbits.answers import (
    COMETARY,
    DRIFTING,
    JPL_NAMES,
    mpc_orb,
    named,
    sbdb,
)
from tests.formats.orbits.examples import EPOCH, read, written
from tests.support import shared_file


def assert_is_drifting(orbit):
    np.testing.assert_allclose(orbit.state, DRIFTING.state, atol=1e-10)
    scale = np.outer(*[DRIFTING.covariance.diagonal() ** 0.5] * 2)
    np.testing.assert_allclose(orbit.covariance / scale, DRIFTING.covariance / scale, atol=1e-4)
    assert (orbit.forces.nongrav.law_name, orbit.forces.solved) == ("inverse-square", ("A2",))
    assert orbit.forces.solved_values[0] / -3e-14 == pytest.approx(1)


@pytest.mark.parametrize(("days", "has_own_elements"), [(0, False), (-900, True), (-900, False)])
def test_sbdb_covariance_comes_from_its_own_epoch(days, has_own_elements):
    answer, notices = sbdb(EPOCH + days), []
    if not has_own_elements:
        del answer["orbit"]["covariance"]["elements"]
    (orbit,) = read(json.dumps(answer), notices)
    assert_is_drifting(orbit)
    assert (orbit.id, orbit.photometry) == ("A/2024 T9", ("HG", 17, 0.15))
    assert notices == ["A/2024 T9: JPL's model has S0, which orbitfit lacks and leaves out"]


def test_sbdb_delay_of_outgassing_is_kept_with_its_error():
    (orbit,) = read(json.dumps(sbdb(EPOCH)).replace("S0", "DT"))
    assert (orbit.forces.nongrav.delay, orbit.forces.solved, orbit.sigma["DT"]) == (
        5.0,
        ("A2", "DT"),
        1.0,
    )


def test_sbdb_at_its_default_precision_is_pointed_out():
    elements, notices = (
        named({"e": 0.223, "q": 1.13, "tp": 2460445.661, "om": 304, "w": 179, "i": 10.8}),
        [],
    )
    read(
        json.dumps(
            {"object": {"des": "433"}, "orbit": {"epoch": "2460600.5", "elements": elements}}
        ),
        notices,
    )
    assert "full-prec" in notices[0]


@pytest.mark.parametrize("wrap", [lambda orbit: orbit, lambda orbit: [{"mpc_orb": [orbit]}]])
def test_mpc_orb(wrap):
    (orbit,) = read(json.dumps(wrap(mpc_orb())))
    assert orbit.id == "12345"
    assert_is_drifting(orbit)


def test_mpc_orb_terms_are_kept_only_in_a_known_unit():
    notices = []
    kept, dropped = read(json.dumps([mpc_orb("A1", 2e-9, 1), mpc_orb("A1", 0.2, 1e-8)]), notices)
    nongrav = kept.forces.nongrav
    assert nongrav.terms == {"A1": 2e-9, "A2": 0, "A3": 0, "DT": 0}
    assert (nongrav.law_name, nongrav.solved, len(kept.covariance)) == ("marsden", ("A1",), 7)
    assert (dropped.forces.nongrav, len(dropped.covariance), len(notices)) == (None, 6, 1)


def test_another_frame_is_refused():
    with pytest.raises(InputError, match="refsys"):
        read(json.dumps(mpc_orb() | {"system_data": {"refsys": "Equatorial"}}))


@pytest.mark.parametrize(
    ("file", "name"), [("Ceres", "1"), ("Apophis", "99942"), ("1P", "1P"), ("C2022E3", "C/2022 E3")]
)
def test_real_sbdb_answers_give_jpls_own_sigmas(file, name):
    path = shared_file(f"data/orbits/sbdb_{file}.json")
    (orbit,) = read(path.read_bytes())
    theirs = {item["name"]: item for item in json.loads(path.read_text())["orbit"]["elements"]}
    assert orbit.id == name
    for ours, key in (JPL_NAMES | {"a": "a", "M": "ma"}).items():
        assert getattr(orbit.elements, ours) == pytest.approx(float(theirs[key]["value"]), abs=1e-7)
        assert orbit.sigma[ours] / float(theirs[key]["sigma"]) == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize("file", ["2020AB", "2012HN13_yarkovsky"])
def test_real_mpc_orb_states_give_the_mpcs_own_elements(file):
    path = shared_file(f"data/orbits/mpc_orb_{file}.json")
    (orbit,), theirs = read(path.read_bytes()), json.loads(path.read_text())["COM"]
    ours = [getattr(orbit.elements, key) - MJD_ZERO * (key == "tp") for key in COMETARY]
    np.testing.assert_allclose(ours, theirs["coefficient_values"][:6], rtol=0, atol=1e-7)
    np.testing.assert_allclose(
        [orbit.sigma[key] for key in COMETARY], theirs["coefficient_uncertainties"][:6], rtol=0.002
    )


def test_a_real_circulars_first_block_leads_to_its_second():
    first, second = read(shared_file("data/orbits/ison_mpec_2013-A85.txt").read_bytes())
    assert (first.id, second.id) == ("C/2012 S1", "C/2012 S1")
    carried = first.at_epoch(second.epoch_jd_tdb).elements
    for key, tolerance in {
        "q": 1e-7,
        "e": 1e-7,
        "i": 2e-5,
        "node": 2e-5,
        "peri": 1e-3,
        "tp": 2e-5,
    }.items():
        assert getattr(carried, key) == pytest.approx(
            getattr(second.elements, key), rel=0, abs=tolerance
        )


@pytest.mark.parametrize(
    ("file", "names"),
    [
        ("MPCORB_excerpt.DAT", ["1", "2", "3", "4"]),
        ("CometEls_3.txt", ["C/1995 O1", "C/2020 F3", "1P"]),
    ],
)
def test_real_catalogue_lines_are_written_back_digit_for_digit(file, names):
    path = shared_file(f"data/orbits/{file}")
    orbits = read(path.read_bytes())
    # The daily motion is left out: its last digit depends on digits of a that the line lacks.
    format, columns = (
        ("mpcorb", [*range(7), *range(20, 80), *range(92, 106)])
        if "MPC" in file
        else ("comet", range(158))
    )
    assert [orbit.id for orbit in orbits] == names
    for ours, theirs in zip(
        written(orbits, format).decode().splitlines(), path.read_text().splitlines(), strict=True
    ):
        assert [ours[at] for at in columns] == [theirs[at] for at in columns]
