# FORWARD
from orbitfit.report.pictures.track import search_area_at as region_at  # noqa: F401
