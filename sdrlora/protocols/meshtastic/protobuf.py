"""Reads and writes the messages of schemas.py, by field name, with the `protobuf` library.

Meshtastic's own package has these messages too, but it is GPL and takes 0.3 s to import.
"""

import math
from collections.abc import Callable, Collection
from functools import cache
from typing import Any

from sdrlora.protocols.meshtastic.schemas import ENUMS, MESSAGES, Field
from sdrlora.protocols.message import Fields, Malformed, require

_GROUP = 3  # an obsolete wire type, which the library accepts and firmware does not


def node_name(number: int) -> str:
    return f"!{number:08x}"


# The schema's types: the library's type for each, and how a record shows its value.
_SCALARS: dict[str, tuple[str, Callable[[Any], object]]] = {
    "uint": ("UINT64", int),
    "int": ("INT32", int),
    "sint": ("SINT32", int),
    "bool": ("BOOL", bool),
    "fixed": ("FIXED32", int),
    # A float holds seven digits, and JSON has no NaN.
    "float": ("FLOAT", lambda value: float(f"{value:.7g}") if math.isfinite(value) else None),
    "bytes": ("BYTES", bytes),
    "hex": ("BYTES", bytes.hex),
    "text": ("BYTES", lambda raw: raw.decode(errors="replace")),
    "degrees": ("SFIXED32", lambda value: value / 1e7),
    "node": ("UINT64", node_name),
    "fixed_node": ("FIXED32", node_name),
    "quarter_db": ("INT32", lambda value: None if value == -128 else value / 4),
}


def read(message: str, data: bytes, *, strict: bool = False) -> Fields:
    """The fields that are present, as a record shows them. Raises Malformed.

    Unknown fields, such as those of newer firmware, are skipped unless `strict`.
    """
    fields = MESSAGES[message]
    names = [name for name, field in fields.items() if field.recorded]
    record: Fields = {}
    for name, value in _parse(message, data, names, strict).items():
        field = fields[name]
        items = [_shown(field.type, item) for item in (value if _is_list(field) else [value])]
        record[name] = items if field.repeated else items[-1]
    return record


def select(message: str, data: bytes, names: Collection[str]) -> Fields:
    """Only these fields, in the form that `write` takes, with text made valid. Raises Malformed."""
    return {
        name: _shown("text", value) if MESSAGES[message][name].type == "text" else value
        for name, value in _parse(message, data, names).items()
    }


def write(message: str, /, **values: Any) -> bytes:
    """A nested message is a dict or its bytes, and an enum a name or a number. None is left out."""
    encoded = {name: _encoded(MESSAGES[message][name].type, values[name]) for name in values}
    return bytes(_message_class(message)(**encoded).SerializeToString())


def _shown(kind: str, value: Any) -> object:
    if kind in ENUMS:
        return next((name for name, code in ENUMS[kind].items() if code == value), str(value))
    return read(kind, value) if kind in MESSAGES else _SCALARS[kind][1](value)


def _encoded(kind: str, value: Any) -> object:
    if isinstance(value, str):
        return ENUMS[kind][value] if kind in ENUMS else value.encode()
    if kind in MESSAGES and value is not None:
        return [write(kind, **value) if isinstance(value, dict) else value]
    return value


def _is_list(field: Field) -> bool:
    """The library holds a nested message as a list of bytes, so that `read` checks every copy."""
    return field.repeated or field.type in MESSAGES


def _parse(message: str, data: bytes, names: Collection[str], strict: bool = False) -> Fields:
    from google.protobuf.message import DecodeError
    from google.protobuf.unknown_fields import UnknownFieldSet

    try:
        parsed = _message_class(message).FromString(data)
    except DecodeError:
        raise Malformed from None
    # The library takes a known field of the wrong wire type for an unknown one.
    for unknown in UnknownFieldSet(parsed):
        known = any(MESSAGES[message][name].number == unknown.field_number for name in names)
        require(not (strict or known) and unknown.wire_type != _GROUP)
    return {field.name: value for field, value in parsed.ListFields() if field.name in names}


@cache
def _message_class(message: str) -> Any:
    """In a private pool, and as proto2, which tells a zero from an absent field."""
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

    file = descriptor_pb2.FileDescriptorProto(name=message, syntax="proto2")
    add_field = file.message_type.add(name=message).field.add
    for name, field in MESSAGES[message].items():
        kind = field.type
        stored = "UINT64" if kind in ENUMS else "BYTES" if kind in MESSAGES else _SCALARS[kind][0]
        label = "LABEL_REPEATED" if _is_list(field) else "LABEL_OPTIONAL"
        add_field(name=name, number=field.number, type=f"TYPE_{stored}", label=label)
    return message_factory.GetMessages([file], descriptor_pool.DescriptorPool())[message]
