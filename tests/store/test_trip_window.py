import numpy as np
import pytest

import rigd
from rigd.store.batch import Batch, ClockSet, Snapshot
from rigd.store.database import open_for_writing
from rigd.store.recorder import Recorder
from rigd_drivers.readings import Quality
from tests.support.files import bench_of
from tests.support.rig import Rig


@pytest.mark.parametrize("stopped_after", [5, 200])
def test_slow_logging_keeps_the_minutes_around_a_trip_at_the_full_rate(tmp_path, stopped_after):
    rig = Rig(bench=bench_of(more="log: 0.2 Hz\nlimits: [{channel: guard_closed, is: false, then: trip}]"))
    rig.run.items = [ClockSet(0, 0)]
    with open_for_writing(tmp_path / "rig.db") as connection:
        recorder = Recorder(connection, rig.bench, 1)

        def wait(seconds):
            for _ in range(seconds):
                recorder.commit(Batch(Snapshot.of(rig.wait(1).state), rig.run.items))
                rig.run.items = []

        rig.start()
        wait(32)
        rig.plant.held["oil_temperature"] = 99
        rig.scan(at_most=100)
        rig.plant.held["oil_temperature"], rig.plant.broken["a.flow"] = 50, Quality.TIMEOUT
        rig.scan(at_most=100)
        rig.plant.broken.clear()
        wait(210)
        rig.plant.held["guard_closed"] = 0
        wait(stopped_after)
        rig.command("stop")
        wait(70)
    with rigd.open(tmp_path / "rig.db") as log:
        run = log.run(1)
        (trip,) = run.trips().itertuples()
        window, everything = run.samples("guard_closed", trip=1), run.samples(["a.flow", "oil_temperature"])
        assert trip.cause.startswith("guard_closed is 0") and window["guard_closed"].sum() == 600
        assert len(window) in (1201, 1202) and window.index.diff().max().total_seconds() == 0.1
        before = everything[everything.index < window.index[0]]
        assert np.median(before.index.diff().total_seconds()[1:]) == 5 and before["a.flow"].isna().sum() == 1
        assert run.overview("oil_temperature", points=5)["oil_temperature.max"].max() == 99
