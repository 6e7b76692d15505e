"""A pseudo-terminal under a name of the user's, for clients that open only serial ports."""

import asyncio
import os
from contextlib import suppress
from pathlib import Path

from sdrlora.errors import SdrLoraError, SettingError

_POLL_S = 0.02
_READ_BYTES = 2048


class Pty:
    """Only its owner can open it. We hold no client's end, so the system says when one does."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not hasattr(os, "openpty"):
            raise SettingError("this system has no pseudo-terminals; use `listen` for `pty`")
        self.path = Path(path)
        # A run that was killed leaves a link to a terminal that has gone. Look before making ours,
        # which may get the same number.
        stale = self.path.is_symlink() and not self.path.exists()
        stale = stale and str(self.path.readlink()).startswith(("/dev/pts/", "/dev/ttys"))
        self.descriptor, other_end = os.openpty()
        self._device = os.ttyname(other_end)
        os.fchmod(other_end, 0o600)
        os.close(other_end)
        try:
            if stale:
                self.path.unlink()
            self.path.symlink_to(self._device)
        except OSError as error:
            os.close(self.descriptor)
            raise SdrLoraError(
                f"cannot make {path}: {error.strerror}; give `pty` a new name in a folder of yours"
            ) from None
        self.reset()

    def reset(self) -> None:
        """Pass bytes as they are, and discard what the last client left unread."""
        import termios
        import tty

        with suppress(OSError, termios.error):  # a new client may hold it exclusively already
            other_end = os.open(self._device, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
            try:
                tty.setraw(other_end, termios.TCSANOW)
                termios.tcflush(other_end, termios.TCIFLUSH)
            finally:
                os.close(other_end)

    async def opened(self) -> bytes:
        """Once a client has it open, or has written to it and left, returns its first bytes.

        Only a read tells on every system: macOS cannot poll a terminal.
        """
        os.set_blocking(self.descriptor, False)
        while True:
            await asyncio.sleep(_POLL_S)
            with suppress(OSError):  # with no client, Linux gives EIO, and macOS the end of file
                try:
                    if first := os.read(self.descriptor, _READ_BYTES):
                        return first
                except BlockingIOError:
                    return b""

    def close(self) -> None:
        with suppress(OSError):
            if str(self.path.readlink()) == self._device:
                self.path.unlink()
        os.close(self.descriptor)
