"""The page for people: static files, which use only the public API."""

import hashlib
from functools import cache
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

router = APIRouter(include_in_schema=False)

_FOLDER = Path(__file__).parent.parent / "web"
# Not from `mimetypes`: on Windows it reads the registry, where .js can be text/plain, which browsers refuse to run.
_MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'",
    # Browsers ask each time, so that none mixes the files of two versions after an upgrade.
    "Cache-Control": "no-cache",
}


@cache
def _files() -> dict[str, tuple[bytes, str]]:
    """Content and media type by name. A name from a request is only ever looked up here, never opened."""
    paths = (path for path in _FOLDER.rglob("*") if path.suffix in _MEDIA_TYPES)
    return {path.relative_to(_FOLDER).as_posix(): (path.read_bytes(), _MEDIA_TYPES[path.suffix]) for path in paths}


@router.api_route("/web/{name:path}", methods=["GET", "HEAD"])
def get_page_file(name: str, request: Request) -> Response:
    if name not in _files():
        raise HTTPException(404)
    content, media_type = _files()[name]
    tag = f'"{hashlib.sha256(content).hexdigest()[:32]}"'
    if tag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=_HEADERS | {"ETag": tag})
    return Response(content, media_type=media_type, headers=_HEADERS | {"ETag": tag})


@router.api_route("/", methods=["GET", "HEAD"])
def get_page(request: Request) -> Response:
    return get_page_file("index.html", request)
