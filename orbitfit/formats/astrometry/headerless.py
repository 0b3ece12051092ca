# FORWARD
from orbitfit.formats.astrometry.table_layout import evident_layout as evident_layout
