# FORWARD
from orbitfit.formats.orbits.paths import encode_paths as encode_paths
