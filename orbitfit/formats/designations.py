"""Designations of minor planets, comets and natural satellites, and the MPC's packed forms of them.

Packing fits a designation into a few columns by writing some digits in base 62: 100345 is A0345,
and 2014 AA is K14A00A. Each kind of designation has a rule for each direction, which is a pattern
and a function of its groups. The rules are listed at the end of the file.
"""

import re
import string
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

BASE_62 = string.digits + string.ascii_uppercase + string.ascii_lowercase
_ORDER_LETTERS = string.ascii_uppercase.replace("I", "")

# From these on, the first digit in base 62 has run out, and a longer form takes over.
_FIRST_TILDE_NUMBER = 620_000
_FIRST_EXTENDED_CYCLE = 620

_FIRST_MODERN_YEAR = 1925  # earlier designations are printed with A for the year's first digit
_PLANETS = {"M": "Mars", "J": "Jupiter", "S": "Saturn", "U": "Uranus", "N": "Neptune"}
_ROMAN = {
    "M": 1000, "CM": 900, "D": 500, "CD": 400, "C": 100, "XC": 90, "L": 50, "XL": 40,
    "X": 10, "IX": 9, "V": 5, "IV": 4, "I": 1,
}  # fmt: skip

# Parts of patterns.
_BASE_62 = "[0-9A-Za-z]"
_HALF_MONTH = "([A-HJ-Y])"
_ORDER_LETTER = "([A-HJ-Z])"
_RECENT_YEAR = r"([I-L]\d\d)"  # packed, from 1800 to 2199
_CYCLE = rf"({_BASE_62}\d)"
_PLANET = "|".join(_PLANETS.values())
_SATELLITE = f"({_PLANET}) ([IVXLCDM]+)"

_PERMANENT = re.compile(
    rf"\d+(?:[PDI](?:-[A-Z]{{1,2}})?)?|(?:{_PLANET}) (?:[IVXLCDM]+|\d+)", re.ASCII
)
# What follows the designation in a title: " (ISON)", " = 2014 AA" or "/Halley".
_TITLE_ENDINGS = re.compile(
    r"\s*(?:\(.*|=.*)|(?<=\d[PDI])/.*|(?<=[PD]-[A-Z])/.*|(?<=[PD]-[A-Z]{2})/.*"
)

_Rules: TypeAlias = list[tuple[re.Pattern[str], Callable[..., str | None]]]


class Identity(NamedTuple):
    """The names under which an observation is filed. They are unpacked, and any may be empty."""

    number: str = ""  # 433, 73P-C
    provisional: str = ""  # 2014 AA, C/2020 H3
    label: str = ""  # the observer's own

    @property
    def name(self) -> str:
        """The most lasting of them."""
        return self.number or self.provisional or self.label


def unpack(packed: str) -> str:
    """The readable form of a packed designation. Any other text comes back stripped."""
    return _unpack_number(packed) or _unpack_provisional(packed) or packed.strip()


def pack(name: str) -> str | None:
    """The packed form of a designation, or None if `name` is not one.

    A number takes 5 characters, a provisional designation 7 (8 with a comet's type), and a fragment
    of a numbered comet 12.
    """
    name = name.strip()
    packed = _apply(_PACKERS, name)
    # The packers take more than the format can hold, so the result has to prove itself.
    if packed and unpack(packed) in (name, _with_old_year(name)):
        return packed
    return None


def is_number(name: str) -> bool:
    """Whether an unpacked designation is a permanent one, such as 433, 73P-C or Jupiter XIII."""
    return _PERMANENT.fullmatch(name) is not None


def in_arabic(number: str) -> str:
    """A permanent designation as ADES writes it: Jupiter XIII is Jupiter 13."""
    packed = pack(number) if re.fullmatch(_SATELLITE, number) else None
    return f"{number.split()[0]} {int(packed[1:4])}" if packed else number


def designation_in(title: str) -> str:
    """The designation in such as "(433) Eros", "1P/Halley" or "C/2012 S1 (ISON)", or the title."""
    number = re.match(r"\((\d+)\)", title)
    if number:
        return number[1]
    short = _TITLE_ENDINGS.sub("", title)
    return short if pack(short) else title


def designation_in_jpl_name(title: str) -> str:
    """The same, also for JPL's "433 Eros (A898 PA)", "(2024 YR4)" and "Hale-Bopp (C/1995 O1)"."""
    title = " ".join(title.split())
    if pack(title):
        return title
    # The leading digits are a number, unless they are the year of a provisional designation.
    number = re.match(r"(\d+) (?![A-Z]{2}\d*\b(?![a-z'])(?: \(|$))", title)
    if number:
        return number[1]
    leading = designation_in(title)
    if pack(leading):
        return leading
    bracketed = re.search(r"\((\D[^()]*|\d+[^\d()][^()]*)\)$", title)
    return bracketed[1] if bracketed and pack(bracketed[1]) else title


def respaced(name: str) -> str:
    """A provisional designation that OrbFit has closed up: 2009BD is 2009 BD."""
    spaced = re.sub(r"(?<=\d{3})(?=[A-Z])", " ", name, count=1)
    spaced = re.sub(r"^([CPDXAI])(?=\d{4} )", r"\1/", spaced)
    return spaced if not pack(name) and pack(spaced) else name


def unpack_columns(field: str) -> Identity:
    """The designations in columns 1-12 of a record.

    Columns 1-5 have the number, and 6-12 a provisional designation or a label. A comet's type is in
    column 5 and belongs to both.
    """
    field = field.ljust(12)
    if field[0] != " ":
        number_alone = _unpack_number(field)
        if number_alone:
            return Identity(number_alone)
    number = _unpack_number(field[:5]) or ""
    type_letter = field[4]
    has_type = type_letter in "CPDXAIS" and (bool(number) or not field[:4].strip())
    if not number and not has_type and field[:5].strip():
        return Identity(label=field.strip())

    # An interstellar object's provisional designation had another type, which the record lacks.
    typed = _unpack_provisional(field[4:]) if has_type and type_letter != "I" else None
    provisional = typed or _unpack_provisional(field[5:])
    if not provisional:
        label = field[5:] if number else field
        return Identity(number, label=label.strip())
    if number.endswith(("P", "D")) and re.search(r"-[A-Z]$", provisional):
        number += provisional[-2:]  # the fragment
    return Identity(number, provisional)


def pack_columns(number: str, provisional: str, label: str) -> str:
    """Columns 1-12 of a record. The label has columns 6-12 if nothing else fills them."""
    packed_number = pack(number) or ""
    if len(packed_number) == 12:
        return packed_number
    packed_provisional = pack(provisional) or ""
    type_letter = packed_provisional[:-7]
    return (packed_number or type_letter).rjust(5) + (packed_provisional[-7:] or label).ljust(7)


# Numerals


def _from_base_62(digits: str) -> int:
    return sum(BASE_62.index(digit) * 62**place for place, digit in enumerate(reversed(digits)))


def _to_base_62(value: int, width: int) -> str:
    return "".join(BASE_62[value // 62**place % 62] for place in reversed(range(width)))


def _from_packed(digits: str) -> int:
    """A number whose first digit is in base 62 and whose others are decimal: K14 is 2014."""
    return int(f"{BASE_62.index(digits[0])}{digits[1:]}")


def _to_packed(value: int, width: int) -> str:
    first, others = divmod(value, 10 ** (width - 1))
    return f"{BASE_62[first % 62]}{others:0{width - 1}d}"


def _roman(value: int) -> str:
    numeral = ""
    for letters, worth in _ROMAN.items():
        count, value = divmod(value, worth)
        numeral += letters * count
    return numeral


def _with_old_year(name: str) -> str:
    is_old = re.match(r"1\d{3} [A-Z]{2}", name) and int(name[:4]) < _FIRST_MODERN_YEAR
    return "A" + name[1:] if is_old else name


# Unpacking


def _unpack_number(packed: str) -> str | None:
    return _apply(_NUMBER_UNPACKERS, packed)


def _unpack_provisional(packed: str) -> str | None:
    return _apply(_PROVISIONAL_UNPACKERS, packed)


def _fragment(letters: str) -> str:
    return f"-{letters.upper()}" if letters.strip("0") else ""


def _unpack_small_number(digits: str) -> str:
    """A0345 is 100345."""
    return str(_from_packed(digits))


def _unpack_large_number(digits: str) -> str:
    """~0000 is 620000."""
    return str(_FIRST_TILDE_NUMBER + _from_base_62(digits))


def _unpack_numbered_comet(number: str, kind: str, fragment: str) -> str:
    """0001P is 1P."""
    return f"{int(number)}{kind}{_fragment(fragment)}"


def _unpack_numbered_satellite(planet: str, number: str) -> str:
    """J013S is Jupiter XIII, and so is ADES's Jupiter 13."""
    return f"{_PLANETS[planet[0]]} {_roman(int(number))}"


def _unpack_asteroid(year: str, half_month: str, cycle: str, letter: str) -> str:
    """J98SA8Q is 1998 SQ108."""
    return _with_old_year(f"{_from_packed(year)} {half_month}{letter}{_from_packed(cycle) or ''}")


def _unpack_extended(year: str, half_month: str, count: str) -> str:
    """_QC0000 is 2026 CA620."""
    cycles, order = divmod(_from_base_62(count), len(_ORDER_LETTERS))
    cycle = _FIRST_EXTENDED_CYCLE + cycles
    return f"{2000 + _from_base_62(year)} {half_month}{_ORDER_LETTERS[order]}{cycle}"


def _unpack_survey(survey: str, number: str) -> str:
    """PLS2040 is 2040 P-L."""
    return f"{number} {survey[0]}-{survey[1]}"


def _unpack_satellite(year: str, planet: str, order: str) -> str:
    """SK20J010 is S/2020 J 1."""
    return f"S/{_from_packed(year)} {planet} {_from_packed(order)}"


def _unpack_comet(year: str, half_month: str, order: str, fragment: str) -> str:
    """J94P01b is 1994 P1-B."""
    return f"{_from_packed(year)} {half_month}{_from_packed(order)}{_fragment(fragment)}"


def _unpack_old_comet(kind: str, year: str, half_month: str, order: str, fragment: str) -> str:
    """CG80V010 is C/1680 V1."""
    return f"{kind}/{_unpack_comet(year, half_month, order, fragment)}"


def _unpack_with_type(kind: str, packed: str) -> str | None:
    """PK23B00A is P/2023 BA."""
    name = _unpack_provisional(packed)
    return f"{kind}/{re.sub('^A', '1', name)}" if name else None


# Packing


def _pack_number(digits: str) -> str:
    number = int(digits)
    if number < _FIRST_TILDE_NUMBER:
        return _to_packed(number, 5)
    return "~" + _to_base_62(number - _FIRST_TILDE_NUMBER, 4)


def _pack_numbered_comet(number: str, kind: str, fragment: str) -> str:
    return f"{number:0>4}{kind}{fragment.lower():>7}".rstrip()


def _pack_numbered_satellite(planet: str, numeral: str) -> str | None:
    for number in range(1, 1000):
        if _roman(number) == numeral:
            return f"{planet[0]}{number:03d}S"
    return None


def _pack_asteroid(year_text: str, half_month: str, letter: str, cycle_text: str) -> str:
    year = int(year_text.replace("A", "1"))
    cycle = int(cycle_text or 0)
    if cycle < _FIRST_EXTENDED_CYCLE:
        return f"{_to_packed(year, 3)}{half_month}{_to_packed(cycle, 2)}{letter}"
    count = (cycle - _FIRST_EXTENDED_CYCLE) * len(_ORDER_LETTERS) + _ORDER_LETTERS.index(letter)
    return f"_{_to_base_62(year - 2000, 1)}{half_month}{_to_base_62(count, 4)}"


def _pack_survey(number: str, first: str, second: str) -> str:
    return f"{first}{second}S{number}"


def _pack_satellite(year: str, planet: str, order: str) -> str:
    return f"S{_to_packed(int(year), 3)}{planet}{_to_packed(int(order), 2)}0"


def _pack_comet(year: str, half_month: str, order: str, fragment: str) -> str:
    last = fragment.lower() or "0"
    return f"{_to_packed(int(year), 3)}{half_month}{_to_packed(int(order), 2)}{last}"


def _pack_with_type(kind: str, name: str) -> str:
    return kind + (_apply(_PACKERS, name) or "")


# The rules


def _apply(rules: _Rules, text: str) -> str | None:
    """What the first rule that matches makes of the text."""
    text = text.strip()
    for pattern, convert in rules:
        match = pattern.fullmatch(text)
        if match:
            return convert(*match.groups(""))
    return None


def _compiled(rules: dict[str, Callable[..., str | None]]) -> _Rules:
    return [(re.compile(pattern, re.ASCII), convert) for pattern, convert in rules.items()]


_NUMBER_UNPACKERS = _compiled(
    {
        rf"(?!00000)({_BASE_62}\d{{4}})": _unpack_small_number,
        rf"~({_BASE_62}{{4}})": _unpack_large_number,
        r"(?!0000)(\d{4})([PDI]) *([a-z]{0,2})": _unpack_numbered_comet,
        r"([MJSUN])(?!000)(\d{3})S": _unpack_numbered_satellite,
        rf"({_PLANET}) ([1-9]\d{{0,2}})": _unpack_numbered_satellite,
    }
)
_PROVISIONAL_UNPACKERS = _compiled(
    {
        rf"{_RECENT_YEAR}{_HALF_MONTH}{_CYCLE}{_ORDER_LETTER}": _unpack_asteroid,
        rf"_({_BASE_62}){_HALF_MONTH}({_BASE_62}{{4}})": _unpack_extended,
        r"(PL|T[123])S(\d{4})": _unpack_survey,
        rf"S{_RECENT_YEAR}([MJSUN]){_CYCLE}0": _unpack_satellite,
        rf"([CPDXAI])([0-9A-H]\d\d){_HALF_MONTH}(?!00){_CYCLE}([0a-z])": _unpack_old_comet,
        # Without a type only recent years are believed, as observers' labels can look the same.
        rf"{_RECENT_YEAR}{_HALF_MONTH}(?!00){_CYCLE}([0a-z])": _unpack_comet,
        r"([CPDXAI])(\S{7})": _unpack_with_type,
    }
)
_PACKERS: _Rules = _compiled(
    {
        r"(\d{1,8})": _pack_number,
        r"(\d{1,4})([PDI])(?:-([A-Z]{1,2}))?": _pack_numbered_comet,
        _SATELLITE: _pack_numbered_satellite,
        rf"([A\d]\d{{3}}) {_HALF_MONTH}{_ORDER_LETTER}(\d{{0,6}})": _pack_asteroid,
        r"(\d{4}) ([PT])-([L123])": _pack_survey,
        r"S/(\d{4}) ([MJSUN]) (\d{1,3})": _pack_satellite,
        rf"(\d{{1,4}}) {_HALF_MONTH}(\d{{1,3}})(?:-([A-Z]))?": _pack_comet,
        r"([CPDXAI])/(\d[^/]*)": _pack_with_type,
    }
)
