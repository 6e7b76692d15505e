"""Text for people: counts with their nouns, and untrusted text made safe to show."""

import re

# By block, so that emoji newer than Python's tables show too.
_PICTURE = "[\u2190-\u21ff\u2300-\u23ff\u25a0-\u27bf\u2b00-\u2b55\U0001f000-\U0001faff]\ufe0f?"
# The flags of England, Scotland and Wales. Any other run of tags is a way to hide text.
_TAGGED_FLAGS = (
    "\U0001f3f4\U000e0067\U000e0062(?:\U000e0065\U000e006e\U000e0067"
    "|\U000e0073\U000e0063\U000e0074|\U000e0077\U000e006c\U000e0073)\U000e007f"
)
_EMOJI_OR_OTHER = f"(?s)({_TAGGED_FLAGS}|{_PICTURE}(?:\u200d{_PICTURE})*)|."


def printable(text: str) -> str:
    """Escape all that a terminal could act on: control, direction and line-breaking characters.

    Invisible characters stay only where they join the parts of an emoji.
    """
    return text if text.isprintable() else re.sub(_EMOJI_OR_OTHER, _shown, text)


def _shown(match: re.Match[str]) -> str:
    text = match[0]
    return text if match[1] or text.isprintable() else text.encode("unicode_escape").decode()


def without_passwords(message: str) -> str:
    """A URL that was typed in the wrong place is quoted in the error. Our own examples stay."""
    return re.sub(r"://(?!\[USER|@)\S*@", "://***@", message)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def abridged(names: list[str], most: int = 10) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
