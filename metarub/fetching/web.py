"""Requests. Every one passes through `get`, so that one variable can send them all to a mirror."""

import ipaddress
import json
import os
import time
from collections.abc import Sequence
from contextlib import suppress
from http import HTTPStatus
from typing import Any
from urllib.parse import quote, urlencode, urljoin, urlsplit

import requests
from urllib3.exceptions import HTTPError

from metarub.errors import InputError
from metarub.version import __version__

PAUSES = (1.0, 4.0)  # seconds before each further try
TIMEOUTS = (15.0, 180.0)  # seconds to connect, and of silence: a map server cuts its raster before it answers
_MOST_REDIRECTS = 10


class FetchError(Exception):
    """A file did not arrive sound. The message gives the cause, in words that can follow a colon."""


class NotOffered(FetchError):
    """The service has no such file, so another try would not help."""


class CutShort(FetchError):
    """Only the start of the reply arrived."""


class _Busy(FetchError):
    """The fault may pass."""


def mirror() -> str:
    """The address in METARUB_MIRROR, or ""."""
    address = os.environ.get("METARUB_MIRROR", "").strip().rstrip("/")
    if address and not _is_web_address(address):
        raise InputError(
            f"METARUB_MIRROR = {address!r} is not a web address. Write it as https://HOST/FOLDER."
        )
    return address


def with_query(address: str, query: Sequence[tuple[str, object]]) -> str:
    return f"{address}?{urlencode(query, quote_via=quote, safe='$,()/')}"


def get(address: str) -> bytes:
    """The whole body of the reply, which is neither empty nor a web page."""
    for pause in PAUSES:
        with suppress(_Busy, CutShort):
            return _get_once(address)
        time.sleep(pause)
    return _get_once(address)


def parse_json(content: bytes) -> Any:
    try:
        return json.loads(content)
    except (ValueError, RecursionError):
        if content.lstrip().startswith((b"{", b"[")):
            raise CutShort("the reply was cut short") from None
        raise FetchError(f"the reply is not JSON. It starts {excerpt(content)}") from None


def excerpt(content: bytes | str) -> str:
    """A service's words, short and quoted, with nothing in them that a terminal would act on."""
    text = content[:400].decode(errors="replace") if isinstance(content, bytes) else content
    return repr(" ".join(text.split())[:160])


def _get_once(address: str) -> bytes:
    # The library would follow a redirect past the mirror.
    for _ in range(_MOST_REDIRECTS):
        reply = _request(_routed(address))
        if not reply.is_redirect:
            return _body(reply)
        with suppress(ValueError):
            address = urljoin(address, reply.headers["location"])
    raise FetchError("the service redirects too many times")


def _routed(address: str) -> str:
    if not _is_web_address(address):
        raise FetchError(f"the service points to {excerpt(address)}, which is not a web address")
    base, parts = mirror(), urlsplit(address)
    if not base or address.startswith(f"{base}/"):
        return address
    return f"{base}/{parts.hostname}{parts.path}" + (f"?{parts.query}" if parts.query else "")


def _request(address: str) -> requests.Response:
    host = urlsplit(address).hostname or ""
    headers = {"User-Agent": f"metarub/{__version__}"}
    try:
        with requests.Session() as session:
            session.trust_env = not _is_loopback(host)  # a proxy cannot reach this computer
            return session.get(address, headers=headers, timeout=TIMEOUTS, allow_redirects=False)
    except requests.exceptions.SSLError:
        raise FetchError(
            f"the certificate of {host} is not trusted (if your network has its own, set REQUESTS_CA_BUNDLE)"
        ) from None
    except requests.Timeout:
        raise _Busy(f"{host} did not answer in time") from None
    except (requests.exceptions.ChunkedEncodingError, requests.exceptions.ContentDecodingError):
        raise CutShort("the reply was cut short") from None
    except (OSError, HTTPError, ValueError):
        raise _Busy(f"the connection to {host} failed") from None


def _body(reply: requests.Response) -> bytes:
    status, start = reply.status_code, reply.content[:500].lstrip(b"\xef\xbb\xbf \t\r\n").lower()
    answered = f"the service answered with status {status}"
    if b"exceptionreport" in start:  # a map server's own error, whatever the status
        return reply.content
    if status == HTTPStatus.NOT_FOUND:
        raise NotOffered(f"{answered} (not found)")
    if status == HTTPStatus.TOO_MANY_REQUESTS or status >= HTTPStatus.INTERNAL_SERVER_ERROR:
        raise _Busy(answered)
    if status != HTTPStatus.OK:
        raise FetchError(answered)
    if not start:
        raise _Busy("the reply was empty")
    if start.startswith(b"<") and b"html" in start:
        raise FetchError("the reply was a web page and not data, as from a login page or an error page")
    return reply.content


def _is_web_address(address: str) -> bool:
    with suppress(ValueError):
        parts = urlsplit(address)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    return False


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"
