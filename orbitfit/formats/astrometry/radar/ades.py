# FORWARD
from orbitfit.formats.astrometry.radar_records import split_off_radar as split_off_radar
