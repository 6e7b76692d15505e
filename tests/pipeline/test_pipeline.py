"""Frames that are gathered into runs are neither lost nor held for long."""

from types import SimpleNamespace

import pytest

from sdrlora.pipeline import pipeline
from sdrlora.pipeline.pipeline import frames_from
from sdrlora.recordings.errors import CutShort

ECHO = SimpleNamespace(feed=lambda block: [block], flush=lambda: ["flushed"])


def test_frames_come_in_runs_and_the_first_at_once(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: clock.now)
    monkeypatch.setattr(pipeline, "time", clock)

    def blocks():
        for clock.now in range(8):
            yield clock.now

    given = [(frame, clock.now) for frame in frames_from(blocks(), ECHO, gather_s=3)]
    assert given == list(zip([*range(8), "flushed"], [0, 3, 3, 3, 6, 6, 6, 7, 7], strict=True))


@pytest.mark.parametrize(
    ("error", "last"), [(CutShort("cut"), ["flushed"]), (OSError(), []), (KeyboardInterrupt(), [])]
)
def test_gathered_frames_precede_an_error(error, last):
    def blocks():
        yield from range(3)
        raise error

    given = []
    with pytest.raises(type(error)):
        given.extend(frames_from(blocks(), ECHO, gather_s=1e9))
    assert given == [0, 1, 2, *last]


def test_a_reader_may_leave_in_the_middle_of_a_run():
    frames = frames_from(range(5), ECHO, gather_s=1e9)
    assert [next(frames), next(frames)] == [0, 1]
    frames.close()
    assert not list(frames)
