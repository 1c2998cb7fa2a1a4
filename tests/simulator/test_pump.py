import math
import statistics

import pytest

from rigd.config.bundled import PROFILES
from rigd_simulator.simulation import Simulation
from tests.support.files import PUMP_BENCH, bench_of, changed
from tests.support.rig import Rig

BENCH = bench_of(PUMP_BENCH)
CYCLE = [(35, 12), (33, 18), (6, 30), (33, 18), (30, 12), (6, 30)]  # MPa, minutes


def run_at(plant, pressure, speed, seconds):
    for name, value in (("a.pressure", pressure), ("b.pressure", pressure), ("speed", speed)):
        plant.write(name, value)
    for _ in range(20):
        plant.advance(seconds / 20)
    return dict(plant.truth)


def test_a_new_pump_matches_the_published_ones():
    plant = Simulation(BENCH)
    assert run_at(plant, 0, 1100, 60)["a.flow"] == pytest.approx(121.0, abs=0.2)
    assert run_at(plant, 10, 1100, 60)["a.torque"] == pytest.approx(182, abs=2)
    rated = run_at(plant, 35, 2200, 1800)
    efficiency = 35e6 * rated["a.flow"] / 60_000 / (2 * math.pi * 2200 / 60 * rated["a.torque"])
    assert 0.925 < efficiency < 0.955


def test_leakage_grows_with_pressure_temperature_and_wear():
    def leakage(pressure=20, temperature=40, wear=0.0):
        plant = Simulation(BENCH)
        plant.plant.tank.temperature, plant.plant.pumps["a"].wear = temperature, wear
        return plant.plant.pumps["a"].displacement * 2 - run_at(plant, pressure, 2000, 6)["a.flow"]

    assert leakage() > 1
    assert min(leakage(pressure=30), leakage(temperature=60), leakage(wear=0.03)) > 1.1 * leakage()


def test_wear_follows_the_load_really_applied():
    def wear(pressure, speed):
        plant = Simulation(BENCH)
        run_at(plant, pressure, speed, 36_000)
        return plant.plant.pumps["a"].wear

    assert wear(35, 2200) / wear(17.5, 2200) == pytest.approx(256, rel=1e-3)
    assert wear(35, 2200) / wear(35, 1100) == pytest.approx(2, rel=1e-3)
    assert wear(35, 0) == 0


def test_default_pumps_lose_half_to_three_millilitres_whatever_the_seed():
    losses = []
    for seed in range(60):
        plant = Simulation(BENCH, seed).plant
        for pressure, minutes in CYCLE:
            for pump in plant.pumps.values():
                pump.advance(300 * minutes * 60, {"pressure": pressure, "speed": 2200}, 50)
        losses += [pump.new_displacement - pump.displacement for pump in plant.pumps.values()]
    assert 0.6 < min(losses) < 1
    assert 2.5 < max(losses) < 2.9
    assert len(set(losses)) == 120


def test_speed_and_pressure_lag_and_a_long_stride_ends_where_short_ones_do():
    short, long = Simulation(BENCH), Simulation(BENCH)
    assert 100 < run_at(short, 20, 2000, 0.1)["speed"] < 1000
    run_at(short, 20, 2000, 1.9)
    long.write("speed", 2000)
    long.advance(2)
    assert long.truth["speed"] == pytest.approx(short.truth["speed"])


def test_the_oil_heats_and_the_cooler_holds_it():
    plant = Simulation(BENCH)
    warming = run_at(plant, 35, 2200, 60)["oil_temperature"]
    loaded = run_at(plant, 35, 2200, 3600)["oil_temperature"]
    assert 27 < warming < 45 < loaded < 60
    assert run_at(plant, 0, 0, 36_000)["oil_temperature"] < 30


def test_sensors_add_noise_and_quantise():
    plant = Simulation(BENCH)
    run_at(plant, 35, 2200, 60)
    raws = []
    for _ in range(500):
        plant.advance(0.1)
        raws.append(plant.raws["a.pressure"])
    assert all(isinstance(raw, int) for raw in raws)
    assert statistics.mean(raws) == pytest.approx(12_000, abs=1)  # half of 4-20 mA
    assert 3 < statistics.stdev(raws) < 6


def test_measured_displacement_follows_the_true_one():
    bench = bench_of(PUMP_BENCH + "  stations: {a: {wear_rate: 25}}")
    rig = Rig((PROFILES / "pump-alt-300.yaml").read_text(), bench, cycles=12, check_every=2).start()
    pairs = []
    while rig.state.run:
        found = [r for r in rig.scan().records if getattr(r, "check", None) == "displacement"]
        pairs += [(r.value, rig.plant.plant.pumps[r.result.station].displacement) for r in found]
    assert len(pairs) == 14
    assert max(true for _, true in pairs) - min(true for _, true in pairs) > 1
    assert all(measured == pytest.approx(true, abs=0.08) for measured, true in pairs)  # 4 σ of a 60-sample mean


def test_a_users_own_units_and_unmodelled_channels():
    text = changed(PUMP_BENCH, "range: [0 MPa, 70 MPa]", "range: [0 bar, 700 bar]")
    more = "level: {input: 20, unit: mm, simulate: 0.4 m}\n      valve: {input: 21, unit: mA}\n      spare: {input: 22}"
    text = changed(text, "    outputs:\n", f"      {more}\n    outputs:\n")
    text = changed(
        text, "    outputs:\n", "    outputs:\n      valve: {holding: 9, unit: mA, min: 4 mA, max: 20 mA, safe: 4 mA}\n"
    )
    plant = Simulation(bench_of(text))
    plant.write("valve", 12)
    assert run_at(plant, 35, 2200, 60)["a.pressure"] == pytest.approx(350)
    assert (plant.raws["level"], plant.raws["valve"], plant.unmodelled) == (400, 12, ["spare"])
