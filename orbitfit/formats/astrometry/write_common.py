"""What the writers share: the designations and the kind of observer that each row is written with."""

import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orbitfit.arrays import Bools
from orbitfit.errors import InputError
from orbitfit.formats import designations
from orbitfit.formats.astrometry.shapes import grouped
from orbitfit.observations import Observations
from orbitfit.sky.observatories import resolve_site

_ROVING_CODES = ("247", "270")
_OCCULTATION_CODE = "275"  # the MPC's code for a geocentric vector that is not a spacecraft's
_RENAMINGS_LISTED = 5


class Identity(NamedTuple):
    number: str
    provisional: str
    label: str


def identities(
    observations: Observations,
    fits: Callable[[Identity], bool],
    label_length: int,
    losses: list[str],
) -> list[Identity]:
    """Each row's designations, such that rows read back into the same objects. A name that cannot fit is replaced."""
    columns = observations.name, observations.number, observations.provisional, observations.trk_sub
    rows = list(zip(*(column.tolist() for column in columns), strict=True))
    taken = set(observations.name)
    renamed: dict[str, str] = {}
    chosen = {}
    for row in dict.fromkeys(rows):
        name = row[0]
        identity = next(filter(fits, _candidates(*row)), None)
        if identity is None and name not in renamed:
            labels = (label for label in _labels(name, label_length) if label not in taken)
            renamed[name] = next(label for label in labels if fits(Identity("", "", label)))
            taken.add(renamed[name])
        chosen[row] = identity or Identity("", "", renamed[name])
    if renamed:
        listed = ", ".join(
            f"{old!r} as {new}" for old, new in itertools.islice(renamed.items(), _RENAMINGS_LISTED)
        )
        more = f", and {len(renamed) - _RENAMINGS_LISTED:,} more" * (
            len(renamed) > _RENAMINGS_LISTED
        )
        losses.append(f"Names that do not fit the format were shortened: {listed}{more}.")
    if dropped := [
        row[2] for row, kept in chosen.items() if row[2] and kept.number and not kept.provisional
    ]:
        listed = ", ".join(list(dict.fromkeys(dropped))[:_RENAMINGS_LISTED])
        losses.append(
            f"Provisional designations that do not fit the format were dropped, and numbers kept: {listed}."
        )
    return [chosen[row] for row in rows]


def _candidates(name: str, number: str, provisional: str, label: str) -> Iterator[Identity]:
    """From the fullest to the barest."""
    is_designation = name in (number, provisional) or (
        name != label and designations.pack(name) is not None
    )
    if is_designation and designations.is_number(name):
        yield from (
            Identity(name, other, own) for other in (provisional, "") for own in (label, "")
        )
    elif is_designation:
        yield from (Identity("", name, label), Identity("", name, ""))
    yield Identity("", "", name)


def _labels(name: str, length: int) -> Iterator[str]:
    stem = re.sub(r"[^A-Za-z0-9]", "", name) or "object"
    yield stem[:length]
    for count in map(str, itertools.count(1)):
        yield stem[: length - len(count)] + count


def observer_codes(
    observations: Observations, longest: int, losses: list[str]
) -> tuple[list[str], Bools]:
    """Each row's observatory code, and whether its place on the Earth has to be written out beside it."""
    codes, roving = observations.site.copy(), ~observations.site_is_inertial
    replaced = []
    for code, rows in grouped(codes.tolist()):
        is_code = re.fullmatch(rf"[A-Za-z0-9]{{3,{longest}}}", code) is not None
        with suppress(InputError):
            place = resolve_site(code, strictly=True).fixed_km if is_code else math.nan
            roving[rows] &= ~np.all(observations.site_km[rows] == place, axis=1)
        if code not in _ROVING_CODES and roving[rows].any():
            codes[rows[roving[rows]]] = _ROVING_CODES[0]
            replaced += [code] * ("," not in code)
        if not is_code:
            codes[rows[observations.site_is_inertial[rows]]] = _OCCULTATION_CODE
    if replaced:
        losses.append(
            f"Sites {', '.join(replaced[:_RENAMINGS_LISTED])} were written as code 247, with their places."
        )
    return codes.tolist(), roving


def decimals_for(step: float, most: int) -> int:
    """How many decimals keep a last digit of this value; `most` for an exact number."""
    return most if step <= 0 else min(most, max(0, math.ceil(-math.log10(step) - 1e-6)))


def told_by_count(rows_by_loss: Mapping[str, ArrayLike], total: int) -> list[str]:
    counts = {what: np.count_nonzero(rows) for what, rows in rows_by_loss.items()}
    return [f"{what} in {count:,} of {total:,} rows." for what, count in counts.items() if count]
