"""The Minor Planet Center's observations, of known objects and of those on its confirmation page."""

import re

from orbitfit.services.client import Service, get

MPC = Service(
    "the Minor Planet Center", "ORBITFIT_MPC_URL", "https://data.minorplanetcenter.net/api"
)

# It publishes no error replies, and is reported to answer 500 to a name that it does not know.
_MAY_MEAN_UNKNOWN = (400, 404, 422, 500)
_TEMPORARY_NAME = re.compile(r"(?=.*[A-Za-z])[\w-]{1,8}", re.ASCII)


def observations_reply(name: str, timeout: float) -> bytes | None:
    """None if it gives nothing under this name."""
    found = _ask("get-obs", "desigs", name, "ADES_DF", timeout)
    if found is None and _TEMPORARY_NAME.fullmatch(name):
        return _ask("get-obs-neocp", "trksubs", name, "XML", timeout)
    return found


def _ask(path: str, key: str, name: str, format: str, timeout: float) -> bytes | None:
    reply = get(MPC, path, timeout, body={key: [name], "output_format": [format]})
    if reply.status in _MAY_MEAN_UNKNOWN:
        return None
    if reply.status != 200:
        raise MPC.fault(f"answered with HTTP status {reply.status}")
    match reply.json():
        case [dict(first), *_]:
            return reply.content if first.get(format) not in (None, "", "[]", []) else None
        case []:
            return None
    raise MPC.fault("sent something other than observations")
