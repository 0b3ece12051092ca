"""What `determine` tells an observer besides the orbit."""

import numpy as np
import pytest

import orbitfit
from tests.support import SAMPLES, run


@pytest.mark.parametrize(
    ("q", "magnitude", "status", "shown", "absent"),
    [
        # At albedo 0.25, H 22 is 1329 / 0.5 / 10^4.4 = 0.106 km.
        (0.99, 22.0, "ok", ["110 to 240 m across", "potentially hazardous"], ["not pot"]),
        (0.99, 22.1, "ok", ["not potentially hazardous (too small)"], []),
        (1.2, 15.0, "ok", ["2.7 to 5.9 km across", "not potentially hazardous (MOID"], []),
        (1.8, 15.0, "ok", ["across"], ["hazardous"]),
        (0.99, 15.0, "preliminary", ["across"], ["hazardous"]),
        (0.99, 15.0, "weak", [], ["across", "hazardous"]),
    ],
)
def test_size_and_hazard(q, magnitude, status, shown, absent):
    elements = {"q": q, "e": 0.4, "i": 5, "node": 0, "peri": 0, "tp": "2025-01-01"}
    orbit = orbitfit.make_orbit(
        "2025-01-01", elements=elements, photometry={"H": magnitude}, status=status
    )
    report = str(orbit)
    assert all(words in report for words in shown) and not any(words in report for words in absent)


@pytest.mark.filterwarnings("ignore::orbitfit.OrbitfitWarning")
def test_two_nights_of_one_object_get_a_hint_and_a_stranger_does_not(tmp_path):
    rows = orbitfit.to_table(orbitfit.read_observations(SAMPLES / "near-earth-simulated.obs"))[
        [*range(6), 3, 4, 5]
    ]
    rows["id"] = np.repeat(["first", "second", "stranger"], 3)
    rows["dec"][6:] += [0.3, 0.302, 0.304] * rows["dec"].unit
    orbitfit.write_observations(rows, path := tmp_path / "nights.psv")
    (hint,) = [line for line in run("determine", path).stderr.splitlines() if "--merge" in line]
    assert hint.endswith("add --merge --object first --object second")
    assert "--merge" not in run("determine", path, *hint.partition("add ")[2].split()).stderr
