"""Encode a processor's or driver's state: plain data, frames and numeric arrays."""

from typing import Any

import msgspec
import numpy as np

from thermodaq.core import block
from thermodaq.core.frame import Frame

_FRAME, _ARRAY = 1, 2


def dump(state: Any) -> bytes:
    return msgspec.msgpack.encode(_plain(state))


def load(data: bytes) -> Any:
    """The inverse of `dump`, except that tuples come back as lists."""
    return msgspec.msgpack.decode(data, ext_hook=_restore)


def _plain(item: Any) -> Any:
    if isinstance(item, dict):
        return {key: _plain(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_plain(value) for value in item]
    if isinstance(item, Frame):
        return msgspec.msgpack.Ext(_FRAME, block.encode(block.Block("", "", 0, 0, "", item)))
    if isinstance(item, np.ndarray) and item.dtype.kind in "biuf":
        parts = (item.dtype.str, item.shape, item.tobytes())
        return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode(parts))
    return item.item() if isinstance(item, np.generic) else item


def _restore(code: int, data: memoryview) -> Any:
    if code == _FRAME:
        return block.decode(bytes(data)).rows
    dtype, shape, buffer = msgspec.msgpack.decode(data)
    return np.frombuffer(buffer, dtype).reshape(shape).copy()
