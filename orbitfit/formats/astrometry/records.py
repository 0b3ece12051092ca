# FORWARD
from orbitfit.formats.astrometry.table import table_of_records as table_of_records
