"""The real daemon in the test's own event loop, against a Modbus TCP device that misbehaves to order."""

import asyncio
import json
import struct
from collections import defaultdict
from contextlib import asynccontextmanager, suppress

from rigd.config.bench_file import load_bench
from rigd.daemon.serve import Options, running
from tests.support.processes import free_port
from tests.support.wire import until

BENCH = """\
name: pump-bench
scan: 20 Hz
grace: %(grace)s
safe_within: 3 s
links:
  plc: {type: modbus-tcp, host: 127.0.0.1, port: %(plc)d, timeout: 1 s}
  vfd: {type: modbus-tcp, host: 127.0.0.1, port: %(vfd)d, timeout: 1 s}
devices:
  io:
    link: plc
    inputs:
      pressure: {input: 0, scale: 0.01, unit: MPa}
      oil: {input: 1, unit: degC}
      strokes: {input: 2, type: uint32, counter: true}
    outputs:
      pressure: {holding: 0, scale: 0.01, unit: MPa, min: 0 MPa, max: 38 MPa, safe: 0 MPa}
      heater: {holding: 5, unit: "%%", min: 0 %%, max: 100 %%, safe: 0 %%}
  drive:
    link: vfd
    outputs:
      speed: {holding: 0, unit: r/min, min: 0 r/min, max: 2400 r/min, safe: 0 r/min, rate: 2000 r/min/s}
limits:
  - {channel: oil, above: 95 degC, then: trip}
  - {channel: pressure, above: 39 MPa, then: trip}
shutdown: [pressure, speed]
"""
PROFILE = """\
name: long
tolerance: {pressure: 0.5 MPa}
return_ramp: 200 ms
steps: [{set: {speed: 2000 r/min, pressure: 35 MPa}, hold: 30 h}]
"""
HEATER = 5


class Device:
    """Input register 0 reads holding register 0. `reads_back` takes a holding register's number, and gives what a read
    of it is answered with; or else is "refused", "busy" or "ignored". It shares no code with rigd."""

    def __init__(self):
        self.holding, self.inputs, self.writes = defaultdict(int), {}, []
        self.reads_back, self.is_away, self.hangs_up = int, False, False
        self.once = {}  # input registers, for one read
        self.turned_away = self.read_backs = 0

    def written(self, address=0):
        return [number for at, number in self.writes if at == address]

    async def talk(self, reader, writer):
        with suppress(ConnectionError, asyncio.IncompleteReadError, asyncio.CancelledError):
            while request := await reader.readexactly(12):
                if self.is_away:
                    self.turned_away += 1
                    break
                if reply := self._answer(*struct.unpack(">BHH", request[7:])):
                    writer.write(request[:4] + struct.pack(">HB", len(reply) + 1, request[6]) + reply)
                if self.hangs_up:
                    break
        writer.close()

    def _answer(self, function, address, number):
        if function == 6:
            self.holding[address] = number
            self.writes.append((address, number))
            return struct.pack(">BHH", 6, address, number)
        addresses = range(address, address + number)
        if function == 4:
            words = [({0: self.holding[0]} | self.inputs | self.once).get(at, 0) for at in addresses]
            self.once = {}
        else:
            self.read_backs += 1
            if isinstance(self.reads_back, str):
                return {"refused": b"\x83\x02", "busy": b"\x83\x06", "ignored": None}[self.reads_back]
            words = [self.reads_back(self.holding[at]) for at in addresses]
        return struct.pack(f">BB{number}H", function, 2 * number, *words)


class Served:
    """What would be published is noted in `status`, `events` and `replies`."""

    def __init__(self, daemon, ports):
        self.ports = ports
        self.daemon, self.statuses, self.events, self.replies = daemon, [], [], []
        outbox = daemon._outbox
        send, show = outbox.send, outbox.show

        def note_sent(name, payload):
            (self.replies if name == "reply" else self.events).append(json.loads(payload))
            send(name, payload)

        def note_shown(name, payload):
            self.statuses += [payload] if name == "status" else []
            show(name, payload)

        outbox.send, outbox.show = note_sent, note_shown

    @property
    def status(self):
        return self.statuses[-1] if self.statuses else {}

    def tell(self, verb, **payload):
        self.daemon._desk.receive(verb, json.dumps(payload).encode(), False)

    async def send(self, verb, **payload):
        before = len(self.replies)
        self.tell(verb, **payload)
        await until(lambda: self.replies[before:])
        return self.replies[before]

    async def sees(self, **wanted):
        await until(lambda: wanted.items() <= self.status.items())
        return self.status

    async def holds(self, **start):
        """Until a status has shown test time on the run, so that each output has been read back under load."""
        await self.sees(safe=True)
        assert (reply := await self.send("start", profile="long", **start))["ok"], reply
        await self.gains_hours()

    async def gains_hours(self, seconds=0.6):
        hours = (await self.sees(activity="holding"))["test_hours"]
        await until(lambda: self.status["state"] != "running" or self.status["test_hours"] > hours + seconds / 3600)
        assert self.status["state"] == "running", self.status["reason"]


@asynccontextmanager
async def served(lab, plc, vfd, grace="2 s", profile=PROFILE, edit=str, ports=None):
    ports = ports or (free_port(), free_port())
    async with (
        await asyncio.start_server(plc.talk, "127.0.0.1", ports[0]),
        await asyncio.start_server(vfd.talk, "127.0.0.1", ports[1]),
    ):
        lab.bench.write_text(edit(BENCH % {"plc": ports[0], "vfd": ports[1], "grace": grace}))
        (lab.profiles / "long.yaml").write_text(profile)
        async with running(load_bench(str(lab.bench)), Options(lab.db, [lab.profiles], mqtt_port=0)) as daemon:
            yield Served(daemon, ports)
