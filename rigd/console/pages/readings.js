// Each channel's value, and its trend over the last ten minutes.
import { Charts, groups, lines } from "./charts.js";
import { bare, card, figure, h, say, table } from "./dom.js";

const MOST_TRENDS = 8;
const MOST_TILED = 3; // stations

function shown(channel, value, like = channel) {
  if (value == null) return "no reading";
  const state = Object.keys(channel.states).find((name) => channel.states[name] === value);
  if (state || !channel.unit) return state ?? figure(value, 6);
  // As many places whatever the noise, so that the digits stand still.
  const size = Math.max(Math.abs(value), ...like.limits.map((limit) => Math.abs(limit.above ?? 0)));
  return value.toFixed(size >= 1000 ? 0 : size >= 100 ? 1 : 2).replace(/^-([0.]+)$/, "$1");
}

function limitText(limit) {
  const ends = [limit.above != null && `above ${figure(limit.above)}`, limit.below != null && `below ${figure(limit.below)}`];
  const when = ends.filter(Boolean).join(" or ") || limit.text.replace(/^\S+ /, "").replace(/ while .*/, "").replace(/^is /, "at ").replace(/^frozen /, "if frozen ");
  return `${limit.then} ${when}${/ while .*/.exec(limit.text) ?? ""}`;
}

// With many stations, their channels make a table. A column's limits stand in its heading.
function stationTable(stations, made) {
  const kinds = [...new Set(made.map((tile) => bare(tile.name) + (tile.name.endsWith(".set") ? ".set" : "")))];
  const cell = (station, kind) => made.find((tile) => tile.name === `${station}.${kind}`)?.node;
  const node = table(["Station", ...kinds], stations.map((station) => [h("b", null, station), ...kinds.map((kind) => cell(station, kind))]));
  const notes = [...node.querySelectorAll("th")].slice(1).map((heading) => heading.appendChild(h("small")));
  const limitsOf = (kind) => new Set(stations.map((station) => cell(station, kind)?.querySelector("small").textContent).filter(Boolean));
  return { node: card("Stations", node), update: () => kinds.forEach((kind, index) => say(notes[index], [...limitsOf(kind)].join("; "))) };
}

export function tiles({ channels, stations }) {
  const measured = new Set(Object.values(channels).map((channel) => channel.setpoint));
  const made = Object.entries(channels)
    .filter(([name]) => !measured.has(name))
    .map(([name, channel]) => {
      const [value, setpoint, limits] = [h("span.value"), h("span"), h("small")];
      const node = h("div.tile", { "data-channel": name }, h("span.name", null, name), h("div", null, value, " ", channel.unit), setpoint, limits);
      return { name, channel, node, value, setpoint, limits };
    });
  const tabled = stations.length > MOST_TILED ? made.filter((tile) => tile.channel.station) : [];
  const many = tabled.length > 0 && stationTable(stations, tabled);
  return {
    node: h("section.readings", { "aria-label": "Channels" }, h("div.tiles", null, made.filter((tile) => !tabled.includes(tile)).map((tile) => tile.node)), many && many.node),
    update({ values, status }, profileLimits) {
      for (const { name, channel, node, value, setpoint, limits } of made) {
        say(limits, [...(profileLimits[name] ?? []), ...channel.limits].map(limitText).join(" · "));
        const [own, isBroken] = [channels[channel.setpoint], status?.limits.some((text) => text.startsWith(`${name} `))];
        say(value, values ? shown(channel, values[name]) : "stale");
        say(setpoint, (own && values ? `set ${shown(own, values[channel.setpoint], channel)} ${own.unit}` : "") + (isBroken ? " LIMIT" : ""));
        node.classList.toggle("missing", values?.[name] == null);
        node.classList.toggle("broken", Boolean(isBroken));
      }
      if (many) many.update();
    },
  };
}

export function trends({ channels }) {
  const charts = new Charts("pairs");
  const units = Object.entries(channels).filter(([, channel]) => channel.unit).map(([name, channel]) => [name, channel.unit]);
  const kinds = [...groups(Object.fromEntries(units))].slice(0, MOST_TRENDS);
  return {
    node: charts.node,
    close: () => charts.close(),
    update({ trend }) {
      const x = trend.map(([time]) => time);
      kinds.forEach(([title, names], index) => {
        const series = lines(names, Object.fromEntries(names.map((name) => [name, trend.map(([, values]) => values[name] ?? null)])));
        const limits = names.flatMap((name) => channels[name].limits.map((limit) => limit.above)).filter((end) => end != null);
        if (charts.plots[index]) charts.update(index, x, series);
        else charts.add(title, x, series, { height: 140, limits });
      });
    },
  };
}
