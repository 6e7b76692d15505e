"""What the page is told of the program as a whole, apart from any one radio."""

import json
from dataclasses import asdict, dataclass, field

from sdrlora.web.board import Board

_MOST_HINTS = 20


@dataclass
class Program:
    stored: bool  # there is a store, from which a range of time is read
    receives: bool = False  # it has a radio, samples or frames, and does not only show a store
    ended: bool = False
    hints: list[str] = field(default_factory=list)  # of recordings whose samples it did not see

    def hint(self, lines: list[str]) -> None:
        self.hints = list(dict.fromkeys(self.hints + lines))[-_MOST_HINTS:]

    def publish(self, board: Board) -> None:
        board.put("program", "", json.dumps(asdict(self)))
