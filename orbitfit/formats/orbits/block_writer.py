"""Writing the element block of the MPC's circulars."""

import math

import numpy as np

from orbitfit.constants import MJD_ZERO
from orbitfit.dynamics.elements import Conic, orientation
from orbitfit.dynamics.forces import NONGRAV_TERMS
from orbitfit.dynamics.frames import to_icrf
from orbitfit.formats.orbits import mpc_values as mpc
from orbitfit.formats.orbits.block_reader import MONTHS, NONGRAV_UNIT
from orbitfit.measure.magnitudes import is_comet_name
from orbitfit.notes import Notes
from orbitfit.orbit import Orbit

_LONG_PERIOD_A = 100.0  # au; beyond this a block gives z = 1/a


def element_block(orbit: Orbit, conic: Conic, notes: Notes) -> str:
    """For an orbit whose epoch is at 0h. Comets and long ellipses get T and q, the others M and a."""
    by_perihelion = is_comet_name(orbit.id) or conic.e > 0.9
    lines = [mpc.title_of(orbit, 70)]
    if orbit.forces.model == "n-body" or not by_perihelion:
        lines.append(
            f"Epoch {_date(orbit.epoch_jd_tdb, 1, 'epoch')} TT = JDT {orbit.epoch_jd_tdb:.1f}"
        )
    if by_perihelion:
        lines.append(f"T {_date(conic.tp, 5, 'perihelion')} TT")
    lines[-1] = f"{lines[-1]:56}orbitfit"
    lead = f"q {conic.q:11.7f}" if by_perihelion else f"M {mpc.angle_text(conic.M or 0.0, 9, 5)}"
    lines.append(f"{lead:24} (2000.0)            P               Q")
    vectors = to_icrf(np.array(orientation(conic.i, conic.node, conic.peri))).T.tolist()
    angles = {"Peri.": conic.peri, "Node": conic.node, "Incl.": conic.i}
    for start, (label, angle), (p, q) in zip(
        _sizes(orbit, conic, by_perihelion), angles.items(), vectors, strict=True
    ):
        lines.append(
            f"{start:18} {label:5}  {mpc.angle_text(angle, 9, 5)}     {p:+.8f}     {q:+.8f}"
        )
    lines += _closing_lines(orbit, conic, notes)
    return "\n".join(line.rstrip() for line in lines if line.strip()) + "\n"


def _date(jd: float, decimals: int, what: str) -> str:
    year, month, day = mpc.calendar_date(jd, decimals, what)
    return f"{year} {MONTHS[month - 1]} {day:.{decimals}f}"


def _sizes(orbit: Orbit, conic: Conic, by_perihelion: bool) -> tuple[str, str, str]:
    """How the three lines of angles start."""
    if conic.a is None:
        return "", "", "e   1.0"
    e = f"e {conic.e:11.7f}"
    if conic.a > 0 and (conic.a < _LONG_PERIOD_A or not by_perihelion):
        return f"n {mpc.daily_motion(conic.a):12.8f}", f"a {conic.a:11.7f}", e
    spread = f" +/-{orbit.sigma['a'] / conic.a**2:.7f}" if orbit.sigma else ""
    return f"z {1 / conic.a:+11.7f}", spread, e


def _closing_lines(orbit: Orbit, conic: Conic, notes: Notes) -> list[str]:
    count, rms, u = mpc.fit_figures(orbit)
    period = f"P {conic.a**1.5:6.2f}" if conic.a and 0 < conic.a < _LONG_PERIOD_A else ""
    brightness = ""
    if light := orbit.photometry:
        names = ("M(T)", "K") if light.law == "comet" else ("H", "G")
        brightness = f"{names[0]} {light.absolute:7.2f}          {names[1]} {light.slope:6.2f}"
    lines = [f"{period:18} {brightness:37}{'' if u is None else f'U {u:3}'}"]
    if count:
        residual = "" if rms is None else f", mean residual {rms:.2f}".replace(".", '".')
        lines.append(f"From {count} observations{_arc(orbit)}{residual}.")
    if (
        (nongrav := orbit.forces.nongrav)
        and nongrav.law_name == "marsden"
        and orbit.forces.model == "n-body"
    ):
        terms = zip(NONGRAV_TERMS, nongrav.values, strict=True)
        values = ", ".join(
            f"{term} = {value / NONGRAV_UNIT:+.6f}"
            for term, value in terms
            if value or term == "A1"
        )
        lines.append(f"Nongravitational parameters {values}.")
        if nongrav.delay:
            notes.not_kept(
                "a block has no place for DT, the delay of outgassing, so it is left out; JSON keeps it"
            )
    return lines


def _arc(orbit: Orbit) -> str:
    if not (orbit.residuals and orbit.residuals.n_used):
        return ""
    times = orbit.residuals.mjd_utc[orbit.residuals.used]
    return " " + "-".join(
        _date(math.floor(mjd) + MJD_ZERO, 0, "arc") for mjd in (times.min(), times.max())
    )
