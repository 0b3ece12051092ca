"""The keywords that several functions share. Each is the command's option of that name."""

import dataclasses
import difflib
import functools
import inspect
import numbers
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, TypedDict, TypeVar, cast

from orbitfit.api.times import Moment, epoch_jd
from orbitfit.api.values import Amount, FileName, SigmaLike, SiteLike, in_unit, sigma_of, site_text
from orbitfit.constants import MJD_ZERO
from orbitfit.errors import InputError
from orbitfit.fit.options import FitOptions, row_numbers
from orbitfit.formats.astrometry.options import ReadOptions
from orbitfit.kinds import Center, Model

Function = TypeVar("Function", bound=Callable[..., Any])


class ReadKeywords(TypedDict, total=False):
    site: "SiteLike | None"
    time_scale: Literal["utc", "tt", "tdb"]
    objects: str | Iterable[str]
    merge: bool
    columns: str | Iterable[str]
    equinox: str
    ra_unit: Literal["degrees", "hours"] | None
    date_order: Literal["dmy", "mdy"] | None
    observatories: FileName | None
    debias: FileName | None
    strict: bool


class FitKeywords(ReadKeywords, total=False):
    method: str
    refine: Literal["none", "herget", "lsq"] | None
    model: Model | None
    center: Center
    pick: str | int | Iterable[int]
    exclude: str | int | Iterable[int | str]
    distance: "Amount | None"
    parabolic: bool
    epoch: "Moment | None"
    light_time: bool
    sigma: "SigmaLike | None"
    night_error: "Amount | None"
    reject: bool
    nongrav: str | Iterable[str]
    nongrav_law: Literal["marsden", "inverse-square"]
    samples: int | None
    time_limit: "Amount"


_DEFAULTS = {
    field.name: field.default
    for kind in (ReadOptions, FitOptions)
    for field in dataclasses.fields(kind)
}
_UNITS = {"night_error": "arcsec", "distance": "au", "time_limit": "s"}


def spelled_out(keywords: type) -> Callable[[Function], Function]:
    """Show a function's `**keywords` one by one to `help()` and to notebooks, and refuse any others."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [one for one in signature.parameters.values() if one.kind != one.VAR_KEYWORD]
        shared = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=_DEFAULTS.get(name),
                annotation=getattr(kind, "__forward_arg__", kind),
            )
            for name, kind in keywords.__annotations__.items()
        ]
        signature = signature.replace(parameters=[*own, *shared])

        @functools.wraps(function)
        def checked(*arguments: Any, **given: Any) -> Any:
            for name in given.keys() - signature.parameters.keys():
                close = difflib.get_close_matches(name, signature.parameters, 1)
                hint = f"; did you mean {close[0]!r}?" if close else ""
                raise TypeError(
                    f"{function.__name__}() got an unexpected keyword argument {name!r}{hint}"
                )
            return function(*arguments, **given)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        return cast(Function, checked)

    return decorate


def read_options(keywords: Mapping[str, Any]) -> ReadOptions:
    given = _given(keywords, ReadKeywords.__annotations__)
    if "site" in given:
        given["site"] = site_text(given["site"])
    if "objects" in given:
        given["objects"] = names_of(given["objects"])
    if "columns" in given:
        given["columns"] = _listed(given["columns"])
    for name in given.keys() & {"observatories", "debias"}:
        given[name] = Path(given[name])
    return ReadOptions(**given)


def fit_options(keywords: Mapping[str, Any]) -> FitOptions:
    given = _given(
        keywords, FitKeywords.__annotations__.keys() - ReadKeywords.__annotations__.keys()
    )
    given |= {
        name: in_unit(given[name], unit, name) for name, unit in _UNITS.items() if name in given
    }
    given |= {"sigma": sigma_of(given.get("sigma")), "pick": _picked(given.get("pick", ()))}
    if "exclude" in given:
        given["exclude"] = _listed(given["exclude"])
    if "nongrav" in given:
        given["nongrav"] = tuple(term.upper() for term in _listed(given["nongrav"]))
    if "epoch" in given:
        # As a Julian date can hold it, since that is how an epoch is stored.
        given["epoch_mjd"] = epoch_jd(given.pop("epoch")) - MJD_ZERO
    return FitOptions(**given)


def names_of(names: object) -> tuple[str, ...]:
    """One name or number, or several."""
    return (
        tuple(map(str, names))
        if isinstance(names, Iterable) and not isinstance(names, str)
        else (str(names),)
    )


def _given(keywords: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """None stands for the default."""
    return {name: keywords[name] for name in names if keywords.get(name) is not None}


def _listed(items: object) -> tuple[str, ...]:
    """A list may also be written as on the command line."""
    return (
        tuple(item.strip() for item in items.split(","))
        if isinstance(items, str)
        else names_of(items)
    )


def _picked(rows: Any) -> tuple[int, ...]:
    if isinstance(rows, str):
        return row_numbers(rows)
    listed = list(rows) if isinstance(rows, Iterable) else [rows]
    if not all(isinstance(row, numbers.Integral) and not isinstance(row, bool) for row in listed):
        raise InputError("`pick` takes the numbers of observations, counted from 1 in time order")
    return tuple(map(int, listed))
