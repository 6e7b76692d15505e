"""What can be asked for. Every route is a GET, and none changes anything."""

import asyncio
import json
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from sdrlora import values
from sdrlora.errors import SdrLoraError, SettingError
from sdrlora.station.report.figures import Json
from sdrlora.web.access import Access
from sdrlora.web.band.anatomy import anatomy_of
from sdrlora.web.band.clips import Clips
from sdrlora.web.board import Board
from sdrlora.web.history import RANGES_S, History
from sdrlora.web.streams import Streams

_STATIC = Path(__file__).parent / "static"
# Not left to the system's table, which on Windows can call a script plain text.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src 'self' https://tile.openstreetmap.org; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Server": "sdrlora",
}


def application(
    board: Board, clips: Clips, history: History, links: Callable[[], list[Json]], access: Access
) -> web.Application:
    streams = Streams(board)
    dissector = ThreadPoolExecutor(1)  # one at a time, to leave CPU for the receiver
    historian = ThreadPoolExecutor(1)

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        headers = request.headers
        reached = request.get_extra_info("sockname", ("",))[0]
        if not access.is_own(headers.get("Host", ""), headers.get("Origin"), reached):
            raise web.HTTPForbidden(text="Foreign Host or Origin. Use the link that was printed.\n")
        scheme, _, credentials = headers.get("Authorization", "").partition(" ")
        bearer = credentials if scheme.lower() == "bearer" else ""
        is_code = request.path.startswith("/static/")  # the same for everyone, and no secret
        if not (is_code or access.admits(request.query.get("token", bearer))):
            raise web.HTTPUnauthorized(
                text="This page needs its token. Use the link that was printed.\n",
                headers={"WWW-Authenticate": "Bearer"},
            )
        return await handler(request)

    def listing(table: str, ask: Callable[[str, str, float], str] = history.answer) -> Handler:
        async def handle(request: web.Request) -> web.Response:
            try:
                range, before = _range_of(request)
                if range == "live" and table != "report":  # at hand, so it waits for no other
                    return web.json_response(text=ask(table, range, before))
                answer = historian.submit(ask, table, range, before)
                return web.json_response(text=await asyncio.wrap_future(answer))
            except SettingError as error:
                raise web.HTTPBadRequest(text=f"{error}\n") from None
            except SdrLoraError as error:
                raise web.HTTPServiceUnavailable(text=f"{error}\n") from None

        return handle

    async def live_links(_: web.Request) -> web.Response:
        return web.json_response({"links": links()})

    async def anatomy(request: web.Request) -> web.Response:
        clip = clips.get(int(request.match_info["number"]))
        if clip is None or request.match_info["run"] != board.run:
            raise web.HTTPNotFound(text="The samples of this frame are not kept.\n")
        drawn = await asyncio.wrap_future(dissector.submit(anatomy_of, clip))
        return web.json_response(text=json.dumps(drawn))

    async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)

    async def close(_: web.Application) -> None:
        streams.close()
        for worker in (dissector, historian):
            worker.shutdown(wait=False, cancel_futures=True)

    app = web.Application(middlewares=[guard])
    app.on_response_prepare.append(add_headers)
    app.on_shutdown.append(close)
    app.add_routes(
        [
            web.get("/api/frames", listing("frames")),
            web.get("/api/nodes", listing("nodes")),
            web.get("/api/texts", listing("texts")),
            web.get("/api/report", listing("report")),
            web.get("/api/stream", streams.for_programs, allow_head=False),
            web.get("/page/stream", streams.for_the_page, allow_head=False),
            web.get("/page/frames", listing("frames", history.for_the_page)),
            web.get("/page/nodes", listing("nodes", history.for_the_page)),
            web.get("/page/texts", listing("texts", history.for_the_page)),
            web.get("/page/links", live_links),
            web.get("/page/anatomy/{run}/{number:[0-9]{1,18}}", anatomy),
            *_files(),
        ]
    )
    return app


def _range_of(request: web.Request) -> tuple[str, float]:
    range = values.checked("range", request.query.get("range", "live"), values.one_of(*RANGES_S))
    before = values.checked("before", request.query.get("before"), values.optional(values.moment))
    if before and range == "live":
        raise SettingError("`before` goes with a `range` of day, week or all")
    return range, before.timestamp() if before else math.inf


def _files() -> Iterator[web.RouteDef]:
    """A route for each, so that no request's path ever reaches the file system."""

    def serve(path: Path) -> Handler:
        async def handle(_: web.Request) -> web.Response:
            kind = _TYPES[path.suffix]
            return web.Response(body=path.read_bytes(), content_type=kind, charset="utf-8")

        return handle

    for path in _STATIC.rglob("*"):
        if path.suffix in _TYPES:
            name = path.relative_to(_STATIC).as_posix()
            yield web.get("/" if name == "index.html" else f"/static/{name}", serve(path))
