import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from rigd.store import codec

TYPES = ["uint8", "uint16", "int16", "uint32", "int32", "uint64", "int64", "float32", "float64"]


@given(st.sampled_from(TYPES), st.lists(st.binary(min_size=8, max_size=8), min_size=1, max_size=40).map(b"".join))
def test_every_bit_comes_back(dtype, data):
    decoded = codec.decode(codec.encode(np.frombuffer(data, dtype)), dtype)
    assert (decoded.dtype, decoded.tobytes()) == (np.dtype(dtype), data)


def test_a_noisy_channel_takes_about_a_byte_a_value():
    noisy = np.random.default_rng(1).normal(12_000, 8, 600).round().astype("uint16")
    assert len(codec.encode(noisy)) < 600


@given(st.sampled_from(["int16", "uint32", "int64", "float64"]), st.data())
def test_chunks_that_are_decoded_together_do_not_disturb_each_other(dtype, data):
    parts = data.draw(st.lists(arrays(dtype, st.integers(0, 20)), max_size=6))
    unpacked = [codec.unpack(codec.encode(part), len(part), dtype) for part in parts]
    assert codec.join(unpacked, dtype).tobytes() == b"".join(part.tobytes() for part in parts)
