"""Lossless chunks: the differences of the numbers' bits, zigzagged, shuffled by byte, then zlib.

Floats go through as their bit patterns, so even a NaN comes back as it was.
"""

import zlib
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


def encode(numbers: NDArray[Any]) -> bytes:
    size = numbers.dtype.itemsize
    bits = np.ascontiguousarray(numbers, dtype=numbers.dtype.newbyteorder("<")).view(f"<i{size}")
    steps = np.diff(bits, prepend=bits.dtype.type(0))
    zigzag = (steps << 1) ^ (steps >> (8 * size - 1))
    return zlib.compress(zigzag.view(np.uint8).reshape(-1, size).T.tobytes())


def decode(chunk: bytes, dtype: DTypeLike) -> NDArray[Any]:
    """zlib's checksum makes a damaged chunk raise `zlib.error`."""
    kind = np.dtype(dtype).newbyteorder("<")
    size = kind.itemsize
    planes = np.frombuffer(zlib.decompress(chunk), np.uint8).reshape(size, -1)
    zigzag = np.ascontiguousarray(planes.T).view(f"<u{size}").ravel()
    steps = (zigzag >> 1) ^ -(zigzag & 1)
    return np.cumsum(steps, dtype=zigzag.dtype).view(kind)
