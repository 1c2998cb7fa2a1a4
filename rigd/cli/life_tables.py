"""Prints plans and life estimates."""

from typing import TYPE_CHECKING, Any

from rigd.analysis.words import counted, figure, percentage
from rigd.cli.terminal import notice, print_table, say

if TYPE_CHECKING:
    from rigd.analysis.estimate import Degradation

_SPREAD = ("standard_error", "lower", "upper")
_SPREAD_TITLES = ("standard error", "lower", "upper")


def _numbers(title: str, header: tuple[str, ...], rows: list[tuple[Any, ...]], words: int = 1) -> None:
    """The first columns are words, and the rest numbers."""
    if rows:
        cells = [(*row[:words], *(v if isinstance(v, str) else figure(v) for v in row[words:])) for row in rows]
        print_table(title, header, cells, range(words, len(header)))


def print_plan(plan: dict[str, Any]) -> None:
    unit, units = plan["unit"], plan["units"]

    def levels(row: dict[str, float]) -> str:
        return ", ".join(f"{name} {figure(row[name])} {units[name]}".strip() for name in row)

    say(
        f"{plan['study']}: prove a B{plan['percent']:g} life of "
        f"{figure(plan['target'])} {unit} at {plan['confidence']:g} % "
        f"confidence, with {counted(plan['samples'], 'sample')}, "
        f"{counted(plan['failures'], 'failure')} and a shape of {plan['shape']:g}"
    )
    say(f"Method: {plan['method']}\n")
    lines = [
        ("Each sample must last", f"{figure(plan['required_life'])} {unit} in use"),
        ("Equivalent use", levels(plan["equivalent"])),
        ("Acceleration factor", plan["acceleration_factor"] and figure(plan["acceleration_factor"])),
        ("Required test time", plan["required_test_time"] and f"{figure(plan['required_test_time'])} {unit}"),
    ]
    if plan["coverage"] is not None:
        worth = f"{figure(plan['test_time'])} {unit} are worth {figure(plan['field_life'])} {unit} in use"
        lines.append(("Coverage", f"{100 * plan['coverage']:.1f} %: {worth}"))
    for label, text in lines:
        if text:
            say(f"  {label:<22} {text}")
    rows: list[tuple[Any, ...]] = [
        (
            r["name"],
            levels(r["levels"]),
            r["covers"],
            r["time"],
            r["acceleration_factor"],
            r["field_life"],
            r.get("row_factor"),
        )
        for r in plan.get("test", ())
    ]
    _numbers("Test rows", ("row", "load", "covers", "time", "factor", "worth in use", "factor on its row"), rows, 3)
    rows = [
        (r["name"], levels(r["levels"]), r["to_cover"], r["covered"], percentage(r["coverage"]))
        for r in plan.get("use", ())
    ]
    _numbers("Use rows", ("row", "load", "to cover", "covered", "coverage"), rows, 2)
    key = "test_time" if plan["required_test_time"] else "life"
    times = {(row["samples"], row["failures"]): row[key] for row in plan["trade_off"]}
    rows = [(samples, *(times.get((samples, failures)) for failures in range(3))) for samples in dict(list(times))]
    title = f"{'Test time' if key == 'test_time' else 'Time in use'} for each sample [{unit}]"
    _numbers(title, ("samples", "no failure", "1 failure", "2 failures"), rows, 0)
    rows = [
        (m["mode"], m["effect"], m["severity"], m["frequency"], m["criticality"], m["score"])
        for m in plan["failure_modes"]
    ]
    _numbers("Failure modes", ("mode", "effect", "severity", "frequency", "class", "score"), rows, 5)
    _numbers(
        "Tests, ranked", ("test", "rank", "score"), [(t["test"], t["rank"], t["score"]) for t in plan["test_ranking"]]
    )
    if tree := plan["fault_tree"]:
        chance = "" if tree["probability"] is None else f", with a probability of {tree['probability']:.4g}"
        print_table(
            f"Fault tree: {tree['top']}{chance}", ("minimal cut set",), ([" and ".join(s)] for s in tree["cut_sets"])
        )
    _warn(plan)


def _warn(result: dict[str, Any]) -> None:
    for index, text in enumerate(result["warnings"]):
        notice("\n" * (not index) + f"warning: {text}")


def print_crossings(found: "Degradation") -> None:
    say(f"{found.measurements.name}: {found.method}")
    rows = [
        (r["specimen"], r["points"], r["intercept"], r["slope"], r["threshold"], r["remark"] or r["crossing"])
        for r in found.specimens
    ]
    _numbers("Crossings", ("specimen", "points", "intercept", "slope", "threshold", "crossing"), rows)
    say()


def print_estimate(result: dict[str, Any]) -> None:
    say(f"{counted(result['samples'], 'sample')}, {counted(result['failures'], result['event'])}: {result['method']}")
    use = ", ".join(
        f"{name} = {effect['use']:g} {effect['unit']}".strip() for name, effect in result["stresses"].items()
    )
    rows = [(name, row["value"], *(row[key] for key in _SPREAD)) for name, row in result["parameter_bounds"].items()]
    for name, effect in result["stresses"].items():
        key, text = (
            ("exponent", "exponent") if effect["model"] == "power" else ("activation_energy", "activation energy [eV]")
        )
        rows.append((f"{name}: {text}", effect[key], *(effect[key] for key in _SPREAD)))
    _numbers("Parameters" + f" at {use}" * bool(use), ("", "estimate", *_SPREAD_TITLES), rows)
    rows = [(f"B{row['percent']:g}", row["life"], *(row[key] for key in _SPREAD)) for row in result["percentiles"]]
    _numbers("Life" + f" [{result['unit']}]" * bool(result["unit"]), ("", "estimate", *_SPREAD_TITLES), rows)
    rows = [
        (row["distribution"], f"{row['log_likelihood']:.3f}", f"{row['aic']:.2f}", row["b10"])
        for row in result["comparison"]
    ]
    _numbers("Compared, each with a free shape; the lowest AIC is best", ("", "log-likelihood", "AIC", "B10"), rows)
    if test := result["common_shape"]:
        say(
            f"\nOne shape at all levels: chi-square {test['chi_square']:.2f} on "
            f"{test['degrees_of_freedom']} degrees of freedom, p = {test['p']:.3f}"
        )
    _warn(result)
