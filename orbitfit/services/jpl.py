"""JPL's Small-Body Database: orbits, radar astrometry, and which object a name means."""

from typing import NamedTuple

from orbitfit.errors import ServiceError
from orbitfit.formats import designations
from orbitfit.services.client import Service, get

JPL = Service("JPL", "ORBITFIT_JPL_URL", "https://ssd-api.jpl.nasa.gov")
WITH_ORBIT = {"full-prec": "true", "cov": "mat", "phys-par": "true"}
WITH_RADAR = {"radar-obs": "1"}

_CHOICES_LISTED = 8


class AmbiguousName(ServiceError):
    """Several objects go by a name."""


class SmallBody(NamedTuple):
    designation: str
    has_radar: bool
    reply: bytes


def look_up(name: str, timeout: float, wanted: dict[str, str]) -> SmallBody | None:
    """None for a name that JPL does not know, which it says with status 200 and a message."""
    reply = get(JPL, "sbdb.api", timeout, query={"sstr": name, **wanted})
    document = reply.json()
    match reply.status, document:
        case 200, {"object": {"des": str(designation)} as about}:
            if about.get("prefix") and not designations.is_number(designation):
                designation = f"{about['prefix']}/{designation}"
            return SmallBody(designation, bool(document.get("radar_obs")), reply.content)
        case 200 | 300, {"list": list(choices)}:
            names = [
                str(each.get("name") or each.get("pdes")).strip()
                for each in choices
                if isinstance(each, dict)
            ]
            more = f" and {len(names) - _CHOICES_LISTED:,} more" * (len(names) > _CHOICES_LISTED)
            listed = "; ".join(each[:80] for each in names[:_CHOICES_LISTED]) + more
            raise AmbiguousName(
                f"{name!r} could be any of: {listed}. Give one's number or designation"
            )
        case 200 | 404, {"message": str(message)} if "not found" in message:
            return None
        case 400, {"message": str(message)}:
            raise ServiceError(f"JPL refused the name {name!r}: {message[:200]}")
        case 200, _:
            raise JPL.fault("sent something other than an object's data")
    raise JPL.fault(f"answered with HTTP status {reply.status}")
