"""A site as a person types it: coordinates as a map gives them, or an observatory's name."""

import re
import unicodedata
from collections.abc import Mapping

from orbitfit.errors import InputError

_NUMBER = r"\d+(?:\.\d*)?"
_ANGLE = rf"([+-]?)({_NUMBER})(?:[:°d] ?({_NUMBER})(?:[:'′m] ?({_NUMBER}))?)?[°'′\"″]? ?([NSEW]?)"
_COORDINATES = re.compile(
    rf"{_ANGLE}(?: ?[,; ] ?){_ANGLE}(?:(?: ?[,; ] ?)([+-]?{_NUMBER}) ?m?)?", re.ASCII | re.I
)
_SPELLINGS = {"mount": "mt", "saint": "st", "observatory": "", "obs": "", "the": ""}
_NAMES_LISTED = 8


def typed_coordinates(text: str) -> tuple[float, float, float] | None:
    """East longitude, latitude and metres (0 if left out); None if the text is not of that form.

    The longitude comes first, unless letters for the hemispheres say otherwise.
    """
    if not (
        match := _COORDINATES.fullmatch(" ".join(text[:200].replace("−", "-").upper().split()))
    ):
        return None
    first, second = match.groups()[:5], match.groups()[5:10]
    if first[4] in ("N", "S") or second[4] in ("E", "W"):
        first, second = second, first
    if first[4] in ("N", "S") or second[4] in ("E", "W"):
        raise InputError(
            f"{text[:60]!r} is not a site; it needs one longitude (E or W) and one latitude (N or S)"
        )
    return _degrees(text, *first), _degrees(text, *second), float(match[11] or 0)


def _degrees(
    text: str, sign: str, degrees: str, minutes: str | None, seconds: str | None, hemisphere: str
) -> float:
    if sign == "-" and hemisphere:
        raise InputError(
            f"{text[:60]!r} has both a minus sign and the letter {hemisphere}; give only one of them"
        )
    if max(float(minutes or 0), float(seconds or 0)) >= 60:
        raise InputError(f"{text[:60]!r} is not a site; its minutes and seconds must be under 60")
    size = float(degrees) + float(minutes or 0) / 60 + float(seconds or 0) / 3600
    return -size if sign == "-" or hemisphere in ("S", "W") else size


def code_named(text: str, names: Mapping[str, str]) -> str | None:
    """The code of the observatory with this very name or, failing that, of the only one with all its words."""
    wanted = _words(text[:200])
    if len("".join(wanted)) < 4:  # a mistyped code is no name
        return None
    words = {code: _words(name) for code, name in names.items()}
    found = [code for code in names if words[code] == wanted]
    found = found or [code for code in names if set(wanted) <= set(words[code])]
    if len(found) > 1:
        listed = "; ".join(f"{code} {names[code]}" for code in found[:_NAMES_LISTED])
        more = f"; and {len(found) - _NAMES_LISTED} more" * (len(found) > _NAMES_LISTED)
        raise InputError(
            f"{len(found)} observatories match {text[:40]!r}; give the code of yours: {listed}{more}"
        )
    return found[0] if found else None


def _words(name: str) -> list[str]:
    bare = "".join(
        letter
        for letter in unicodedata.normalize("NFKD", name)
        if not unicodedata.combining(letter)
    )
    return [
        word
        for found in re.findall(r"\w+", bare.casefold())
        if (word := _SPELLINGS.get(found, found))
    ]
