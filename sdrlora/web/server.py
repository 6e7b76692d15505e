"""An aiohttp application on a thread of its own."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from aiohttp import web
from aiohttp.http import HttpProcessingError

MAX_CONNECTIONS = 128  # a browser opens up to six; the receiver's outputs need descriptors too
_IDLE_S = 15.0  # for which a connection may wait between requests
_FAREWELL_S = 0.5  # for open streams to send their last events

# A client that does not speak HTTP gets a 400, which is not worth logging.
_log = logging.getLogger("sdrlora.web")
_log.addFilter(lambda r: not (r.exc_info and isinstance(r.exc_info[1], HttpProcessingError)))


@contextmanager
def serving(app: web.Application, listener: socket.socket) -> Iterator[None]:
    loop, stop = asyncio.new_event_loop(), asyncio.Event()

    def run() -> None:
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            runner.run(_serve(app, listener, stop))

    thread = threading.Thread(target=run, name="sdrlora web", daemon=True)
    thread.start()
    try:
        yield
    finally:
        with suppress(RuntimeError):  # the thread has died, and has said why
            loop.call_soon_threadsafe(stop.set)
        thread.join()


async def _serve(app: web.Application, listener: socket.socket, stop: asyncio.Event) -> None:
    runner = web.AppRunner(
        app,
        logger=_log,
        access_log=None,  # it would hold the token
        handler_cancellation=True,
        keepalive_timeout=_IDLE_S,
        shutdown_timeout=_FAREWELL_S,
    )
    await runner.setup()
    accepting = asyncio.create_task(_accept(runner, listener))
    await stop.wait()
    accepting.cancel()
    await runner.cleanup()


async def _accept(runner: web.AppRunner, listener: socket.socket) -> None:
    """aiohttp's own sites take any number of connections. This closes the oldest of too many."""
    loop = asyncio.get_running_loop()
    assert runner.server is not None
    listener.setblocking(False)
    while True:
        try:
            connection, _ = await loop.sock_accept(listener)
            await loop.connect_accepted_socket(runner.server, connection)
        except OSError:  # the client has gone already, or descriptors have run out
            await asyncio.sleep(0.1)
        for handler in runner.server.connections[:-MAX_CONNECTIONS]:
            if handler.transport:
                handler.transport.abort()
