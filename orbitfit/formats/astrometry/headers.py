"""What a table's column holds, judged from its header in any common spelling."""

import functools
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace

from orbitfit.formats.astrometry.times import SCALES

# Each role, with the spellings that remain once case, punctuation, units and frames are taken away.
_SPELLINGS = {
    "obstime": "obstime",
    "time": """time datetime timestamp epoch t isot iso isotime isodate dateandtime timeofday midtime midpoint
               utctime uttime timeutc utc ut gmt tt tdb tai""",
    "date": "date dateobs obsdate utdate utcdate calendardate",
    "jd": "jd juliandate julianday julian jdate datejd timejd epochjd jdtime obsjd jdobs jdut jdutc jdtt jdtdb",
    "mjd": """mjd modifiedjuliandate modifiedjulianday datemjd timemjd epochmjd mjdtime obsmjd mjdobs mjdutc mjdtt
              mjdtdb mjdtai midpointmjd fieldmjd expmjd""",
    "year": "year yr yyyy",
    "month": "month mon mo",
    "day": "day dy decimalday",
    "hour": "hour hours hr hh",
    "minute": "minute minutes min",
    "second": "second seconds sec ss",
    "scale": "scale timescale timesystem timesys",
    "zone": "tz timezone utcoffset utoffset",
    "equinox": "equinox",
    "ra": "ra rightascension alpha α raj obsra raobs",
    "dec": "dec de decl declination delta δ dej decj obsdec decobs",
    "ra_minutes": "ram ramin raminute raminutes ramm",
    "ra_seconds": "ras rasec rasecond raseconds rass",
    "dec_sign": "decsign design sign",
    "dec_minutes": "decm dem decmin decminute decminutes decmm decarcmin",
    "dec_seconds": "decs decsec decsecond decseconds decss decarcsec",
    "ecliptic_longitude": "eclipticlongitude eclipticlon eclipticlong ecllon ecllong elon lambda λ obseclon",
    "ecliptic_latitude": "eclipticlatitude eclipticlat ecllat elat beta β obseclat",
    "longitude": "longitude lon long",
    "latitude": "latitude lat",
    "site": """stn site station observatory obscode observatorycode mpccode code sitecode stationcode mpc iaucode obs
               location""",
    "site_longitude": "sitelon sitelong sitelongitude obslon obslong obslongitude observerlon observerlongitude",
    "site_latitude": "sitelat sitelatitude obslat obslatitude observerlat observerlatitude",
    "site_altitude": """sitealt sitealtitude siteelevation siteheight obsalt obsaltitude obselevation observeralt
                        observeraltitude""",
    "number": "permid",
    "provisional": "provid",
    "trk_sub": "trksub artsat",
    "name": """object name objectname objectid objid designation desig target targetname asteroid comet body tracklet
               trackletid ssobjectid""",
    "id": "id",
    "obs_id": "obsid obssubid detectionid detid diasourceid candid",
    "sigma_ra": "rmsra sigmara rasigma raerr errra raerror errorra raunc uncra rauncertainty era rarms",
    "sigma_dec": """rmsdec sigmadec decsigma decerr errdec decerror errordec decunc uncdec decuncertainty edec ede
                    decrms""",
    "sigma": "sigma poserr positionerror uncertainty",
    "correlation": "rmscorr correlation corr radeccorr",
    "sigma_time": "rmstime sigmatime timesigma timeerr timeerror",
    "systematic_time": "unctime",
    "magnitude": "mag magn magnitude",
    "band": "band filter passband",
    "catalog": "astcat catalog catalogue",
    "discovery": "disc",
    "element": "node peri vx",  # marks a table of orbits
}
_ADES_ONLY = """mode notes sys ctr pos1 pos2 pos3 nucmag deprecated prectime precra precdec rastar decstar deltara
                deltadec dist pa obscenter prog rmsdist rmspa trx rcv delay rmsdelay doppler rmsdoppler frq com"""
_ROLES = {
    spelling: role for role, spellings in _SPELLINGS.items() for spelling in spellings.split()
}
_EXACT = {"DE-": "dec_sign", "DEs": "dec_seconds"}  # as catalogues spell them
_ROLES |= {name: name for name in _ADES_ONLY.split()}

# Some spellings leave no doubt, and some have other meanings too: delta is also a distance, and epoch an orbit's.
_RANKS = dict.fromkeys(
    ("stn", "obscode", "observatorycode", "mpccode", "sitecode", "stationcode", "iaucode"), 0
)
_RANKS |= dict.fromkeys(
    ("alpha", "delta", "α", "δ", "t", "epoch", "obs", "observatory", "location", "name"), 2
)
_RANKS["artsat"] = 0

TIME_ROLES = frozenset(
    {"obstime", "time", "date", "jd", "mjd", "year", "month", "day", "hour", "minute", "second"}
)
NAMING_ROLES = frozenset({"number", "provisional", "trk_sub", "name", "id"})
ANGLE_PAIRS = (
    ("ra", "dec"),
    ("ecliptic_longitude", "ecliptic_latitude"),
    ("longitude", "latitude"),
)
ANGLE_ROLES = frozenset(role for pair in ANGLE_PAIRS for role in pair)

_UNITS = {
    "degrees": "deg degs degree degrees d dd dms ddmmss",
    "hours": "h hh hr hrs hour hours hms hhmmss hourangle",
    "radians": "rad radian radians",
    "arcsec": "arcsec arcsecs arcsecond arcseconds as asec",
    "mas": "mas milliarcsec",
    "arcmin": "arcmin",
    "seconds": "s sec seconds",
    "metres": "m metres meters",
    "km": "km",
    "days": "day days",
}
_UNIT_WORDS = {word: unit for unit, words in _UNITS.items() for word in words.split()}
_EQUINOX_WORDS = dict.fromkeys(("icrf", "icrs", "fk5", "2000"), "J2000") | {
    "fk4": "B1950",
    "1950": "B1950",
}
_EQUINOX_WORDS |= dict.fromkeys(("app", "apparent"), "apparent") | {"ofdate": "date"}
_FILLER = frozenset(
    {
        "obs",
        "observed",
        "observation",
        "measured",
        "of",
        "in",
        "the",
        "mid",
        "decimal",
        "astrometric",
        "mag",
        "iso",
    }
    | {"sexagesimal", "mean", "cosdec", "exposure"}
)
_SKIP_NAMES = ("", "skip", "-", "_")

_REWRITES = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in (
        (r"^r\.? ?a\.?(?![a-z])", "ra "),
        (r"\(?y{4}[-/ ]?m{2,3}[-/ ]?dd[\w:. ]*\)?", " yyyy "),
        (r"\bhh?[: ]+mm?([: ]+ss?)?(\.[sm]+)?\b", " hms "),
        (r"\bs?dd?[: ]+mm?([: ]+ss?)?(\.[sm]+)?\b|°\s*['′]\s*[\"″]", " dms "),
        (r"of[-_ ]date", " ofdate "),
        (r"\*?cos[ (_]*(dec|δ)\)?", " cosdec "),
        (r"°", " deg "),
        (r"[\"″]|''", " arcsec "),
        (r"[bj]?(2000|1950)(\.0)?", r" \1 "),
        (r"σ", " sigma "),
    )
]
_ZONE = re.compile(r"(?<![a-z])(?:utc|ut|gmt) ?([+-])(\d\d?)(?::?(\d\d))?", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d_]+\d?(?!\d)|[^\W\d_]+|\d+")


@dataclass(frozen=True, slots=True)
class Column:
    header: str
    role: str | None = None  # None for a column that is not used
    unit: str | None = None
    scale: str | None = None
    offset_hours: float = 0.0
    equinox: str | None = None
    is_binary: bool = (
        False  # the text was made from binary numbers, so its digits say nothing about rounding
    )
    rank: int = 1  # of several columns with one role, the first of the lowest rank is used


@functools.lru_cache(maxsize=4096)
def interpret(header: str) -> Column:
    """A header counts only if every word of it is understood: "RA rate" and "Time (local)" have no role."""
    if len(header) > 80:
        return Column(header)
    text, offset_hours = (
        unicodedata.normalize("NFC", header).strip(" \t\xa0#").replace("−", "-"),
        0.0,
    )
    if zone := _ZONE.search(text):
        offset_hours = (int(zone[2]) + int(zone[3] or 0) / 60) * (-1 if zone[1] == "-" else 1)
        text = _ZONE.sub(" utc ", text)
    if text in _EXACT:
        return Column(header, _EXACT[text])
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    for spaced in (
        text,
        re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=RA)(?=[dh]\b|deg)|(?<=DE)(?=d\b|deg)", " ", text),
    ):
        if column := _from_words(header, _WORD.findall(spaced.lower()), offset_hours):
            return column
    glued = re.fullmatch(r"(ra|dec?)(deg|rad|hours|h|d|hms|dms)", text.lower())
    return (glued and _from_words(header, list(glued.groups()), 0.0)) or Column(header)


def _from_words(header: str, words: list[str], offset_hours: float) -> Column | None:
    """The role spelled by the longest run of words, if the words on either side of it only qualify it."""
    runs = (
        (start, start + size)
        for size in range(min(4, len(words)), 0, -1)
        for start in range(len(words) - size + 1)
    )
    # "UT date" is a date, so a run that is only a time scale comes last.
    for start, end in sorted(
        runs, key=lambda run: "".join(words[run[0] : run[1]]) in (*SCALES, "obs")
    ):
        role = _ROLES.get("".join(words[start:end]))
        others = [word for word in words[:start] + words[end:] if word not in _FILLER]
        if role is None or not all(_qualifies(word, role) for word in others):
            continue
        unit = next((_UNIT_WORDS[word] for word in others if word in _UNIT_WORDS), None)
        equinox = next((_EQUINOX_WORDS[word] for word in others if word in _EQUINOX_WORDS), None)
        scale = None
        if role in TIME_ROLES:
            named = re.search(
                r"(?:^|jd|\b)(utc|ut|gmt|tt|tdt|tdb|tai)(?:\b|time|date)", " ".join(words)
            )
            scale, unit = named and named[1], None if "hms" in others else unit
        rank = _RANKS.get("".join(words[start:end]), 1)
        return Column(header, role, unit, scale, offset_hours, equinox, rank=rank)
    return None


def _qualifies(word: str, role: str) -> bool:
    if role in TIME_ROLES:
        return word in SCALES or word == "yyyy" or _UNIT_WORDS.get(word) in ("hours", "days")
    if role == "zone":
        return _UNIT_WORDS.get(word) == "hours"
    if role in ANGLE_ROLES:
        return word in _EQUINOX_WORDS or _UNIT_WORDS.get(word) in ("degrees", "hours", "radians")
    return word in _UNIT_WORDS or word in _EQUINOX_WORDS


def as_headed(named: Column, header: str) -> Column:
    """A column that the user has named, with the scale, zone, unit or equinox that only its own header states."""
    own = (
        Column(header) if header.strip("[]() ") in _UNIT_WORDS else interpret(header)
    )  # "rad" is not "RAd"
    if own.role != named.role and not {own.role, named.role} <= TIME_ROLES:
        words = _WORD.findall(
            re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=JD)(?=[A-Z])", " ", header[:80]).lower()
        )
        # A lone letter is too often something else.
        stated = [
            word for word in words if len(word) > 1 and named.role and _qualifies(word, named.role)
        ]
        own = interpret(f"{named.header} ({' '.join(stated)})")
    if named.role is None or own.role is None:
        return named
    return replace(
        named,
        unit=named.unit or own.unit,
        scale=named.scale or own.scale,
        offset_hours=named.offset_hours if named.scale else own.offset_hours,
        equinox=named.equinox or own.equinox,
    )


def is_unit(cell: str) -> bool:
    """Whether a cell could be part of a row of units under the header."""
    return not cell.strip(" -") or any(
        interpret(f"{name} ({cell})").role for name in ("ra", "time", "sigma")
    )


def is_skip_name(name: str) -> bool:
    return name.strip().lower() in _SKIP_NAMES


def missing_roles(columns: Iterable[Column], times_only: bool) -> list[str]:
    """What a table lacks to be usable, in words."""
    roles = {column.role for column in columns}
    has_time = roles & {"obstime", "time", "date", "jd", "mjd"} or roles >= {"year", "month", "day"}
    missing = [] if has_time else ["the time"]
    others = ({"rastar", "decstar"}, {"trx"}, {"obscenter"})
    pairs = ANGLE_PAIRS[:1] if "element" in roles else ANGLE_PAIRS
    if not times_only and not any(roles >= set(needed) for needed in (*pairs, *others)):
        missing += [
            name
            for role, name in (("ra", "right ascension"), ("dec", "declination"))
            if role not in roles
        ]
    return missing
