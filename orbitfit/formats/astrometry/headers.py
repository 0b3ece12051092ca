"""What a table's column holds, judged from its header in any common spelling.

A column's role is our name for what it holds, such as "ra" or "sigma_dec". A header may also state
a unit, a time scale, a zone or an equinox. The user can name columns too, with `columns`.
"""

import functools
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from orbitfit.formats.astrometry.context import ORBITS_INSTEAD, Reading, quoted
from orbitfit.formats.limits import MAX_COLUMNS
from orbitfit.times.grammar import SCALES

TIME_ROLES = frozenset(
    {"obstime", "time", "date", "jd", "mjd", "year", "month", "day", "hour", "minute", "second"}
)
NAMING_ROLES = frozenset({"number", "provisional", "trk_sub", "name", "id"})
EQUATORIAL = ("ra", "dec")
ECLIPTIC = ("ecliptic_longitude", "ecliptic_latitude")
UNSPECIFIED_FRAME = ("longitude", "latitude")
ANGLE_PAIRS = (EQUATORIAL, ECLIPTIC, UNSPECIFIED_FRAME)  # in order of preference
ANGLE_ROLES = frozenset(EQUATORIAL + ECLIPTIC + UNSPECIFIED_FRAME)

# Of several columns with one role, the first of the lowest rank is used.
CERTAIN = 0
USUAL = 1
DOUBTFUL = 2

_LONGEST_NAME = 80  # characters
_MOST_WORDS = 4  # in the spelling of a role
_HEADERS_LISTED = 12  # in a message

# Each role, with the spellings that remain once case, punctuation, units and frames are removed.
_SPELLINGS = {
    "obstime": "obstime",
    "time": """time datetime timestamp epoch t isot iso isotime isodate dateandtime timeofday
        midtime midpoint utctime uttime timeutc utc ut gmt tt tdb tai""",
    "date": "date dateobs obsdate utdate utcdate calendardate",
    "jd": """jd juliandate julianday julian jdate datejd timejd epochjd jdtime obsjd jdobs jdut
        jdutc jdtt jdtdb""",
    "mjd": """mjd modifiedjuliandate modifiedjulianday datemjd timemjd epochmjd mjdtime obsmjd
        mjdobs mjdutc mjdtt mjdtdb mjdtai midpointmjd fieldmjd expmjd""",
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
    "ecliptic_longitude": """eclipticlongitude eclipticlon eclipticlong ecllon ecllong elon lambda λ
        obseclon""",
    "ecliptic_latitude": "eclipticlatitude eclipticlat ecllat elat beta β obseclat",
    "longitude": "longitude lon long",
    "latitude": "latitude lat",
    "site": """stn site station observatory obscode observatorycode mpccode code sitecode
        stationcode mpc iaucode obs location""",
    "site_longitude": """sitelon sitelong sitelongitude obslon obslong obslongitude observerlon
        observerlongitude""",
    "site_latitude": "sitelat sitelatitude obslat obslatitude observerlat observerlatitude",
    "site_altitude": """sitealt sitealtitude siteelevation siteheight obsalt obsaltitude
        obselevation observeralt observeraltitude""",
    "number": "permid",
    "provisional": "provid",
    "trk_sub": "trksub artsat",
    "name": """object name objectname objectid objid designation desig target targetname asteroid
        comet body tracklet trackletid ssobjectid""",
    "id": "id",
    "obs_id": "obsid obssubid detectionid detid diasourceid candid",
    "sigma_ra": """rmsra sigmara rasigma raerr errra raerror errorra raunc uncra rauncertainty era
        rarms""",
    "sigma_dec": """rmsdec sigmadec decsigma decerr errdec decerror errordec decunc uncdec
        decuncertainty edec ede decrms""",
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
# The role of each of these fields of ADES is its own name.
_ADES_FIELDS = """mode notes sys ctr pos1 pos2 pos3 nucmag deprecated prectime precra precdec rastar
    decstar deltara deltadec dist pa obscenter prog rmsdist rmspa trx rcv delay rmsdelay doppler
    rmsdoppler frq com"""
_UNIT_SPELLINGS = {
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
_EQUINOX_SPELLINGS = {
    "J2000": "icrf icrs fk5 2000",
    "B1950": "fk4 1950",
    "apparent": "app apparent",
    "date": "ofdate",
}
_CERTAIN_SPELLINGS = "stn obscode observatorycode mpccode sitecode stationcode iaucode artsat"
# These have other meanings too: delta is also a distance, and epoch an orbit's.
_DOUBTFUL_SPELLINGS = "alpha delta α δ t epoch obs observatory location name"
_FILLER_WORDS = """obs observed observation measured of in the mid decimal astrometric mag iso
    sexagesimal mean cosdec exposure"""
_VIZIER_ROLES = {"DE-": "dec_sign", "DEs": "dec_seconds"}  # only in exactly these spellings
_SKIP_NAMES = ("", "skip", "-", "_")


def _by_spelling(spellings: dict[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, words in spellings.items() for word in words.split()}


_ROLE_OF = _by_spelling(_SPELLINGS) | {name: name for name in _ADES_FIELDS.split()}
_UNIT_OF = _by_spelling(_UNIT_SPELLINGS)
_EQUINOX_OF = _by_spelling(_EQUINOX_SPELLINGS)
_RANK_OF = dict.fromkeys(_CERTAIN_SPELLINGS.split(), CERTAIN)
_RANK_OF |= dict.fromkeys(_DOUBTFUL_SPELLINGS.split(), DOUBTFUL)
_FILLERS = frozenset(_FILLER_WORDS.split())

# Signs and phrases that are made into single words, in this order, before a header is cut up.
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
_ZONE = re.compile(
    r"(?<![a-z])(?:utc|ut|gmt) ?(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?",
    re.IGNORECASE,
)
_SCALE = re.compile(r"(?:^|jd|\b)(utc|ut|gmt|tt|tdt|tdb|tai)(?:\b|time|date)")
_WORD = re.compile(r"[^\W\d_]+\d?(?!\d)|[^\W\d_]+|\d+")
_CAMEL_CASE_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=RA)(?=[dh]\b|deg)|(?<=DE)(?=d\b|deg)")
_ANGLE_AND_UNIT = re.compile(r"(ra|dec?)(deg|rad|hours|h|d|hms|dms)")


@dataclass(frozen=True, slots=True)
class Column:
    """What is known about a column, apart from its cells."""

    header: str
    role: str | None = None  # None for a column that is not used
    unit: str | None = None
    scale: str | None = None
    offset_hours: float = 0.0  # of the time zone, east of Greenwich
    equinox: str | None = None
    is_binary: bool = False  # stored as numbers, so its digits say nothing about rounding
    rank: int = USUAL


# One header


@functools.lru_cache(maxsize=4096)
def interpret(header: str) -> Column:
    """The column under a header.

    Every word of it must be understood, so "RA rate" and "Time (local)" have no role.
    """
    if len(header) > _LONGEST_NAME:
        return Column(header)
    text = unicodedata.normalize("NFC", header).strip(" \t\xa0#").replace("−", "-")
    offset_hours = _zone_hours(text)
    text = _ZONE.sub(" utc ", text)
    if text in _VIZIER_ROLES:
        return Column(header, _VIZIER_ROLES[text])
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)

    for spaced in (text, _CAMEL_CASE_BREAK.sub(" ", text)):
        column = _column_from_words(header, _WORD.findall(spaced.lower()), offset_hours)
        if column:
            return column
    glued = _ANGLE_AND_UNIT.fullmatch(text.lower())
    if glued:
        return _column_from_words(header, list(glued.groups()), 0.0) or Column(header)
    return Column(header)


def _zone_hours(header: str) -> float:
    """The offset in a header such as "Time (UTC+5:30)"; 0 if it has none."""
    zone = _ZONE.search(header)
    if not zone:
        return 0.0
    hours = int(zone["hours"]) + int(zone["minutes"] or 0) / 60
    return -hours if zone["sign"] == "-" else hours


def _column_from_words(header: str, words: list[str], offset_hours: float) -> Column | None:
    """The column whose role is spelled by some of the words, if the rest only qualify that role."""
    # "UT date" is a date, so a run of words that is only a time scale is tried last.
    runs = sorted(_runs_of(words), key=lambda run: run[0] in SCALES or run[0] == "obs")
    for spelling, other_words in runs:
        role = _ROLE_OF.get(spelling)
        qualifiers = [word for word in other_words if word not in _FILLERS]
        if role is None or not all(_qualifies(word, role) for word in qualifiers):
            continue
        unit = _first_meaning(qualifiers, _UNIT_OF)
        scale = None
        if role in TIME_ROLES:
            named_scale = _SCALE.search(" ".join(words))
            scale = named_scale[1] if named_scale else None
            if "hms" in qualifiers:  # a clock's reading, and not decimal hours
                unit = None
        return Column(
            header,
            role,
            unit=unit,
            scale=scale,
            offset_hours=offset_hours,
            equinox=_first_meaning(qualifiers, _EQUINOX_OF),
            rank=_RANK_OF.get(spelling, USUAL),
        )
    return None


def _runs_of(words: list[str]) -> Iterator[tuple[str, list[str]]]:
    """Each run of neighbouring words, joined, with the words outside it. The longest come first."""
    for size in range(min(_MOST_WORDS, len(words)), 0, -1):
        for start in range(len(words) - size + 1):
            end = start + size
            yield "".join(words[start:end]), words[:start] + words[end:]


def _first_meaning(words: list[str], meanings: dict[str, str]) -> str | None:
    return next((meanings[word] for word in words if word in meanings), None)


def _qualifies(word: str, role: str) -> bool:
    """Whether a word is a unit, a scale or an equinox that a column of this role can have."""
    unit = _UNIT_OF.get(word)
    if role in TIME_ROLES:
        return word in SCALES or word == "yyyy" or unit in ("hours", "days")
    if role == "zone":
        return unit == "hours"
    if role in ANGLE_ROLES:
        return word in _EQUINOX_OF or unit in ("degrees", "hours", "radians")
    return word in _EQUINOX_OF or unit is not None


def is_unit(cell: str) -> bool:
    """Whether a cell could be part of a row of units under the header."""
    if not cell.strip(" -"):
        return True
    return any(interpret(f"{name} ({cell})").role for name in ("ra", "time", "sigma"))


def is_skip_name(name: str) -> bool:
    """Whether a name asks for its column to be passed over."""
    return name.strip().lower() in _SKIP_NAMES


# A table's columns together


def missing_roles(columns: Iterable[Column], times_only: bool) -> list[str]:
    """What a table lacks to be usable, in words."""
    roles = {column.role for column in columns}
    missing = []
    has_whole_time = bool(roles & {"obstime", "time", "date", "jd", "mjd"})
    if not (has_whole_time or roles >= {"year", "month", "day"}):
        missing.append("the time")
    if not times_only and not _has_measurement(roles):
        if "ra" not in roles:
            missing.append("right ascension")
        if "dec" not in roles:
            missing.append("declination")
    return missing


def _has_measurement(roles: set[str | None]) -> bool:
    """Whether there are columns for a position, an occultation, radar or an offset."""
    # Beside orbital elements, a longitude is not that of an observation.
    pairs = (EQUATORIAL,) if "element" in roles else ANGLE_PAIRS
    if any(roles.issuperset(pair) for pair in pairs):
        return True
    return roles >= {"rastar", "decstar"} or "trx" in roles or "obscenter" in roles


def require_columns(columns: Iterable[Column], reading: Reading, line: int | None = None) -> None:
    """Refuse a table that lacks a time or a position."""
    columns = list(columns)
    missing = missing_roles(columns, reading.times_only)
    if not missing:
        return
    if any(column.header == "epoch_jd_tdb" for column in columns):
        raise reading.error(ORBITS_INSTEAD)
    found = ", ".join(quoted(column.header) for column in columns[:_HEADERS_LISTED])
    if len(columns) > _HEADERS_LISTED:
        found += ", ..."
    raise reading.error(
        f"no column for {' or '.join(missing)} among {found or 'none'}; "
        "use headers such as time, ra and dec, or name the columns in order with `columns`",
        line,
    )


def require_few_columns(count: int, reading: Reading, line: int | None = None) -> None:
    """Refuse a table with more columns than any real one has."""
    if count > MAX_COLUMNS:
        raise reading.error(f"the table is over the limit of {MAX_COLUMNS:,} columns", line)


# Columns that the user names


def user_columns(reading: Reading) -> tuple[Column, ...]:
    """The columns that the option `columns` names."""
    columns = []
    for name in reading.options.columns:
        column = Column(name) if is_skip_name(name) else interpret(name)
        if column.role is None and not is_skip_name(name):
            raise reading.error(
                f"`columns`: unknown name {quoted(name)}; use time, date, jd, mjd, year, month, "
                "day, hour, minute, second, ra, dec, object, site, mag, band, sigma_ra, sigma_dec "
                "or skip"
            )
        columns.append(column)
    missing = missing_roles(columns, reading.times_only)
    if missing:
        raise reading.error(
            f"`columns` names no column for {' or '.join(missing)}; "
            "an example is `columns=jd,ra,dec`"
        )
    return tuple(columns)


def qualified_by_header(named: Column, header: str) -> Column:
    """A column that the user has named, with any scale, zone, unit or equinox in its own header."""
    if named.role is None:
        return named
    is_only_a_unit = header.strip("[]() ") in _UNIT_OF  # "rad" is not "RAd"
    own = Column(header) if is_only_a_unit else interpret(header)
    if own.role != named.role and not {own.role, named.role} <= TIME_ROLES:
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=JD)(?=[A-Z])", " ", header[:_LONGEST_NAME])
        # A lone letter is too often something other than a unit.
        words = [word for word in _WORD.findall(spaced.lower()) if len(word) > 1]
        qualifiers = [word for word in words if _qualifies(word, named.role)]
        own = interpret(f"{named.header} ({' '.join(qualifiers)})")
    if own.role is None:
        return named
    return replace(
        named,
        unit=named.unit or own.unit,
        scale=named.scale or own.scale,
        offset_hours=named.offset_hours if named.scale else own.offset_hours,
        equinox=named.equinox or own.equinox,
    )


def columns_under(headers: Iterable[str], reading: Reading) -> list[Column]:
    """The columns under these headers. The leading ones take any names that the user gives."""
    columns = [interpret(header) for header in headers]
    require_few_columns(len(columns), reading)
    if not reading.options.columns:
        return columns
    named = user_columns(reading)
    named_roles = [column.role for column in named if column.role]
    if len(named) > len(columns) or len(set(named_roles)) < len(named_roles):
        raise reading.error(
            f"`columns` must give different names to at most the table's {len(columns)} columns"
        )
    for index, column in enumerate(columns):
        if index < len(named):
            columns[index] = qualified_by_header(named[index], column.header)
        elif column.role in named_roles:
            columns[index] = Column(column.header)
    return columns
