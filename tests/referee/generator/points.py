"""Gives each input and output a place in its device and a way of being coded."""

from collections import Counter
from dataclasses import replace

from tests.referee.sketch import DIRECTIONS, UNITS, Coding, Sensor, Slot, kind_of

FULL_SCALES = {
    "speed": (3000,),
    "pressure": (40, 60),
    "boost": (6,),
    "supply": (40,),
    "flow": (300,),
    "oil": (150,),
    "vibration": (25, 60),
}
_REFS = {"coil": 0, "discrete": 1, "input": 3, "holding": 4}
_ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")
_FIRST_OUTPUT = 100
_MILLIAMPS = (0, 22000)
_FAULT_CODES = (-32765, 30000, 31000)  # the first is 0x8003


def quantity(kind, value):
    return f"{value:g} {UNITS[kind]}"


class Points:
    """Those of one device."""

    def __init__(self, dice, device, scan):
        self._scan = scan
        self._dice = dice
        self._device = device
        self._is_text = device.link.type == "serial"
        self._has_plugin = "driver" in device.keys
        self._is_described = self._is_text and not self._has_plugin  # its lines are spelt out in the bench file
        self._used = Counter()
        self._table = dice.pick("input", "input", "holding")

    def slot(self, table, number_type="uint16", written=False):
        """The next free place, and the keys that name it."""
        if self._is_text:
            self._used["text"] += 1
            slot = Slot("text", self._used["text"], "plain")
            return slot, {"field": f"f{slot.address}"}
        slot = Slot(table, self._used[table, written] + (_FIRST_OUTPUT if written else 0), number_type)
        self._used[table, written] += slot.width
        keys = {table: slot.address}
        if self._dice.chance(0.2):
            keys = {"ref": f"{_REFS[table]}{slot.address + 1:04d}"}
        if number_type != "uint16":
            keys["type"] = number_type
        if slot.width > 1 and self._dice.chance(0.5):
            slot = replace(slot, order=self._dice.choice(_ORDERS))
            keys["order"] = slot.order
        return slot, keys

    def sensor(self, name, signed=False):
        sensor = self._sensor(name, signed)
        # A read that gives its neighbours would give it too, at their rate.
        is_read_alone = not self._is_text and "bridge" not in self._device.keys
        if is_read_alone and kind_of(name) in ("oil", "guard", "vibration") and self._dice.chance(0.15):
            period = self._scan if self._device.period > self._scan else 2 * self._scan
            scan = self._dice.pick(f"{period} ms", f"{1000 / period:g} Hz")
            return replace(sensor, period=period, keys=sensor.keys | {"scan": scan})
        return sensor

    def _sensor(self, name, signed):
        kind = kind_of(name)
        if kind == "strokes":
            return self._counter(name)
        if kind == "direction":
            return self._states(name)
        if kind not in FULL_SCALES:
            return self._switch(name)
        ways = [self._scaled, self._scaled, self._floating]
        if self._is_text:
            ways = [self._field]
        elif signed:
            ways += [self._size_and_direction] * 3
        else:
            ways += [self._current, self._current, self._current]
        sensor = self._dice.choice(ways)(name, self._dice.choice(FULL_SCALES[kind]))
        calibration = {"serial": "S-1", "accuracy": "0.5 % of reading", "certificate": "C-1", "due": "2099-01-31"}
        more = self._dice.some(0.1, calibration=calibration, simulate=quantity(kind, 1))
        return replace(sensor, keys=sensor.keys | more)

    def _current(self, name, full):
        kind = kind_of(name)
        slot, keys = self.slot(self._table)
        rows = ((4000, 0), (20000, full))
        if self._dice.chance(0.25):
            rows = ((4000, 0), (12000, 0.48 * full), (20000, full))
            keys["table"] = [[raw, quantity(kind, value)] for raw, value in rows]
        elif UNITS[kind] == "MPa" and self._dice.chance(0.3):
            keys |= {"raw": [4000, 20000], "range": ["0 bar", f"{10 * full} bar"]}
        else:
            keys |= {"raw": [4000, 20000], "range": [quantity(kind, 0), quantity(kind, full)]}
        coding = Coding(rows, ends=_MILLIAMPS)
        valid = coding.value(3600), coding.value(21000)
        return Sensor(name, self._device.name, slot, coding, keys, full, valid, unplugged=0)

    def _scaled(self, name, full):
        kind, dice = kind_of(name), self._dice
        slot, keys = self.slot(self._table, dice.pick("int16", "int16", "int32", "int64"))
        scale, offset = full / 10000, dice.pick(0, 0, -full / 10)
        keys |= {"scale": scale, "unit": UNITS[kind]}
        if offset:
            keys["offset"] = offset
        elif kind == "speed" and dice.chance(0.5):
            keys |= {"pulses": 60, "per": "1 r"}
        coding = Coding(((0, offset), (1, offset + scale)), ends=(-30000, 30000))
        sensor = Sensor(name, self._device.name, slot, coding, keys, full)
        way = dice.pick("missing", "fault", "flags", "valid", "decimals", "bare")
        if way == "missing":
            codes = dice.pick((-32768,), _FAULT_CODES)
            # Manuals give a code as the register's bits.
            written = [code & 0xFFFF if slot.type == "int16" else code for code in codes]
            coding = replace(coding, ends=(-29000, 29000))
            return replace(sensor, keys=keys | {"missing": written}, coding=coding, no_values=codes)
        if way == "fault":
            flags = [self._flag(3 + number) for number in range(dice.pick(1, 2, 3))]
            keys["fault"] = [place for _, place in flags] if len(flags) > 1 else flags[0][1]
            if len(flags) == 3:
                keys["fault"][0]["good"] = [1]
                sensor = replace(sensor, all_clear=flags[0][0])
            return replace(sensor, faults=tuple(flag for flag, _ in flags), no_values=(0,))
        if way == "flags":
            beside = {}
            for key in ("over_range", "under_range"):
                beside[key], keys[key] = self._flag(6)
            valid = (-full if kind == "speed" else -0.02 * full), full
            return replace(sensor, beside=beside, valid=valid, unplugged=-30000)
        if way == "valid":
            valid = coding.value(-11500), coding.value(11500)
            return replace(sensor, keys=keys | {"valid": [-11500, 11500]}, valid=valid, unplugged=-30000)
        if way == "decimals":
            decimals, place = self.slot(self._table)
            keys |= {"decimals": place, "scale": 100 * scale}
            return replace(sensor, beside={"decimals": decimals}, unplugged=0)
        return replace(sensor, unplugged=0)

    def _flag(self, bit):
        slot, place = self.slot(self._table)
        return replace(slot, shift=bit), place | {"bit": bit}

    def _size_and_direction(self, name, full):
        slot, keys = self.slot(self._table)
        keys |= {"scale": full / 10000, "unit": UNITS[kind_of(name)]}
        backwards = self._dice.pick(1, 3)
        sign, keys["sign"] = self._flag(3)
        if backwards == 3:
            del keys["sign"]["bit"]
            keys["sign"] |= {"bits": [3, 4], "negative": [2, 3]}
        coding = Coding(((0, 0), (10000, full)), ends=(-30000, 30000))
        beside = {"sign": sign}
        return Sensor(
            name, self._device.name, slot, coding, keys, full, unplugged=0, beside=beside, backwards=backwards
        )

    def _floating(self, name, full):
        slot, keys = self.slot(self._table, self._dice.pick("float32", "float32", "float64"))
        return Sensor(name, self._device.name, slot, Coding(whole=False), keys | {"unit": UNITS[kind_of(name)]}, full)

    def _field(self, name, full):
        slot, keys = self.slot("text")
        keys["unit"] = UNITS[kind_of(name)]
        style, coding = self._dice.pick("plain", "comma", "hex"), Coding(whole=False)
        if self._has_plugin:
            style = "plain"
        if style == "comma":
            keys["decimal"] = ","
        if style == "hex":
            keys |= {"hex": True, "type": "int16", "scale": full / 10000}
            coding = Coding(((0, 0), (10000, full)), ends=(-30000, 30000))
        return Sensor(name, self._device.name, replace(slot, type=style), coding, keys, full)

    def _switch(self, name):
        if self._has_plugin:
            slot, keys = self.slot("text")
        elif self._is_text:
            slot, keys = self.slot("text")
            slot, keys = replace(slot, type="words", words=("NO", "YES")), keys | {"words": {"NO": 0, "YES": 1}}
        elif self._dice.chance(0.6):
            slot, keys = self.slot(self._table)
            slot, keys = replace(slot, shift=5), keys | {"bit": 5}
        else:
            slot, keys = self.slot(self._dice.pick("discrete", "coil"))
        return Sensor(name, self._device.name, slot, Coding(), keys, unplugged=0)

    def _states(self, name):
        slot, keys = self.slot(self._table)
        if not self._is_text and self._dice.chance(0.5):
            slot, keys = replace(slot, shift=4), keys | {"bits": [4, 5]}
        return Sensor(name, self._device.name, slot, Coding(codes=(0, 1, 2)), keys, unplugged=0)

    def _counter(self, name):
        slot, keys = self.slot(self._table, self._dice.pick("uint16", "uint32", "uint32"))
        modulus = 2**40 if self._is_text else 2 ** (16 * slot.width)
        keys |= {"counter": True} | self._dice.some(0.4, max_rate="60 Hz")
        return Sensor(name, self._device.name, slot, Coding(), keys, modulus=modulus)

    def output(self, output):
        """Wires an output that has its range and rate already."""
        kind = kind_of(output.name)
        if kind == "direction":
            slot, coding, keys = self._state_output()
        elif output.stepwise:
            slot, coding, keys = self._switch_output()
        else:
            slot, coding, keys = self._analogue_output(output)
            keys |= {"min": quantity(kind, output.low), "max": quantity(kind, output.high), "safe": quantity(kind, 0)}
        if self._is_described:
            keys["reply"] = "OK"
        read_back = not self._is_text and self._device.keys.get("read_back", True)
        if read_back and self._dice.chance(0.08):
            read_back = keys["read_back"] = False
        return replace(
            output, device=self._device.name, slot=slot, coding=coding, keys=output.keys | keys, read_back=read_back
        )

    def _state_output(self):
        slot, keys = self.slot("holding", written=True)
        if self._is_described:
            slot, keys = replace(slot, type="words", words=DIRECTIONS), {}
        return slot, Coding(codes=(0, 1, 2)), keys | {"safe": "stop"}

    def _switch_output(self):
        # A bit is written by reading its register first.
        if self._device.answers == "truly" and self._dice.chance(0.3):
            slot, keys = self.slot("holding", written=True)
            return replace(slot, shift=2), Coding(), keys | {"bit": 2, "safe": False}
        slot, keys = self.slot("coil", written=True)
        return slot, Coding(), keys | {"safe": False}

    def _analogue_output(self, output):
        kind, way = kind_of(output.name), self._dice.pick("scaled", "scaled", "floating", "current")
        unit = {"unit": UNITS[kind]}
        if self._is_text:
            slot, field = self.slot("text")
            line = f"S{slot.address} {{value:.3f}}{line_end(self._device)}"
            return slot, Coding(whole=False), unit | (field if self._has_plugin else {"send": line})
        if way == "floating":
            slot, keys = self.slot("holding", "float32", written=True)
            return slot, Coding(whole=False), keys | unit
        slot, keys = self.slot("holding", self._dice.pick("uint16", "int16", "uint32"), written=True)
        if way == "current" and not output.runs:
            keys |= {"raw": [4000, 20000], "range": [quantity(kind, 0), quantity(kind, output.high)]}
            return slot, Coding(((4000, 0), (20000, output.high))), keys
        return slot, Coding(((0, 0), (10000, output.high))), keys | unit | {"scale": output.high / 10000}


def line_end(device):
    """Of what is sent to it."""
    return ";" if device.keys.get("end") == ";" else "\r\n"
