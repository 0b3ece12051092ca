"""The astrometric error to expect of a station or a technique, in arcseconds per coordinate."""

from typing import NamedTuple


class StationErrors(NamedTuple):
    own: float  # of one observation
    offset: float  # shared by all of one night
    is_measured: bool = False


def _each(sigma: float, codes: str) -> dict[str, float]:
    return dict.fromkeys(codes.split(), sigma)


# The dates at which the errors below change, as MJDs: 1890, 1950, 1990, 2003, and 2018, since when nearly all
# astrometry has been reduced with Gaia's stars.
ERAS = (11368, 33282, 47892, 52640, 58119)
_SINCE_1990, _SINCE_2003, SINCE_GAIA = range(3, 6)

# (own, offset) before Gaia and since, as scripts/measure_stations.py finds them.
_MEASURED: tuple[dict[str, tuple[float, float]], ...] = (
    {
        "608": (0.28, 0.69), "644": (0.19, 0.39), "691": (0.21, 0.27), "699": (0.46, 0.41), "703": (0.55, 0.34),
        "704": (0.47, 0.55), "D29": (0.29, 0.25), "E12": (0.48, 0.17), "F51": (0.07, 0.10), "G45": (0.27, 0.15),
        "G96": (0.23, 0.15), "H15": (0.43, 0.16), "J43": (0.23, 0.29), "J75": (0.38, 0.12), "T05": (0.37, 0.09),
        "T08": (0.32, 0.11), "W84": (0.07, 0.31), "Z22": (0.42, 0.33),
    },
    {
        "703": (0.43, 0.22), "D29": (0.32, 0.18), "F51": (0.07, 0.05), "F52": (0.07, 0.04), "G96": (0.21, 0.07),
        "I41": (0.13, 0.08), "M22": (0.22, 0.12), "P07": (0.33, 0.12), "T05": (0.28, 0.07), "T08": (0.30, 0.07),
        "W68": (0.23, 0.07),
    },
)  # fmt: skip

# Vereš et al. (2017, Icarus 296, 139), with the later stations that other orbit programs have added to it.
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
_EARLIER = {"291": (_SINCE_2003, 0.6)}  # until this era
# With Gaia's stars, and with PPMXL or UCAC4. Where a programme code is given, only that programme earned the figure.
_BY_CATALOGUE = {
    **dict.fromkeys(("568 2", "568 ~"), (0.1, 0.2)),
    **dict.fromkeys(("T09", "T12", "T14"), (0.1, 1.0)),
    **dict.fromkeys(("G83 2", "309 &"), (0.2, 0.3)),
    "Y28": (0.3, 0.3),
}
_BY_TECHNIQUE = {"MIC": 2.0, "ENC": 0.75, "MER": 0.5, "PMT": 0.2, "OCC": 0.05}
_PHOTOGRAPHIC = (10.0, 5.0, 2.5)  # by era
_UNLISTED, _UNLISTED_WITHOUT_CATALOGUE = 1.0, 1.5
_OFFSET_SHARE = 0.5  # of the own error, where no offset has been measured

OCCULTATION_SITES = ("244", "275")
GAIA = "258"


def station_errors(site: str, mode: str, catalog: str, program: str, era: int) -> StationErrors:
    """`era` is the number of ERAS that have begun."""
    if own := _by_technique("OCC" if site in OCCULTATION_SITES else mode, era) or _by_catalogue(
        site, catalog, program
    ):
        return StationErrors(own, _OFFSET_SHARE * own)
    if measured := _MEASURED[era >= SINCE_GAIA].get(site):
        return StationErrors(*measured, is_measured=True)
    until, earlier = _EARLIER.get(site, (0, 0.0))
    unlisted = _UNLISTED_WITHOUT_CATALOGUE if catalog in ("", "UNK") else _UNLISTED
    own = earlier if era < until else _PUBLISHED.get(site, unlisted)
    return StationErrors(own, _OFFSET_SHARE * own)


def _by_technique(mode: str, era: int) -> float | None:
    if mode == "PHO" or (mode in ("", "UNK") and era < _SINCE_1990):
        return _PHOTOGRAPHIC[min(era, len(_PHOTOGRAPHIC) - 1)]
    return _BY_TECHNIQUE.get(mode)


def _by_catalogue(site: str, catalog: str, program: str) -> float | None:
    sigmas = _BY_CATALOGUE.get(f"{site} {program}") or _BY_CATALOGUE.get(site)
    if sigmas and catalog.startswith(("Gaia", "PPMXL", "UCAC4")):
        return sigmas[not catalog.startswith("Gaia")]
    return None
