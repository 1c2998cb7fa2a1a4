"""Waveforms and recorded duty cycles, as a profile gives them."""

import math
from collections.abc import Mapping
from pathlib import Path

from rigd.config.bench import Bench, Output
from rigd.config.courses import Course, Recording, Wave
from rigd.config.expressions import Names
from rigd.config.load_file import outputs_called, read_setpoint
from rigd.config.profile_schema import WaveSchema
from rigd.config.source import Place
from rigd.config.units import UnitError, tidy, unit
from rigd.errors import BadInput

MOST_BYTES = 4 * 2**20
_SCANS_IN_A_PERIOD = 4


def read_waves(entries: Mapping[str, WaveSchema], place: Place, bench: Bench, names: Names) -> dict[str, Course]:
    return {
        output.name: _wave(entry, output, place / name, bench, names)
        for name, entry in entries.items()
        for output in outputs_called(name, place / name, bench)
    }


def _wave(entry: WaveSchema, output: Output, place: Place, bench: Bench, names: Names) -> Wave:
    start, end = (read_setpoint(output, v, place / k, names) for k, v in (("from", entry.from_), ("to", entry.to)))
    period = (place / "period").milliseconds(entry.period, names)
    if period < _SCANS_IN_A_PERIOD * bench.scan:
        raise (place / "period").error(f"a period needs {_SCANS_IN_A_PERIOD} scans of the bench at least")
    if output.stepwise and entry.shape != "square":
        raise place.error("a switch has no values in between, so its `shape` must be `square`")
    turn = 1.0 if entry.shape == "sawtooth" else 0.5
    if entry.turn is not None:
        turn = (place / "turn").quantity(entry.turn, unit(""), names)
        if entry.shape not in ("square", "triangle") or not 0 < turn < 1:
            raise (place / "turn").error("this is for a square or a triangle, and lies between 0 % and 100 %")
    # An edge is slowed to the rate, but must still get there before the wave turns.
    steepest = {"sine": math.pi, "sawtooth": 2}.get(entry.shape) or 1 / min(turn, 1 - turn)
    needed = steepest * abs(end - start) * 1000 / period
    if output.rate is not None and needed > output.rate * (1 + 1e-9):
        raise place.error(
            f"this needs {output.unit.show(needed)}/s, but the bench allows {output.unit.show(output.rate)}/s"
        )
    return Wave(entry.shape, start, end, period, turn)


def read_recording(name: str, place: Place, bench: Bench, files: dict[str, str]) -> dict[str, Recording]:
    """`files` keeps a clean copy, so that a run can go on whatever becomes of the file."""
    from rigd.tables.reader import parse_table, read_table  # seldom needed
    from rigd.tables.table import key

    try:
        path = Path(place.source.name).parent / name
        table = parse_table(name, files[name].encode()) if name in files else read_table(path, MOST_BYTES)
        clock = table.need("time", "t")
        seconds = table.numbers(clock, required=True)
        if table.unit_of(clock).dimension != unit("s").dimension:
            raise BadInput(f"{table.name}: give the time its unit, as in `time [s]`")
        times = tuple(round(time) for time in table.unit_of(clock).convert(seconds - seconds[0], unit("ms")).tolist())
        if (row := next((i for i in range(1, len(times)) if times[i] <= times[i - 1]), None)) or len(times) < 2:
            raise table.error(row or 0, "it needs two rows or more, and each time must be later than the one before")
        spelled = {key(known): known for known in bench.output_names}
        found = {}
        for column in (column for column in table.columns if column is not clock):
            for output in outputs_called(spelled.get(key(column.name), column.name), place, bench, column.name):
                if output.states and not table.is_numeric(column):
                    numbers = {key(state): number for state, number in output.states.items()}
                    values = [numbers.get(key(cell), math.nan) for cell in column.cells.tolist()]
                else:
                    given = table.numbers(column, required=True)
                    values = [tidy(value) for value in table.unit_of(column).convert(given, output.unit).tolist()]
                for row, value in enumerate(values):
                    if not output.takes(value):
                        raise table.error(row, f"the output {output.name} cannot be set to `{column.cells[row]}`")
                found[output.name] = Recording(times, tuple(values), output.stepwise)
    except UnitError as error:
        raise place.error(
            f"{name}: column `{column.name}`: {error}. Its header needs a unit, as in `[MPa]`."
        ) from error
    except BadInput as error:
        raise (error if str(error).startswith(place.source.name) else place.error(str(error))) from None
    if not found:
        raise place.error(f"{name} needs a column for each output, beside `time`")
    header = ",".join(["time [ms]", *(f"{output} [{bench.outputs[output].unit.text}]" for output in found)])
    columns = [_cells(bench.outputs[output], recording) for output, recording in found.items()]
    files[name] = "\n".join([header, *map(",".join, zip(map(str, times), *columns, strict=True)), ""])
    return found


def _cells(output: Output, recording: Recording) -> list[str]:
    """States go by name, since the bench file may give them other numbers before the run is over."""
    return [output.show(value) if output.states else repr(value) for value in recording.values]
