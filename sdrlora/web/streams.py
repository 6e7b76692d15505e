"""The board's changes as server-sent events: one documented stream, and one for the page.

Not by aiohttp-sse: its timeout is on a whole event, so a slow link never gets the page's first.
"""

import asyncio
import json
import time
from collections.abc import Callable, Collection

from aiohttp import web

from sdrlora.web.board import LIMITS, Board, Entry

MAX_STREAMS = 16
STALLED_S = 20.0  # a reader that takes nothing for this long is dropped
_EVERY_S = 0.2
_QUIET_S = 3.0  # between keep-alives, which let both ends detect a dead connection
_PIECE_BYTES = 1 << 16
_EVENTS = {"frames": "frame", "nodes": "node"}
_Changes = dict[str, list[Entry]]


class Streams:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._open = 0
        self._closing = False

    def close(self) -> None:
        self._closing = True

    async def for_programs(self, request: web.Request) -> web.StreamResponse:
        """From now, or from the last event that the reader had."""
        run, _, seen = request.headers.get("Last-Event-ID", "").partition("-")
        if run == self._board.run and seen.isdecimal() and len(seen) < 20:
            version = min(int(seen), self._board.version)
        else:
            version = 0 if run else self._board.version  # a client of another run needs everything

        def encode(changes: _Changes) -> str:
            events = sorted((e, _EVENTS[table]) for table, found in changes.items() for e in found)
            text = "".join(
                f"event: {event}\nid: {self._board.run}-{entry.version}\ndata: {entry.json}\n\n"
                for entry, event in events
                if entry.json != "null"
            )
            return text or ":\n\n"

        return await self._follow(request, "retry: 1000\n\n", version, _EVENTS, encode)

    async def for_the_page(self, request: web.Request) -> web.StreamResponse:
        """Everything, and then each change: {table: [[key, record, extra], ...]}."""

        def table(entries: list[Entry]) -> str:
            return ",".join(f"[{json.dumps(e.key)},{e.json},{e.extra}]" for e in entries)

        def encode(changes: _Changes) -> str:
            tables = ",".join(f'"{name}":[{table(entries)}]' for name, entries in changes.items())
            return f"data: {{{tables}}}\n\n"

        hello = f"event: hello\ndata: {json.dumps({'run': self._board.run, 'limits': LIMITS})}\n\n"
        return await self._follow(request, hello, 0, LIMITS, encode)

    async def _follow(
        self,
        request: web.Request,
        greeting: str,
        version: int,
        tables: Collection[str],
        encode: Callable[[_Changes], str],
    ) -> web.StreamResponse:
        if self._open >= MAX_STREAMS:
            raise web.HTTPServiceUnavailable(text=f"{MAX_STREAMS} streams are open; close one.\n")
        self._open += 1
        response = web.StreamResponse(headers={"Content-Type": "text/event-stream"})
        try:
            await response.prepare(request)
            await _send(response, greeting)
            due_s = 0.0
            while True:
                last = self._closing
                version, changes = self._board.since(version, tables)
                if changes or time.monotonic() >= due_s:
                    await _send(response, encode(changes))
                    due_s = time.monotonic() + _QUIET_S
                if last:
                    break
                await asyncio.sleep(_EVERY_S)
        except OSError:  # gone, or timed out
            if request.transport:
                request.transport.abort()
        finally:
            self._open -= 1
        return response


async def _send(response: web.StreamResponse, text: str) -> None:
    """In pieces, so that a slow link can be told from a dead one."""
    data = text.encode()
    for first in range(0, len(data), _PIECE_BYTES):
        async with asyncio.timeout(STALLED_S):
            await response.write(data[first : first + _PIECE_BYTES])
