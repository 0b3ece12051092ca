# FORWARD
from orbitfit.formats.astrometry.typed_tables import parquet_tables as parquet_tables
from orbitfit.formats.table.read_typed import PARQUET_SIGNATURE

SIGNATURE = PARQUET_SIGNATURE
