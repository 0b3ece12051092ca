"""One request to a service, bounded in time and size, with plain words for each way it can fail."""

import http.client
import json
import os
import ssl
import threading
import urllib.error
import urllib.parse
import urllib.request
from concurrent.futures import Future
from typing import Any, NamedTuple

import certifi

from orbitfit.errors import InputError, ServiceError
from orbitfit.formats.limits import MAX_REPLY_BYTES
from orbitfit.version import __version__


class Service(NamedTuple):
    """A web service, and where it is found."""

    name: str  # as it stands in a sentence
    variable: str  # of the environment, which may give another address
    usual_address: str

    @property
    def address(self) -> str:
        """The address to be asked, without a final slash."""
        address = os.environ.get(self.variable) or self.usual_address
        if not address.startswith(("https://", "http://")):
            raise InputError(f"{self.variable} must be an address that begins with https://")
        return address.rstrip("/")

    def fault(self, what: str) -> ServiceError:
        """The error for something that the service did wrong."""
        return ServiceError(f"{self.name} {what}; the fault is at the service, so try again later")


class Reply(NamedTuple):
    """What a service sent, with its HTTP status."""

    status: int
    content: bytes

    def json(self) -> Any:
        """The content as JSON; None for anything else, such as the login page of a network."""
        try:
            return json.loads(self.content)
        except (ValueError, RecursionError):
            return None


def get(
    service: Service,
    path: str,
    timeout: float,
    query: dict[str, str] | None = None,
    body: dict[str, Any] | None = None,
) -> Reply:
    """The reply, whatever its status. `timeout` is in seconds, for the whole exchange."""
    url = f"{service.address}/{path}"
    if query:
        url += "?" + urllib.parse.urlencode(query, errors="replace")
    headers = {"User-Agent": f"orbitfit/{__version__}", "Content-Type": "application/json"}
    content = None if body is None else json.dumps(body).encode()
    outcome: Future[Reply] = Future()

    def work() -> None:
        try:
            request = urllib.request.Request(url, content, headers, method="GET")
            outcome.set_result(_exchange(service, request, timeout))
        except Exception as error:
            outcome.set_exception(error)

    # A socket's own limit covers neither looking up the name nor a reply that trickles in.
    threading.Thread(target=work, daemon=True).start()
    try:
        return outcome.result(timeout)
    except (OSError, http.client.HTTPException, ValueError) as error:
        cause = error.reason if isinstance(error, urllib.error.URLError) else error
        raise _explained(service, cause, timeout) from None


class _EveryStatus(urllib.request.HTTPErrorProcessor):
    """Hands over errors and redirections as they are, so that no other address is ever asked."""

    def http_response(self, request: Any, response: Any) -> Any:
        return response

    https_response = http_response


def _exchange(service: Service, request: urllib.request.Request, timeout: float) -> Reply:
    context = ssl.create_default_context()
    # The Python for macOS from python.org comes with no certificate authorities.
    context.load_verify_locations(certifi.where())
    opener = urllib.request.build_opener(_EveryStatus, urllib.request.HTTPSHandler(context=context))
    with opener.open(request, timeout=timeout) as response:
        content = response.read(MAX_REPLY_BYTES + 1)
        if len(content) > MAX_REPLY_BYTES:
            raise ServiceError(
                f"{service.name} sent more than the limit of {MAX_REPLY_BYTES // 10**6:,} MB"
            )
        if response.length:  # of what was promised, and has not come
            raise http.client.IncompleteRead(b"")
        return Reply(response.status, content)


def _explained(service: Service, cause: object, timeout: float) -> ServiceError:
    if isinstance(cause, TimeoutError):
        return ServiceError(
            f"{service.name} did not answer within {timeout:g} s; try again, or allow a longer timeout"
        )
    if isinstance(cause, ssl.SSLCertVerificationError):
        return ServiceError(
            f"the certificate of {service.name} is not trusted; check this computer's date and any proxy"
        )
    if isinstance(
        cause, http.client.IncompleteRead | http.client.BadStatusLine | ConnectionResetError
    ):
        return service.fault("broke off its reply")
    detail = getattr(cause, "strerror", None) or cause
    return ServiceError(
        f"no connection to {service.name} at {service.address} ({detail}); check your network"
    )
