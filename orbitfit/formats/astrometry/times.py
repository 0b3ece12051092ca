# FORWARD
from orbitfit.formats.astrometry.table_times import read_time_cells as read_time_cells
from orbitfit.formats.astrometry.table_times import settle_date_order as settle_date_order
from orbitfit.times.grammar import TimeStyle as TimeStyle
