"""The engine at its scan rate, against a plant that the test writes out by hand. No simulator takes part."""

from rigd.engine.commands import Command
from rigd.engine.engine import Engine, Surroundings
from rigd.engine.records import Event, RunEnded
from rigd.engine.state import dump_state, load_state
from rigd.engine.status import status
from rigd_drivers.readings import Quality, Reading
from tests.support.files import bench_of, profile_of

BENCH = """\
name: handmade
links:
  plc: {type: modbus-tcp, host: 127.0.0.1, port: 1}
devices:
  io:
    link: plc
    inputs:
      pressure: {input: 0, raw: [4000, 20000], range: [0 MPa, 40 MPa]}
      speed: {input: 1, type: int16, unit: r/min}
      flow: {input: 2, raw: [4000, 20000], range: [0 L/min, 400 L/min]}
      oil: {input: 3, type: int16, scale: 0.1, unit: degC}
    outputs:
      pressure: {holding: 0, scale: 0.01, unit: MPa, min: 0 MPa, max: 38 MPa, safe: 0 MPa, rate: 10 MPa/s}
      speed: {holding: 1, unit: r/min, min: 0 r/min, max: 2400 r/min, safe: 0 r/min, rate: 1000 r/min/s}
      heater: {coil: 0, safe: false}
shutdown: [pressure, speed]
"""
TWO_STATIONS = """\
name: handmade
stations: [a, b]
isolable: true
safe_within: 5 s
links:
  plc: {type: modbus-tcp, host: 127.0.0.1, port: 1}
devices:
  drive:
    link: plc
    inputs: {speed: {input: 1, type: int16, unit: r/min}, torque: {input: 2, unit: Nm}}
    outputs: {speed: {holding: 1, unit: r/min, min: 0 r/min, max: 2400 r/min, safe: 0 r/min, rate: 1000 r/min/s}}
  stand_a: &stand
    link: plc
    id: 2
    station: a
    inputs:
      pressure: {input: 0, raw: [4000, 20000], range: [0 MPa, 40 MPa]}
      flow: {input: 2, raw: [4000, 20000], range: [0 L/min, 400 L/min]}
      chips: {discrete: 0}
    outputs:
      pressure: {holding: 0, scale: 0.01, unit: MPa, min: 0 MPa, max: 38 MPa, safe: 0 MPa, rate: 10 MPa/s}
  stand_b: {<<: *stand, id: 3, station: b}
shutdown: [pressure, speed]
"""
TOLERANCE = "name: p\ntolerance: {pressure: 0.5 MPa, speed: 20 r/min}\n"
HOLD = TOLERANCE + "steps: [{set: {speed: 2000 r/min, pressure: 35 MPa}, hold: 30 h}]\n"


class Handmade:
    """Each input reads the output of its name, and a pump gives 0.1 L a turn. `held` puts a value, a function of the
    rig or None (no reading) in place of that. `outputs` is what the devices have been sent."""

    def __init__(self, profile=HOLD, bench=BENCH, more="", **held):
        self.bench = bench_of(bench, more)
        self.profile, self._profile_text = profile_of(profile, self.bench), profile
        self.engine, self.now, self.held, self.world = Engine(self.bench), 0, held, {}
        self.outputs, self.writes, self.records = {}, [], []
        self._apply(self.engine.boot(0))
        self.run(0.3)

    @property
    def status(self):
        return status(self.engine)

    @property
    def mode(self):
        return self.status["state"]

    def _truth(self, name):
        if name in self.held:
            return self.held[name](self) if callable(self.held[name]) else self.held[name]
        if name.endswith("flow"):
            return self.outputs["speed"] / 10
        return self.outputs.get(name, 50 if name == "oil" else 0)

    def read(self, time):
        """Through each input's own scaling and range, as its device would send it."""
        reads = []
        for group in (group for device in self.bench.devices for group in device.groups):
            truths = [self._truth(name) for name in group.names]
            raws = [p.scaling.raw(t or 0) for p, t in zip(group.inputs, truths, strict=True)]
            read = group.judged(time, raws)
            values = [None if t is None else value for t, value in zip(truths, read.values, strict=True)]
            qualities = [Quality.TIMEOUT if t is None else q for t, q in zip(truths, read.qualities, strict=True)]
            reads.append(read._replace(values=values, qualities=qualities))
        return reads

    def _apply(self, tick):
        for name, value in (tick.safe_writes | tick.writes).items():
            self.outputs[name] = value
            self.writes.append((self.now / 1000, name, value))
        self.records += tick.records
        return tick

    def tick(self, *commands, **world):
        self.now += round(self.bench.scan)
        readings: dict[str, Reading] = {}
        for read in self.read(self.now):
            read.store_in(readings)
        return self._apply(self.engine.tick(self.now, readings, commands, Surroundings(**self.world | world)))

    def run(self, seconds, until=lambda: False):
        end = self.now + 1000 * seconds
        while self.now < end and not until():
            self.tick()
        return self

    def until(self, mode, within=600):
        """Gives the seconds that it took."""
        began = self.now
        self.run(within, lambda: self.mode == mode)
        assert self.mode == mode, self.status
        return (self.now - began) / 1000

    def do(self, verb, **details):
        """The refusal, or None."""
        if verb in ("start", "set"):
            details = {"run": (self.engine.state.last_run or 0) + 1, "profile": self.profile} | details
        return self.tick(Command(verb, **details)).replies[0].error

    def start(self, seconds=20, **details):
        assert self.do("start", **details) is None
        return self.run(seconds)

    def restart(self, bench, more=""):
        """As after a crash, with this bench file."""
        state, self.bench = load_state(dump_state(self.engine.state)), bench_of(bench, more)
        self.profile = profile_of(self._profile_text, self.bench)
        self.engine = Engine(self.bench, state, self.profile if state.run else None)
        self._apply(self.engine.boot(self.now))
        return self.run(0.3)

    def events(self, kind):
        return [record for record in self.records if isinstance(record, Event) and record.kind == kind]

    @property
    def ended(self):
        return [record for record in self.records if isinstance(record, RunEnded)][-1]

    def first_write(self, name, since=0):
        """When it left zero."""
        return next((time for time, own, value in self.writes if own == name and value and time >= since), None)
