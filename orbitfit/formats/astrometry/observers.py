"""Where each row's observer was: a code, the default site, or a position given with the observation."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints, Texts
from orbitfit.constants import AU_KM
from orbitfit.errors import InputError
from orbitfit.formats.astrometry.context import NO_OBSERVER, Faults, Reading, quoted
from orbitfit.formats.astrometry.shapes import grouped, is_missing
from orbitfit.formats.table.cells import restore
from orbitfit.sky.observatories import Site, geodetic_site, resolve_site, user_sites

_GEOCENTRE = "500"
_NO_CODE_YET = "XXX"
_LONGEST_CODE = 4
_FARTHEST_KM = 1000 * AU_KM
_KM_PER_UNIT = {"ICRF_KM": 1.0, "ICRF_AU": AU_KM}
_CODE_AND_NAME = re.compile(r"([A-Z\d]\d\d)\s+[-–—(]\s*[^\W\d]")
_AS_A_NUMBER = re.compile(r"(\d{1,3})(?:[.,]0*)?", re.ASCII)


class Observers(NamedTuple):
    site: Texts
    site_km: Floats
    site_is_inertial: Bools
    site_is_assumed: Bools


class Positions(NamedTuple):
    """The rows that carry their own position, in ADES's terms."""

    rows: Ints
    systems: Sequence[str]
    values: Floats  # three to a row


def locate(
    codes: Sequence[str], positions: Positions | None, reading: Reading, faults: Faults
) -> Observers:
    count = len(codes)
    observers = Observers(
        np.empty(count, object), np.zeros((count, 3)), *np.zeros((2, count), bool)
    )
    by_code = faults.sound(count)
    if positions:
        by_code[positions.rows] = False
    for text, rows in grouped(codes):
        observers.site[rows] = code = _code(text, reading)
        if len(rows := rows[by_code[rows]]):
            try:
                site = _site(code, reading, everywhere=len(rows) == by_code.sum())
                observers.site[rows], observers.site_km[rows] = site.label, site.fixed_km
                observers.site_is_assumed[rows] = not (code or reading.options.site)
            except InputError as error:
                faults.add(rows, NO_OBSERVER, error.cause)
    if positions:
        for system, among in grouped(positions.systems):
            _place(
                system.strip().upper(),
                positions.rows[among],
                positions.values[among],
                observers,
                faults,
            )
    return observers


def _code(text: str, reading: Reading) -> str:
    code = restore(text.strip()).lstrip("'")
    if is_missing(code):
        return ""
    if named := _CODE_AND_NAME.match(code):
        return named[1]
    if (number := _AS_A_NUMBER.fullmatch(code)) and code != number[1].zfill(3):
        reading.notice(f"observatory code {code} is read as {number[1].zfill(3)}")
        return number[1].zfill(3)
    return code


def _site(code: str, reading: Reading, everywhere: bool) -> Site:
    options = reading.options
    if options.site and code in ("", _NO_CODE_YET):
        return resolve_site(options.site, options.observatories)
    if (
        options.site
        and len(code) > _LONGEST_CODE
        and "," not in code
        and not _is_own_code(code, reading)
    ):
        reading.notice(f"{quoted(code)} is not an observatory code, so `site` gives its place")
        return resolve_site(options.site, options.observatories)
    if not code:
        rows = "no site given" if everywhere else "some rows name no site"
        reading.notice(f"{rows}: assuming the geocentre (use `site=CODE` or `site=LON,LAT,ALT`)")
        return resolve_site(_GEOCENTRE)
    try:
        site = resolve_site(code, options.observatories, strictly=True)
    except InputError:
        if code == _NO_CODE_YET:
            raise InputError(
                "XXX stands for a site with no code yet; give its place with `site=LON,LAT,ALT`"
            ) from None
        raise
    if options.site and site != resolve_site(options.site, options.observatories):
        reading.notice("`site` is not applied to the rows that name their own site")
    return site


def _is_own_code(code: str, reading: Reading) -> bool:
    return reading.options.observatories is not None and code in user_sites(
        reading.options.observatories
    )


def _place(system: str, rows: Ints, values: Floats, observers: Observers, faults: Faults) -> None:
    largest = _FARTHEST_KM / _KM_PER_UNIT.get(system, 1.0)
    sound = np.all(np.abs(values) < largest, axis=1)
    faults.add(
        rows[~sound], NO_OBSERVER, "the observer's position needs three numbers, within 1,000 au"
    )
    rows, values = rows[sound], values[sound]
    if system in _KM_PER_UNIT:
        observers.site_km[rows], observers.site_is_inertial[rows] = (
            values * _KM_PER_UNIT[system],
            True,
        )
    elif system == "ITRF":
        longitude, axis_km, z_km = np.radians(values[:, 0]), values[:, 1], values[:, 2]
        observers.site_km[rows] = np.column_stack(
            [axis_km * np.cos(longitude), axis_km * np.sin(longitude), z_km]
        )
    elif system == "WGS84":
        places, which = np.unique(values, axis=0, return_inverse=True)
        for index, place in enumerate(places.tolist()):
            here = rows[which.ravel() == index]
            try:
                site = geodetic_site(*place)
            except InputError as error:
                faults.add(here, NO_OBSERVER, error.cause)
                continue
            observers.site_km[here] = site.fixed_km
            observers.site[here[observers.site[here] == ""]] = site.label
    else:
        cause = f"cannot place an observer in the system {quoted(system)}; use ICRF_KM, ICRF_AU, WGS84 or ITRF"
        faults.add(rows, NO_OBSERVER, cause)
