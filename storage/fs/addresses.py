"""Web addresses without their credentials, which stay in this process's memory.

Every address is made public as it comes in, so nothing that records or logs one can leak them.
"""

import re
from urllib.parse import unquote, unquote_to_bytes

_WEB = re.compile(r"(https?://)(?:([^/?#]*)@)?([^/?#]*)([^?#]*)(?:\?([^#]*))?(#.*)?", re.I | re.S)
_SECRET = re.compile(
    r"token|secret|passw|signature|credential|session|(?:api|access|auth|subscription)[-_]?key"
    r"|^(?:x-amz-|x-goog-|oauth_)"
    r"|^(?:key|sig|hmac|jwt|auth|authorization|pass|pwd|ticket|expires|policy|key-pair-id)$",
    re.I,
)
"""The names of the parameters that open a door, or change with each signing."""

_queries: dict[str, str] = {}
_logins: dict[str, tuple[bytes, bytes]] = {}


def is_web(text: str) -> bool:
    return text[:8].lower().startswith(("http://", "https://"))


def public(address: str) -> str:
    """The address as it may be stored and shown."""
    scheme, login, host, path, query, fragment = _split(address)
    if login:
        user, _, password = login.partition(":")
        _logins[origin(address)] = unquote_to_bytes(user), unquote_to_bytes(password)
    pairs = query.split("&")
    kept = [pair for pair in pairs if not _SECRET.search(unquote(pair.partition("=")[0]))]
    shown = _joined(scheme.lower() + host + path, "&".join(kept))
    if kept != pairs:
        _queries[shown] = query
    return shown + fragment


def private(address: str) -> str:
    """What to ask a server for, given a public address."""
    scheme, _, host, path, query, _ = _split(address)
    query = _queries.get(address.partition("#")[0], query)
    return _joined(scheme + host + path, query)


def login_for(address: str) -> tuple[bytes, bytes] | None:
    """A user and a password hold for their own scheme, host and port alone."""
    return _logins.get(origin(address))


def origin(address: str) -> str:
    scheme, _, host, *_ = _split(address)
    return (scheme + host).lower()


def path_of(address: str) -> str:
    return _split(address)[3]


def _joined(base: str, query: str) -> str:
    return f"{base}?{query}" if query else base


def _split(address: str) -> tuple[str, ...]:
    """Not `urlsplit`, whose errors may quote the password."""
    parts = _WEB.fullmatch(address)
    assert parts is not None
    return parts.groups("")
