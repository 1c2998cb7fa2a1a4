"""The plant, its sensors and its devices, moved on one step at a time as the script says."""

from dataclasses import replace

from tests.referee.sketch import Mishap, station_of, wear_rate
from tests.referee.trace import FOREVER, PC_DOWN, SILENT, Change, Nameplate, Sample, Trace, Write
from tests.referee.world.drive import Drive
from tests.referee.world.plant import Plant
from tests.referee.world.sensors import Sensors

_ROOM = 21.0


class World:
    def __init__(self, case, wire_time):
        self.bench = bench = case.bench  # another takes its place when the devices are rewired
        self.now = 0
        self.trace = Trace(wire_time, [own for m in case.script.mishaps for own in _at_each_device(bench, m)])
        self.held = dict.fromkeys(bench.wired, 0.0)
        self.troubles = {}  # the size of each present mishap, by its kind and target
        self.pc_mishap = None
        self.silent = set()  # devices
        self.sensors = Sensors(self, case.script.first_count)
        self._script = case.script
        self._plant = Plant(bench, bench.stations)
        self._life_left = dict(case.script.lives)
        self._written = dict(self.held)
        self._fed_at = {}  # the watchdogs that are running
        self.drive = Drive(bench.drive) if bench.drive else None
        self._greeted = set()
        self.serials = {}
        self._constants = {name: _ROOM for name, s in bench.sensors.items() if bench.devices[s.device].is_spare}
        self._next_news = 0
        for name, device in bench.devices.items():
            if device.serial is not None:
                self._fit_new(name)
        for station in bench.stations:
            if station not in case.script.stations:
                self.take_off(station)
        self._follow_script()
        self._take_sample()

    def step(self):
        self.now += self.bench.step
        if self.now >= self._next_news:
            self._follow_script()
        for name, fed_at in list(self._fed_at.items()):
            if self.now - fed_at > self.bench.devices[name].watchdog and ("hang", name) not in self.troubles:
                self._drop_outputs(name, "watchdog")
        self._take_sample()
        self._wear()

    def _wear(self):
        """A specimen whose life is used up is broken from the next step on."""
        for station in [station for station in self._life_left if self.has_specimen(station)]:
            self._life_left[station] -= wear_rate(self.sample.truth[f"{station}.pressure"]) * self.bench.step
            if self._life_left[station] <= 0:
                del self._life_left[station]
                self.trace.mishaps.append(Mishap(self.now + self.bench.step, "break", station, FOREVER, "worn"))
                self._next_news = 0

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
        self.sensors.thaw()
        for mishap in present:
            if mishap.at == now:
                self._begin(mishap)
        self._next_news = min((t for mishap in mishaps for t in (mishap.at, mishap.end) if t > now), default=FOREVER)

    def _begin(self, mishap):
        target = mishap.target
        if mishap.kind in ("reboot", "off"):
            self._drop_outputs(target, "reboot")
            self.sensors.reboot(target)
            self._greeted.discard(target)
            if mishap.size == "swapped":
                self._fit_new(target)
        elif mishap.kind == "zero":
            self.sensors.zero(target)
        elif mishap.kind == "freeze":
            self.sensors.freeze(target)
        elif mishap.kind == "keypad":
            self._press_keys(self.bench.wired[target], mishap.size)

    def _fit_new(self, device):
        self.serials[device] = f"SN-{1001 + len(self.trace.nameplates)}"
        self.trace.nameplates.append(Nameplate(self.now, device, self.serials[device]))

    def _press_keys(self, output, value):
        if output.runs and value:
            self.drive.reference = value
            value = self.drive.speed
        elif output.runs:
            self.drive.stop()
        self._change(output.name, value, "keypad")

    def _drop_outputs(self, device, cause):
        self._fed_at.pop(device, None)
        for name, output in self.bench.wired.items():
            if output.device == device:
                self._change(name, 0.0, cause)
                if output.runs:
                    self.drive.stop()
                if output.runs and cause == "reboot":
                    self.drive.reference = 0.0

    def _change(self, name, value, cause):
        if self.held[name] != value:
            self.held = {**self.held, name: value}
            self.trace.changes.append(Change(self.now, name, cause))

    def _take_sample(self):
        truth = self._plant.advance(self.held, self.troubles)
        truth |= self._constants
        if self.drive is not None:
            truth["ready"] = self.drive.state
        self.sample = Sample(self.now, truth, self.held, self.sensors.observe(truth), set())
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

    def greet(self, device):
        self._greeted.add(device.name)

    def read_setting(self, device):
        return device.setting.wrong if ("mode", device.name) in self.troubles else device.setting.right

    def read_output(self, name):
        """The raw number with which a device answers a read of an output, if it does answer."""
        output = self.bench.wired[name]
        answers = self.bench.devices[output.device].answers
        if answers == "zero":
            return 0
        value = self.drive.reference if output.runs else self.held[name]
        if answers == "measurement":
            value = abs(self.sample.truth[name])
        return output.coding.raw(value)

    def write(self, name, raw, time):
        """Whether the device has taken it."""
        output = self.bench.wired[name]
        value, device = output.coding.value(raw), self.bench.devices[output.device]
        if value and device.greeting is not None and device.name not in self._greeted:
            self.trace.changes.append(Change(time, name, "lack of a greeting"))
            return False
        if output.runs:
            self.drive.reference = value
            if not self.drive.is_started:
                self.trace.drive_starts += [time] if value else []
                return True
            value = self.drive.speed
        self._take(name, value, time)
        return True

    def control(self, word, time):
        if self.drive.obey(word):
            self._take("speed", self.drive.speed, time)

    def _take(self, name, value, time):
        self.trace.writes.append(Write(time, name, value, self.held[name], self._written[name]))
        self._written[name] = value
        self.held = {**self.held, name: value}


def _at_each_device(bench, mishap):
    """A cut cable takes all that is behind it away. The adapter is still there, and may echo."""
    if mishap.kind != "cut":
        return [mishap]
    return [replace(mishap, kind="away", target=device.name) for device in bench.devices_on(mishap.target)]
