# FORWARD
from orbitfit.formats.orbits.tables import has_orbit_columns as has_orbit_columns
from orbitfit.formats.orbits.tables import parquet_records as parquet_records
from orbitfit.formats.table.read_typed import is_parquet as is_parquet
