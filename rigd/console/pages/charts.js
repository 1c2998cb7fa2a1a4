import { bare, figure, fill, h } from "./dom.js";

export const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#777777", "#882255", "#999933", "#6655cc"];
const ink = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);

// Channels of one kind share a chart: a.pressure, b.pressure and their set-points.
export function groups(units) {
  const found = new Map();
  for (const [name, unit] of Object.entries(units)) {
    const title = bare(name) + (unit ? ` [${unit}]` : "");
    found.set(title, [...(found.get(title) ?? []), name]);
  }
  return found;
}

const quantityOf = (name) => name.replace(/\.set$/, "");

export function lines(names, columns) {
  const measured = names.filter((name) => !name.endsWith(".set"));
  // A set-point takes its measurement's colour.
  const quantities = [...new Set([...measured, ...names.map(quantityOf)])];
  return names.map((name) => ({
    label: name,
    values: columns[name],
    low: columns[`${name}.min`],
    high: columns[`${name}.max`],
    colour: COLOURS[quantities.indexOf(quantityOf(name)) % COLOURS.length],
    dashed: measured.length > 0 && !measured.includes(name),
  }));
}

const columnsOf = (x, series) => [x, ...series.flatMap((s) => (s.low && !s.dashed ? [s.values, s.high, s.low] : [s.values]))];

// Charts in one element, which follow its width and are freed together.
export class Charts {
  constructor(kind = "") {
    this.node = h(`div.charts.${kind}`);
    this.plots = [];
    this.observer = new ResizeObserver(() => this.plots.forEach((plot) => this.fit(plot)));
    this.observer.observe(this.node);
  }

  fit(plot) {
    const width = plot.root.parentNode.clientWidth;
    if (width && width !== plot.width) plot.setSize({ width, height: plot.height });
  }

  clear() {
    this.plots.splice(0).forEach((plot) => plot.destroy());
    fill(this.node);
  }

  close() {
    this.clear();
    this.observer.disconnect();
  }

  update(index, x, series) {
    this.plots[index].setData(columnsOf(x, series));
  }

  add(title, x, series, { axis, height = 170, limits = [], marks = [], range, onZoom, onReset, dots, sync } = {}) {
    const holder = h("figure", { "aria-label": title }, h("figcaption", null, title));
    this.node.append(holder);
    const look = { stroke: ink("--quiet"), grid: { stroke: ink("--line"), width: 1 }, ticks: { show: false } };
    const options = {
      width: holder.clientWidth || 600,
      height,
      padding: [6, 14, 0, 0],
      scales: { x: { time: !axis, ...(range && { range: () => range }) }, y: { range: (_, low, high) => padded(low, high, dots ? limits : []) } },
      axes: [
        { ...look, size: 30, space: 70, values: (_, ticks) => ticks.map((tick) => (axis ? figure(tick, 9) : clock(tick, ticks))) },
        { ...look, size: 56, values: (_, ticks) => ticks.map((tick) => figure(tick, 6)) },
      ],
      series: [{ label: axis ?? "time", value: (_, at) => (at == null ? "–" : axis ? figure(at, 9) : clock(at)) }],
      legend: { markers: { dash: (plot, index) => (plot.series[index].dash?.length ? "dotted" : "solid") } },
      bands: [],
      cursor: { drag: { x: Boolean(onZoom), y: false, setScale: false }, bind: { dblclick: () => () => onReset?.() }, sync: sync && { key: sync, filters: { pub: (kind) => kind === "mousemove" || kind === "mouseleave" } } },
      hooks: {
        draw: [(plot) => rule(plot, limits, marks)],
        setSelect: [(plot) => plot.select.width > 4 && onZoom(...[0, plot.select.width].map((more) => plot.posToVal(plot.select.left + more, "x")))],
      },
    };
    for (const line of series) {
      const points = dots ? { show: true, size: 7, fill: line.colour } : line.dashed ? { show: false } : { space: 8, size: 4, fill: line.colour };
      options.series.push({ label: line.label, stroke: line.colour, width: line.dashed ? 1 : 1.5, dash: line.dashed ? [4, 4] : [], spanGaps: line.joined, points, value: (_, v) => figure(v, 5) });
      if (line.low && !line.dashed) {
        options.bands.push({ series: [options.series.length, options.series.length + 1], fill: `${line.colour}30` });
        options.series.push(...["max", "min"].map((label) => ({ label, class: "edge", stroke: "#0000", points: { show: false } })));
      }
    }
    this.plots.push(new uPlot(options, columnsOf(x, series), holder));
    this.plots.forEach((plot) => this.fit(plot));
  }
}

function clock(seconds, ticks) {
  return new Date(1000 * seconds).toTimeString().slice(0, ticks && ticks[1] - ticks[0] >= 60 ? 5 : 8);
}

function padded(low, high, limits) {
  if (low == null) return [0, 1];
  [low, high] = [Math.min(low, ...limits), Math.max(high, ...limits)];
  const margin = Math.max(0.1 * (high - low), 0.005 * Math.abs(high)) || 1;
  return [low - margin, high + margin];
}

function rule(plot, limits, marks) {
  const { ctx, bbox } = plot;
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  ctx.beginPath();
  for (const y of limits.map((limit) => plot.valToPos(limit, "y", true))) {
    ctx.moveTo(bbox.left, y);
    ctx.lineTo(bbox.left + bbox.width, y);
  }
  for (const x of marks.map((mark) => plot.valToPos(mark, "x", true))) {
    ctx.moveTo(x, bbox.top);
    ctx.lineTo(x, bbox.top + bbox.height);
  }
  Object.assign(ctx, { strokeStyle: ink("--alarm-ink"), lineWidth: 1.5 * devicePixelRatio });
  ctx.setLineDash([8, 4]);
  ctx.stroke();
  ctx.restore();
}
