# FORWARD
from orbitfit.predict.residual_tables import along_track, by_station  # noqa: F401
