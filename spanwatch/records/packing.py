"""Trees of plain values and arrays as bytes, for checkpoints and traces. Data only, no pickle."""

import json
import struct
import zlib
from typing import Any

import numpy as np

_MAGIC = b"SPWT"
_FORMAT = 1
# Magic, format, length of the JSON, CRC-32 of all that follows.
_HEADER = struct.Struct("<4sBII")
_ARRAY = "\0array"


class PackingError(ValueError):
    """The bytes are damaged, or come from a later release."""


def pack(tree: Any) -> bytes:
    arrays = bytearray()

    def describe(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        array = np.asarray(value, value.dtype.newbyteorder("<"))
        description = {_ARRAY: [array.dtype.str, array.shape, len(arrays)]}
        arrays.extend(array.tobytes())
        return description

    text = json.dumps(tree, default=describe, separators=(",", ":")).encode()
    body = text + arrays
    return _HEADER.pack(_MAGIC, _FORMAT, len(text), zlib.crc32(body)) + body


def unpack(packed: bytes) -> Any:
    if len(packed) < _HEADER.size or not packed.startswith(_MAGIC):
        raise PackingError("it is damaged")
    _, version, text_size, checksum = _HEADER.unpack_from(packed)
    if version != _FORMAT:
        raise PackingError("a later release of spanwatch wrote it")
    body = packed[_HEADER.size :]
    if zlib.crc32(body) != checksum:
        raise PackingError("it is damaged")

    def rebuild(value: dict[str, Any]) -> Any:
        if _ARRAY not in value:
            return value
        dtype, shape, offset = value[_ARRAY]
        return np.ndarray(shape, dtype, body, text_size + offset).copy()

    try:
        return json.loads(body[:text_size], object_hook=rebuild)
    except (ValueError, TypeError, RecursionError):  # The checksum does not cover the lengths.
        raise PackingError("it is damaged") from None
