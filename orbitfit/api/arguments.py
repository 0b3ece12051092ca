"""Reading the arguments that many functions share: quantities, sites, steps and lists.

Each may be a plain Python value, one of astropy's objects, or text as a command is given it.
"""

import datetime
import difflib
import functools
import inspect
import math
import numbers
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec, TypeAlias, TypeVar, cast

import numpy as np

from orbitfit.arrays import Floats
from orbitfit.errors import InputError
from orbitfit.notes import Notes
from orbitfit.run.output import FileName
from orbitfit.sky.observatories import Site, name_notices, resolve_site
from orbitfit.times import Interval, parse_interval

if TYPE_CHECKING:
    from astropy.coordinates import EarthLocation
    from astropy.units import Quantity

Amount: TypeAlias = "float | Quantity"
SigmaLike: TypeAlias = "Amount | Mapping[str, Amount]"
SiteLike: TypeAlias = "str | int | Sequence[Amount] | EarthLocation"

Arguments = ParamSpec("Arguments")
Request = TypeVar("Request")
Answer = TypeVar("Answer")


def takes(
    request_class: Callable[Arguments, Request],
) -> Callable[[Callable[[Request], Answer]], Callable[Arguments, Answer]]:
    """Make a public function of one that takes a request.

    Its arguments are the request's fields, so they are declared once. `help()` lists them, and the
    request's docstring, which explains them, follows the function's own.
    """

    def decorate(function: Callable[[Request], Answer]) -> Callable[Arguments, Answer]:
        answer = inspect.signature(function).return_annotation
        signature = inspect.signature(request_class).replace(return_annotation=answer)

        @functools.wraps(function)
        def public(*arguments: Any, **keywords: Any) -> Answer:
            for name in keywords.keys() - signature.parameters.keys():
                close = difflib.get_close_matches(name, signature.parameters, 1)
                hint = f"; did you mean {close[0]!r}?" if close else ""
                raise TypeError(
                    f"{function.__name__}() got an unexpected keyword argument {name!r}{hint}"
                )
            return function(request_class(*arguments, **keywords))

        # Each class says what its own fields are, and a request inherits from those it shares.
        classes = cast(type, request_class).__mro__[:-1]
        public.__doc__ = "\n\n".join(inspect.getdoc(one) or "" for one in (function, *classes))
        public.__signature__ = signature  # type: ignore[attr-defined]
        return cast(Callable[Arguments, Answer], public)

    return decorate


def require_one_of(name: str, value: object, allowed: Collection[str]) -> None:
    """Raise InputError unless the argument is None or one of these words."""
    if value is not None and value not in allowed:
        raise InputError(f"unknown {name} {value!r}; use one of {', '.join(allowed)}")


def in_unit(value: Any, unit: str, name: str) -> Any:
    """One number, or None for None. A plain number is in this unit already."""
    if value is None:
        return None
    try:
        number = float(value.to_value(unit) if hasattr(value, "to_value") else value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        of_unit = f" of {unit} or a like unit" if unit else ""
        raise InputError(f"`{name}` is {value}, and must be one number{of_unit}")
    return number


def positive(value: Any, unit: str, name: str) -> Any:
    """As `in_unit`, for a number that must be above 0."""
    number = in_unit(value, unit, name)
    if number is not None and number <= 0:
        raise InputError(f"`{name}` must be a positive number")
    return number


def array_in(values: Any, unit: str, name: str, plain_unit: float = 1.0) -> Floats:
    """Numbers in `unit`, from Quantities or from plain numbers, which are in `plain_unit` of it."""

    def converted(part: Any) -> Any:
        if hasattr(part, "to_value"):
            return part.to_value(unit)
        if isinstance(part, list | tuple):
            return [converted(item) for item in part]
        return np.asarray(part, float) * plain_unit

    try:
        return np.array(converted(values), float)
    except (TypeError, ValueError):
        raise InputError(
            f"the {name} must be an array of numbers, or of quantities like {unit}"
        ) from None


def sigma_of(sigma: "SigmaLike | None") -> Any:
    """An observation's error in arcseconds: one number, or one for each station named."""
    if isinstance(sigma, Mapping):
        return {site_text(site): sigma_of(value) for site, value in sigma.items()}
    return positive(sigma, "arcsec", "sigma")


def days_of(step: "Interval | None") -> float | None:
    """The length of a step between rows."""
    if step is None:
        return None
    days: float | None
    if isinstance(step, datetime.timedelta | np.timedelta64):
        days = float(np.timedelta64(step, "us") / np.timedelta64(1, "D"))
    elif isinstance(step, str):
        days = parse_interval(step)
    else:
        days = in_unit(step, "day", "step")
    if days is None or not days > 0:
        raise InputError(
            f"`step` is {step!r}, which is not an interval; "
            "give a positive length of time, such as 45s, 30m, 6h, 2d or 1y"
        )
    return days


def site_text(site: SiteLike) -> str:
    """A site as a command would be given it."""
    if isinstance(site, str):
        return site
    if isinstance(site, numbers.Integral):
        return f"{site:03}"
    parts: Any = site.to_geodetic("WGS84") if hasattr(site, "to_geodetic") else site
    is_sequence = isinstance(parts, Sequence | np.ndarray) and np.iterable(parts)
    if not (is_sequence and len(parts) in (2, 3)):
        raise InputError(
            f"{site!r} is not a site; give a code or a name, "
            "(east longitude, latitude, metres) or an EarthLocation"
        )
    longitude = in_unit(parts[0], "deg", "site")
    latitude = in_unit(parts[1], "deg", "site")
    height = in_unit(parts[2], "m", "site") if len(parts) > 2 else 0
    return f"{longitude:.7f},{latitude:.7f},{height:.2f}"


def site_of(site: "SiteLike | None", observatories: FileName | None, notes: Notes) -> Site | None:
    """The place, with a note if its name had to be matched loosely; None for None."""
    if site is None:
        return None
    text = site_text(site)
    found = resolve_site(text, path_of(observatories))
    for words in name_notices(text, found):
        notes.assumed(words)
    return found


def path_of(name: FileName | None) -> Path | None:
    """An optional file's name as a Path."""
    return None if name is None else Path(name)


def names_of(names: object) -> tuple[str, ...]:
    """One name or number, or several, as text."""
    if names is None:
        return ()
    if isinstance(names, Iterable) and not isinstance(names, str):
        return tuple(map(str, names))
    return (str(names),)


def items_of(items: object) -> tuple[str, ...]:
    """As `names_of`, but text may also hold several, with commas between."""
    return tuple(item.strip() for text in names_of(items) if text for item in text.split(","))
