"""Picking orbits out of a catalogue by name."""

import re
import unicodedata
from collections.abc import Sequence

from orbitfit.errors import InputError
from orbitfit.formats import designations

_NAMES_LISTED = 8
_NAME_PARTS = re.compile(r"[()]|(?<=\d[PDI])/|(?<=\d) (?=[A-Z'][a-z'A-Z]*[a-z])")


class Selection:
    """The objects that were asked for, by id, packed id or name. With no names, all of them."""

    def __init__(self, names: Sequence[str]) -> None:
        self.wanted = {
            _plain(spelling): name
            for name in names
            for spelling in (name, designations.unpack(name))
        }
        self.absent = dict.fromkeys(names)
        self.others: list[str] = []

    def takes(self, id: object, title: object) -> bool:
        """`title` is a readable name such as "433 Eros (A898 PA)", any part of which will do."""
        if not self.wanted:
            return True
        parts = [title, *_NAME_PARTS.split(title)] if isinstance(title, str) else []
        aliases = self.wanted.keys() & {
            _plain(alias) for alias in (str(id), *parts) if alias.strip()
        }
        for alias in aliases:
            self.absent.pop(self.wanted[alias], None)
        if not aliases and len(self.others) <= _NAMES_LISTED:
            self.others.append(str(id))
        return bool(aliases)

    def require_all_found(self) -> None:
        if self.absent:
            listed = ", ".join(self.others[:_NAMES_LISTED]) + ", ..." * (
                len(self.others) > _NAMES_LISTED
            )
            others = f"; the others are {listed}" if listed else ""
            raise InputError(
                f"`objects`: the input has no orbit named {', '.join(self.absent)}{others}"
            )


def _plain(name: str) -> str:
    return "".join(unicodedata.normalize("NFC", name).split()).strip("()").casefold()
