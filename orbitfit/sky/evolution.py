"""Programs written for release 0.1.0 import these names from here."""

from orbitfit.predict.evolution import evolve
from orbitfit.predict.timetable import row_times

__all__ = ["evolve", "row_times"]
