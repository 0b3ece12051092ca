"""The names of the formats that can be written. This file imports nothing heavy."""

import os
from pathlib import Path

ROW_FORMATS = ("json", "jsonl", "csv", "ecsv", "parquet")
ORBIT_FORMATS = (*ROW_FORMATS, "mpcorb", "comet", "mpec", "xephem")
PATH_FORMATS = ("oem", "spk")
OBSERVATION_FORMATS = ("obs80", "psv", "csv")
PICTURE_FORMATS = ("png", "svg", "pdf")
ELEMENT_SET_NAMES = ("keplerian", "cometary", "cartesian", "equinoctial", "hill", "delaunay")

_FORMAT_OF_SUFFIX = {
    "ndjson": "jsonl",
    "htm": "html",
    "obs": "obs80",
    "dat": "mpcorb",
    "edb": "xephem",
    "bsp": "spk",
    "txt": "table",
}


def format_named_by(name: str | os.PathLike[str]) -> str:
    """What a file's extension asks for, such as "jsonl" for orbits.jsonl.gz."""
    path = Path(name)
    if path.suffix.lower() == ".gz":
        path = Path(path.stem)
    suffix = path.suffix.lower()[1:]
    return _FORMAT_OF_SUFFIX.get(suffix, suffix)
