"""Importing pyrtlsdr on whichever librtlsdr there is: pyrtlsdrlib's, or else the system's."""

import sys
from contextlib import suppress
from ctypes import CDLL, CFUNCTYPE, c_int
from itertools import chain
from types import ModuleType

from sdrlora.errors import SdrLoraError, import_extra, install_hint
from sdrlora.radios.backends import libraries

# pyrtlsdr binds these, which only its own fork of the library has. It calls only the first, to
# switch dithering on, and other builds always dither. So a stub will do for each.
_FORK_ONLY = (
    *("set_dithering", "set_gpio_output", "set_gpio_input", "set_gpio_bit", "get_gpio_bit"),
    *("set_gpio_byte", "get_gpio_byte", "set_gpio_status"),
)


def load() -> ModuleType:
    if "rtlsdr" in sys.modules:
        return import_extra("rtlsdr", "rtlsdr")
    found = chain(
        _bundled(), libraries.installed("rtlsdr", "0"), libraries.installed("rtlsdr", "2")
    )
    library = next((c for c in found if hasattr(c, "rtlsdr_set_bias_tee")), None)
    if library is None:
        step = libraries.install_step(
            linux="run sudo apt install rtl-sdr",
            mac="run brew install librtlsdr",
            windows="put the folder of rtlsdr.dll on PATH",
        )
        raise SdrLoraError(f"librtlsdr is missing or too old; {install_hint('rtlsdr')}, or {step}")
    for name in _FORK_ONLY:
        if not hasattr(library, f"rtlsdr_{name}"):
            setattr(library, f"rtlsdr_{name}", CFUNCTYPE(c_int)(lambda: 0))
    # pyrtlsdr cannot be given a library. It asks this module for one as it is imported.
    lender = ModuleType("pyrtlsdrlib")
    vars(lender)["load_librtlsdr"] = lambda: library
    before = {name: sys.modules[name] for name in ["pyrtlsdrlib"] if name in sys.modules}
    sys.modules["pyrtlsdrlib"] = lender
    try:
        return import_extra("rtlsdr", "rtlsdr")
    finally:
        del sys.modules["pyrtlsdrlib"]
        sys.modules.update(before)


def _bundled() -> list[CDLL]:
    """None on a Mac without Homebrew's libusb.

    The package's own loader would report that on standard output, among the frames.
    """
    with suppress(SdrLoraError):
        for file in import_extra("pyrtlsdrlib", "rtlsdr").get_library_files():
            with suppress(OSError):
                return [CDLL(str(file))]
    return []
