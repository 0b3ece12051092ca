"""One object's observations or orbit, by its name, number or designation.

The Minor Planet Center has the optical observations. JPL's Small-Body Database has the orbits and
the radar, and is the better at telling which object a name means. Every `timeout` is the seconds
allowed for one request.
"""

import re
from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from orbitfit.errors import InputError, ServiceError
from orbitfit.formats import designations
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.formats.astrometry.read import read_observations
from orbitfit.formats.limits import FETCH_SECONDS
from orbitfit.formats.orbits.read import orbits_in
from orbitfit.formats.source import Source
from orbitfit.notes import Notes
from orbitfit.observations import Observations
from orbitfit.orbit import Orbit
from orbitfit.services.client import Service, get

MPC = Service(
    "the Minor Planet Center", "ORBITFIT_MPC_URL", "https://data.minorplanetcenter.net/api"
)
JPL = Service("JPL", "ORBITFIT_JPL_URL", "https://ssd-api.jpl.nasa.gov")

_LONGEST_TIMEOUT = 1e6  # seconds; a socket cannot be given an endless one

# The MPC publishes no error replies, and is reported to answer 500 to a name that it does not know.
_STATUSES_FOR_UNKNOWN = (400, 404, 422, 500)
_TEMPORARY_NAME = re.compile(r"(?=.*[A-Za-z])[\w-]{1,8}", re.ASCII)  # as on its confirmation page

# What JPL is asked for besides the name.
_WITH_ORBIT = {"full-prec": "true", "cov": "mat", "phys-par": "true"}
_WITH_RADAR = {"radar-obs": "1"}
_CHOICES_LISTED = 8


def fetch_observations(
    name: str, *, radar: bool = True, timeout: float = FETCH_SECONDS, notes: Notes
) -> Observations:
    """The MPC's observations of an object, or of one on its confirmation page, with JPL's radar.

    An unknown or ambiguous name, a fault at the MPC and no connection are each a ServiceError. If
    JPL cannot be asked for its radar, that is only noted.
    """
    name = _checked(name, timeout)
    reply = _mpc_observations(name, timeout) or _under_another_name(name, timeout)
    rows = _read(reply, f"the MPC's reply for {name}", name, notes)
    designation = _designation_of(rows)
    if not radar:
        rows = rows.optical
    elif designations.pack(designation):
        radar_rows = _jpl_radar(designation, timeout, notes)
        if radar_rows:
            # The MPC's own radar rows are copies of some of these.
            rows = Observations.concatenate([rows.optical, radar_rows])
    return _as_one_object(rows, designation)


def fetch_orbit(name: str, *, timeout: float = FETCH_SECONDS, notes: Notes) -> Orbit:
    """JPL's orbit of an object, with its covariance and non-gravitational terms."""
    name = _checked(name, timeout)
    body = _look_up(name, timeout, _WITH_ORBIT)
    if body is None:
        raise ServiceError(
            f"JPL knows no asteroid or comet called {name!r}; check the spelling, or give its number"
        )
    try:
        (orbit,) = orbits_in(Source.of_bytes(f"JPL's reply for {name}", name, body.reply), notes)
    except InputError as error:
        raise ServiceError(str(error)) from None
    assert isinstance(orbit, Orbit)
    return orbit


def _checked(name: str, timeout: float) -> str:
    """The name as both services spell it, once the request is known to make sense."""
    name = " ".join(str(name).split())
    if not name or not name.isprintable():
        raise InputError(
            "give an object's name, number or designation, such as Apophis, 433 or '2024 YR4'"
        )
    if not 0 < timeout < _LONGEST_TIMEOUT:
        raise InputError("the timeout must be a positive number of seconds")
    return designations.respaced(designations.designation_in(name))


def _under_another_name(name: str, timeout: float) -> bytes:
    """The MPC does not say why it has nothing, so JPL is asked what the name means."""
    nothing = f"the Minor Planet Center gives no observations of {name!r}"
    try:
        body = _look_up(name, timeout, {})
    except AmbiguousName:
        raise
    except ServiceError:
        raise ServiceError(f"{nothing}; check the name, or try again later") from None
    if body is None:
        raise ServiceError(
            f"{nothing}, and JPL does not know the name; check the spelling. "
            "An object that has left the confirmation page goes by its new designation"
        )
    reply = None if body.designation == name else _mpc_observations(body.designation, timeout)
    if not reply:
        raise MPC.fault(f"gives no observations of {body.designation}, which JPL knows")
    return reply


def _jpl_radar(designation: str, timeout: float, notes: Notes) -> Observations | None:
    try:
        body = _look_up(designation, timeout, _WITH_RADAR)
        if body and body.has_radar:
            return _read(body.reply, f"JPL's reply for {designation}", designation, notes)
    except ServiceError as error:
        notes.ignored(f"any radar that JPL has of {designation} is left out: {error}")
    return None


def _read(reply: bytes, label: str, name: str, notes: Notes) -> Observations:
    """A reply that cannot be read is the service's fault, and not the user's."""
    try:
        return read_observations([Source.of_bytes(label, name, reply)], ReadOptions(), notes)
    except InputError as error:
        raise ServiceError(str(error)) from None


def _designation_of(rows: Observations) -> str:
    """The object's number, or else the designation or label that most rows have."""
    names = next((column for column in (rows.number, rows.provisional) if any(column)), rows.name)
    ((commonest, _),) = Counter(filter(None, names)).most_common(1)
    return str(commonest)


def _as_one_object(rows: Observations, designation: str) -> Observations:
    """Rows filed under an earlier designation would be read as another object's."""
    names = np.full(len(rows), designation, object)
    if designations.is_number(designation):
        return replace(rows, name=names, number=names)
    if designations.pack(designation):
        return replace(rows, name=names, provisional=names)
    return replace(rows, name=names, trk_sub=names)


# The Minor Planet Center


def _mpc_observations(name: str, timeout: float) -> bytes | None:
    """The reply with an object's observations; None if the MPC gives nothing under this name."""
    reply = _ask_mpc("get-obs", "desigs", name, "ADES_DF", timeout)
    if reply is None and _TEMPORARY_NAME.fullmatch(name):
        return _ask_mpc("get-obs-neocp", "trksubs", name, "XML", timeout)
    return reply


def _ask_mpc(path: str, key: str, name: str, format: str, timeout: float) -> bytes | None:
    reply = get(MPC, path, timeout, body={key: [name], "output_format": [format]})
    if reply.status in _STATUSES_FOR_UNKNOWN:
        return None
    if reply.status != 200:
        raise MPC.fault(f"answered with HTTP status {reply.status}")
    match reply.json():
        case [dict(first), *_]:
            is_empty = first.get(format) in (None, "", "[]", [])
            return None if is_empty else reply.content
        case []:
            return None
    raise MPC.fault("sent something other than observations")


# JPL's Small-Body Database


class AmbiguousName(ServiceError):
    """Several objects go by a name."""


class _SmallBody(NamedTuple):
    designation: str
    has_radar: bool
    reply: bytes


def _look_up(name: str, timeout: float, wanted: dict[str, str]) -> _SmallBody | None:
    """What JPL has of an object; None for a name that it does not know."""
    reply = get(JPL, "sbdb.api", timeout, query={"sstr": name, **wanted})
    document = reply.json()
    match reply.status, document:
        case 200, {"object": {"des": str(designation)} as about}:
            if about.get("prefix") and not designations.is_number(designation):
                designation = f"{about['prefix']}/{designation}"
            return _SmallBody(designation, bool(document.get("radar_obs")), reply.content)
        case 200 | 300, {"list": list(choices)}:
            raise _ambiguous(name, choices)
        case 200 | 404, {"message": str(message)} if "not found" in message:
            return None
        case 400, {"message": str(message)}:
            raise ServiceError(f"JPL refused the name {name!r}: {message[:200]}")
        case 200, _:
            raise JPL.fault("sent something other than an object's data")
    raise JPL.fault(f"answered with HTTP status {reply.status}")


def _ambiguous(name: str, choices: list[Any]) -> AmbiguousName:
    titles = [
        str(choice.get("name") or choice.get("pdes")).strip()[:80]
        for choice in choices
        if isinstance(choice, dict)
    ]
    listed = "; ".join(titles[:_CHOICES_LISTED])
    if len(titles) > _CHOICES_LISTED:
        listed += f" and {len(titles) - _CHOICES_LISTED:,} more"
    return AmbiguousName(f"{name!r} could be any of: {listed}. Give one's number or designation")
