"""Sites by code and by coordinates, against astropy's, and the user's own file of codes."""

import astropy.units as u
import pytest
from astropy.coordinates import EarthLocation
from pytest import approx

from orbitfit import InputError
from orbitfit.sky.observatories import geodetic_coordinates
from tests.support import seen_from


def test_coordinates_agree_with_astropy():
    expected = EarthLocation.from_geodetic(-70.7494, -30.2446, 2663)
    seen = seen_from(" -70.7494, -30.2446, 2663")
    assert seen.site[0] == "-70.7494,-30.2446,2663"
    assert seen.site_km[0] == approx(
        [axis.to_value(u.km) for axis in expected.geocentric], abs=1e-9
    )


def test_codes():
    assert seen_from("500").site_km.tolist() == [[0, 0, 0]]
    longitude, latitude, altitude = geodetic_coordinates(seen_from("568").site_km[0])  # Mauna Kea
    assert longitude == approx(204.528, abs=0.01)
    assert latitude == approx(19.826, abs=0.01)
    assert altitude == approx(4200, abs=70)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Z0Z", "'Z0Z'.*`observatories`"),
        ("250", "Hubble.*position"),
        ("1,2,3,4", "LON,LAT,ALT"),
        ("110.79W", "both its longitude and its latitude"),
        ("0,91,0", "latitude"),
        ("nan,0,0", "not a place"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        seen_from(text)


@pytest.mark.parametrize(
    "line",
    [
        "Z0Z 204.5278 0.94171 +0.33725 A summit",
        "Z0Z 204.527800.941710+0.337250A summit",
        "Z0Z -155.4722 19.8261 4212 A summit, cold",
        "Z0Z,-155.4722,19.8261,4212",
        "Z0Z;-155,4722;19,8261;4212",
    ],
)
def test_own_codes(tmp_path, line):
    path = tmp_path / "codes"
    path.write_text(
        f"<pre>\nCode  Long.   cos      sin    Name\n250{' ' * 27}A telescope\n# mine\n{line}\n"
    )
    assert seen_from("Z0Z", observatories=path).site_km[0] == approx(
        seen_from("568").site_km[0], abs=0.1
    )


def test_a_faulty_code_file(tmp_path):
    with pytest.raises(InputError, match="cannot read"):
        seen_from("500", observatories=tmp_path / "codes")
    (tmp_path / "codes").write_text("\nZ0Z 10 20\n")
    with pytest.raises(InputError, match="line 2: expected"):
        seen_from("500", observatories=tmp_path / "codes")
