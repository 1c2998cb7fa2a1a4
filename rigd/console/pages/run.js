// One run: from all its hours down to single samples.
import { download, get } from "./api.js";
import { Charts, COLOURS, groups, lines } from "./charts.js";
import { button, card, choice, field, figure, fill, form, h, hideToast, moment, say, submit, toast } from "./dom.js";
import { checkTable, drawChecks, eventList, lifeShown, specimenList } from "./records.js";

const FIRST_CHARTS = 4;
const MOST_EVENTS = 300;
const CLOCKS = [["h", 36e5], ["min", 6e4], ["s", 1000], ["ms", 1]];
const clockFor = (length) => CLOCKS.find(([, size]) => length >= 3 * size) ?? CLOCKS.at(-1);

export async function runView(main, _, number) {
  const path = `api/runs/${Number(number)}`;
  const run = await get(path);
  const [charts, checks, scale] = [new Charts(), new Charts(), h("p.quiet", { id: "scale" })];
  const kinds = [...groups(run.channels)].map(([title, names], index) => ({ title, names, box: h("input", { type: "checkbox", checked: index < FIRST_CHARTS, onchange: () => draw() }) }));
  const whole = [0, run.elapsed_ms + 1];
  let [span, cycles, drawn, latest, hasFailed] = [whole, [], [], 0, false];
  const chosen = () => kinds.filter((kind) => kind.box.checked);
  const channel = () => chosen().flatMap((kind) => kind.names);

  function zoom(start, end) {
    const length = Math.min(Math.max(end - start, 2), whole[1]);
    const first = Math.min(Math.max((start + end - length) / 2, 0), whole[1] - length);
    [span, cycles] = [[Math.floor(first), Math.ceil(first + length)], []];
    draw();
  }

  const move = (from, to) => () => zoom(...[from, to].map((share) => span[0] + share * (span[1] - span[0])));

  async function draw() {
    const turn = ++latest;
    const asked = { channel: channel(), points: Math.max(300, Math.min(charts.node.clientWidth, 1000)) };
    try {
      const parts = cycles.length ? cycles.map((cycle) => ({ cycle })) : [{ start: span[0], end: span[1] }];
      const found = asked.channel.length ? await Promise.all(parts.map((part) => get(`${path}/series`, { ...asked, ...part }))) : [];
      if (turn !== latest) return;
      if (hasFailed) hideToast();
      [drawn, hasFailed] = [cycles, false];
      const top = scrollY;
      charts.clear();
      if (found.length) (cycles.length ? drawCycles : drawSpan)(...found);
      scrollTo(0, top);
    } catch (error) {
      [cycles, hasFailed] = [drawn, true];
      toast(error.message);
    }
  }

  function drawSpan({ elapsed, columns }) {
    const [unit, size] = clockFor(span[1] - span[0]);
    const origin = size === 36e5 ? 0 : span[0];
    const x = (ms) => (ms - origin) / size;
    const marks = run.trips.map((trip) => x((trip.first_ms + trip.last_ms) / 2));
    const onZoom = (start, end) => zoom(origin + start * size, origin + end * size);
    const options = { axis: unit, range: span.map(x), marks, onZoom, onReset: () => zoom(...whole), sync: "run" };
    for (const { title, names } of chosen()) charts.add(title, elapsed.map(x), lines(names, columns), options);
    const what = Object.keys(columns).length > channel().length ? "Means, in a band from min to max" : `Single samples (${figure(elapsed.length)})`;
    say(scale, `${what}. Time in ${unit} from ${origin ? `hour ${figure(origin / 36e5, 7)} of the run` : "the run's start"}. Drag across a chart to zoom.`);
  }

  function drawCycles(...found) {
    const [unit, size] = clockFor(Math.max(...found.map(({ span }) => span[1] - span[0])));
    for (const { title, names } of chosen()) {
      const shown = names.some((name) => !name.endsWith(".set")) ? names.filter((name) => !name.endsWith(".set")) : names;
      const [x, ...values] = uPlot.join(found.map((one) => [one.elapsed.map((ms) => (ms - one.span[0]) / size), ...shown.map((name) => one.columns[name])]));
      const series = cycles.flatMap((cycle, at) => shown.map((name, index) => ({ label: `cycle ${cycle} ${name}`, colour: COLOURS[at], dashed: index % 2 > 0 })));
      charts.add(title, x, series.map((line, index) => ({ ...line, values: values[index] })), { axis: unit, sync: "run" });
    }
    say(scale, `Cycles ${cycles.join(", ")}. Time in ${unit} from the start of each.`);
  }

  function overlay({ numbers }) {
    cycles = (numbers.match(/\d+/g) ?? []).slice(0, COLOURS.length).map(Number);
    draw();
  }

  const save = ({ format, every }) => download(`${path}/export`, { format, every: every.replace("every sample", ""), channel: channel(), ...(cycles.length ? { cycle: cycles } : { start: span[0], end: span[1] }) });
  const trips = run.events.filter((event) => event.kind === "trip");
  const trace = (event) => {
    const trip = run.trips[trips.indexOf(event)];
    return trip && button("Show the trace", () => (zoom(trip.first_ms, trip.last_ms), charts.node.scrollIntoView({ block: "center" })));
  };
  const facts = [
    ["Outcome", run.outcome ?? "unfinished"],
    ["Started", moment(run.started)],
    ["Test hours", figure(run.test_hours)],
    ["Cycles", run.cycles],
    ["Missed cycles", run.missed_cycles && `${figure(run.missed_cycles)} fell short`],
    ["Specimens", specimenList(run.stations)],
    [`B${run.proof?.percent} life shown`, run.proof && lifeShown(run.proof)],
    ["Operator", run.operator],
  ].filter(([, text]) => text);
  fill(main,
    card(`Run ${run.run}: ${run.profile}${run.simulated ? " (simulated)" : ""}`, h("dl.facts", null, facts.map(([label, text]) => h("div", null, h("dt", null, label), h("dd", null, text))))),
    card("Readings",
      h("div.actions", null, kinds.map(({ title, box }) => h("label.tick", null, box, title))),
      h("div.actions", null, button("Whole run", () => zoom(...whole)), button("Zoom in", move(0.4, 0.6)), button("Zoom out", move(-2, 3)), button("Earlier", move(-0.8, 0.2)), button("Later", move(0.8, 1.8)),
        run.cycles > 0 && form(overlay, field("Cycles", h("input", { name: "numbers", placeholder: `1, ${run.cycles}`, size: 10, required: true })), submit("Overlay", ""))),
      scale, charts.node,
      h("div.actions", null,
        form(save, field("Format", choice("format", ["csv", "xlsx", "parquet", "tdms", "sqlite"])), field("Rows", choice("every", ["every sample", "1 s", "1 min", "1 h"])), submit("Export what is shown", "")),
        button("Download the report", () => download(`${path}/report`), "primary"))),
    h("div.columns", null, card("Checks", checks.node, checkTable(run)), card("Events", eventList(run.events.slice(-MOST_EVENTS).reverse(), trace))));
  drawChecks(checks, run);
  await draw();
  return { close: () => [charts, checks].forEach((part) => part.close()) };
}
