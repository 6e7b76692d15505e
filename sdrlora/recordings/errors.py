"""What can go wrong with a recording."""

from collections.abc import Iterator
from contextlib import contextmanager

from sdrlora.errors import SdrLoraError, SettingError


class UnknownRate(SettingError):
    """Nothing says the recording's sample rate."""


class UnknownFormat(SettingError):
    """Nothing says the recording's sample type."""


class NotARecording(SdrLoraError):
    """A file of another kind, which may be passed over among many."""

    def __init__(self, name: str, what: str, fix: str) -> None:
        super().__init__(name, what, fix)
        self.name, self.what, self.fix = name, what, fix

    def __str__(self) -> str:
        return f"{self.name} is {self.what}; {self.fix}"


class CutShort(SdrLoraError):
    """Raised after the last sample of a file that should have gone on."""


def damaged(name: object, cause: object) -> SdrLoraError:
    detail = " ".join(str(cause).split())[:80].rstrip(".")
    return SdrLoraError(f"{name} is damaged or cut short ({detail}); copy or save it again")


@contextmanager
def reporting_damage(name: object) -> Iterator[None]:
    """Around a library that reads a file. None of them lists all that it raises on a bad one."""
    try:
        yield
    except SdrLoraError:
        raise
    except EOFError as error:
        raise SdrLoraError(cut_short(name)) from error
    except MemoryError as error:
        raise SdrLoraError(
            f"{name} does not fit in memory; save the samples raw, or as .npy or SigMF"
        ) from error
    except Exception as error:
        if isinstance(error, OSError) and error.errno:  # the disk's fault, and not the file's
            raise
        raise damaged(name, getattr(error, "error_string", error)) from error  # libsndfile's


def cut_short(name: object) -> str:
    return f"{name} is cut short: its end is missing; copy or save it again"


def check_two_channels(name: str, channels: int) -> None:
    if channels != 2:
        found = "is mono, as audio is" if channels == 1 else f"has {channels} channels"
        raise SdrLoraError(f"{name} {found}; record the baseband, with I and Q as two channels")


@contextmanager
def failing_to(action: str) -> Iterator[None]:
    """Turn the system's errors into one line. A closed pipe is no failure, and passes through."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise SdrLoraError(f"cannot {action}: {error.strerror or error}") from error
