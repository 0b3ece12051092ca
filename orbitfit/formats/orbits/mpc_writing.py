"""An orbit in the MPC's or XEphem's text: made to fit where that is harmless, and checked by reading it back."""

import math
from collections.abc import Callable
from typing import TypeAlias

from orbitfit.constants import AU_KM, GM_SUN
from orbitfit.dynamics.classes import heliocentric_class
from orbitfit.dynamics.elements import Conic
from orbitfit.dynamics.kepler import propagate
from orbitfit.errors import InputError, PropagationError
from orbitfit.formats.orbits.stored import from_record
from orbitfit.formats.orbits.text import text_records
from orbitfit.formats.table.write import CannotHold
from orbitfit.kinds import Status
from orbitfit.notes import Notes
from orbitfit.orbit import Failure, Orbit

LineMaker: TypeAlias = Callable[[Orbit, Conic, Notes], str]

# How far rounding may move the object, as a fraction of its distance from the Sun. It is usually under 2e-6.
_NOTICEABLE, _UNACCEPTABLE = 1e-5, 1e-3


def mpc_text(make_lines: LineMaker, result: Orbit | Failure, notes: Notes) -> bytes:
    """Raises CannotHold for an orbit that would come out as a different one."""
    if isinstance(result, Failure):
        raise CannotHold(f"it has no orbit ({result.reason})")
    if result.forces.center != "sun":
        raise CannotHold("it is an orbit about the Earth, and the format is heliocentric")
    orbit = _at_midnight(result)
    if not isinstance(orbit.elements, Conic):
        raise CannotHold("it is a straight line, and the format holds only conics")
    losses = Notes()  # held back, in case the orbit proves not to fit at all
    text = make_lines(orbit, orbit.elements, losses)
    for loss in _losses(orbit, _read_back(text)):
        losses.not_kept(loss)
    if orbit is not result:
        losses.not_kept(
            "the format has its epochs at 0h TT, so orbits are carried to the nearest one"
        )
    notes.extend(losses)
    return text.encode() + b"\n"


def _at_midnight(orbit: Orbit) -> Orbit:
    before = math.floor(orbit.epoch_jd_tdb - 0.5) + 0.5
    if before == orbit.epoch_jd_tdb:
        return orbit
    nearer, farther = (
        (before, before + 1) if orbit.epoch_jd_tdb - before <= 0.5 else (before + 1, before)
    )
    try:
        return orbit.at_epoch(nearer)
    except PropagationError:
        try:
            return orbit.at_epoch(farther)
        except PropagationError as error:
            raise CannotHold(f"the format needs an epoch at 0h, but {error}") from None


def _read_back(text: str) -> Orbit:
    try:
        (_, record), *_ = text_records(enumerate(text.splitlines(), 1), "", Notes())
        written = from_record(record, Notes())
    except (InputError, ValueError):
        raise CannotHold("its elements or its name do not fit the format's columns") from None
    assert isinstance(written, Orbit)
    return written


def _losses(orbit: Orbit, written: Orbit) -> list[str]:
    state = propagate(written.state, orbit.epoch_jd_tdb - written.epoch_jd_tdb, GM_SUN)
    moved, r = math.dist(state[:3], orbit.state[:3]), math.hypot(*orbit.state[:3])
    slowed = math.dist(state[3:], orbit.state[3:]) / math.sqrt(GM_SUN / r)
    shift = f"the format's rounding moves it by {moved * AU_KM:,.0f} km"
    if not slowed <= _UNACCEPTABLE or not moved / r <= _UNACCEPTABLE:
        is_long = (
            isinstance(conic := orbit.elements, Conic)
            and heliocentric_class(conic) == "long-period comet"
        )
        raise CannotHold(f"{shift}; use {'the comet format' if is_long else 'JSON'}")
    losses = {
        f"the name {orbit.id!r} does not fit the format, and reads back as {written.id!r}": orbit.id
        != written.id,
        f"{orbit.id}: {shift}": moved > _NOTICEABLE * r,
        "the format holds no covariance, so the uncertainty is lost": orbit.covariance is not None,
        "a weak orbit is only one of many that fit, which the format cannot say": orbit.status
        == Status.WEAK,
        "the format has no place for these non-gravitational terms": orbit.forces.nongrav
        and not written.forces.nongrav,
        f"the format cannot mark this orbit as {orbit.forces.model}; it reads back as {written.forces.model}": (
            orbit.forces.model != written.forces.model
        ),
        "the format has no place for the object's mass": orbit.forces.mass_ratio,
        "the format cannot say that an orbit was fitted without light time": not orbit.light_time,
    }
    return [loss for loss, applies in losses.items() if applies]
