"""Bench and profile files for tests."""

from textwrap import dedent

from rigd.config.bench_file import read_bench
from rigd.config.bundled import BENCHES
from rigd.config.profile_file import read_profile
from rigd.config.source import Source

PUMP_BENCH = (BENCHES / "pump-bench.yaml").read_text(encoding="utf-8")

# No plant: each input follows the output of its name, so every figure can be worked out by hand.
PLAIN_BENCH = """\
name: plain
stations: [a, b]
links:
  plc: {type: modbus-tcp, host: 127.0.0.1, port: 5020, timeout: 200 ms}
devices:
  io:
    link: plc
    inputs:
      a.pressure: {input: 0, scale: 0.01, unit: MPa}
      b.pressure: {input: 1, scale: 0.01, unit: MPa}
      speed: {input: 2, type: int16, unit: r/min}
      a.flow: {input: 3, scale: 0.01, unit: L/min, simulate: 110 L/min}
      b.flow: {input: 4, scale: 0.01, unit: L/min, simulate: 110 L/min}
      oil_temperature: {input: 5, type: int16, scale: 0.1, unit: degC, simulate: 50 degC}
      guard_closed: {discrete: 0, simulate: true}
    outputs:
      a.pressure: {holding: 0, scale: 0.01, unit: MPa, min: 0 MPa, max: 38 MPa, safe: 0 MPa, rate: 10 MPa/s}
      b.pressure: {holding: 1, scale: 0.01, unit: MPa, min: 0 MPa, max: 38 MPa, safe: 0 MPa, rate: 10 MPa/s}
      speed: {holding: 2, type: int16, unit: r/min, min: 0 r/min, max: 2400 r/min, safe: 0 r/min}
      cooler: {coil: 0, safe: false}
simulation: {plant: none}
shutdown: [pressure, speed]
"""

HOLD = """\
name: hold
tolerance: {pressure: 0.5 MPa, speed: 20 r/min}
steps:
  - {name: load, set: {speed: 1000 r/min, pressure: 20 MPa, cooler: true}, hold: 10 min}
"""

DISPLACEMENT = """\
checks:
  displacement:
    set: {pressure: 0 MPa, speed: 1000 r/min}
    settle: 2 s
    measure: 10 s
    results:
      displacement: {value: flow / speed, unit: mL/r, pass_above: 104.5 mL/r}
"""


def bench_of(text=PLAIN_BENCH, more=""):
    return read_bench(Source("bench.yaml", dedent(text) + dedent(more)))


def profile_of(text, bench=None, **parameters):
    return read_profile(Source("profile.yaml", dedent(text)), bench or bench_of(), parameters)


def changed(text, old, new):
    assert old in text
    return text.replace(old, new, 1)
