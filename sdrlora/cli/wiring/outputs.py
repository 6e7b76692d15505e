"""The way of each frame to the terminal, the page and the outputs."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, get_args

from sdrlora import values
from sdrlora.cli.terminal.console import print_line
from sdrlora.errors import SettingError
from sdrlora.frame import Frame, Origin
from sdrlora.outputs.lines import TerminalLines, json_line, text_line
from sdrlora.pipeline.pipeline import Tap
from sdrlora.protocols.selection import Selection
from sdrlora.settings.model import setting, switch
from sdrlora.settings.outputs import OUTPUTS, Outputs
from sdrlora.settings.signal import KEYS_VARIABLE, Keyed, Payloads, Receiving
from sdrlora.settings.sources import Device, Piped
from sdrlora.source import vouched

if TYPE_CHECKING:
    from sdrlora.cli.wiring.page import ServedPage
    from sdrlora.outputs.forwarding.forwarder import Transmitter
    from sdrlora.station.health import Health

_Route = Callable[[Frame, str | None], None]


class Reporting(Payloads, Outputs, Piped, title=OUTPUTS):
    """What every command that receives can do with its frames."""

    json: bool = switch("one JSON object a line")
    web: str | None = setting(
        values.port, "[HOST:]PORT", "serve a live page: the band, frames, nodes and map"
    )
    web_url: str | None = setting(
        values.text, "URL", "where a reverse proxy shows that page", needs="web", rare=True
    )


class NoPage:
    """Stands in for `ServedPage` without --web."""

    def announce(self, health: object) -> None: ...
    def add(self, frame: Frame, file: str | None) -> None: ...
    def conclude(self, *_: object) -> None: ...
    def outlast(self, stop: object) -> None: ...
    def tap(self, *_: object) -> Tap:
        return lambda blocks: blocks


Page: TypeAlias = "ServedPage | NoPage"
_NO_PAGE = NoPage()


def page_from(settings: Reporting) -> AbstractContextManager[Page]:
    """Enter this first, and give the page to `open_sinks`, and its `tap` to the pipeline."""
    if settings.web is None:
        return nullcontext(_NO_PAGE)
    from sdrlora.cli.wiring.page import served_page

    return served_page(settings.web, settings.web_url, settings.db[:1])


def key_files(settings: Keyed) -> tuple[str, ...]:
    """With the environment's keys, which only the command line reads unasked."""
    return settings.keys + (f"${KEYS_VARIABLE}",) * bool(os.environ.get(KEYS_VARIABLE))


def payload_reader(
    settings: Reporting, radios: Sequence[Receiving] = ()
) -> Callable[[Frame], Frame]:
    """One serves all of a command's files or radios, so that a join in one unlocks the next."""
    keys = settings.keys if settings.protocol.lower() == "none" else key_files(settings)
    first, *others = radios or [
        settings if isinstance(settings, Receiving) else Receiving.of(settings)
    ]
    read = Selection(first.but(keys=keys)).reader(*map(Selection, others)).with_message
    if settings.station is None:
        return read
    from sdrlora.pipeline.junction import labelled

    return lambda frame: read(labelled(frame, station=settings.station))


class Sinks(NamedTuple):
    page: Page
    route: _Route

    def send(self, frame: Frame, file: str | None = None) -> None:
        """A frame's file is named where there are several."""
        self.page.add(frame, file)
        self.route(frame, file)


@contextmanager
def open_sinks(
    settings: Reporting,
    *,
    live: bool,
    page: Page = _NO_PAGE,
    health: "Health | None" = None,
    radios: Sequence[Device] = (),
    transmitter: "Transmitter | None" = None,
) -> Iterator[Sinks]:
    """`live` says that the source cannot wait for a slow output.

    `radios` has each one's own settings. With none, a live source is a pipe.
    """
    origin = _origin(settings, radios, live)
    with _open_routes(settings, origin, live, health, transmitter) as route:
        page.announce(health)
        yield Sinks(page, route)


def _origin(settings: Reporting, radios: Sequence[Device], live: bool) -> Origin:
    """The least live of the sources, since one radio's copies mend another's frames."""
    sources: list[tuple[Origin, bool]] = [("pipe" if live else "file", settings.radio_pipe)]
    if radios:
        from sdrlora.radios.backends import parse_device

        sources = [
            (parse_device(str(radio.device))[0].origin, Piped.of(radio).radio_pipe)
            for radio in radios
        ]
    origins = [vouched(*source) for source in sources]
    if any(said for _, said in sources) and origins == [origin for origin, _ in sources]:
        raise SettingError("`radio_pipe` is for a pipe, or a tcp:, udp: or zmq: stream; drop it")
    return min(origins, key=get_args(Origin).index)


@contextmanager
def _open_routes(
    settings: Reporting,
    origin: Origin,
    live: bool,
    health: "Health | None",
    transmitter: "Transmitter | None",
) -> Iterator[_Route]:
    binary = "-" in settings.pcap
    if binary and settings.json:
        raise SettingError("`pcap` - and `json` both need standard output; use `log` for JSON")
    line: Callable[[Frame, str | None], str] = json_line if settings.json else text_line
    if sys.stdout.isatty() and not (settings.json or binary):
        line = TerminalLines(live)

    def show(frame: Frame, file: str | None) -> None:
        print_line(line(frame, file), sys.stderr if binary else sys.stdout)

    if not settings.given(Outputs).keys() - {"sync_word", "station"}:  # start-up is spared the rest
        yield show
        return

    from sdrlora.outputs.deliveries import delivering
    from sdrlora.outputs.routes import routes_to

    opened = (health.outboxes if health else []).append
    with (
        delivering(
            routes_to(settings, origin, transmitter=transmitter), live, opened=opened
        ) as send,
        health.shared() if health else nullcontext(),
    ):

        def send_and_show(frame: Frame, file: str | None) -> None:
            send(frame, file)
            show(frame, file)

        yield send_and_show
