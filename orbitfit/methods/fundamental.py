"""The fundamental equation, of degree 8, that starts Gauss's and Laplace's methods.

Dynamics gives the distance from the observer, and the triangle of centre, observer and object gives
a second relation:

    rho = A + B / r^3                        (27.2)
    r^2 = rho^2 + 2 rho (u . R) + R^2        (27.3)

Together they give r^8 + a r^6 + b r^3 + c = 0, which is (27.4). The equations are those of Cid
Palacios, "Curso de Mecánica Celeste", sections 24 and 27.
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.methods.common import Working

# The series behind A and B are cut short, which can push two close real roots off the axis. So a
# root is tried if its imaginary part is under this share of its real part.
_NEARLY_REAL = 0.15
_NEARLY_NO_DISTANCE = 0.02  # as a share of R; such a root is the observer's own orbit


def fundamental_roots(
    A: float, B: float, observer: Floats, u: Floats, working: Working | None
) -> list[float]:
    """The values of r that are worth iterating, greatest first. `observer` is the vector R."""
    R = float(np.linalg.norm(observer))
    u_dot_R = float(observer @ u)
    a = -(A * A + 2 * A * u_dot_R + R * R)
    b = -2 * B * (A + u_dot_R)
    c = -B * B
    if not (R > 0 and np.isfinite(a + b + c)):
        return []
    # In units of R the polynomial is well scaled, about the Sun and about the Earth alike.
    roots = R * np.roots([1, 0, a / R**2, 0, 0, b / R**5, 0, 0, c / R**8])

    radii = []
    verdicts = []
    for root in sorted(roots, key=lambda root: (-root.real, -root.imag)):
        if root.real <= 0 or abs(root.imag) > _NEARLY_REAL * root.real:
            verdict = "dropped: complex" if root.imag else "dropped: r is not positive"
        else:
            r = float(root.real + root.imag)  # a nearly real pair gives a start on either side
            rho = A + B / r**3
            if rho > 0:
                radii.append(r)
                verdict = f"{'nearly real, so tried' if root.imag else 'kept'}: rho = {rho:.6g}"
            elif rho > -_NEARLY_NO_DISTANCE * R:
                verdict = f"dropped: rho = {rho:.6g}, the observer"
            else:
                verdict = f"dropped: rho = {rho:.6g}, behind the observer"
        verdicts.append((root.real, root.imag, verdict))

    if working:
        working.values("rho = A + B / r^3", A=A, B=B)
        working.values("The polynomial r^8 + a r^6 + b r^3 + c", a=a, b=b, c=c)
        working.table("Its roots", ("real part", "imaginary part", ""), verdicts)
        positive_roots = [root.real for root in roots if root.real > 0 and not root.imag]
        _show_sine_form(A, B, R, cos_psi=-u_dot_R / R, radii=positive_roots, working=working)
    return radii


def _show_sine_form(
    A: float, B: float, R: float, cos_psi: float, radii: list[float], working: Working
) -> None:
    """Show the same equation as Gauss wrote it: M sin(phi + eps) = sin^4(phi), which is (24.24).

    phi is the phase angle and psi the elongation. It comes of putting the sine rule into (27.2):

        rho = R sin(psi + phi) / sin(phi)        (24.16)
        r = R sin(psi) / sin(phi)                (24.17)
    """
    R_cos_psi = R * cos_psi
    R_sin_psi = R * math.sqrt(max(1 - cos_psi**2, 0.0))
    if not (R_sin_psi and B):
        return
    psi = math.atan2(R_sin_psi, R_cos_psi)
    # (24.22) and (24.23), which print phi for psi. N takes the sign of B, so that M is positive.
    sign = math.copysign(1, B)
    N = sign * math.hypot(R_sin_psi, R_cos_psi - A)
    eps = math.atan2(sign * R_sin_psi, sign * (R_cos_psi - A))
    M = N * R_sin_psi**3 / B  # (24.21)
    working.table(
        "N sin(eps) = R sin(psi), N cos(eps) = R cos(psi) - A, M = N (R sin(psi))^3 / B",
        ("R", "psi (deg)", "N", "eps (deg)", "M"),
        [(R, math.degrees(psi), N, math.degrees(eps), M)],
    )

    rows = []
    for r in sorted(radii, reverse=True):
        rho = A + B / r**3
        phi = math.atan2(R_sin_psi, rho - R_cos_psi)
        rows.append((math.degrees(phi), M * math.sin(phi + eps), math.sin(phi) ** 4, r))
    title = "The same roots, from M sin(phi + eps) = sin^4(phi) and r = R sin(psi) / sin(phi)"
    working.table(title, ("phi (deg)", "M sin(phi + eps)", "sin^4(phi)", "r"), rows)
