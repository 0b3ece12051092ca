# FORWARD
from orbitfit.formats.orbits.read import Selection as Selection
