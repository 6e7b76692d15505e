"""The station's health, for monitors: as JSON, and for Prometheus."""

from collections.abc import Callable

from aiohttp import web

from sdrlora.station.health import Health
from sdrlora.station.metrics import CONTENT_TYPE, metrics_text


def health_routes(health: Callable[[], Health]) -> list[web.RouteDef]:
    async def as_json(_: web.Request) -> web.Response:
        return web.json_response(health().to_dict())

    async def metrics(_: web.Request) -> web.Response:
        text = metrics_text(health().to_dict())
        return web.Response(body=text, headers={"Content-Type": CONTENT_TYPE})

    return [web.get("/api/health", as_json), web.get("/metrics", metrics)]
