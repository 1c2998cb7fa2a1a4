"""Draws a profile's set-points against test time, without running it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rigd.config.bench import Bench, Output, bare
from rigd.config.outline import extremes, outline
from rigd.config.profile import HOUR, Check, Node, Profile, Repeat, Step
from rigd.report.figures import COLOURS, panels, titled

_MOST_STEPS = 120  # in a loop that is drawn as lines; a longer one is a band
_POINTS_IN_A_COURSE = 600
_MOST_MARKS = 60


class _Trace:
    def __init__(self, outputs: Sequence[Output], profile: Profile, open_step: int) -> None:
        self.time = 0.0
        self.values = {output.name: output.safe for output in outputs}
        self.lines: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self.bands: dict[str, list[tuple[float, float, float, float]]] = defaultdict(list)
        self.checks: list[float] = []
        self.open: list[tuple[float, str]] = []
        self._profile, self._open_step = profile, open_step

    def add(self, node: Node, is_root: bool = False) -> None:
        if isinstance(node, Check):
            self.checks.append(self.time)
        elif isinstance(node, Step):
            self._step(node)
        else:
            self._repeat(node, is_root)

    def _mark(self) -> None:
        for name, value in self.values.items():
            self.lines[name].append((self.time, value))

    def _step(self, step: Step) -> None:
        whole = outline(step, setpoints=dict(self.values)).test_time
        self.time += whole - step.hold
        self.values |= {name: value for name, value in step.load.setpoints.items() if name in self.values}
        began, hold = self.time, step.hold or self._open_step * bool(step.until)
        if step.until is not None:
            self.open.append((began + hold / 2, f"until {step.until.text}"))
        courses = {name: course for name, course in step.courses.items() if name in self.values}
        is_dense = any(hold > _MOST_STEPS * getattr(course, "period", hold) / 4 for course in courses.values())
        for name, course in courses.items() if is_dense else ():
            self.bands[name].append((began, began + hold, min(course.ends), max(course.ends)))
        points = _POINTS_IN_A_COURSE if courses and not is_dense else 1
        for index in range(points + 1) if hold else ():
            self.time = began + hold * index / points
            self.values |= {
                name: course.at(round(self.time - began) * (not is_dense)) for name, course in courses.items()
            }
            self._mark()

    def _repeat(self, repeat: Repeat, is_root: bool) -> None:
        began, whole = self.time, outline(repeat, is_root)
        once = outline(replace(repeat, count=1, time=0)).test_time
        rounds = repeat.count or (-(-repeat.time // once) if once else 1) or 1
        if rounds == 1 or _size(repeat) <= _MOST_STEPS:
            for node in repeat.steps * rounds:
                if not repeat.time or self.time < began + repeat.time:
                    self.add(node)
        else:
            self._band(repeat, whole.test_time)
        if repeat.until is not None:
            self.open.append(((began + self.time) / 2, f"again until {repeat.until.text}"))
        if repeat.time:
            self.time = began + repeat.time
            for points in self.lines.values():
                points[:] = [point for point in points if point[0] <= self.time]
                points += [(self.time, value) for _, value in points[-1:]]
        for every in repeat.every:
            gap = every.time or (every.cycles or 0) * whole.test_time / max(whole.cycles if is_root else rounds, 1)
            if gap and (marks := int(whole.test_time / gap + 1e-9)) <= _MOST_MARKS:
                self.checks += [began + gap * number for number in range(1, marks + 1)]

    def _band(self, repeat: Repeat, length: int) -> None:
        ends = extremes(replace(self._profile, root=repeat, checks={}))
        for node in repeat.walk():
            if isinstance(node, Step):
                self.values |= {name: value for name, value in node.load.setpoints.items() if name in self.values}
        for name, value in self.values.items():
            low, high = ends.get(name, (value, value))
            self.bands[name] += [(self.time, self.time + length, low, high)] * (low < high)
            level = low if low == high else float("nan")
            self.lines[name] += [(self.time, level), (self.time + length, level)]
        self.time += length


def _size(node: Node) -> float:
    if not isinstance(node, Repeat):
        return 1
    once = outline(replace(node, count=1, time=0)).test_time
    return sum(map(_size, node.steps)) * max(node.count, node.time / (once or 1), 1)


def profile_figure(profile: Profile, bench: Bench) -> Figure:
    """The whole test, and beside it one round of the longest loop that is too dense to make out."""
    used, whole = extremes(replace(profile, checks={})) or extremes(profile), outline(profile.root)
    alike = {(bare(name), ends): name for name, ends in reversed(used.items())}
    outputs = [output for name, output in bench.outputs.items() if name in alike.values()]
    outputs.sort(key=lambda output: (output.stepwise, not output.gauges))
    dense = [n for n in profile.root.walk() if isinstance(n, Repeat) and n.count != 1 and _size(n) > _MOST_STEPS]
    detail = max(dense, key=lambda repeat: outline(repeat).test_time, default=None)
    heights = [0.6 if output.stepwise else 1 for output in outputs] or [1]
    ratios = {"height_ratios": heights, "width_ratios": [3, 1][: 1 + bool(detail)]}
    figure, grid = panels(
        len(heights),
        1 + bool(detail),
        1.4 * sum(heights) / len(heights),
        sharex="col",
        sharey="row",
        gridspec_kw=ratios,
    )
    trace = _Trace(outputs, profile, whole.test_time // 5 or HOUR)
    trace.add(profile.root, is_root=True)
    _draw([row[0] for row in grid], outputs, trace)
    hours = f"{whole.test_time / HOUR:.4g} test hours" if whole.test_time else "no fixed length"
    grid[0][0].set_title(f"{profile.name}: {hours}" + "; dashes mark the checks" * bool(trace.checks))
    if detail is not None:
        once = _Trace(outputs, profile, HOUR)
        for node in profile.root.walk():
            if isinstance(node, Step):
                once.values |= {name: value for name, value in node.load.setpoints.items() if name in once.values}
            if node is detail.steps[0]:
                break
        once.add(replace(detail, count=1, time=0, every=()))
        _draw([row[1] for row in grid], outputs, once)
        grid[0][1].set_title(f"one round of {detail.block or 'the loop'}")
    for output, row in zip(outputs, grid, strict=False):
        twins = sum(bare(name) == bare(output.name) for name in alike.values())
        row[0].set_ylabel(
            titled(output.name if twins > 1 else bare(output.name), output.unit.text).replace(" [", "\n[")
        )
    figure.align_ylabels()
    return figure


def _draw(column: Sequence[Axes], outputs: Sequence[Output], trace: _Trace) -> None:
    name, size = next((pair for pair in (("h", HOUR), ("min", 60_000)) if trace.time >= 3 * pair[1]), ("s", 1000))
    for axes, output in zip(column, outputs, strict=False):
        points = trace.lines[output.name]
        axes.plot([time / size for time, _ in points], [value for _, value in points], color=COLOURS[0])
        for start, end, low, high in trace.bands[output.name]:
            axes.fill_between([start / size, end / size], low, high, color=COLOURS[0], alpha=0.3, linewidth=0)
        for time in set(trace.checks):
            axes.axvline(time / size, color=COLOURS[1], linestyle="--", linewidth=0.8)
        if output.stepwise:
            states = output.states or {"off": output.min, "on": output.max}
            axes.set_yticks(list(states.values()), list(states))
            axes.set_ylim(output.min - 0.3, output.max + 0.3)
        else:
            axes.update_datalim([(0, output.safe)])
            axes.autoscale_view()
    for time, text in trace.open:
        column[0].annotate(text, (time / size, 0.08), xycoords=("data", "axes fraction"), ha="center")
    column[-1].set_xlabel("test time, not to scale" if trace.open else f"test time [{name}]")
    if trace.open:
        column[-1].set_xticks([])
