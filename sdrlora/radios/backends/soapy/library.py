"""SoapySDR's C interface, through ctypes: its own binding is not on PyPI and suits one Python."""

from ctypes import (
    CDLL,
    POINTER,
    Structure,
    byref,
    c_bool,
    c_char_p,
    c_double,
    c_int,
    c_long,
    c_longlong,
    c_size_t,
    c_void_p,
    string_at,
)
from functools import cache
from typing import Any

from sdrlora.errors import SdrLoraError
from sdrlora.radios.backends import libraries
from sdrlora.radios.backends.soapy import log

TX, RX = 0, 1
TIMEOUT, CORRUPTION, OVERFLOW, TIME_ERROR, UNDERFLOW = -1, -3, -4, -6, -7
END_BURST, HAS_TIME = 2, 4
_ABI = "0.8"  # setupStream took other arguments in 0.7


class Range(Structure):
    _fields_ = (("low", c_double), ("high", c_double), ("step", c_double))


class _Kwargs(Structure):
    _fields_ = (("size", c_size_t), ("keys", POINTER(c_char_p)), ("values", POINTER(c_char_p)))


class _ArgInfo(Structure):
    _fields_ = (
        *((name, c_char_p) for name in ("key", "value", "name", "description", "units")),
        ("type", c_int),
        ("range", Range),
        ("option_count", c_size_t),
        ("options", c_void_p),
        ("option_names", c_void_p),
    )


_CHANNEL = (c_void_p, c_int, c_size_t)  # the device, a direction and a channel's number
_STREAM = (c_void_p, c_void_p)  # the device and a stream
_OUT = c_void_p  # a pointer to write to
_SIGNATURES: dict[str, tuple[Any, ...]] = {  # of SoapySDRDevice_*: the result, then the arguments
    "lastError": (c_char_p,),
    "lastStatus": (c_int,),
    "enumerateStrArgs": (POINTER(_Kwargs), c_char_p, _OUT),
    "makeStrArgs": (c_void_p, c_char_p),
    "unmake": (c_int, c_void_p),
    "getDriverKey": (c_void_p, c_void_p),
    "getNumChannels": (c_size_t, c_void_p, c_int),
    "getFullDuplex": (c_bool, *_CHANNEL),
    "hasHardwareTime": (c_bool, c_void_p, c_char_p),
    "getHardwareTime": (c_longlong, c_void_p, c_char_p),
    "getSettingInfo": (POINTER(_ArgInfo), c_void_p, _OUT),
    "writeSetting": (c_int, c_void_p, c_char_p, c_char_p),
    "listAntennas": (POINTER(c_char_p), *_CHANNEL, _OUT),
    "setAntenna": (c_int, *_CHANNEL, c_char_p),
    "hasGainMode": (c_bool, *_CHANNEL),
    "setGainMode": (c_int, *_CHANNEL, c_bool),
    "getGainRange": (Range, *_CHANNEL),
    "setGain": (c_int, *_CHANNEL, c_double),
    "setGainElement": (c_int, *_CHANNEL, c_char_p, c_double),
    "getFrequencyRange": (POINTER(Range), *_CHANNEL, _OUT),
    "setFrequency": (c_int, *_CHANNEL, c_double, c_void_p),
    "getFrequency": (c_double, *_CHANNEL),
    "getSampleRateRange": (POINTER(Range), *_CHANNEL, _OUT),
    "setSampleRate": (c_int, *_CHANNEL, c_double),
    "getSampleRate": (c_double, *_CHANNEL),
    "getBandwidthRange": (POINTER(Range), *_CHANNEL, _OUT),
    "setBandwidth": (c_int, *_CHANNEL, c_double),
    "setupStream": (c_void_p, c_void_p, c_int, c_char_p, c_void_p, c_size_t, c_void_p),
    "getStreamMTU": (c_size_t, *_STREAM),
    "activateStream": (c_int, *_STREAM, c_int, c_longlong, c_size_t),
    "deactivateStream": (c_int, *_STREAM, c_int, c_longlong),
    "closeStream": (c_int, *_STREAM),
    "readStream": (c_int, *_STREAM, c_void_p, c_size_t, _OUT, _OUT, c_long),
    "readStreamStatus": (c_int, *_STREAM, _OUT, _OUT, _OUT, c_long),
    "writeStream": (c_int, *_STREAM, c_void_p, c_size_t, _OUT, c_longlong, c_long),
}


class Library:
    def __init__(self, c: CDLL) -> None:
        self._c = c
        for name, (result, *arguments) in _SIGNATURES.items():
            function = getattr(c, f"SoapySDRDevice_{name}")
            function.restype, function.argtypes = result, arguments
        c.SoapySDR_errToStr.restype = c_char_p
        c.SoapySDR_listModules.restype = POINTER(c_char_p)
        log.take_over(c)

    def call(self, name: str, *arguments: object) -> Any:
        """Raises OSError where the module threw an exception."""
        result = getattr(self._c, f"SoapySDRDevice_{name}")(*arguments)
        if self._c.SoapySDRDevice_lastStatus():
            raise OSError(" ".join(_text(self._c.SoapySDRDevice_lastError()).split()))
        return result

    def error_name(self, code: int) -> str:
        return _text(self._c.SoapySDR_errToStr(code))

    def ranges(self, name: str, *channel: object) -> list[tuple[float, float]]:
        array = self.call(name, *channel, byref(count := c_size_t()))
        ranges = [(span.low, span.high) for span in array[: count.value]]
        self._c.SoapySDR_free(array)
        return ranges

    def driver_key(self, device: int) -> str:
        key = c_void_p(self.call("getDriverKey", device))
        text = _text(string_at(key))
        self._c.SoapySDR_free(key)
        return text

    def setup_stream(
        self, device: int | None, direction: int, count: int, args: dict[str, str]
    ) -> Any:
        keys, values = (
            (c_char_p * len(args))(*map(str.encode, texts)) for texts in (args, args.values())
        )
        kwargs = _Kwargs(len(args), keys, values)
        channels = (c_size_t * count)(*range(count))
        return self.call("setupStream", device, direction, b"CF32", channels, count, byref(kwargs))

    def antennas(self, *channel: object) -> list[str]:
        return self._strings(self.call("listAntennas", *channel, byref(count := c_size_t())), count)

    def modules(self) -> list[str]:
        return self._strings(self._c.SoapySDR_listModules(byref(count := c_size_t())), count)

    def setting_keys(self, device: int) -> list[str]:
        array = self.call("getSettingInfo", device, byref(count := c_size_t()))
        keys = [_text(info.key) for info in array[: count.value]]
        self._c.SoapySDRArgInfoList_clear(array, count)
        return keys

    def enumerate(self, args: bytes) -> list[dict[str, str]]:
        array = self.call("enumerateStrArgs", args, byref(count := c_size_t()))
        found = [
            {_text(kwargs.keys[n]): _text(kwargs.values[n]) for n in range(kwargs.size)}
            for kwargs in array[: count.value]
        ]
        self._c.SoapySDRKwargsList_clear(array, count)
        return found

    def _strings(self, array: Any, count: c_size_t) -> list[str]:
        strings = [_text(pointer) for pointer in array[: count.value]]
        self._c.SoapySDRStrings_clear(byref(array), count)
        return strings


def _text(raw: bytes | None) -> str:
    return (raw or b"").decode(errors="replace")


@cache
def load() -> Library:
    fault = "the SoapySDR library is missing"
    for c in libraries.installed("SoapySDR", _ABI):
        c.SoapySDR_getABIVersion.restype = c_char_p
        if not (abi := _text(c.SoapySDR_getABIVersion())).startswith(_ABI):
            fault = f"SoapySDR {abi} is installed and {_ABI} is needed"
        elif (library := Library(c)).modules():
            return library
        else:
            fault = "SoapySDR has no module for any radio"
    step = libraries.install_step(
        linux="run sudo apt install soapysdr-module-all",
        mac="run brew install soapysdr, and install your radio's module",
        windows="install PothosSDR, or use the Python of radioconda",
    )
    raise SdrLoraError(f"{fault}; {step}")
