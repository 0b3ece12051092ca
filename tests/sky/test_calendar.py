"""The calendar, against Python's own."""

import datetime

import numpy as np

from orbitfit.sky.calendar import calendar_mjd, iso_times

MJD_ORIGIN = datetime.date(1858, 11, 17)


def test_dates_of_every_century():
    dates = [datetime.date.fromordinal(ordinal) for ordinal in range(1, 3_650_000, 997)]
    year, month, day = np.array([(date.year, date.month, date.day) for date in dates], float).T
    assert calendar_mjd(year, month, day).tolist() == [(date - MJD_ORIGIN).days for date in dates]


def test_dates_that_do_not_exist():
    year, month, day = np.array([(1900, 2, 29), (2024, 13, 1), (2024, 0, 1), (2024, 4, 0.5)]).T
    assert np.isnan(calendar_mjd(year, month, day)).all()


def test_iso_times_round_and_carry():
    discovery_of_ceres = (datetime.date(1801, 1, 1) - MJD_ORIGIN).days + 71392.3204 / 86400
    assert iso_times(np.array([51544.5, 51545 - 1e-9, discovery_of_ceres])) == [
        "2000-01-01T12:00:00.000",
        "2000-01-02T00:00:00.000",
        "1801-01-01T19:49:52.320",
    ]
