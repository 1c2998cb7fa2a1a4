// Check results and events, as the live page and a run's page both show them.
import { COLOURS } from "./charts.js";
import { figure, h, moment, table } from "./dom.js";

const MOST_CHARTS = 6;

function byResult(checks) {
  const found = new Map();
  for (const row of checks.filter((row) => (row.point ?? 1) === 1 || !row.passed)) {
    const title = (row.check === row.result ? row.check : `${row.check}: ${row.result}`) + (row.label ? `, ${row.label}` : "");
    found.set(title, [...(found.get(title) ?? []), row]);
  }
  return found;
}

const limitsOf = (row) => [row.pass_above, row.pass_below].filter((limit) => limit != null);

function fate({ failed, retired }) {
  if (failed) return retired ? "(retired as failed)" : "(failed)";
  return retired ? "(suspended)" : null;
}

export function lifeShown(proof) {
  let verdict = proof.proven ? "proven" : "not proven";
  if (proof.failures) verdict += `, ${proof.failures} failed`;
  if (proof.survival_only) verdict += ", survival only";
  return `${figure(Math.floor(proof.life_shown))} of ${figure(proof.target)} ${proof.unit}: ${verdict}`;
}

export function specimenList(stations) {
  const described = Object.entries(stations).map(([station, own]) => [station, [own.specimen, fate(own)].filter(Boolean).join(" ")]);
  return described.filter(([, text]) => text).map((pair) => pair.join(": ")).join(", ");
}

export function drawChecks(charts, run) {
  charts.clear();
  const followed = [...byResult(run.checks)].filter(([, rows]) => limitsOf(rows[0]).length && rows.at(-1).test_hours > rows[0].test_hours);
  for (const [title, rows] of followed.slice(0, MOST_CHARTS)) {
    const hours = [...new Set(rows.map((row) => row.test_hours))];
    const series = Object.entries(run.specimens).map(([station, name], index) => ({
      label: name ?? station,
      colour: COLOURS[index % COLOURS.length],
      joined: true,
      values: hours.map((at) => rows.findLast((row) => row.station === station && row.test_hours === at)?.value ?? null),
    }));
    charts.add(title + (rows[0].unit ? ` [${rows[0].unit}]` : ""), hours, series, { axis: "test hours", limits: rows.flatMap(limitsOf), dots: true });
  }
}

export function checkTable(run) {
  const rows = [...byResult(run.checks)].flatMap(([title, all]) => {
    const latest = Object.keys(run.specimens).map((station) => all.findLast((row) => row.station === station));
    return latest.filter(Boolean).map((row, index) => {
      const limit = [row.pass_above != null && `> ${figure(row.pass_above)}`, row.pass_below != null && `< ${figure(row.pass_below)}`];
      const verdict = !row.passed ? h("b.bad", null, "FAILED") : limitsOf(row).length ? "passed" : "";
      return [index ? "" : title, row.station, `${figure(row.value, 5)} ${row.unit}`, limit.filter(Boolean).join(", "), verdict, figure(row.test_hours)];
    });
  });
  if (!rows.length) return h("p.quiet", null, "No check has been made yet.");
  return table(["Latest result", "Station", "Value#", "Limit", "Verdict", "At h#"], rows);
}

export function eventList(events, action = () => null) {
  if (!events.length) return h("p.quiet", null, "Nothing has happened yet.");
  const item = (event) =>
    h(`li.${event.level}`, null, h("time", null, moment(event.time)), h("span", null, h("b", null, event.kind.replace("_cleared", "").replace("_", " ")), " ", event.message, action(event)));
  return h("ol.events", { tabindex: 0, "aria-label": "Events" }, events.map(item));
}
