"""What the writers share: the designations and the observatory code with which a row is written."""

import itertools
import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orbitfit.arrays import Bools
from orbitfit.errors import InputError
from orbitfit.formats import designations
from orbitfit.formats.designations import Identity
from orbitfit.notes import Notes
from orbitfit.observations import Observations
from orbitfit.sky.observatories import resolve_site
from orbitfit.text_columns import grouped

_ROVING_CODE = "247"
_ROVING_CODES = (_ROVING_CODE, "270")
_OCCULTATION_CODE = "275"  # the MPC's code for a geocentric vector that is not a spacecraft's
_CHANGES_LISTED = 5


def identities(
    observations: Observations, fits: Callable[[Identity], bool], label_length: int, notes: Notes
) -> list[Identity]:
    """Each row's designations, such that the rows read back into the same objects.

    `fits` says whether the format can hold an identity. An object whose name does not fit is given
    a short label that no other has.
    """
    columns = (
        observations.name,
        observations.number,
        observations.provisional,
        observations.trk_sub,
    )
    rows = list(zip(*(column.tolist() for column in columns), strict=True))
    taken = set(observations.name)
    new_labels: dict[str, str] = {}  # by name
    dropped: dict[str, None] = {}  # provisional designations, in order
    chosen = {}
    for row in dict.fromkeys(rows):
        name, number, provisional, label = row
        identity = next(filter(fits, _candidates(name, Identity(number, provisional, label))), None)
        if identity is None:
            if name not in new_labels:
                free = (short for short in _short_labels(name, label_length) if short not in taken)
                new_labels[name] = next(short for short in free if fits(Identity(label=short)))
                taken.add(new_labels[name])
            identity = Identity(label=new_labels[name])
        if provisional and identity.number and not identity.provisional:
            dropped[provisional] = None
        chosen[row] = identity

    if new_labels:
        changes = [f"{old!r} as {new}" for old, new in new_labels.items()]
        listed = ", ".join(changes[:_CHANGES_LISTED])
        if len(changes) > _CHANGES_LISTED:
            listed += f", and {len(changes) - _CHANGES_LISTED:,} more"
        notes.not_kept(f"Names that do not fit the format were shortened: {listed}.")
    if dropped:
        listed = ", ".join(list(dropped)[:_CHANGES_LISTED])
        notes.not_kept(
            f"Provisional designations that do not fit the format were dropped, and numbers kept: {listed}."
        )
    return [chosen[row] for row in rows]


def _candidates(name: str, filed: Identity) -> Iterator[Identity]:
    """The ways to write a row of the object `name`, from the fullest to the barest."""
    is_designation = name in (filed.number, filed.provisional) or (
        name != filed.label and designations.pack(name) is not None
    )
    if is_designation and designations.is_number(name):
        yield Identity(name, filed.provisional, filed.label)
        yield Identity(name, filed.provisional)
        yield Identity(name, label=filed.label)
        yield Identity(name)
    elif is_designation:
        yield Identity(provisional=name, label=filed.label)
        yield Identity(provisional=name)
    yield Identity(label=name)


def _short_labels(name: str, length: int) -> Iterator[str]:
    """The start of a name, and then the same ending in 1, 2, 3 and so on."""
    stem = re.sub(r"[^A-Za-z0-9]", "", name) or "object"
    yield stem[:length]
    for count in map(str, itertools.count(1)):
        yield stem[: length - len(count)] + count


class WrittenSites(NamedTuple):
    """How each row's observer is written."""

    codes: list[str]
    is_roving: Bools  # its place on the Earth has to be written out beside the code


def written_sites(observations: Observations, longest_code: int, notes: Notes) -> WrittenSites:
    """A site keeps its code if the MPC's list has it at the same place. Any other is roving."""
    codes = observations.site.copy()
    is_roving = ~observations.site_is_inertial
    replaced = []
    for code, rows in grouped(codes.tolist()):
        if re.fullmatch(rf"[A-Za-z0-9]{{3,{longest_code}}}", code):
            with suppress(InputError):
                # Such a row holds a copy of the list's numbers, so they are exactly equal.
                listed_km = resolve_site(code, strictly=True).fixed_km
                is_roving[rows] &= ~np.all(observations.site_km[rows] == listed_km, axis=1)
        else:
            codes[rows[observations.site_is_inertial[rows]]] = _OCCULTATION_CODE
        roving_rows = rows[is_roving[rows]]
        if len(roving_rows) and code not in _ROVING_CODES:
            codes[roving_rows] = _ROVING_CODE
            if "," not in code:  # a site given as coordinates has no name to lose
                replaced.append(code)
    if replaced:
        listed = ", ".join(replaced[:_CHANGES_LISTED])
        notes.not_kept(f"Sites {listed} were written as code 247, with their places.")
    return WrittenSites(codes.tolist(), is_roving)


def decimals_for(step: float, most: int) -> int:
    """How many decimals keep a last digit of this value; `most` for an exact number."""
    if step <= 0:
        return most
    # The allowance keeps rounding from adding a decimal to a power of ten.
    return min(most, max(0, math.ceil(-math.log10(step) - 1e-6)))


def note_loss(what: str, is_affected: ArrayLike, notes: Notes) -> None:
    """Note in how many of the rows something was lost, if it was in any."""
    count = np.count_nonzero(is_affected)
    if count:
        notes.not_kept(f"{what} in {count:,} of {np.size(is_affected):,} rows.")
