"""Non-gravitational acceleration: g(r) (A1 radial + A2 transverse + A3 normal), after Marsden et al. (1973).

With g = 1 / r^2 it stands for radiation pressure and the Yarkovsky effect too. A comet that is most active DT days
after perihelion has g taken at the distance that it had DT days earlier (Yeomans and Chodas 1989), on its osculating
orbit.
"""

from orbitfit.constants import GM_SUN
from orbitfit.dynamics.compiled import inner
from orbitfit.dynamics.forces.scene import Scene, Settings, from_body
from orbitfit.dynamics.kepler import distance_after
from orbitfit.dynamics.planets import SUN
from orbitfit.dynamics.vectors import Vector, combine, cross, dot, load, norm, scaled


@inner
def outgassing(
    settings: Settings, scene: Scene, position: Vector, velocity: Vector, by: int
) -> Vector:
    """The acceleration if `by` is negative, and else its derivative by that one of A1, A2, A3 and DT."""
    solar, motion = (
        from_body(scene, SUN, position),
        combine(1.0, velocity, -1.0, load(scene.sun_velocity, 0)),
    )
    terms, law = settings.terms, settings.law
    alpha, r0, m, n, k = law[0], law[1], law[2], law[3], law[4]
    r, pole = norm(solar), cross(solar, motion)
    then, recession = r, dot(solar, motion) / r
    if terms[3] != 0:
        then, recession = distance_after(solar, motion, -terms[3], GM_SUN)
    power = (then / r0) ** n
    g = alpha * (then / r0) ** -m * (1 + power) ** -k
    radial, transverse, normal = load(terms, 0)
    if by == 3:
        g *= (m + k * n * power / (1 + power)) * recession / then
    elif by >= 0:
        radial, transverse, normal = 1.0 * (by == 0), 1.0 * (by == 1), 1.0 * (by == 2)
    up = scaled(g / (norm(pole) + 1e-300), pole)
    return combine(1 / r, combine(g * radial, solar, transverse, cross(up, solar)), normal, up)
