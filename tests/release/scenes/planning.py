"""What is worked out from files alone: validating, probing, planning and life statistics."""

from rigd import life
from tests.release.shapes import BY_NAME
from tests.support.files import changed
from tests.support.plc import Plc

# A distribution's parameters have fixed names.
OF_A_FIT = BY_NAME - {"parameters"}


def files(lab):
    lab.json("validate BENCH", "validate", "valves.yaml")
    lab.json("validate BENCH PROFILE", "validate", "valves.yaml", "profiles/whole.yaml")
    serial = changed(
        (lab.folder / "wired.yaml").read_text("utf-8"),
        "type: modbus-tcp, host: 127.0.0.1, port: 5020",
        "type: modbus-rtu, port: /never/opened, baud: 115200",
    )
    (lab.folder / "serial.yaml").write_text(serial, "utf-8")
    lab.json("validate BENCH, serial", "validate", "serial.yaml")
    _probe(lab)
    lab.json("plan", "plan", "pump.yaml")
    lab.json("plan, by a counter", "plan", "strokes.yaml")
    lab.json("plan, no test", "plan", "target.yaml")
    _life_commands(lab)
    _life_in_python(lab.shapes)


def _probe(lab):
    lab.wire()
    with Plc(lab.modbus_port) as device:
        device.dead.add(2)
        lab.json("probe", "probe", lab.bench, "--count", 1, by_name={""})
    lab.json("probe --point", "probe", "valves.yaml", "--simulate", "--point", "a.strokes", by_name=())


def _life_commands(lab):
    def fit(subject, *words, status=0):
        lab.json(f"life {subject}", "life", *words, status=status, by_name=OF_A_FIT)

    for distribution in ("weibull", "lognormal", "normal", "exponential"):
        fit(f"fit, {distribution}", "fit", "lives.csv", "--distribution", distribution)
    stresses = ("--stress", "temperature=arrhenius", "--stress", "pressure=power", "--use", "temperature=40 degC")
    fit("fit --stress", "fit", "lives.csv", *stresses)
    fit("fit, no failure", "fit", "survivors.csv", "--shape", 2)
    fit("degradation", "degradation", "wear.csv", "--threshold", "2 mm")
    fit("degradation, no fit", "degradation", "wear.csv", "--threshold", "2 mm", "--from", 250, status=1)


def _life_in_python(shapes):
    shapes.add("life.required_life()", life.required_life(10_000, confidence=80, shape=2.5, samples=2))
    shapes.add("life.demonstrated_life()", life.demonstrated_life([15_634, 15_634], confidence=80, shape=2.5))
    shapes.add("life.crossing()", life.crossing([60, 120, 180], [108.4, 108.1, 107.8], 104.5))
    shapes.add("life.crossing(), never", life.crossing([60, 120, 180], [108, 108, 108], 104.5))

    times = [900, 1300, 1700, 400, 610, 750, 210, 330, 380]
    stresses = {"heat": ("arrhenius", [333] * 3 + [353] * 6), "load": ("power", [20] * 6 + [30] * 3)}
    fits = {name: life.fit(times, distribution=name) for name in ("weibull", "lognormal", "normal", "exponential")}
    fits["no failure"] = life.fit([500, 600], [False, False], shape=2.5)
    fits["stresses"] = stressed = life.fit(times, stresses=stresses, use={"heat": 313, "load": 10})
    for name, fit in fits.items():
        for attribute in ("distribution", "parameters", "log_likelihood"):
            shapes.add(f"Fit.{attribute}, {name}", getattr(fit, attribute))
        shapes.add(f"Fit.percentile(), {name}", fit.percentile(0.1))
        shapes.add(f"Fit.parameter_bounds(), {name}", fit.parameter_bounds())
        shapes.add(f"Fit.compared(), {name}", fit.compared(), by_name=OF_A_FIT)
    shapes.add("Fit.effects()", stressed.effects(), by_name={""})
    shapes.add("Fit.common_shape()", stressed.common_shape(), by_name=())
