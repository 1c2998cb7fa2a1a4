"""The failure analysis as a plan gives it, and as it is drawn."""

import itertools
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.transforms import Bbox

from rigd.analysis.plan import plan
from rigd.config.bundled import STUDIES, named_files
from rigd.config.source import Source
from rigd.config.study_file import load_study, read_study
from rigd.report.failure_plot import criticality_figure, failure_figure, fault_tree_figure

pytestmark = pytest.mark.filterwarnings("ignore:Glyph .* missing")

TARGET = {"life": "100 h", "confidence": 80, "shape": 2, "samples": 2}
AWKWARD = [
    "a seal at $5 or $\\frac{ leaks <b> & drips",
    "피스톤 슈와 사판 사이의 유막이 파괴되어 마모가 진행됨",
    "W" * 40,
    "the relief valve's poppet and its seat wear until the set pressure can no longer be held " * 4,
    "bell\x07 and\nnew line",
]


def study_text(**keys):
    return json.dumps({"name": "s", "target": TARGET} | keys, ensure_ascii=False)


def study(**keys):
    return read_study(Source("s.yaml", study_text(**keys)))


def events(prefix, count):
    return [f"{prefix}{number}" for number in range(count)]


def tree(gates, **more):
    return study(fault_tree={"top": "top", "gates": gates} | more)


def chain(depth):
    names = ["top", *events("g", depth)]
    return {name: {"any": [f"e{name}", below]} for name, below in itertools.pairwise(names)}


TREES = {
    "small": {"top": {"all": ["a", "b", "c"]}},
    "awkward": {"top": {"any": [*AWKWARD[1:], AWKWARD[0]]}, AWKWARD[0]: {"all": AWKWARD[1:3]}},
    "wide": {"top": {"any": events("e", 40)}},
    "bushy": {"top": {"any": events("g", 8)}} | {gate: {"all": events(f"{gate}e", 5)} for gate in events("g", 8)},
    "deep": chain(16),
    "shared": {
        "top": {"all": ["x", "y"]},
        "x": {"any": ["a", "s"]},
        "y": {"any": ["b", "s"]},
        "s": {"all": ["a", "c"]},
    },
}


def words(figure):
    return [text.get_text() for text in figure.axes[0].texts]


def assert_readable_on_a_page(figure):
    width, height = figure.get_size_inches() * 25.4
    assert width == pytest.approx(178) and height <= 215
    figure.set_dpi(130)
    renderer = FigureCanvasAgg(figure).get_renderer()
    texts = [text.get_window_extent(renderer).padded(-1.5) for text in figure.axes[0].texts]
    shapes = [shape.get_window_extent(renderer) for shape in figure.axes[0].patches if shape.get_closed()]
    for extents in (texts, [shape.padded(-1) for shape in shapes]):
        assert [extent.count_overlaps(extents) for extent in extents] == [1] * len(extents)
        assert Bbox.union([figure.bbox, *extents]).bounds == figure.bbox.bounds
    for text in texts:
        if text.count_overlaps(shapes):
            assert any(shape.x0 <= text.x0 and text.x1 <= shape.x1 and shape.overlaps(text) for shape in shapes)


def test_a_plan_gives_components_causes_and_the_matrix(cli):
    modes = {
        "wears": {"component": "shoe", "cause": "dirt", "severity": "high", "frequency": "low"},
        "cracks": {"severity": "high", "frequency": "low"},
        "leaks": {"severity": "low", "frequency": "medium"},
        "hums": {},
    }
    Path("s.yaml").write_text(study_text(failure_modes=modes))
    found = json.loads(cli("plan", "s.yaml", "--json").out)
    assert [(mode["component"], mode["cause"]) for mode in found["failure_modes"][:2]] == [
        ("shoe", "dirt"),
        (None, None),
    ]
    cells = found["criticality_matrix"]
    assert [cell["criticality"] for cell in cells] == ["III", "II", "I", "IV", "III", "II", "V", "IV", "III"]
    assert [cell for cell in cells if cell["modes"]] == [
        {"severity": "high", "frequency": "low", "criticality": "III", "modes": ["wears", "cracks"]},
        {"severity": "low", "frequency": "medium", "criticality": "IV", "modes": ["leaks"]},
    ]
    text = cli("plan", "s.yaml").out
    assert re.search(r"wears +shoe +dirt +high +low +III", text)
    assert re.search(r"high +class III +class II +class I\n +wears\n +cracks\n", text)
    assert "Not drawn: 1 failure mode with no severity and frequency." in words(
        criticality_figure(study(failure_modes=modes))
    )


@pytest.mark.parametrize("name", TREES)
def test_a_tree_is_drawn_whole_and_nothing_overlaps(name):
    figure = fault_tree_figure(tree(TREES[name]))
    assert_readable_on_a_page(figure)
    drawn = words(figure)
    kinds = [kind for gate in TREES[name].values() for kind in gate]
    assert (drawn.count("OR"), drawn.count("AND")) == (kinds.count("any"), kinds.count("all"))
    inputs = {other for gate in TREES[name].values() for names in gate.values() for other in names}
    assert inputs - set(AWKWARD) <= set(drawn)


def test_a_repeated_gate_is_drawn_once_with_transfers_and_probabilities_are_shown():
    drawn = words(fault_tree_figure(tree(TREES["shared"], events={"a": "10 %", "b": 0.2, "c": 0.5})))
    assert (drawn.count("c"), drawn.count("1"), drawn.count("P = 0.1")) == (1, 3, 2)
    assert "P = 0.06" in drawn and "repeated" in drawn  # a and (b or c)


@pytest.mark.parametrize("gates", [{"top": {"any": events("e", 150)}}, chain(60)], ids=["wide", "deep"])
def test_a_tree_too_large_for_a_page_says_so_and_the_plot_has_it_all(gates):
    large = tree(gates)
    figure = fault_tree_figure(large)
    assert_readable_on_a_page(figure)
    assert "too large for a page" in " ".join(words(figure))
    assert {name for gate in gates.values() for name in gate["any"]} <= set(words(failure_figure(large)))


def test_a_crowded_matrix_says_what_it_leaves_out():
    modes = {name: {"severity": "high", "frequency": "high"} for name in [*AWKWARD, *events("mode", 70)]}
    figure = criticality_figure(study(failure_modes=modes))
    assert_readable_on_a_page(figure)
    text = " ".join(words(figure))
    assert len(re.findall(r"mode\d", text)) + int(re.search(r"and (\d+) more", text)[1]) == 70
    assert "too many failure modes" in text


def test_plot_keeps_users_text_as_text(cli):
    modes = {"$a$ <b> 마모": {"severity": "low", "frequency": "low"}}
    Path("s.yaml").write_text(
        study_text(failure_modes=modes, fault_tree={"top": "top", "gates": TREES["awkward"]}), "utf-8"
    )
    assert json.loads(cli("plan", "s.yaml", "--plot", "s.svg", "--json").out)["fault_tree"]["top"] == "top"
    assert {"$a$ <b> 마모", "Class V", "top"} <= set(ElementTree.parse("s.svg").getroot().itertext())


def test_with_nothing_to_draw_plot_says_so(cli):
    bare = study(failure_modes={"hums": {"score": 3}})
    assert (fault_tree_figure(bare), criticality_figure(bare), plan(bare)["criticality_matrix"]) == (None, None, [])
    refused = cli("plan", "piston-shoe-stress", "--plot", "p.png")
    assert refused.status == 2 and "has nothing to draw" in refused.err and not Path("p.png").exists()


@pytest.mark.parametrize("name", named_files([STUDIES]))
def test_a_bundled_study_describes_itself_and_owns_up_to_its_illustration(name):
    file = load_study(name).file
    assert 3 <= len(re.findall(r"\.(?: |$)", file.description)) <= 5
    if name != "piston-shoe-stress":
        assert file.fault_tree and "illustration" in file.description
        assert all(m.component and m.cause and m.effect and m.severity for m in file.failure_modes.values())
