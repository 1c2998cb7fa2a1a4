"""aiomqtt's client, with two things that it keeps to itself: a refused message, and a hang-up while connecting."""

from typing import Any, Self

import aiomqtt


class Client(aiomqtt.Client):
    _refusal: str | None = None

    async def offer(self, topic: str, payload: str, retain: bool = False) -> str | None:
        """Publishes, and gives the broker's reason if it refuses. Only MQTT 5 gives one. Offer one at a time."""
        self._refusal = None
        await self.publish(topic, payload, qos=1, retain=retain)
        return self._refusal

    async def __aenter__(self) -> Self:
        try:
            return await super().__aenter__()
        except aiomqtt.MqttError:
            self._client.disconnect()  # or a broker that thaws would keep this connection for ever
            raise

    def _on_publish(self, client: Any, userdata: Any, mid: int, reason_code: Any, properties: Any) -> None:
        if reason_code.is_failure:
            self._refusal = str(reason_code)
        super()._on_publish(client, userdata, mid, reason_code, properties)

    def _on_disconnect(self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None) -> None:
        if self._connected.done():
            super()._on_disconnect(client, userdata, flags, reason_code, properties)
        elif reason_code.is_failure:
            self._connected.set_exception(aiomqtt.MqttError("it closed the connection"))
