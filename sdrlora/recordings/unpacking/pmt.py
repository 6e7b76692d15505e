"""GNU Radio's serialised values (PMTs): a byte for the type, then big-endian contents.

A dictionary is a list of pairs, and a list is a pair of its first item and the rest.
"""

import struct
from io import BytesIO
from typing import Any

_SYMBOL, _NULL, _PAIR, _VECTOR, _DICTIONARY, _UNIFORM, _TUPLE = 2, 6, 7, 8, 9, 10, 12
_CONSTANTS = {0: True, 1: False, _NULL: None}
_NUMBERS = {3: ">i", 4: ">d", 5: ">dd", 11: ">Q", 13: ">q"}
_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)  # of a uniform vector, by its subtype


def read_dictionary(file: BytesIO) -> dict[str, Any]:
    """Raises ValueError if that is not what comes next."""
    entries = {}
    try:
        while (code := _unpack(">B", file)) in (_PAIR, _DICTIONARY):
            key, value = _value(file)
            entries[key] = value
    except (struct.error, LookupError, TypeError, RecursionError) as error:
        raise ValueError("not a PMT") from error
    if code != _NULL:
        raise ValueError("not a dictionary")
    return entries


def read_value(file: BytesIO) -> Any:
    """Raises ValueError if none comes next."""
    try:
        return _value(file)
    except (struct.error, LookupError, TypeError, RecursionError) as error:
        raise ValueError("not a PMT") from error


def _value(file: BytesIO) -> Any:
    code = _unpack(">B", file)
    if code in _NUMBERS:
        return _unpack(_NUMBERS[code], file)
    if code == _SYMBOL:
        return file.read(_unpack(">H", file)).decode(errors="replace")
    if code in (_PAIR, _DICTIONARY):
        return _value(file), _value(file)
    if code in (_VECTOR, _TUPLE):
        return tuple(_value(file) for _ in range(_unpack(">I", file)))
    if code == _UNIFORM:
        subtype, count, padding = _unpack(">BIB", file)
        return file.read(padding + count * _ITEM_BYTES[subtype & 0x7F])[padding:]
    return _CONSTANTS[code]


def _unpack(layout: str, file: BytesIO) -> Any:
    values = struct.unpack(layout, file.read(struct.calcsize(layout)))
    return values[0] if len(values) == 1 else values
