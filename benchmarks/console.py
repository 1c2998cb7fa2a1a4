"""How soon Chromium draws a 600 h run, and whether a live page's memory stays flat."""

import statistics
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.storage import build
from tests.support.browser import chromium, open_page
from tests.support.lab import Lab

DRAWN = "document.querySelector('#scale')?.textContent && document.querySelectorAll('canvas').length >= 4"
# The page polls this much faster, and each answer adds a point to its trend, which is full after 1,200.
HASTE = 40
HASTEN = f"""
const [plain, wait] = [fetch, setTimeout];
let clock = Date.now() / 1000;
window.polls = 0;
window.setTimeout = (then, ms) => wait(then, ms / {HASTE});
window.fetch = async (address, options) => {{
  const response = await plain(address, options);
  if (!address.startsWith("api/live")) return response;
  const news = await response.json();
  news.trend = [[(clock += 0.5), news.values ?? {{}}]];
  news.events = ++polls >> 4;
  return Response.json(news);
}};
"""


def measure(quick: bool = False) -> Iterator[tuple[str, str, str, bool | None]]:
    cycles, polls = (30, 2000) if quick else (300, 6000)
    with TemporaryDirectory() as folder, Lab(Path(folder)) as lab, chromium() as browser:
        build(lab.db, cycles)
        lab.holding("--simulate", console=True)
        page, faults = open_page(browser, lab.console)
        page.wait_for_selector("text=Holding")
        times = []
        for _ in range(7):
            page.goto("about:blank")
            began = time.perf_counter()
            page.goto(f"{lab.console}/#run/1")
            while not page.evaluate(DRAWN):
                time.sleep(0.01)
            times.append(time.perf_counter() - began)
        drawn = statistics.median(times)
        yield f"the page of a {2 * cycles} h run is drawn", f"{drawn:.2f} s", "under 1 s", drawn < 1

        page.goto("about:blank")
        page.add_init_script(HASTEN)
        page.goto(lab.console)
        tools = page.context.new_cdp_session(page)

        def weigh(after: int) -> tuple[float, int]:
            while page.evaluate("polls") < after:
                page.wait_for_timeout(500)
            tools.send("HeapProfiler.collectGarbage")
            return tools.send("Runtime.getHeapUsage")["usedSize"] / 1e6, tools.send("Memory.getDOMCounters")["nodes"]

        (heap, nodes), (later_heap, later_nodes) = weigh(1500), weigh(polls)
        assert not faults, faults
        figure = f"{heap:.1f} to {later_heap:.1f} MB, {nodes} to {later_nodes} nodes"
        is_flat = later_heap - heap < 1 and later_nodes < 1.2 * nodes
        yield f"a live page's memory from update 1,500 to {polls:,}", figure, "under 1 MB more", is_flat
