"""Arguments that may be plain numbers or astropy's objects: quantities and sites."""

import math
import numbers
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from orbitfit.api.notices import notify
from orbitfit.arrays import Floats
from orbitfit.errors import InputError
from orbitfit.sky.observatories import Site, name_notices, resolve_site

if TYPE_CHECKING:
    from astropy.coordinates import EarthLocation
    from astropy.units import Quantity

FileName: TypeAlias = str | os.PathLike[str]
Amount: TypeAlias = "float | Quantity"
SigmaLike: TypeAlias = "Amount | Mapping[str, Amount]"
SiteLike: TypeAlias = "str | int | Sequence[Amount] | EarthLocation"


def in_unit(value: Any, unit: str, name: str) -> Any:
    """One number, or None for None. A plain number is in this unit already."""
    if value is None:
        return None
    try:
        number = float(value.to_value(unit) if hasattr(value, "to_value") else value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(
            f"`{name}` is {value}, and must be one number"
            + f" of {unit} or a like unit" * bool(unit)
        )
    return number


def sigma_of(sigma: "SigmaLike | None") -> Any:
    """In arcseconds: one number, or one for each station named."""
    if isinstance(sigma, Mapping):
        return {site_text(site): sigma_of(value) for site, value in sigma.items()}
    if (number := in_unit(sigma, "arcsec", "sigma")) is not None and number <= 0:
        raise InputError("`sigma` must be a positive number")
    return number


def array_in(values: Any, unit: str, name: str, plain_unit: float = 1.0) -> Floats:
    """Numbers in `unit`, from Quantities or from plain numbers, whose own unit is `plain_unit` of it."""

    def converted(part: Any) -> Any:
        if hasattr(part, "to_value"):
            return part.to_value(unit)
        return (
            [*map(converted, part)]
            if isinstance(part, list | tuple)
            else np.asarray(part, float) * plain_unit
        )

    try:
        return np.array(converted(values), float)
    except (TypeError, ValueError):
        raise InputError(
            f"the {name} must be an array of numbers, or of quantities like {unit}"
        ) from None


def site_text(site: SiteLike) -> str:
    """As a command would be given it."""
    parts: Any = site
    if isinstance(site, str | numbers.Integral):
        return site if isinstance(site, str) else f"{site:03}"
    if hasattr(site, "to_geodetic"):
        parts = site.to_geodetic("WGS84")
    if not (
        isinstance(parts, Sequence | np.ndarray) and np.iterable(parts) and len(parts) in (2, 3)
    ):
        raise InputError(
            f"{site!r} is not a site; give a code or a name, (east longitude, latitude, metres) or an EarthLocation"
        )
    longitude, latitude = (in_unit(angle, "deg", "site") for angle in parts[:2])
    return f"{longitude:.7f},{latitude:.7f},{in_unit(parts[2], 'm', 'site') if len(parts) > 2 else 0:.2f}"


def site_of(site: "SiteLike | None", observatories: FileName | None = None) -> Site:
    """None is the geocentre."""
    text = "500" if site is None else site_text(site)
    found = resolve_site(text, None if observatories is None else Path(observatories))
    for notice in name_notices(text, found):
        notify(notice)
    return found
