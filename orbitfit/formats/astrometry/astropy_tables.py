# FORWARD
from orbitfit.formats.astrometry.typed_tables import astropy_table as astropy_table
from orbitfit.formats.astrometry.typed_tables import ecsv_table as ecsv_table
