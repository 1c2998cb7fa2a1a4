import asyncio
import socket

from rigd.daemon.child import embedded_broker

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
