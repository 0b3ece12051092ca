import numpy as np
import pytest

from orbitfit.errors import InputError
from orbitfit.sky.calendar import iso_times
from orbitfit.times import parse_time


@pytest.mark.parametrize(
    "text",
    [
        "2000-01-01T12:00:00Z",
        "2000-01-01 14:00+02:00",
        "2000-01-01.5",
        "2451545",
        "JD 2451545.0",
        "51544.5",
        "mjd51544.5",
    ],
)
def test_j2000(text):
    assert parse_time(text) == 51544.5


@pytest.mark.parametrize("text", ["", "soon", "2025", "nan", "2025-02-30", "9999999", "01/02/2025"])
def test_refusals(text):
    with pytest.raises(InputError):
        parse_time(text)


def test_iso_times_round_and_carry():
    mjd = np.array([51544.5, 51545 - 1e-9, parse_time("1801-01-01T19:49:52.3204")])
    assert iso_times(mjd) == [
        "2000-01-01T12:00:00.000",
        "2000-01-02T00:00:00.000",
        "1801-01-01T19:49:52.320",
    ]
