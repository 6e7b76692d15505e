"""Give the receiver's pool of copies what the networks know, and read each good frame once."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator

from sdrlora.frame import Frame
from sdrlora.protocols import SYNC_WORDS
from sdrlora.receiver.combine.pool import MAX_FRAMES, Pool


def new_pool() -> Pool:
    """For one stream, or to share among the radios of a station."""
    return Pool(_rewritten_by_relays)


def _rewritten_by_relays(sync_word: int) -> bytes:
    if sync_word != SYNC_WORDS["meshtastic"]:
        return b""
    from sdrlora.protocols.meshtastic.relaying import REWRITTEN_BITS

    return REWRITTEN_BITS


class Reading:
    """Reads one stream's payloads. A damaged frame that its payload proves is not mended again."""

    def __init__(self, read: Callable[[Frame], Frame]) -> None:
        self._read, self._proven = read, deque[str](maxlen=MAX_FRAMES)

    def __call__(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        for heard in frames:
            if not (heard.mended and heard.id in self._proven):
                frame = self._read(heard)
                if frame.crc != heard.crc:
                    self._proven.append(frame.id)
                yield frame
