"""The inputs, labels and outputs of one device."""

from dataclasses import replace

from rigd.config.bench import NEVER_STALE, Channel, Output
from rigd.config.calibration_file import read_calibration
from rigd.config.connection_file import read_label
from rigd.config.device_traits import Traits
from rigd.config.expressions import NO_NAMES
from rigd.config.load_file import read_state
from rigd.config.mistakes import FollowOn, Mistakes, gathered, needed
from rigd.config.model_point import Point
from rigd.config.output_file import OutputSchema, read_output, written_point
from rigd.config.point_file import InputSchema, read_input, read_states
from rigd.config.query_file import read_order
from rigd.config.scaling_file import SCALING_KEYS, PointSchema
from rigd.config.scan_file import read_period
from rigd.config.slot_file import ADDRESS_KEYS, read_slot
from rigd.config.source import Place
from rigd_drivers import description
from rigd_drivers.description import ONCE, Input, Label, Slot
from rigd_drivers.text import Field, Order

_SCANS_UNTIL_STALE = 3
_OF_A_NUMBER = {*SCALING_KEYS, "unit", "hex", "words", "states", "bit", "bits"}


class DevicePoints:
    """A faulty point is left out of the device. If its unit is known, it still has its channel or output."""

    def __init__(self, traits: Traits, prefix: str, mistakes: Mistakes) -> None:
        self._traits = traits
        self.inputs: list[Input] = []
        self.periods: dict[str, float] = {}
        self.labels: list[Label] = []
        self.targets: list[description.Output] = []
        self.channels: dict[str, Channel] = {}
        self.outputs: dict[str, Output] = {}
        self.simulated_values: dict[str, float] = {}
        self.words: set[str] = set()  # the names of its points, and of their states
        self.faulty: set[str] = set()  # those of the points that have a mistake
        for kind, read in (("inputs", self._input), ("outputs", self._output)):
            for key, entry in traits.own.get(kind, {}).items():
                place = traits.own_place / kind / key
                words, is_faulty = {key, *_state_names(entry, place)}, True
                with mistakes:
                    point = Point(entry, place, traits.model)
                    words |= _state_names(point.entry, point.place)
                    read(prefix + key, point)
                    is_faulty = False
                self.words |= words
                if is_faulty:
                    self.faulty |= words

    def _input(self, name: str, point: Point[InputSchema]) -> None:
        if self._is_label(point.entry):
            self.labels.append(self._label(name, point.entry, point.place))
            return
        entry, place, traits = point.entry, point.place, self._traits
        scaled = calibration = None
        with gathered() as mistakes:
            with mistakes:
                scaled = point.scaled()
            with mistakes:
                found = read_input(name, entry, scaled, place, traits.has_registers)
                traits.check_slots(found, place)
                found = self._with_models_faults(found, point)
            with mistakes:
                period = traits.period if entry.scan is None else _own_period(entry, place / "scan")
            with mistakes:
                if entry.calibration is not None:
                    calibration = read_calibration(entry.calibration, scaled, place / "calibration")
            states, unit = read_states(entry, place), point.unit(scaled)
            self.channels[name] = channel = Channel(name, unit, "input", states=states)
            if entry.simulate is not None:
                self.simulated_values[name] = read_state(states, entry.simulate, unit, place / "simulate", NO_NAMES)
        stale_after = NEVER_STALE if period == ONCE else round(1000 * (_SCANS_UNTIL_STALE * period + traits.timeout))
        ends = tuple(needed(scaled).ends or ())
        self.channels[name] = replace(channel, stale_after=stale_after, calibration=calibration, range=ends)
        self.inputs.append(found)
        self.periods[name] = period

    def _is_label(self, entry: InputSchema) -> bool:
        """What an instrument is asked only once is taken as text, unless something says that it is a number."""
        if "text" in entry.given():
            return entry.text is not False
        is_from_an_instrument = not self._traits.has_registers and not self._traits.has_plugin
        return is_from_an_instrument and not _OF_A_NUMBER & set(entry.given()) and entry.scan == "once"

    def _label(self, name: str, entry: InputSchema, place: Place) -> Label:
        traits = self._traits
        if traits.has_plugin:
            raise (place / "text").error("a plug-in gives only numbers. Remove this key.")
        if traits.has_registers:
            return read_label(name, entry, place, None, traits.max_read)
        if entry.field is None:
            raise place.error("the key `field` is missing. Add it.")
        traits.check_field(Field(entry.field), place)
        return read_label(name, entry, place, traits.queries, traits.max_read)

    def _with_models_faults(self, found: Input, point: Point[InputSchema]) -> Input:
        """A further code in the bench file must not turn the model's own into readings."""
        own = point.own
        is_elsewhere = set(own.given()) & {*ADDRESS_KEYS, "field", "type", "bit", "bits"}
        if own.point is None or is_elsewhere or not set(own.given()) & {"missing", "fault"}:
            return found
        plain = Point(own.without(["missing", "fault"]), point.own_place, self._traits.model)
        base = read_input(found.name, plain.entry, plain.scaled(), plain.place, self._traits.has_registers)
        self._traits.check_slots(base, plain.place)
        # An empty list says that the device has none.
        missing = found.missing | base.missing if own.missing else found.missing
        faults = tuple(dict.fromkeys(found.faults + base.faults)) if own.fault else found.faults
        return replace(found, missing=missing, faults=faults)

    def _output(self, name: str, point: Point[OutputSchema]) -> None:
        entry, place, traits = point.entry, point.place, self._traits
        scaled = slot = None
        with gathered() as mistakes:
            with mistakes:
                scaled = point.scaled()
            with mistakes:
                slot = self._written_slot(entry, place)
            with mistakes:
                if entry.unsigned and not entry.runs and not place.is_doubtful:
                    raise (place / "unsigned").error("this goes with `runs: true`. Add that, or remove this.")
            with mistakes:
                if entry.read_back and not traits.has_registers:
                    raise (place / "read_back").error("only a Modbus device's outputs can be read back. Remove this.")
            self.outputs[name] = output = read_output(name, entry, point.unit(scaled), slot, scaled, place, mistakes)
            if entry.runs:
                self._check_sequences(["start", "stop"], place)
        if place.is_doubtful:
            raise FollowOn  # the unknown key may be its type or scale, so its range may not fit
        target = written_point(entry, output, needed(slot), needed(scaled))
        if entry.unsigned and target.raw(output.min) < 0:
            self._check_sequences(["reverse"], place)
        wants_read_back = traits.entry.read_back if entry.read_back is None else entry.read_back
        self.targets.append(replace(target, read_back=wants_read_back and traits.has_registers))

    def _written_slot(self, entry: OutputSchema, place: Place) -> Slot | Order:
        traits = self._traits
        if not traits.has_registers and not traits.has_plugin:
            return read_order(entry, place, traits.id)
        if entry.send or entry.reply:
            example = "Name a `field`." if traits.has_plugin else "Give an address, such as `holding: 0`."
            raise place.error(f"`send` and `reply` are for a serial instrument. {example}")
        if isinstance(slot := read_slot(entry, place, traits.has_registers, written=True), Field):
            traits.check_field(slot, place, written=True)
        return slot

    def _check_sequences(self, wanted: list[str], place: Place) -> None:
        traits = self._traits
        given = traits.entry.sequences.given() if traits.entry.sequences else []
        if lacking := [name for name in wanted if name not in given]:
            if (traits.place / "sequences").is_doubtful:
                raise FollowOn
            raise place.error(f"the device needs `sequences` for {' and '.join(lacking)}. Add them to the device.")


def _own_period(entry: InputSchema, place: Place) -> float:
    if str(entry.scan).lower() == "once" and entry.scan != "once":
        raise place.error("write it in small letters: `scan: once`")
    if entry.scan != "once":
        return read_period(entry.scan or 0, place)
    if entry.counter:
        raise place.error("a counter must be read again and again. Give a rate or a time, such as `1 min`.")
    return ONCE


def _state_names(entry: PointSchema, place: Place) -> set[str]:
    names: set[str] = set()
    for key in {"states", "send"}.intersection(entry.given()):
        names.update(entry.get(key) if entry.is_readable(key) else (place / key).typed_keys())
    return names
