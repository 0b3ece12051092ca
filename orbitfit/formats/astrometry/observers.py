"""Where each row's observer was: at a code, at the default site, or at a place given in the row."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbitfit.arrays import Bools, Floats, Ints, Texts
from orbitfit.constants import AU_KM
from orbitfit.errors import InputError
from orbitfit.formats.astrometry.context import NO_OBSERVER, Faults, Reading, quoted
from orbitfit.formats.table.cells import restore
from orbitfit.sky.observatories import Site, geodetic_site, resolve_site, user_sites
from orbitfit.text_columns import grouped, is_missing

_GEOCENTRE = "500"
_NO_CODE_YET = "XXX"
_LONGEST_CODE = 4
_FARTHEST_KM = 1000 * AU_KM  # beyond this, a coordinate is in the wrong unit
_KM_PER_UNIT = {"ICRF_KM": 1.0, "ICRF_AU": AU_KM}  # of the inertial systems
_CODE_AND_NAME = re.compile(r"([A-Z\d]\d\d)\s+[-–—(]\s*[^\W\d]")  # "G96 - Mt. Lemmon"
_CODE_AS_NUMBER = re.compile(r"(\d{1,3})(?:[.,]0*)?", re.ASCII)  # a spreadsheet makes 24.0 of 024


class Observers(NamedTuple):
    """The columns of `Observations` that say where the observer was."""

    site: Texts
    site_km: Floats
    site_is_inertial: Bools
    site_is_assumed: Bools


class Positions(NamedTuple):
    """The rows that carry their observer's own position, in ADES's terms."""

    rows: Ints
    systems: Sequence[str]  # ADES's `sys`
    values: Floats  # pos1, pos2 and pos3 of each row


def locate(
    codes: Sequence[str], positions: Positions | None, reading: Reading, faults: Faults
) -> Observers:
    """The observer of each row of a block. A row's own position wins over its code."""
    count = len(codes)
    observers = Observers(
        site=np.empty(count, object),
        site_km=np.zeros((count, 3)),
        site_is_inertial=np.zeros(count, bool),
        site_is_assumed=np.zeros(count, bool),
    )
    goes_by_code = faults.sound(count)
    if positions:
        goes_by_code[positions.rows] = False
    count_by_code = np.count_nonzero(goes_by_code)

    for text, rows in grouped(codes):
        code = _code_in(text, reading)
        observers.site[rows] = code
        rows = rows[goes_by_code[rows]]
        if not len(rows):
            continue
        try:
            site = _site_of(code, reading, is_every_row=len(rows) == count_by_code)
        except InputError as error:
            faults.add(rows, NO_OBSERVER, error.cause)
            continue
        observers.site[rows] = site.label
        observers.site_km[rows] = site.fixed_km
        observers.site_is_assumed[rows] = not (code or reading.options.site)

    if positions:
        for text, among in grouped(positions.systems):
            system = text.strip().upper()
            _place(system, positions.rows[among], positions.values[among], observers, faults)
    return observers


def _code_in(cell: str, reading: Reading) -> str:
    """The observatory code in a cell, or else its text; empty if it is missing."""
    code = restore(cell.strip()).lstrip("'")
    if is_missing(code):
        return ""
    with_name = _CODE_AND_NAME.match(code)
    if with_name:
        return with_name[1]
    number = _CODE_AS_NUMBER.fullmatch(code)
    if not number:
        return code
    padded = number[1].zfill(3)
    if padded != code:
        reading.notice(f"observatory code {code} is read as {padded}")
    return padded


def _site_of(code: str, reading: Reading, is_every_row: bool) -> Site:
    """The site of the rows with this code. The `site` option fills in for those that have none."""
    options = reading.options
    default = resolve_site(options.site, options.observatories) if options.site else None
    if default and code in ("", _NO_CODE_YET):
        return default
    if default and _is_only_a_name(code, reading):
        reading.notice(f"{quoted(code)} is not an observatory code, so `site` gives its place")
        return default
    if not code:
        lack = "no site given" if is_every_row else "some rows name no site"
        reading.notice(f"{lack}: assuming the geocentre (use `site=CODE` or `site=LON,LAT,ALT`)")
        return resolve_site(_GEOCENTRE)
    try:
        site = resolve_site(code, options.observatories, strictly=True)
    except InputError:
        if code == _NO_CODE_YET:
            raise InputError(
                "XXX stands for a site with no code yet; give its place with `site=LON,LAT,ALT`"
            ) from None
        raise
    if default and site != default:
        reading.notice("`site` is not applied to the rows that name their own site")
    return site


def _is_only_a_name(text: str, reading: Reading) -> bool:
    """Whether it is neither a code, nor coordinates, nor one of the user's own sites."""
    if len(text) <= _LONGEST_CODE or "," in text:
        return False
    own_file = reading.options.observatories
    return own_file is None or text not in user_sites(own_file)


def _place(system: str, rows: Ints, values: Floats, observers: Observers, faults: Faults) -> None:
    """Fill in the observers whose positions are given in one system of coordinates."""
    largest = _FARTHEST_KM / _KM_PER_UNIT.get(system, 1.0)
    is_usable = np.all(np.abs(values) < largest, axis=1)
    cause = "the observer's position needs three numbers, within 1,000 au"
    faults.add(rows[~is_usable], NO_OBSERVER, cause)
    rows = rows[is_usable]
    values = values[is_usable]

    if system in _KM_PER_UNIT:
        observers.site_km[rows] = values * _KM_PER_UNIT[system]
        observers.site_is_inertial[rows] = True
    elif system == "ITRF":
        # ADES has these as cylindrical coordinates.
        longitude = np.radians(values[:, 0])
        from_axis_km = values[:, 1]
        observers.site_km[rows, 0] = from_axis_km * np.cos(longitude)
        observers.site_km[rows, 1] = from_axis_km * np.sin(longitude)
        observers.site_km[rows, 2] = values[:, 2]
    elif system == "WGS84":
        _place_on_ellipsoid(rows, values, observers, faults)
    else:
        cause = f"cannot place an observer in the system {quoted(system)}; use ICRF_KM, ICRF_AU, WGS84 or ITRF"
        faults.add(rows, NO_OBSERVER, cause)


def _place_on_ellipsoid(rows: Ints, values: Floats, observers: Observers, faults: Faults) -> None:
    places, which = np.unique(values, axis=0, return_inverse=True)
    for index, (longitude, latitude, altitude) in enumerate(places.tolist()):
        here = rows[which.ravel() == index]
        try:
            site = geodetic_site(longitude, latitude, altitude)
        except InputError as error:
            faults.add(here, NO_OBSERVER, error.cause)
            continue
        observers.site_km[here] = site.fixed_km
        without_code = here[observers.site[here] == ""]
        observers.site[without_code] = site.label
