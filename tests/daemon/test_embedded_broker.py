import asyncio
import os
import re
import socket
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

from rigd.daemon.child import embedded_broker
from tests.support.processes import child_of

CONNECT = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x3c\x00\x00"
DISCONNECT = b"\xe0\x00"


def publish_and_leave(port, number):
    with socket.create_connection(("127.0.0.1", port)) as client:
        client.sendall(CONNECT)
        client.recv(4)
        client.sendall(b"\x30\x07\x00\x04stop" + bytes([number]) + DISCONNECT * (number % 2))


async def test_a_message_sent_just_before_leaving_is_delivered():
    async with embedded_broker(0) as broker, broker.client() as listener:
        await listener.subscribe("stop")
        for number in range(100):
            await asyncio.to_thread(publish_and_leave, broker.port, number)
        async with asyncio.timeout(20):
            heard = [(await anext(listener.messages)).payload[0] for _ in range(100)]
    assert sorted(heard) == list(range(100))


async def test_a_client_gets_only_the_retained_messages_that_it_asked_for():
    async with embedded_broker(0) as broker, broker.client() as first:
        await first.subscribe("other")
        await first.publish("other", "no", qos=1, retain=True)
        await first.publish("mine", "yes", qos=1, retain=True)
        async with broker.client() as second, asyncio.timeout(20):
            await second.subscribe("mine")
            assert (await anext(second.messages)).payload == b"yes"


async def connected(port, packet):
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    writer.write(packet)
    assert await reader.readexactly(4) == b"\x20\x02\x00\x00"
    return reader, writer


async def test_a_client_that_falls_silent_is_dropped_and_its_will_is_sent():
    def with_will(name):  # a keepalive of 1 s, and its name to `gone`
        return b"\x10\x16\x00\x04MQTT\x04\x06\x00\x01\x00\x01" + name + b"\x00\x04gone\x00\x01" + name

    async with embedded_broker(0) as broker, broker.client() as listener, asyncio.timeout(20):
        await listener.subscribe("gone")
        answers, lively = await connected(broker.port, with_will(b"a"))
        hang_up, silent = await connected(broker.port, with_will(b"b"))
        will = asyncio.ensure_future(anext(listener.messages))
        while not will.done():
            lively.write(b"\xc0\x00")
            assert await answers.readexactly(2) == b"\xd0\x00"
            await asyncio.wait([will], timeout=0.1)
        assert will.result().payload == b"b" and await hang_up.read() == b""
        lively.close()
        silent.close()


@pytest.mark.parametrize("qos", [0, 1, 2])
async def test_a_stalled_subscriber_is_dropped_before_it_costs_much_memory(qos):
    def peak_megabytes():
        status = Path(f"/proc/{child_of(SimpleNamespace(pid=os.getpid()), 'embedded_broker')}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024

    async with embedded_broker(0) as broker, broker.client() as client, asyncio.timeout(60):
        reader, stalled = await connected(broker.port, CONNECT)
        stalled.write(b"\x82\x08\x00\x01\x00\x03big" + bytes([qos]))
        await reader.readexactly(5)
        await client.subscribe("big")
        before = peak_megabytes()
        for _ in range(600):
            await client.publish("big", bytes(200_000), qos=1)
            assert len((await anext(client.messages)).payload) == 200_000
        assert peak_megabytes() - before < 60
        with suppress(ConnectionResetError):
            assert len(await reader.read()) < 60e6
        stalled.close()
