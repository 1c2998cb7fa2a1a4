// The live page.
import { get } from "./api.js";
import { Charts, groups, lines } from "./charts.js";
import { actions, manualCard, noteForm, promptCard, queueCard, retireButtons, stationsInTest } from "./controls.js";
import { card, figure, fill, h, moment, refill, say, table, toast } from "./dom.js";
import { tiles, trends } from "./readings.js";
import { checkTable, drawChecks, eventList, lifeShown, specimenList } from "./records.js";

const TRACE_EVERY = 3000; // ms, while the minute after a trip fills up
const RECORDS_EVERY = 1000;

function nextCheck({ check, test_hours, cycles_left, count, of }) {
  if (cycles_left) return `${check}, after ${cycles_left === 1 ? "this cycle" : `${cycles_left} more cycles`}`;
  return `${check}, at ${count ? `${figure(count)} ${of}` : `${figure(test_hours)} h`}`;
}

function facts(status) {
  if (status.run == null) return status.last_run == null ? [] : [["Last run", `${status.last_run}, ${status.last_outcome}`]];
  const of = (planned) => (planned ? ` of ${figure(planned)}` : "");
  const ends = status.hours_left && status.state === "running" && moment(Date.now() + 36e5 * Math.min(status.hours_left, 1e6)).slice(0, 16);
  const soonest = status.projections.filter((row) => row.test_hours != null).sort((a, b) => a.test_hours - b.test_hours)[0];
  return [
    ["Run", `${status.run}, ${status.profile ?? ""}`],
    ["Step", status.step],
    ["Cycle", (status.cycle || status.planned_cycles) && status.cycle + of(status.planned_cycles)],
    ["Missed cycles", status.missed_cycles && `${figure(status.missed_cycles)} fell short`],
    ["Test hours", status.state !== "manual" && status.test_hours.toFixed(status.test_hours < 10 ? 3 : 1) + of(status.planned_hours)],
    ["Expected end", ends],
    ["Next check", status.next_check && nextCheck(status.next_check)],
    ["Specimens", specimenList(status.stations)],
    ...Object.entries(status.counts).map(([name, count]) => [`${name} in test`, figure(count, 1)]),
    [`B${status.proof?.percent} life shown so far`, status.proof && lifeShown(status.proof)],
    ["Heading for its limit", soonest && `${soonest.station} ${soonest.result}, at ${figure(soonest.test_hours)} h`],
  ].filter(([, text]) => text);
}

function detail(status) {
  if (status.safe_in != null && !status.activity) return `It goes safe in ${Math.floor(status.safe_in)} s, unless you set something.`;
  if (status.activity) return [status.activity, status.reason].filter(Boolean).join(": ");
  return status.state === "tripped" ? `First cause: ${status.reason}` : (status.reason ?? "");
}

function safetyText(status) {
  if (status.alarm) return `NOT SAFE: ${status.alarm}. Use the emergency stop.`;
  if (["running", "manual"].includes(status.state)) return "";
  return status.safe ? "The safe state is confirmed." : "The safe state is NOT confirmed.";
}

// What the headline leaves out: why the bench cannot be called safe, and what to do next.
function remarks(status) {
  const found = safetyText(status) ? (status.unseen ?? []).map((why) => `Not seen: ${why}.`) : [];
  if (status.safe && status.on_trust?.length) found.push(`Taken on trust, as neither read back nor measured: ${status.on_trust.join(", ")}.`);
  if (status.stored === false) found.push("The database is behind, so the latest of this is not stored yet.");
  if (status.queue_held) found.push("The queue is held.");
  if (status.state === "tripped") found.push(status.run == null ? "Nothing moves until the trip is reset." : "To go on, reset the trip, then resume.");
  return found;
}

function linkTable({ links, devices }) {
  const rows = Object.entries(links).map(([name, own]) => [
    `${name} on ${own.link}`,
    devices[name] === "ok" ? "ok" : h("b.bad", null, devices[name]),
    own.latency == null ? "–" : `${(1000 * own.latency).toFixed(1)} ms`,
    `${figure(own.errors)} of ${figure(own.exchanges)}`,
  ]);
  return table(["Device", "State", "Latency#", "Errors#"], rows);
}

// From the database if the trip came in a run; else from the live trend.
async function drawTrip(charts, { status, trend, bench }) {
  const named = (name) => status.reason.startsWith(name);
  const wanted = Object.entries(bench.channels).filter(([name, own]) => named(name) || own.setpoint || own.kind === "setpoint");
  const kinds = [...groups(Object.fromEntries(wanted.sort((a, b) => named(b[0]) - named(a[0])).map(([name, own]) => [name, own.unit])))].slice(0, 4);
  const names = kinds.flatMap(([, own]) => own);
  const number = status.run ?? status.last_run;
  const trip = number != null && (await get(`api/runs/${number}`)).trips.at(-1);
  let [x, options] = [trend.map(([time]) => time), {}];
  let columns = Object.fromEntries(names.map((name) => [name, trend.map(([, values]) => values[name] ?? null)]));
  if (trip?.cause === status.reason) {
    const found = await get(`api/runs/${number}/series`, { channel: names, trip: trip.trip });
    [x, columns] = [found.elapsed.map((ms) => (ms - (trip.first_ms + trip.last_ms) / 2) / 1000), found.columns];
    options = { axis: "s from the trip", marks: [0] };
  }
  charts.clear();
  for (const [title, own] of kinds) charts.add(title, x, lines(own, columns), { ...options, height: 140 });
}

export function liveView(main, { bench, mayCommand }) {
  const [word, reason, verdict, safety, list, bar] = [h("h1"), h("p.large"), h("p.safety"), h("p.safety"), h("dl.facts"), h("progress", { "aria-label": "Progress" })];
  const [buttons, retiring, prompt, queue, results, events, links, notes] = Array.from({ length: 8 }, () => h("div"));
  const retire = h("div.actions");
  const [readings, trend, manual, checks, trace] = [tiles(bench), trends(bench), manualCard(bench), new Charts(), new Charts("pairs")];
  const banner = h("section.banner", null, h("div", null, word, reason, verdict, safety, notes), list, bar);
  const tripCard = card("Around the trip", trace.node);
  fill(main, banner, mayCommand && h("div.commands", null, buttons, retire), retiring, prompt, tripCard, mayCommand && manual.node, readings.node, card("Trends", trend.node),
    h("div.columns", null, card("Checks", checks.node, results), h("div", null, card("Events", mayCommand && noteForm(), events), queue, card("Links", links))));
  const due = { records: 0, trace: 0, seen: null, tripped: 0 };
  let added = { run: null, limits: {} };
  const failed = (error) => error.constructor === Error && toast(error.message);

  async function loadRecords(status) {
    const number = status.run ?? status.last_run;
    const [latest, run] = await Promise.all([get("api/events"), number != null && get(`api/runs/${number}`)]);
    fill(events, eventList(latest.filter((event) => event.kind !== "check" || event.level !== "info")));
    refill(results, [number, run && run.checks.length], () => {
      drawChecks(checks, run || { checks: [] });
      return run ? checkTable(run) : h("p.quiet", null, "There has been no run yet.");
    });
    if (status.run != null && status.state !== "manual" && added.run !== status.run) {
      added = { run: status.run, limits: await get(`api/runs/${status.run}/limits`) };
    }
  }

  return {
    close: () => [trend, checks, trace].forEach((part) => part.close()),
    update(live) {
      const { status, problem } = live;
      banner.dataset.state = status?.alarm ? "tripped" : (status?.state ?? "lost");
      say(word, status ? status.state : "No data");
      say(reason, status ? detail(status) : `${problem}. The bench may still be moving.`);
      const failures = Object.entries(status?.stations ?? {}).filter(([, own]) => own.failed).map(([name, own]) => own.specimen ?? name);
      say(verdict, failures.length ? `FAILED: ${failures.join(", ")}` : "");
      say(safety, status ? safetyText(status) : "");
      const said = status ? remarks(status) : [];
      refill(notes, said, () => said.map((text) => h("p", null, text)));
      const shown = status ? facts(status) : [];
      refill(list, shown, () => shown.map(([label, text]) => h("div", null, h("dt", null, label), h("dd", null, text))));
      Object.assign(bar, { hidden: !status?.planned_hours, value: status?.planned_hours ? status.test_hours / status.planned_hours : 0 });
      refill(buttons, [status?.state, status?.run, status?.queue_held], () => status && actions(status));
      const inTest = stationsInTest(status);
      refill(retire, [status?.run, inTest.map(([station]) => station)], () => retireButtons(inTest, retiring));
      readings.update(live, added.run === status?.run ? added.limits : {});
      trend.update(live);
      main.classList.toggle("stale", !status);
      tripCard.hidden = status?.state !== "tripped";
      if (!status) return;
      refill(prompt, status.prompt, () => status.prompt && mayCommand && promptCard(status.prompt));
      refill(queue, [status.queue, status.queue_held], () => queueCard(status, mayCommand));
      refill(links, [status.links, status.devices], () => linkTable(status));
      manual.update(status);
      const [now, news] = [Date.now(), `${live.events} ${status.run} ${status.last_run} ${status.state}`];
      // An alarm is announced before it is stored, so the records are fetched once more afterwards.
      if ((news !== due.seen || due.again) && now >= due.records) {
        Object.assign(due, { again: news !== due.seen, seen: news, records: now + RECORDS_EVERY });
        loadRecords(status).catch(failed);
      }
      due.tripped = tripCard.hidden ? 0 : due.tripped || now;
      if (due.tripped && now >= due.trace && now - due.tripped < 65000) {
        due.trace = now + TRACE_EVERY;
        drawTrip(trace, { ...live, bench }).catch(failed);
      }
    },
  };
}
