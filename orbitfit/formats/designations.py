"""The Minor Planet Center's packed designations: numbers, provisional names, comets and natural satellites."""

import re
import string
from collections.abc import Callable

BASE_62 = string.digits + string.ascii_uppercase + string.ascii_lowercase
_LETTERS = string.ascii_uppercase.replace("I", "")
_FIRST_TILDE_NUMBER = 620_000
_FIRST_EXTENDED_CYCLE = 620
_FIRST_MODERN_YEAR = 1925  # earlier designations are printed with A for the year's first digit
_PLANETS = {"M": "Mars", "J": "Jupiter", "S": "Saturn", "U": "Uranus", "N": "Neptune"}
_ROMAN = {"M": 1000, "CM": 900, "D": 500, "CD": 400, "C": 100, "XC": 90, "L": 50, "XL": 40}
_ROMAN |= {"X": 10, "IX": 9, "V": 5, "IV": 4, "I": 1}

_TITLE_ENDINGS = re.compile(
    r"\s*(?:\(.*|=.*)|(?<=\d[PDI])/.*|(?<=[PD]-[A-Z])/.*|(?<=[PD]-[A-Z]{2})/.*"
)

_Rules = list[tuple[re.Pattern[str], Callable[..., str | None]]]


def unpack(packed: str) -> str:
    """The readable form of a packed designation: "K14A00A" is "2014 AA". Any other text comes back stripped."""
    return unpack_number(packed) or unpack_provisional(packed) or packed.strip()


def pack(name: str) -> str | None:
    """The packed form of a designation, or None if `name` is not one.

    Numbers take 5 characters, provisional designations 7 (8 with a comet's type), fragments of numbered comets 12.
    """
    packed = _apply(_PACKERS, name)
    return (
        packed
        if packed and unpack(packed) in (name.strip(), _with_old_year(name.strip()))
        else None
    )


def unpack_number(packed: str) -> str | None:
    """The permanent designation that `packed` stands for, if it stands for one."""
    return _apply(_NUMBER_UNPACKERS, packed)


def unpack_provisional(packed: str) -> str | None:
    """The provisional designation that `packed` stands for, if it stands for one."""
    return _apply(_PROVISIONAL_UNPACKERS, packed)


def is_number(name: str) -> bool:
    """Whether an unpacked designation is a permanent one, such as 433, 73P-C or Jupiter XIII."""
    return _PERMANENT.fullmatch(name) is not None


def in_arabic(number: str) -> str:
    """A permanent designation as ADES writes it: Jupiter XIII is Jupiter 13."""
    packed = pack(number) if re.fullmatch(_SATELLITE, number) else None
    return f"{number.split()[0]} {int(packed[1:4])}" if packed else number


def designation_in(title: str) -> str:
    """The id in a title such as "(433) Eros", "1P/Halley" or "C/2012 S1 (ISON)"; any other title is its own id."""
    if number := re.match(r"\((\d+)\)", title):
        return number[1]
    short = _TITLE_ENDINGS.sub("", title)
    return short if pack(short) else title


def designation_in_jpl_name(title: str) -> str:
    """As `designation_in`, for JPL's "433 Eros (A898 PA)", "(2024 YR4)" and "Hale-Bopp (C/1995 O1)" too."""
    title = " ".join(title.split())
    if pack(title):
        return title
    if number := re.match(r"(\d+) (?![A-Z]{2}\d*\b(?![a-z'])(?: \(|$))", title):
        return number[1]
    inner = re.search(r"\((\D[^()]*|\d+[^\d()][^()]*)\)$", title)
    return next(
        (name for name in (designation_in(title), inner and inner[1]) if name and pack(name)), title
    )


def respaced(name: str) -> str:
    """A provisional designation that OrbFit has closed up: 2009BD is 2009 BD."""
    spaced = re.sub(r"(?<=\d{3})(?=[A-Z])", " ", name, count=1)
    spaced = re.sub(r"^([CPDXAI])(?=\d{4} )", r"\1/", spaced)
    return spaced if not pack(name) and pack(spaced) else name


def unpack_columns(field: str) -> tuple[str, str, str]:
    """The number, provisional designation and observer's label in columns 1-12 of a record; each may be empty."""
    field = field.ljust(12)
    if whole := unpack_number(field[:5] + field[5:].rstrip()) if field[0] != " " else None:
        return whole, "", ""
    number = unpack_number(field[:5]) or ""
    has_type = field[4] in "CPDXAIS" and (bool(number) or not field[:4].strip())
    if not number and field[: 4 if has_type else 5].strip():
        return "", "", field.strip()
    # An interstellar object's provisional designation had another type letter, which the record does not keep.
    typed = unpack_provisional(field[4:]) if has_type and field[4] != "I" else None
    provisional = typed or unpack_provisional(field[5:]) or ""
    if number.endswith(("P", "D")) and (fragment := re.search(r"-[A-Z]$", provisional)):
        number += fragment[0]
    return number, provisional, "" if provisional else field[5 if number else 0 :].strip()


def pack_columns(number: str, provisional: str, label: str) -> str:
    """Columns 1-12 of a record. The label, of 7 characters at most, is used where nothing else fills columns 6-12."""
    first, second = pack(number) or "", pack(provisional) or ""
    if len(first) == 12:
        return first
    return (first or second[:-7]).rjust(5) + (second[-7:] or label).ljust(7)


def _apply(rules: _Rules, text: str) -> str | None:
    text = text.strip()
    for pattern, convert in rules:
        if match := pattern.fullmatch(text):
            return convert(*match.groups(""))
    return None


def _rules(table: dict[str, Callable[..., str | None]]) -> _Rules:
    return [(re.compile(pattern, re.ASCII), convert) for pattern, convert in table.items()]


def _from_base_62(digits: str) -> int:
    return sum(BASE_62.index(digit) * 62**place for place, digit in enumerate(reversed(digits)))


def _to_base_62(value: int, width: int) -> str:
    return "".join(BASE_62[value // 62**place % 62] for place in reversed(range(width)))


def _widen(text: str) -> int:
    """A number whose first digit is in base 62 and whose others are decimal."""
    return int(f"{BASE_62.index(text[0])}{text[1:]}")


def _narrow(value: int, width: int) -> str:
    first, others = divmod(value, 10 ** (width - 1))
    return f"{BASE_62[first % 62]}{others:0{width - 1}d}"


def _roman(value: int) -> str:
    numeral = ""
    for letters, worth in _ROMAN.items():
        count, value = divmod(value, worth)
        numeral += letters * count
    return numeral


def _with_old_year(name: str) -> str:
    return (
        "A" + name[1:]
        if re.match(r"1\d{3} [A-Z]{2}", name) and int(name[:4]) < _FIRST_MODERN_YEAR
        else name
    )


def _fragment(letters: str) -> str:
    return f"-{letters.upper()}" if letters.strip("0") else ""


def _unpack_asteroid(year: str, half_month: str, cycle: str, letter: str) -> str:
    return _with_old_year(f"{_widen(year)} {half_month}{letter}{_widen(cycle) or ''}")


def _unpack_extended(year: str, half_month: str, count: str) -> str:
    cycle, letter = divmod(_from_base_62(count), len(_LETTERS))
    return f"{2000 + _from_base_62(year)} {half_month}{_LETTERS[letter]}{_FIRST_EXTENDED_CYCLE + cycle}"


def _unpack_typed(kind: str, packed: str) -> str | None:
    name = unpack_provisional(packed)
    return name and f"{kind}/{re.sub('^A', '1', name)}"


def _pack_number(digits: str) -> str:
    value = int(digits)
    return (
        _narrow(value, 5)
        if value < _FIRST_TILDE_NUMBER
        else "~" + _to_base_62(value - _FIRST_TILDE_NUMBER, 4)
    )


def _pack_asteroid(year_text: str, half_month: str, letter: str, cycle_text: str) -> str:
    year, cycle = int(year_text.replace("A", "1")), int(cycle_text or 0)
    if cycle < _FIRST_EXTENDED_CYCLE:
        return f"{_narrow(year, 3)}{half_month}{_narrow(cycle, 2)}{letter}"
    count = (cycle - _FIRST_EXTENDED_CYCLE) * len(_LETTERS) + _LETTERS.index(letter)
    return f"_{_to_base_62(year - 2000, 1)}{half_month}{_to_base_62(count, 4)}"


def _pack_comet(year: str, half_month: str, order: str, fragment: str) -> str:
    return f"{_narrow(int(year), 3)}{half_month}{_narrow(int(order), 2)}{fragment.lower() or '0'}"


def _pack_satellite(planet: str, numeral: str) -> str | None:
    return next(
        (f"{planet[0]}{value:03d}S" for value in range(1, 1000) if _roman(value) == numeral), None
    )


_DIGIT, _HALF_MONTH, _LETTER = "[0-9A-Za-z]", "([A-HJ-Y])", "([A-HJ-Z])"
_SATELLITE = f"({'|'.join(_PLANETS.values())}) ([IVXLCDM]+)"
_PERMANENT = re.compile(
    rf"\d+(?:[PDI](?:-[A-Z]{{1,2}})?)?|(?:{'|'.join(_PLANETS.values())}) (?:[IVXLCDM]+|\d+)",
    re.ASCII,
)

_NUMBER_UNPACKERS = _rules(
    {
        rf"(?!00000)({_DIGIT}\d{{4}})": lambda text: str(_widen(text)),
        rf"~({_DIGIT}{{4}})": lambda text: str(_FIRST_TILDE_NUMBER + _from_base_62(text)),
        r"(?!0000)(\d{4})([PDI]) *([a-z]{0,2})": lambda number, kind, piece: (
            f"{int(number)}{kind}{_fragment(piece)}"
        ),
        r"([MJSUN])(?!000)(\d{3})S": lambda planet, number: (
            f"{_PLANETS[planet]} {_roman(int(number))}"
        ),
        rf"({'|'.join(_PLANETS.values())}) ([1-9]\d{{0,2}})": lambda planet, n: (
            f"{planet} {_roman(int(n))}"
        ),  # ADES's
    }
)
_PROVISIONAL_UNPACKERS = _rules(
    {
        rf"([I-L]\d\d){_HALF_MONTH}({_DIGIT}\d){_LETTER}": _unpack_asteroid,
        rf"_({_DIGIT}){_HALF_MONTH}({_DIGIT}{{4}})": _unpack_extended,
        r"(PL|T[123])S(\d{4})": lambda survey, number: f"{number} {survey[0]}-{survey[1]}",
        rf"S([I-L]\d\d)([MJSUN])({_DIGIT}\d)0": lambda year, planet, n: (
            f"S/{_widen(year)} {planet} {_widen(n)}"
        ),
        rf"([CPDXAI])([0-9A-H]\d\d){_HALF_MONTH}(?!00)({_DIGIT}\d)([0a-z])": lambda kind, year, half, order, piece: (
            f"{kind}/{_widen(year)} {half}{_widen(order)}{_fragment(piece)}"
        ),
        # Without a type letter only recent centuries are believed, as observers' own labels can look the same.
        rf"([I-L]\d\d){_HALF_MONTH}(?!00)({_DIGIT}\d)([0a-z])": lambda year, half, order, piece: (
            f"{_widen(year)} {half}{_widen(order)}{_fragment(piece)}"
        ),
        r"([CPDXAI])(\S{7})": _unpack_typed,
    }
)
_PACKERS: _Rules = _rules(
    {
        r"(\d{1,8})": _pack_number,
        r"(\d{1,4})([PDI])(?:-([A-Z]{1,2}))?": lambda n, kind, piece: (
            f"{n:0>4}{kind}{piece.lower():>7}".rstrip()
        ),
        _SATELLITE: _pack_satellite,
        rf"([A\d]\d{{3}}) {_HALF_MONTH}{_LETTER}(\d{{0,6}})": _pack_asteroid,
        r"(\d{4}) ([PT])-([L123])": lambda number, first, second: f"{first}{second}S{number}",
        r"S/(\d{4}) ([MJSUN]) (\d{1,3})": lambda year, planet, order: (
            "S" + _pack_comet(year, planet, order, "")
        ),
        rf"(\d{{1,4}}) {_HALF_MONTH}(\d{{1,3}})(?:-([A-Z]))?": _pack_comet,
        r"([CPDXAI])/(\d[^/]*)": lambda kind, name: kind + (_apply(_PACKERS, name) or ""),
    }
)
