"""The plant, its sensors and its devices, moved on one step at a time as the script says."""

from tests.referee.sketch import PREPARE, REVERSE, RUN, Mishap, kind_of, station_of
from tests.referee.trace import FOREVER, PC_DOWN, SILENT, Change, Sample, Trace, Write
from tests.referee.world.plant import Plant

_NOISE = (0.001, -0.0005, 0.0005, -0.001, 0.0)  # of the full scale, from one read to the next
_STILL_AT_REST = ("speed", "flow")


class World:
    def __init__(self, case, wire_time):
        self.bench = bench = case.bench  # another takes its place when the devices are rewired
        self.now = 0
        self.trace = Trace(wire_time, list(case.script.mishaps))
        self.held = dict.fromkeys(bench.wired, 0.0)
        self.troubles = {}  # the size of each present mishap, by its kind and target
        self.pc_mishap = None
        self.silent = set()  # devices
        self._script = case.script
        self._plant = Plant(bench, bench.stations)
        self._written = dict(self.held)
        self._fed_at = {}  # the watchdogs that are running
        self._reference, self._control, self._is_ready = 0.0, 0, False  # of the drive
        self._count_from = dict.fromkeys(bench.sensors_called("strokes"), case.script.first_count)
        self._frozen = {}
        self._reads = dict.fromkeys(bench.sensors, 0)
        self._next_news = 0
        for station in bench.stations:
            if station not in case.script.stations:
                self.take_off(station)
        self._take_sample()

    def step(self):
        self.now += self.bench.step
        if self.now >= self._next_news:
            self._follow_script()
        for name, fed_at in list(self._fed_at.items()):
            if self.now - fed_at > self.bench.devices[name].watchdog and ("hang", name) not in self.troubles:
                self._drop_outputs(name, "watchdog")
        self._take_sample()

    def has_specimen(self, station):
        return station in self._plant.fitted

    def take_off(self, station):
        """The operator takes the specimen away, and may unplug what it leaves behind."""
        self._plant.fitted.discard(station)
        at, mishaps = self.now + self.bench.step, self.trace.mishaps
        if self._script.unplugs != "nothing":
            own = [name for name, s in self.bench.sensors.items() if station_of(name) == station and s.full_scale]
            mishaps += [Mishap(at, "unplug", name, FOREVER, "for good") for name in own]
        if self._script.unplugs == "device":
            own = [name for name, device in self.bench.devices.items() if device.keys.get("station") == station]
            mishaps += [Mishap(at, "off", name, FOREVER) for name in own]
        self._next_news = 0

    def _follow_script(self):
        now, mishaps = self.now, self.trace.mishaps
        present = [mishap for mishap in mishaps if mishap.at <= now < mishap.end and mishap.kind != "command"]
        self.troubles = {(mishap.kind, mishap.target): mishap.size for mishap in present}
        self.silent = {mishap.target for mishap in present if mishap.kind in SILENT}
        self.pc_mishap = next((mishap for mishap in present if mishap.kind in PC_DOWN), None)
        self._frozen = {name: raw for name, raw in self._frozen.items() if ("freeze", name) in self.troubles}
        for mishap in present:
            if mishap.at == now:
                self._begin(mishap)
        self._next_news = min((t for mishap in mishaps for t in (mishap.at, mishap.end) if t > now), default=FOREVER)

    def _begin(self, mishap):
        target = mishap.target
        if mishap.kind in ("reboot", "off"):
            self._drop_outputs(target, "reboot")
            for name in self._count_from:
                if self.bench.sensors[name].device == target:
                    self._zero(name)
        elif mishap.kind == "zero":
            self._zero(target)
        elif mishap.kind == "freeze":
            self._frozen.setdefault(target, self.bench.sensors[target].coding.raw(self.sample.truth[target]))
        elif mishap.kind == "keypad":
            self._press_keys(self.bench.wired[target], mishap.size)

    def _zero(self, counter):
        self._count_from[counter] = -int(self.sample.truth[counter])

    def _press_keys(self, output, value):
        if output.runs and value:
            self._reference = value
            value = self._drive_speed()
        elif output.runs:
            self._control, self._is_ready = 0, False
        self._change(output.name, value, "keypad")

    def _drop_outputs(self, device, cause):
        self._fed_at.pop(device, None)
        for name, output in self.bench.wired.items():
            if output.device == device:
                self._change(name, 0.0, cause)
                if output.runs:
                    self._control, self._is_ready = 0, False
                if output.runs and cause == "reboot":
                    self._reference = 0.0

    def _change(self, name, value, cause):
        if self.held[name] != value:
            self.held = {**self.held, name: value}
            self.trace.changes.append(Change(self.now, name, cause))

    def _take_sample(self):
        truth = self._plant.advance(self.held, self.troubles)
        truth["ready"] = float(self._is_ready)
        odd = {}
        for (kind, name), size in self.troubles.items():
            if kind in ("freeze", "glitch", "unplug") and ("unplug", name) in self.troubles:
                sensor = self.bench.sensors[name]
                odd[name] = None if sensor.unplugged is None else sensor.coding.value(sensor.unplugged)
            elif kind == "freeze":
                odd[name] = self.bench.sensors[name].coding.value(self._frozen[name])
            elif kind == "glitch":
                odd[name] = size
        self.sample = Sample(self.now, truth, self.held, odd, set())
        self.trace.samples.append(self.sample)

    # What follows is all that a link can do to a device. `time` may lie between two steps.

    def answers(self, device, time):
        """Call this once for each exchange."""
        if device.name in self.silent:
            self.trace.unanswered[device.name].append(time)
            return False
        if device.heartbeat is None:
            self.feed(device, time)
        return True

    def feed(self, device, time):
        if device.watchdog:
            self._fed_at[device.name] = time

    def is_busy(self, device):
        """It answers, but takes no write."""
        return ("busy", device.name) in self.troubles

    def read(self, name):
        """A sensor's raw number."""
        sensor, sample = self.bench.sensors[name], self.sample
        sample.served.add(name)
        if name in sample.odd:
            return sensor.no_value if sample.odd[name] is None else sensor.coding.raw(sample.odd[name])
        value = sample.truth[name]
        if sensor.modulus:
            return self._count(sensor, int(value))
        if name == "ready":
            return int(self._is_ready)
        if value or kind_of(name) not in _STILL_AT_REST:
            self._reads[name] += 1
            value += sensor.full_scale * _NOISE[self._reads[name] % len(_NOISE)]
        return sensor.coding.raw(value)

    def is_flagged(self, name):
        return self.sample.odd.get(name, 0) is None

    def _count(self, sensor, strokes):
        count = self._count_from[sensor.name] + strokes
        slip = self.troubles.get(("miscount", sensor.name))
        if slip == "zero":
            return 0
        return (count + {None: 0, "torn": -65536, "jump": 9000}[slip]) % sensor.modulus

    def read_output(self, name):
        """The raw number with which a device answers a read of an output, if it does answer."""
        output = self.bench.wired[name]
        answers = self.bench.devices[output.device].answers
        if answers == "zero":
            return 0
        value = self._reference if output.runs else self.held[name]
        if answers == "measurement":
            value = abs(self.sample.truth[name])
        return output.coding.raw(value)

    def write(self, name, raw, time):
        output = self.bench.wired[name]
        value = output.coding.value(raw)
        if output.runs:
            self._reference = value
            if self._control not in (RUN, REVERSE):
                return
            value = self._drive_speed()
        self._take(name, value, time)

    def control(self, word, time):
        """A drive runs only if it has been prepared since it last stopped."""
        if word in (RUN, REVERSE):
            if self._is_ready and word != self._control:
                self._control = word
                self._take("speed", self._drive_speed(), time)
            return
        self._control, self._is_ready = word, word == PREPARE
        if word != PREPARE or self.held["speed"]:
            self._take("speed", 0.0, time)

    def _drive_speed(self):
        return {RUN: self._reference, REVERSE: -self._reference}.get(self._control, 0.0)

    def _take(self, name, value, time):
        self.trace.writes.append(Write(time, name, value, self.held[name], self._written[name]))
        self._written[name] = value
        self.held = {**self.held, name: value}
