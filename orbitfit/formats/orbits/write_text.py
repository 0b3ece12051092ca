"""Writing orbits in the text formats of the MPC and XEphem.

They hold only some orbits. So an orbit is made to fit where that is harmless, and its text is read
back to see what has been lost.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

from orbitfit.constants import AU_KM, GM_SUN
from orbitfit.dynamics.classes import heliocentric_class
from orbitfit.dynamics.elements import Conic
from orbitfit.dynamics.kepler import propagate
from orbitfit.errors import InputError, PropagationError
from orbitfit.formats.orbits.detect import text_records
from orbitfit.formats.orbits.fields import Unreadable
from orbitfit.formats.orbits.mpc_block import element_block
from orbitfit.formats.orbits.mpc_lines import comet_line, mpcorb_line
from orbitfit.formats.orbits.stored import from_record
from orbitfit.formats.orbits.xephem import xephem_line
from orbitfit.formats.table.write import CannotHold, Writer
from orbitfit.kinds import Status
from orbitfit.notes import Notes
from orbitfit.orbit import Failure, Orbit

# It is given a heliocentric orbit whose epoch is at 0h, and that orbit's elements.
TextMaker: TypeAlias = Callable[[Orbit, Conic, Notes], str]

_TEXT_FORMATS: dict[str, TextMaker] = {
    "mpcorb": mpcorb_line,
    "comet": comet_line,
    "mpec": element_block,
    "xephem": xephem_line,
}

# How far rounding moves an object, as a fraction of its distance from the Sun. Under 2e-6 is usual.
_NOTICEABLE_SHIFT = 1e-5
_UNACCEPTABLE_SHIFT = 1e-3


def text_writer(format: str) -> Writer:
    """The writer of one of these formats."""
    return Writer(functools.partial(_checked_text, _TEXT_FORMATS[format]))


def _checked_text(make_text: TextMaker, result: Orbit | Failure, notes: Notes) -> bytes:
    """An orbit's text. Raises CannotHold for one that would read back as a different orbit."""
    if isinstance(result, Failure):
        raise CannotHold(f"it has no orbit ({result.reason})")
    if result.forces.center != "sun":
        raise CannotHold("it is an orbit about the Earth, and the format is heliocentric")
    orbit = _at_midnight(result)
    conic = orbit.elements
    if not isinstance(conic, Conic):
        raise CannotHold("it is a straight line, and the format holds only conics")

    losses = Notes()  # held back, in case the orbit proves not to fit at all
    text = make_text(orbit, conic, losses)
    written = _read_back(text)
    if written.id != orbit.id:
        losses.not_kept(
            f"the name {orbit.id!r} does not fit the format, and reads back as {written.id!r}"
        )
    _check_rounding(orbit, conic, written, losses)
    for loss in _parts_lost(orbit, written):
        losses.not_kept(loss)
    if orbit is not result:
        losses.not_kept(
            "the format has its epochs at 0h TT, so orbits are carried to the nearest one"
        )
    notes.extend(losses)
    return text.encode() + b"\n"


def _at_midnight(orbit: Orbit) -> Orbit:
    """The orbit at the nearest 0h or, if its path does not reach that, at the next nearest."""
    before = math.floor(orbit.epoch_jd_tdb - 0.5) + 0.5
    if before == orbit.epoch_jd_tdb:
        return orbit
    after = before + 1
    is_morning = orbit.epoch_jd_tdb - before <= 0.5
    try:
        return orbit.at_epoch(before if is_morning else after)
    except PropagationError:
        pass
    try:
        return orbit.at_epoch(after if is_morning else before)
    except PropagationError as error:
        raise CannotHold(f"the format needs an epoch at 0h, but {error}") from None


def _read_back(text: str) -> Orbit:
    lines = enumerate(text.splitlines(), 1)
    unheard = Notes()
    try:
        found = [record for _, record in text_records(lines, "", unheard)]
        if found and not isinstance(found[0], Unreadable):
            written = from_record(found[0], unheard)
            assert isinstance(written, Orbit)
            return written
    except (InputError, ValueError):
        pass
    raise CannotHold("its elements or its name do not fit the format's columns")


def _check_rounding(orbit: Orbit, conic: Conic, written: Orbit, notes: Notes) -> None:
    """Note a shift that might matter, and raise CannotHold for one that makes another orbit."""
    state = propagate(written.state, orbit.epoch_jd_tdb - written.epoch_jd_tdb, GM_SUN)
    r = math.hypot(*orbit.state[:3])
    circular_speed = math.sqrt(GM_SUN / r)
    shift = math.dist(state[:3], orbit.state[:3])
    velocity_shift = math.dist(state[3:], orbit.state[3:])
    is_acceptable = (
        shift / r <= _UNACCEPTABLE_SHIFT and velocity_shift / circular_speed <= _UNACCEPTABLE_SHIFT
    )
    words = f"the format's rounding moves it by {shift * AU_KM:,.0f} km"
    if not is_acceptable:
        is_long_period = heliocentric_class(conic) == "long-period comet"
        raise CannotHold(f"{words}; use {'the comet format' if is_long_period else 'JSON'}")
    if shift > _NOTICEABLE_SHIFT * r:
        notes.not_kept(f"{orbit.id}: {words}")


def _parts_lost(orbit: Orbit, written: Orbit) -> Iterator[str]:
    if orbit.covariance is not None:
        yield "the format holds no covariance, so the uncertainty is lost"
    if orbit.status == Status.WEAK:
        yield "a weak orbit is only one of many that fit, which the format cannot say"
    if orbit.forces.nongrav and not written.forces.nongrav:
        yield "the format has no place for these non-gravitational terms"
    if orbit.forces.model != written.forces.model:
        yield (
            f"the format cannot mark this orbit as {orbit.forces.model}; "
            f"it reads back as {written.forces.model}"
        )
    if orbit.forces.mass_ratio:
        yield "the format has no place for the object's mass"
    if not orbit.light_time:
        yield "the format cannot say that an orbit was fitted without light time"
