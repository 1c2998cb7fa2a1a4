"""Lossless chunks: the differences of the numbers' bits, zigzagged, shuffled by byte, then zlib.

Floats go through as their bit patterns, so even a NaN comes back as it was.
"""

import zlib
from collections.abc import Sequence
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
    return join([zlib.decompress(chunk)], dtype)


def unpack(chunk: object, count: int, dtype: DTypeLike) -> bytes | None:
    """None for a chunk that is damaged, or is not of this many numbers."""
    try:
        planes = zlib.decompress(chunk) if isinstance(chunk, bytes) else b""
    except zlib.error:
        return None
    return planes if len(planes) == count * np.dtype(dtype).itemsize else None


def join(unpacked: Sequence[bytes], dtype: DTypeLike) -> NDArray[Any]:
    """Many chunks in one pass, since numpy's cost for each call outweighs that of 600 numbers."""
    kind = np.dtype(dtype).newbyteorder("<")
    size = kind.itemsize
    counts = [len(planes) // size for planes in unpacked]
    zigzag = np.zeros(sum(counts), f"<u{size}")
    for plane in range(size):
        data = b"".join(
            [planes[plane * count : (plane + 1) * count] for planes, count in zip(unpacked, counts, strict=True)]
        )
        if data.count(0) < len(data):
            zigzag.view(np.uint8)[plane::size] = np.frombuffer(data, np.uint8)
    steps = (zigzag >> 1) ^ -(zigzag & 1)
    # Each chunk counts from zero, so its first step must undo the sum of the chunk before.
    starts = np.cumsum([0, *filter(None, counts)])[:-1]
    if len(starts) > 1:
        steps[starts[1:]] -= np.add.reduceat(steps, starts, dtype=steps.dtype)[:-1]
    return np.cumsum(steps, dtype=steps.dtype).view(kind)
