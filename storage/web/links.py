"""The addresses that a manifest holds, made public, and the requests that they stand for."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable

from mojiflow.storage.fs import addresses

_MARK = "mojiflow-id"
_MARKED = re.compile(rf"[?&]{_MARK}=[0-9a-f]+$")
_MAY_NAME = re.compile(r"^(?:key|pass|ticket|policy)$|session", re.I)
"""Of the names that are taken for secret, those that also number pages, sittings and records."""
_SCRIPT = re.compile(r"\.(?:f?cgi|php|pl|py|aspx?|ashx|jsp|exe)$", re.I)


def told_apart(links: Iterable[str], scope: str = "") -> dict[str, str]:
    """The public address of each link. Those that differ only in secret parameters get a mark.

    It is a digest of the values that differ. With a `scope`, so does each link whose secret may be
    a name, since another manifest may give the same address another one.
    """
    groups: dict[str, dict[str, dict[str, str]]] = defaultdict(dict)
    for link in links:
        shown = addresses.public(link)
        secret = (pair.partition("=") for pair in _pairs(link) if pair not in _pairs(shown))
        groups[shown][link] = {name: value for name, _, value in secret}
    found = {}
    for shown, secrets in groups.items():
        names = _telling(list(secrets.values()))
        for link, own in secrets.items():
            found[link] = shown
            if names or (scope and any(map(_MAY_NAME.search, own))):
                told = repr([scope, *(own.get(name) for name in names)])
                mark = hashlib.sha256(told.encode()).hexdigest()[:12]
                plain = link.partition("#")[0]
                found[link] = addresses.public(
                    f"{plain}{'&' if '?' in plain else '?'}{_MARK}={mark}"
                )
    return found


def request_for(address: str, tail: str = "") -> str:
    """What to ask a server for, given a public address and a path below it."""
    return below(_MARKED.sub("", addresses.private(address)), tail, address)


def below(url: str, tail: str, shown: str = "") -> str:
    """IIPImage, and scripts like it, take the image and what is asked of it in their query.

    `shown` is the URL without its secrets, which name no image.
    """
    if not tail:
        return url
    base, pairs = url.partition("?")[0], _pairs(url)
    named = [n for n, pair in enumerate(pairs) if pair.lower().startswith("iiif=")]
    if not named and _SCRIPT.search(addresses.path_of(url)):
        named = [n for n, pair in enumerate(pairs) if pair in _pairs(shown or url)]
    if named:
        pairs[named[-1]] = f"{pairs[named[-1]].rstrip('/')}/{tail}"
    else:
        base = f"{base.rstrip('/')}/{tail}"
    return f"{base}?{'&'.join(pairs)}" if pairs else base


def _pairs(url: str) -> list[str]:
    query = url.partition("#")[0].partition("?")[2]
    return query.split("&") if query else []


def _telling(secrets: list[dict[str, str]]) -> list[str]:
    """Few parameters that tell the links apart. Signatures come last, since they do not last."""

    def kinds(names: list[str]) -> int:
        return len({tuple(own.get(name) for name in names) for own in secrets})

    every = sorted(
        {name for own in secrets for name in own}, key=lambda x: (not _MAY_NAME.search(x), x)
    )
    names: list[str] = []
    for name in every:
        names += [name] if kinds([*names, name]) > kinds(names) else []
    return names
