"""The values that options may take, and their defaults. This file imports nothing heavy."""

from orbitfit.fit.options import NONGRAV_LAWS, REFINEMENTS, USUAL_SAMPLES, FitOptions
from orbitfit.formats.astrometry.options import DATE_ORDERS, RA_UNITS
from orbitfit.formats.limits import FETCH_SECONDS
from orbitfit.formats.names import (
    ELEMENT_SET_NAMES,
    OBSERVATION_FORMATS,
    ORBIT_FORMATS,
    PATH_FORMATS,
    ROW_FORMATS,
    format_named_by,
)
from orbitfit.kinds import CENTERS, MODELS, TIME_SCALES
from orbitfit.methods.names import METHODS

FIT_SECONDS = FitOptions.time_limit
MAX_CHANCE = 0.05  # the highest false-link probability that is kept
FEW_OBJECTS = 3  # so many get their full reports without asking

# What each command can write. "table" is the report as text.
DETERMINE_FORMATS = ("table", *ORBIT_FORMATS, "html")
LINK_FORMATS = ("table", *ORBIT_FORMATS)
RESULT_FORMATS = ("table", *ROW_FORMATS)
CONVERT_FORMATS = tuple(
    dict.fromkeys(("table", *ORBIT_FORMATS, "html", *PATH_FORMATS, *OBSERVATION_FORMATS))
)

__all__ = [
    "CENTERS",
    "CONVERT_FORMATS",
    "DATE_ORDERS",
    "DETERMINE_FORMATS",
    "ELEMENT_SET_NAMES",
    "FETCH_SECONDS",
    "FEW_OBJECTS",
    "FIT_SECONDS",
    "LINK_FORMATS",
    "MAX_CHANCE",
    "METHODS",
    "MODELS",
    "NONGRAV_LAWS",
    "OBSERVATION_FORMATS",
    "ORBIT_FORMATS",
    "RA_UNITS",
    "REFINEMENTS",
    "RESULT_FORMATS",
    "TIME_SCALES",
    "USUAL_SAMPLES",
    "format_named_by",
]
