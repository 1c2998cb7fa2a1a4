"""Prints a plan."""

from itertools import zip_longest
from typing import Any

from rigd.analysis.words import counted, figure, percentage
from rigd.cli.life_tables import print_numbers, print_warnings
from rigd.cli.terminal import print_table, say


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
    print_numbers(
        "Test rows", ("row", "load", "covers", "time", "factor", "worth in use", "factor on its row"), rows, 3
    )
    rows = [
        (r["name"], levels(r["levels"]), r["to_cover"], r["covered"], percentage(r["coverage"]))
        for r in plan.get("use", ())
    ]
    print_numbers("Use rows", ("row", "load", "to cover", "covered", "coverage"), rows, 2)
    key = "test_time" if plan["required_test_time"] else "life"
    times = {(row["samples"], row["failures"]): row[key] for row in plan["trade_off"]}
    rows = [(samples, *(times.get((samples, failures)) for failures in range(3))) for samples in dict(list(times))]
    title = f"{'Test time' if key == 'test_time' else 'Time in use'} for each sample [{unit}]"
    print_numbers(title, ("samples", "no failure", "1 failure", "2 failures"), rows, 0)
    _print_modes(plan["failure_modes"])
    _print_matrix(plan["criticality_matrix"])
    print_numbers(
        "Tests, ranked", ("test", "rank", "score"), [(t["test"], t["rank"], t["score"]) for t in plan["test_ranking"]]
    )
    if tree := plan["fault_tree"]:
        chance = "" if tree["probability"] is None else f", with a probability of {tree['probability']:.4g}"
        print_table(
            f"Fault tree: {tree['top']}{chance}", ("minimal cut set",), ([" and ".join(s)] for s in tree["cut_sets"])
        )
    print_warnings(plan)


def _print_modes(modes: list[dict[str, Any]]) -> None:
    words = ("mode", "component", "cause", "effect", "severity", "frequency", "criticality")
    rows = [tuple(mode[key] for key in (*words, "score")) for mode in modes]
    print_numbers("Failure modes", (*words[:-1], "class", "score"), rows, len(words))


def _print_matrix(cells: list[dict[str, Any]]) -> None:
    if not cells:
        return
    frequencies = dict.fromkeys(cell["frequency"] for cell in cells)
    by_severity: dict[str, list[list[str]]] = {}
    for cell in cells:
        lines = [f"class {cell['criticality']}", *(f"  {mode}" for mode in cell["modes"])]
        by_severity.setdefault(cell["severity"], []).append(lines)
    rows: list[tuple[str | None, ...]] = []
    for severity, columns in by_severity.items():
        rows += zip_longest([severity], *columns)
    print_table("Criticality matrix", ("severity", *(f"{grade} frequency" for grade in frequencies)), rows)
