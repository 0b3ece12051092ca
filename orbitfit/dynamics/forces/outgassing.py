"""The non-gravitational acceleration of Marsden, Sekanina and Yeomans (1973).

It is g(r) (A1 radial + A2 transverse + A3 normal), where g is an `OutgassingLaw`. With g = 1 / r^2
it stands for radiation pressure and the Yarkovsky effect too.

For a comet that is most active DT days after perihelion, g is taken at the distance that it had DT
days earlier on its osculating orbit (Yeomans and Chodas 1989).
"""

from orbitfit.constants import GM_SUN
from orbitfit.dynamics.compiled import inner
from orbitfit.dynamics.forces.scene import Scene, Settings, from_body
from orbitfit.dynamics.kepler import distance_after
from orbitfit.dynamics.planets import SUN
from orbitfit.dynamics.vectors import Vector, combine, cross, dot, load, norm, scaled

_A1, _A2, _A3, _DT = range(4)  # their places in `Settings.terms`
NO_DERIVATIVE = -1


@inner
def outgassing(
    settings: Settings, scene: Scene, position: Vector, velocity: Vector, derivative_by: int
) -> Vector:
    """The acceleration, or its derivative by one of A1, A2, A3 and DT.

    `derivative_by` is the index of that term, or NO_DERIVATIVE for the acceleration itself.
    """
    heliocentric = from_body(scene, SUN, position)
    motion = combine(1.0, velocity, -1.0, load(scene.sun_velocity, 0))
    terms = settings.terms
    law = settings.law
    alpha, r0, m, n, k = law[0], law[1], law[2], law[3], law[4]
    r = norm(heliocentric)
    momentum = cross(heliocentric, motion)

    delayed_r = r
    delayed_r_rate = dot(heliocentric, motion) / r
    if terms[_DT] != 0:
        delayed_r, delayed_r_rate = distance_after(heliocentric, motion, -terms[_DT], GM_SUN)
    power = (delayed_r / r0) ** n
    g = alpha * (delayed_r / r0) ** -m * (1 + power) ** -k

    radial, transverse, normal = load(terms, _A1)
    if derivative_by == _DT:
        g *= (m + k * n * power / (1 + power)) * delayed_r_rate / delayed_r
    elif derivative_by >= _A1:
        radial = 1.0 if derivative_by == _A1 else 0.0
        transverse = 1.0 if derivative_by == _A2 else 0.0
        normal = 1.0 if derivative_by == _A3 else 0.0

    g_normal = scaled(g / (norm(momentum) + 1e-300), momentum)  # a straight line has no normal
    in_plane = combine(g * radial, heliocentric, transverse, cross(g_normal, heliocentric))
    return combine(1 / r, in_plane, normal, g_normal)
