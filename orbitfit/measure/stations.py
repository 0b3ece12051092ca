"""The astrometric error to expect of a station or a technique, in arcseconds per coordinate.

The first of these that applies gives the figure: an older or special technique; a station that is
known to do well with this star catalogue; our own measurement of the station; its published weight.
"""

from typing import NamedTuple

GAIA = "258"
OCCULTATION_SITES = ("244", "275")

# The MJDs at which the errors below change. An era is the number of these that have passed.
ERAS = (
    11368,  # 1890
    33282,  # 1950
    47892,  # 1990
    52640,  # 2003
    58119,  # 2018, since when nearly all astrometry has been reduced with Gaia's stars
)
_SINCE_1990 = 3
_SINCE_2003 = 4
SINCE_GAIA = 5


class StationErrors(NamedTuple):
    """The errors to expect of one kind of observation."""

    own: float  # of one observation
    offset: float  # shared by all of one night
    is_measured: bool = False


class _ByCatalogue(NamedTuple):
    with_gaia: float
    with_ppmxl_or_ucac4: float


def _each(sigma: float, codes: str) -> dict[str, float]:
    return dict.fromkeys(codes.split(), sigma)


# The own error and the night's offset, as scripts/measure_stations.py finds them.
_MEASURED_BEFORE_GAIA = {
    "608": (0.28, 0.69), "644": (0.19, 0.39), "691": (0.21, 0.27), "699": (0.46, 0.41),
    "703": (0.55, 0.34), "704": (0.47, 0.55), "D29": (0.29, 0.25), "E12": (0.48, 0.17),
    "F51": (0.07, 0.10), "G45": (0.27, 0.15), "G96": (0.23, 0.15), "H15": (0.43, 0.16),
    "J43": (0.23, 0.29), "J75": (0.38, 0.12), "T05": (0.37, 0.09), "T08": (0.32, 0.11),
    "W84": (0.07, 0.31), "Z22": (0.42, 0.33),
}  # fmt: skip
_MEASURED_SINCE_GAIA = {
    "703": (0.43, 0.22), "D29": (0.32, 0.18), "F51": (0.07, 0.05), "F52": (0.07, 0.04),
    "G96": (0.21, 0.07), "I41": (0.13, 0.08), "M22": (0.22, 0.12), "P07": (0.33, 0.12),
    "T05": (0.28, 0.07), "T08": (0.30, 0.07), "W68": (0.23, 0.07),
}  # fmt: skip

# Vereš et al. (2017, Icarus 296, 139), with the later stations that other orbit programs add.
_PUBLISHED = {
    **_each(0.2, "F51 F52"),
    **_each(0.3, "645 673 H01"),
    **_each(0.4, "644 J04 E10 F65 K91 K92 K93 Q63 Q64 V37 W85 W86 W87"),
    **_each(0.5, "G96 691 291 689 950 W84 568"),
    **_each(0.6, "G45 608"),
    **_each(0.75, "D29 E12"),
    **_each(0.8, "703 699 T05 T08 M22 W68"),
    **_each(1.0, "704 C51 J75"),
    **_each(2.0, "247 270"),
    **_each(60.0, "249 C49 C50"),  # the coronagraphs of SOHO and STEREO
}
_PUBLISHED_BEFORE_2003 = {"291": 0.6}
_UNLISTED = 1.0
_UNLISTED_WITHOUT_CATALOGUE = 1.5

# Where a programme code follows the station's, only that programme earned the figures.
_BY_CATALOGUE = {
    "568 2": _ByCatalogue(0.1, 0.2),
    "568 ~": _ByCatalogue(0.1, 0.2),
    "T09": _ByCatalogue(0.1, 1.0),
    "T12": _ByCatalogue(0.1, 1.0),
    "T14": _ByCatalogue(0.1, 1.0),
    "G83 2": _ByCatalogue(0.2, 0.3),
    "309 &": _ByCatalogue(0.2, 0.3),
    "Y28": _ByCatalogue(0.3, 0.3),
}

# By ADES's modes: micrometer, encoder, meridian circle, photomultiplier and occultation.
_BY_TECHNIQUE = {"MIC": 2.0, "ENC": 0.75, "MER": 0.5, "PMT": 0.2, "OCC": 0.05}
_PHOTOGRAPHIC = (10.0, 5.0, 2.5)  # before 1890, before 1950, and since
_NOT_STATED = ("", "UNK")

_OFFSET_SHARE = 0.5  # of the own error, where no offset has been measured


def station_errors(site: str, mode: str, catalog: str, program: str, era: int) -> StationErrors:
    """The errors to expect of an observation. `era` is the number of ERAS that have begun."""
    if site in OCCULTATION_SITES:
        mode = "OCC"
    own = _by_technique(mode, era) or _by_catalogue(site, catalog, program)
    if own is None:
        measured = _MEASURED_SINCE_GAIA if era >= SINCE_GAIA else _MEASURED_BEFORE_GAIA
        if site in measured:
            own, offset = measured[site]
            return StationErrors(own, offset, is_measured=True)
        own = _published(site, catalog, era)
    return StationErrors(own, _OFFSET_SHARE * own)


def _by_technique(mode: str, era: int) -> float | None:
    if mode == "PHO" or (mode in _NOT_STATED and era < _SINCE_1990):
        return _PHOTOGRAPHIC[min(era, len(_PHOTOGRAPHIC) - 1)]
    return _BY_TECHNIQUE.get(mode)


def _by_catalogue(site: str, catalog: str, program: str) -> float | None:
    sigmas = _BY_CATALOGUE.get(f"{site} {program}") or _BY_CATALOGUE.get(site)
    if sigmas and catalog.startswith("Gaia"):
        return sigmas.with_gaia
    if sigmas and catalog.startswith(("PPMXL", "UCAC4")):
        return sigmas.with_ppmxl_or_ucac4
    return None


def _published(site: str, catalog: str, era: int) -> float:
    if era < _SINCE_2003 and site in _PUBLISHED_BEFORE_2003:
        return _PUBLISHED_BEFORE_2003[site]
    if site in _PUBLISHED:
        return _PUBLISHED[site]
    return _UNLISTED_WITHOUT_CATALOGUE if catalog in _NOT_STATED else _UNLISTED
