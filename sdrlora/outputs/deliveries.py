"""Send each frame to every output, and account for those that did not arrive."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Protocol

from sdrlora import notes, values
from sdrlora.errors import SdrLoraError
from sdrlora.frame import Frame
from sdrlora.outputs.files import Descriptor
from sdrlora.outputs.outbox import Dropped, Outbox, Parcel, reason
from sdrlora.outputs.routes import Route, routes_to
from sdrlora.pipeline.junction import labelled
from sdrlora.settings.outputs import Outputs
from sdrlora.text import counted

_LAST_WAIT_S = 5.0  # for a radio's last frames; service managers allow about 10 s to stop
_IN_STEP_S = 0.02  # standard output gets this long, so that it keeps its order with standard error


class Send(Protocol):
    def __call__(self, frame: Frame, file: str | None = None) -> None:
        """`file` names the frame's recording, where there are several."""


def open_outputs(
    *, live: bool = False, notify: notes.Notify = notes.notify, **outputs: Any
) -> AbstractContextManager[Send]:
    """A context that gives a function to call with each frame. The keywords are the output flags.

    `live` says that the source is a radio, which cannot wait for a slow output. Even so, a frame
    from a file, a replay or a stream stays off public feeds and network servers.
    `notify` is told of any trouble.
    """
    live = values.checked("live", live, values.off_unless_true)
    settings = Outputs(**outputs)

    @contextmanager
    def sending() -> Iterator[Send]:
        routes = routes_to(settings, "radio" if live else "file", notify)
        with delivering(routes, live, notify) as send:
            yield lambda frame, file=None: send(labelled(frame, station=settings.station), file)

    return sending()


@contextmanager
def delivering(
    routes: Iterable[Route],
    live: bool,
    notify: notes.Notify = notes.notify,
    opened: Callable[[Outbox], None] = lambda _: None,
) -> Iterator[Send]:
    """A recording's frames can all be delivered, so there a loss is an error."""
    deliveries: list[_Delivery] = []
    names: Counter[str] = Counter()
    failed = True

    def send(frame: Frame, file: str | None = None) -> None:
        for delivery in deliveries:
            delivery.send(frame, file)

    try:
        for route in routes:
            names[name := route.destination.name] += 1
            if names[name] > 1:  # messages, metrics and Home Assistant tell outputs apart by name
                route.destination.name = f"{name} ({names[name]})"
            deliveries.append(_Delivery(route, live, notify))
            opened(deliveries[-1].outbox)
        yield send
        failed = False
    finally:
        losses = [loss for delivery in deliveries for loss in delivery.close(failed)]
        if live or failed:
            for loss in losses:
                notify(loss)
    if losses and not live:
        raise SdrLoraError("; ".join(losses))


class _Delivery:
    def __init__(self, route: Route, live: bool, notify: Callable[[str], None]) -> None:
        self._route, self._live, self._notify = route, live, notify
        self.outbox = Outbox(route.destination, notify)
        self._left_out: Counter[str] = Counter()
        self._unfit: Counter[str] = Counter()

    def send(self, frame: Frame, file: str | None) -> None:
        route, outbox = self._route, self.outbox
        if objection := route.screen(frame):
            self._left_out[objection] += 1
            return
        try:
            data = route.encode(frame, file)
        except Dropped as fault:
            self._unfit[str(fault)] += 1
            return
        parcel = Parcel(data, route.public(frame, file) if route.public else data, frame.origin)
        outbox.put(parcel, 0 if self._live else route.destination.patience_s)
        if isinstance(route.destination, Descriptor):
            outbox.settle(_IN_STEP_S, limit_s=_IN_STEP_S)
            if isinstance(outbox.trouble, BrokenPipeError):
                raise outbox.trouble

    def close(self, failed: bool) -> list[str]:
        """Returns a line for each kind of loss."""
        outbox, destination = self.outbox, self._route.destination
        if failed:
            destination.abandon()
        if self._live or failed:
            # The rest of a pipeline may take as long as it likes, so long as it keeps reading.
            piped = isinstance(destination, Descriptor)
            outbox.close(_LAST_WAIT_S, limit_s=math.inf if piped else _LAST_WAIT_S)
        else:
            outbox.close(destination.patience_s)
        for objection, count in (self._left_out + outbox.left_out).items():
            self._notify(f"{destination.name}: left out {counted(count, 'frame')} {objection}")
        losses = self._unfit + outbox.lost
        if outbox.dropped and not isinstance(outbox.trouble, BrokenPipeError):
            usual = "it did not keep up" if destination.waits_out_trouble else "it was away"
            losses[reason(outbox.trouble) or usual] += outbox.dropped
        return [
            f"{destination.name}: dropped {counted(count, 'frame')}: {cause}"
            for cause, count in losses.items()
        ]
