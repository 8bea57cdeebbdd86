"""Keeps foreign web pages from driving a service that has no keys.

A browser sends any page's requests to any address, loopback included. It does say where the page came from (Origin)
and which name it looked up (Host), and the second exposes a foreign name that has been pointed at this machine.
"""

import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException

from virtumet.spelling import shown


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = _address(host)
    return host.lower() == "localhost" if address is None else address.is_loopback


def _split(url: str) -> tuple[str, str]:
    """The host, and the host with its port."""
    try:
        parts = urlsplit(url.lower())
    except ValueError:
        return "", ""
    return parts.hostname or "", parts.netloc


def check_origin(headers: Headers, allowed_hosts: list[str]) -> None:
    allowed = {_split(f"//{name}")[0] for name in allowed_hosts}
    host, authority = _split(f"//{headers.get('host', 'localhost')}")
    if host != "localhost" and _address(host) is None and host not in allowed:
        raise HTTPException(
            403,
            f"Without API keys the service does not answer to the name '{shown(host)}'. "
            "Use localhost or its IP address, add the name to VIRTUMET_ALLOWED_HOSTS, or create a key.",
        )
    if (origin := headers.get("origin")) is not None:
        page_host, page_authority = _split(origin)
        if page_authority != authority and page_host not in allowed:
            raise HTTPException(403, f"A web page from '{shown(origin)}' may not use this service.")
