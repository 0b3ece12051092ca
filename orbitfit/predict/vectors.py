# FORWARD
from orbitfit.predict.forecast import Spacecraft  # noqa: F401
