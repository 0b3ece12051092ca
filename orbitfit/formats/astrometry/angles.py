# FORWARD
from orbitfit.formats.astrometry.measurements import DECLINATION as DECLINATION
from orbitfit.formats.astrometry.measurements import HOURS_MINUTES_SECONDS as HOURS_MINUTES_SECONDS
from orbitfit.formats.astrometry.measurements import check_position as check_position
from orbitfit.formats.astrometry.measurements import read_angles as read_angles
