"""One object's observations or orbit, by its name, number or designation."""

from collections import Counter
from dataclasses import replace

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
from orbitfit.services import jpl, mpc


def fetch_observations(
    name: str, *, radar: bool = True, timeout: float = FETCH_SECONDS, notes: Notes
) -> Observations:
    """The Minor Planet Center's observations of an object, or of one on its confirmation page, with JPL's radar.

    `timeout` is the seconds allowed for each request. `notes` gets those on rows that are skipped, and if JPL cannot be
    asked for its radar. Raises ServiceError for an unknown or ambiguous name, a fault, or no connection.
    """
    name = _checked(name, timeout)
    reply = mpc.observations_reply(name, timeout) or _under_another_name(name, timeout)
    rows = _read(reply, f"the MPC's reply for {name}", name, notes)
    own = _own_id(rows)
    if not radar:
        rows = rows.optical
    elif designations.pack(own) and (echoes := _echoes(own, timeout, notes)):
        rows = Observations.concatenate(
            [rows.optical, echoes]
        )  # the MPC's own radar rows are copies of some of them
    return _as_one_object(rows, own)


def fetch_orbit(name: str, *, timeout: float = FETCH_SECONDS, notes: Notes) -> Orbit:
    """JPL's orbit of an object, with its covariance and non-gravitational terms. The rest is as for observations."""
    name = _checked(name, timeout)
    if (body := jpl.look_up(name, timeout, jpl.WITH_ORBIT)) is None:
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
    """A designation as both services spell it."""
    name = " ".join(str(name).split())
    if not name or not name.isprintable():
        raise InputError(
            "give an object's name, number or designation, such as Apophis, 433 or '2024 YR4'"
        )
    if not 0 < timeout < 1e6:
        raise InputError("the timeout must be a positive number of seconds")
    return designations.respaced(designations.designation_in(name))


def _under_another_name(name: str, timeout: float) -> bytes:
    """The MPC does not say why it has nothing, so JPL is asked what the name means."""
    nothing = f"the Minor Planet Center gives no observations of {name!r}"
    try:
        body = jpl.look_up(name, timeout, {})
    except jpl.AmbiguousName:
        raise
    except ServiceError:
        raise ServiceError(f"{nothing}; check the name, or try again later") from None
    if body is None:
        raise ServiceError(
            f"{nothing}, and JPL does not know the name; check the spelling. "
            "An object that has left the confirmation page goes by its new designation"
        )
    if body.designation != name and (reply := mpc.observations_reply(body.designation, timeout)):
        return reply
    raise mpc.MPC.fault(f"gives no observations of {body.designation}, which JPL knows")


def _echoes(own: str, timeout: float, notes: Notes) -> Observations | None:
    try:
        body = jpl.look_up(own, timeout, jpl.WITH_RADAR)
        return (
            _read(body.reply, f"JPL's reply for {own}", own, notes)
            if body and body.has_radar
            else None
        )
    except ServiceError as error:
        notes.ignored(f"any radar that JPL has of {own} is left out: {error}")
        return None


def _read(reply: bytes, label: str, name: str, notes: Notes) -> Observations:
    try:
        return read_observations([Source.of_bytes(label, name, reply)], ReadOptions(), notes)
    except InputError as error:
        raise ServiceError(str(error)) from None


def _own_id(rows: Observations) -> str:
    """Its number, or else the designation or label that most rows have."""
    texts = next((column for column in (rows.number, rows.provisional) if any(column)), rows.name)
    return str(Counter(filter(None, texts)).most_common(1)[0][0])


def _as_one_object(rows: Observations, own: str) -> Observations:
    """Rows filed under an earlier designation would be read as another object's."""
    ids = np.full(len(rows), own, object)
    if designations.is_number(own):
        return replace(rows, name=ids, number=ids)
    return (
        replace(rows, name=ids, provisional=ids)
        if designations.pack(own)
        else replace(rows, name=ids, trk_sub=ids)
    )
