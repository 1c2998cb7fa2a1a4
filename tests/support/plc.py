"""A Modbus TCP device in threads, which notes when each write arrives. It shares no code with rigd."""

import socketserver
import struct
import threading
import time
from contextlib import suppress

BENCH = """\
name: pump-bench
scan: %(scan)s
safe_within: 3 s
links:
  plc: {type: modbus-tcp, host: 127.0.0.1, port: %(port)d, timeout: 1 s}
devices:
  valve:
    link: plc
    heartbeat: {holding: 100, every: 100 ms}
    inputs: {pressure: {input: 0, scale: 0.01, unit: MPa}}
    outputs: {pressure: {holding: 0, scale: 0.01, unit: MPa, min: 0 MPa, max: 38 MPa, safe: 0 MPa}}
  drive:
    link: plc
    id: 2
    inputs: {speed: {input: 1, unit: r/min}}
    outputs: {speed: {holding: 1, unit: r/min, min: 0 r/min, max: 2400 r/min, safe: 0 r/min}}
limits: [{channel: pressure, above: 39 MPa, then: trip}]
shutdown: [pressure, speed]
"""
PRESSURE, SPEED, HEARTBEAT = 0, 1, 100


class Plc(socketserver.ThreadingTCPServer):
    """Each input register reads the holding register of its address, unless it is `stuck`."""

    allow_reuse_address = daemon_threads = True

    def __init__(self, port):
        super().__init__(("127.0.0.1", port), _Session)
        self.holding, self.stuck, self.dead, self.writes = {}, {}, set(), []
        self.written = threading.Condition()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    @property
    def outputs(self):
        return self.holding.get(PRESSURE), self.holding.get(SPEED)

    def count(self, address):
        return sum(write[1] == address for write in list(self.writes))

    def answer(self, unit, function, address, number):
        if unit in self.dead:
            return bytes([function | 0x80, 0x0B])
        if function == 6:
            with self.written:
                self.writes.append((time.monotonic(), address, number))
                self.holding[address] = number
                self.written.notify_all()
            return struct.pack(">BHH", 6, address, number)
        words = [self.stuck.get(at, self.holding.get(at, 0)) for at in range(address, address + number)]
        return struct.pack(f">BB{number}H", function, 2 * number, *words)


class _Session(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(ConnectionError):
            while len(request := self.rfile.read(12)) == 12:
                reply = self.server.answer(*struct.unpack(">BBHH", request[6:]))
                self.wfile.write(request[:4] + struct.pack(">HB", len(reply) + 1, request[6]) + reply)
