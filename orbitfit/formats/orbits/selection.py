"""Picking orbits out of a catalogue by name."""

import re
from collections.abc import Iterable, Iterator, Sequence

from orbitfit.errors import InputError
from orbitfit.formats import designations
from orbitfit.orbit import Failure, Orbit

_NAMES_LISTED = 8
_NAME_PARTS = re.compile(r"[()]|(?<=\d[PDI])/|(?<=\d) (?=[A-Z'][a-z'A-Z]*[a-z])")


def select_orbits(results: Iterable[Orbit | Failure], names: Sequence[str]) -> Iterator[Orbit | Failure]:
    """Those whose id, packed id or name is among `names`, or all if there are none. A name not found is an error."""
    if not names:
        yield from results
        return
    wanted = {_plain(spelling): name for name in names for spelling in (name, designations.unpack(name))}
    found: set[str] = set()
    others: list[str] = []
    for result in results:
        if matches := {wanted[alias] for alias in _aliases(result) if alias in wanted}:
            found |= matches
            yield result
        elif len(others) <= _NAMES_LISTED:
            others.append(result.id)
    if absent := [name for name in names if name not in found]:
        listed = ", ".join(others[:_NAMES_LISTED]) + ", ..." * (len(others) > _NAMES_LISTED)
        raise InputError(
            f"--object: the input has no orbit named {', '.join(absent)}" + f"; it has {listed}" * bool(others)
        )


def _aliases(result: Orbit | Failure) -> list[str]:
    title = result.extra.get("name") if isinstance(result, Orbit) else None
    parts = [title, *_NAME_PARTS.split(title)] if isinstance(title, str) else []
    return [_plain(alias) for alias in (result.id, *parts) if alias.strip()]


def _plain(name: str) -> str:
    return re.sub(r"[\s()]", "", name).casefold()
