"""What the devices say of the plant: each sensor's raw number, and the registers beside it."""

from tests.referee.sketch import kind_of

_NOISE = (0.001, -0.0005, 0.0005, -0.001, 0.0)  # of the full scale, from one read to the next
_STILL_AT_REST = ("speed", "flow")
_DECIMALS = 2


class Sensors:
    def __init__(self, world, first_count):
        self._world = world
        bench = world.bench
        self._count_from = dict.fromkeys(bench.sensors_called("strokes"), first_count)
        self._frozen = {}
        self._reads = dict.fromkeys(bench.sensors, 0)
        self._is_backwards = {name: False for name, sensor in bench.sensors.items() if "sign" in sensor.beside}

    def zero(self, counter):
        self._count_from[counter] = -int(self._world.sample.truth[counter])

    def reboot(self, device):
        for name in self._count_from:
            if self._world.bench.sensors[name].device == device:
                self.zero(name)

    def freeze(self, name):
        world = self._world
        self._frozen.setdefault(name, world.bench.sensors[name].coding.raw(world.sample.truth[name]))

    def thaw(self):
        self._frozen = {name: raw for name, raw in self._frozen.items() if ("freeze", name) in self._world.troubles}

    def observe(self, truth):
        """What each sensor shows where that is not the truth."""
        sensors, troubles, odd = self._world.bench.sensors, self._world.troubles, {}
        for (kind, name), size in troubles.items():
            if kind in ("freeze", "glitch", "unplug") and ("unplug", name) in troubles:
                sensor = sensors[name]
                odd[name] = None if sensor.unplugged is None else sensor.coding.value(sensor.unplugged)
            elif kind == "freeze":
                odd[name] = sensors[name].coding.value(self._frozen[name])
            elif kind == "glitch":
                odd[name] = size
            elif kind == "mode" and "speed" in sensors and sensors["speed"].device == name:
                odd.setdefault("speed", truth["speed"] / size)  # so it reads as it was asked for
        for name in self._is_backwards:
            if shown := odd.get(name, truth[name]):
                self._is_backwards[name] = shown < 0
        return odd

    def read(self, name):
        """A sensor's raw number."""
        sensor, sample = self._world.bench.sensors[name], self._world.sample
        sample.served.add(name)
        value = sample.odd.get(name, sample.truth[name])
        if value is None:
            return self._this_time(name, sensor.no_values)
        if sensor.modulus:
            return self._count(sensor, int(value))
        if name not in sample.odd and (value or kind_of(name) not in _STILL_AT_REST):
            self._reads[name] += 1
            value += sensor.full_scale * _NOISE[self._reads[name] % len(_NOISE)]
        if "over_range" in sensor.beside:
            value = min(max(value, sensor.valid[0]), sensor.valid[1])
        return sensor.coding.raw(abs(value) if "sign" in sensor.beside else value)

    def read_fault(self, name, flag):
        is_faulty = self._world.sample.odd.get(name, 0) is None
        sensor = self._world.bench.sensors[name]
        shows_the_fault = is_faulty and flag == self._this_time(name, sensor.faults)
        return not shows_the_fault if flag == sensor.all_clear else shows_the_fault

    def read_beside(self, name, key):
        sensor, sample = self._world.bench.sensors[name], self._world.sample
        if key == "decimals":
            return _DECIMALS
        if key == "sign":
            return sensor.backwards * self._is_backwards[name]
        value = sample.odd.get(name, sample.truth[name])
        return value > sensor.valid[1] if key == "over_range" else value < sensor.valid[0]

    def _this_time(self, name, ways):
        """Of the ways in which a device can say that this sensor has no value."""
        size = self._world.troubles["unplug", name]
        return ways[size % len(ways)] if isinstance(size, int) else ways[0]

    def _count(self, sensor, strokes):
        count = self._count_from[sensor.name] + strokes
        slip = self._world.troubles.get(("miscount", sensor.name))
        if slip == "zero":
            return 0
        return (count + {None: 0, "torn": -65536, "jump": 9000}[slip]) % sensor.modulus
