"""One daemon for a bench on this PC, whichever database each names. The kernel frees a claim when its holder dies."""

import hashlib
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from rigd.config.bench import Bench
from rigd.errors import RigdError


@contextmanager
def claimed(bench: Bench) -> Iterator[None]:
    with claimed_if_free(bench) as is_ours:
        if not is_ours:
            raise RigdError(served(bench))
        yield


@contextmanager
def claimed_if_free(bench: Bench) -> Iterator[bool]:
    wires = sorted(os.path.realpath(link.path) if link.path else link.address for link in bench.links.values())
    with socket.socket(socket.AF_UNIX) as claim:
        try:
            claim.bind(b"\0rigd-" + hashlib.sha256(repr([bench.name, wires]).encode()).hexdigest().encode())
            is_ours = True
        except OSError:
            is_ours = False
        yield is_ours


def is_served(bench: Bench) -> bool:
    with claimed_if_free(bench) as is_ours:
        return not is_ours


def served(bench: Bench) -> str:
    return f"a daemon on this PC is serving {bench.name}"
