"""The equation of degree 8 that starts Gauss's and Laplace's methods.

Dynamics gives the distance from the observer as rho = A + B / r^3, and the triangle of centre, observer and object
gives r^2 = rho^2 + 2 rho (u . R) + R^2. Together: r^8 + a r^6 + b r^3 + c = 0.
"""

import math

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.methods.common import Working


def first_distances(
    A: float, B: float, observer: Floats, direction: Floats, working: Working | None
) -> list[tuple[float, float]]:
    """(r, rho) for every root that is worth iterating."""
    along, size = float(observer @ direction), float(np.linalg.norm(observer))
    a, b, c = -(A * A + 2 * A * along + size * size), -2 * B * (A + along), -B * B
    if not (size > 0 and np.isfinite(a + b + c)):
        return []
    # In units of the observer's own distance, the same polynomial is well scaled about the Sun and about the Earth.
    roots = size * np.roots([1, 0, a / size**2, 0, 0, b / size**5, 0, 0, c / size**8])
    starts, verdicts = [], []
    for root in sorted(roots, key=lambda root: (-root.real, -root.imag)):
        # The series behind A and B are cut short, which can push two close real roots off the axis.
        r = float(root.real + root.imag)
        rho = A + B / r**3 if r > 0 else 0.0
        if root.real <= 0 or abs(root.imag) > 0.15 * root.real:
            verdict = "dropped: " + ("complex" if root.imag else "r is not positive")
        elif rho <= 0:
            verdict = f"dropped: rho = {rho:.6g}, " + (
                "the observer" if rho > -0.02 * size else "behind the observer"
            )
        else:
            verdict = f"{'nearly real, so tried' if root.imag else 'kept'}: rho = {rho:.6g}"
            starts.append((r, rho))
        verdicts.append((root.real, root.imag, verdict))
    if working:
        working.values("rho = A + B / r^3", A=A, B=B)
        working.values("The polynomial r^8 + a r^6 + b r^3 + c", a=a, b=b, c=c)
        working.table("Its roots", ("real part", "imaginary part", ""), verdicts)
        _show_sine_form(
            A,
            B,
            size,
            -along / size,
            [root.real for root in roots if root.real > 0 == root.imag],
            working,
        )
    return starts


def _show_sine_form(
    A: float, B: float, R: float, cos_psi: float, radii: list[float], working: Working
) -> None:
    """The same equation as Gauss wrote it, in the angle phi at the object; psi is the elongation.

    The sine rule gives r = R sin(psi) / sin(phi) and rho = R sin(psi + phi) / sin(phi). Put them in rho = A + B / r^3.
    """
    height = R * math.sqrt(max(1 - cos_psi**2, 0.0))
    if not (height and B):
        return
    sign = math.copysign(1, B)  # N takes it, so that M is positive
    N, eps = (
        sign * math.hypot(height, R * cos_psi - A),
        math.atan2(sign * height, sign * (R * cos_psi - A)),
    )
    M, psi = N * height**3 / B, math.atan2(height, R * cos_psi)
    title = "N sin(eps) = R sin(psi), N cos(eps) = R cos(psi) - A, M = N (R sin(psi))^3 / B"
    working.values(
        title,
        R=R,
        **{"psi (deg)": math.degrees(psi), "N": N, "eps (deg)": math.degrees(eps), "M": M},
    )
    rows = []
    for r in sorted(radii, reverse=True):
        phi = math.atan2(height, A + B / r**3 - R * cos_psi)
        rows.append((math.degrees(phi), M * math.sin(phi + eps), math.sin(phi) ** 4, r))
    title = "The same roots, from M sin(phi + eps) = sin^4(phi) and r = R sin(psi) / sin(phi)"
    working.table(title, ("phi (deg)", "M sin(phi + eps)", "sin^4(phi)", "r"), rows)
