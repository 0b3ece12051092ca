# FORWARD
from orbitfit.formats.astrometry.measurements import read_magnitudes as read_magnitudes
