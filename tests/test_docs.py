"""The manual's examples work, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

import rigd
from rigd import dry_run
from rigd.analysis.plan import plan
from rigd.config.bench_file import read_bench
from rigd.config.profile_file import own_bench, read_profile
from rigd.config.source import Source
from rigd.config.study_file import read_study

TOP = Path(__file__).parents[1]
PAGES = {path: path.read_text("utf-8") for path in [TOP / "README.md", *sorted(TOP.glob("docs/*.md"))]}
FILES = [
    pytest.param(text, id=f"{page.stem} {name}")
    for page, words in PAGES.items()
    for text, name in re.findall(r"```yaml\n(name: (\S+).*?)```", words, re.DOTALL)
]


@pytest.mark.parametrize("text", FILES)
def test_a_whole_file_in_the_manual_is_valid_and_a_profile_runs(text, tmp_path):
    source = Source(str(tmp_path / "example.yaml"), text)
    if "target" in source.data:
        assert plan(read_study(source))["coverage"]
        return
    if "devices" in source.data:
        assert read_bench(source).channels
        return
    (tmp_path / "duty.csv").write_text(re.search(r"```csv\n(.*?)```", PAGES[TOP / "docs/profiles.md"], re.DOTALL)[1])
    bench = own_bench(source)
    dry_run.simulate(bench, read_profile(source, bench), tmp_path / "rig.db")
    assert list(rigd.open(tmp_path / "rig.db").runs()["outcome"]) == ["passed"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (page.parent / path).resolve() if path else page
        assert target.exists(), path
        headings = re.findall(r"^#+ (.*)", PAGES.get(target, ""), re.MULTILINE)
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], anchor
