// The frame around every view: the login, the button that makes the bench safe, and the feed of live values.
import { get, logOut, post } from "./api.js";
import { makeSafe } from "./controls.js";
import { button, card, field, fill, form, h, say, submit } from "./dom.js";
import { historyView } from "./history.js";
import { liveView } from "./live.js";
import { runView } from "./run.js";
import { startView } from "./start.js";

const VIEWS = { live: liveView, start: startView, history: historyView, run: runView };
// Asked for, not pushed: a browser has only six connections to a host, and a stop must never wait for one.
const POLL_EVERY = 300; // ms
const PATIENCE = 2000;
const TREND_LENGTH = 600; // s

const byId = (id) => document.getElementById(id);
const context = { session: await get("session"), bench: null };
const live = { problem: "Connecting", trend: [] };
let [view, turn] = [null, 0];

async function show() {
  const [given, argument] = location.hash.slice(1).split("/");
  const [name, mine, main] = [Object.hasOwn(VIEWS, given) ? given : "live", ++turn, h("main")];
  view?.close?.();
  view = null;
  scrollTo(0, 0);
  document.querySelector("main").replaceWith(main);
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${name.replace("run", "history")}` ? "page" : null;
  if (!context.bench && ["live", "start"].includes(name)) return fill(main, card("No data", h("p", null, "Waiting for the daemon.")));
  try {
    const made = await VIEWS[name](main, context, argument);
    if (mine === turn) (view = made)?.update?.(live);
    else made?.close?.();
  } catch (error) {
    fill(main, card("This cannot be shown", h("p.bad", null, error.message)));
  }
}

async function poll() {
  const { trend } = live;
  try {
    const news = await get("api/live", { since: trend.at(-1)?.[0] ?? 0 }, PATIENCE);
    // The bench file may have changed while the daemon was away.
    const bench = news.status && !live.status && (await get("api/bench", {}, PATIENCE));
    for (const point of news.trend) {
      if (trend.length && point[0] - trend.at(-1)[0] > 3) trend.push([point[0] - 1, {}]);
      trend.push(point);
    }
    while (trend.length && trend.at(-1)[0] - trend[0][0] > TREND_LENGTH) trend.shift();
    Object.assign(live, news, { trend });
    if (bench && JSON.stringify(bench) !== JSON.stringify(context.bench)) {
      context.bench = bench;
      if (!/^#(history|run)/.test(location.hash)) await show();
    }
  } catch {
    Object.assign(live, { problem: "The connection to the console is lost", status: null, values: null });
  }
  setTimeout(poll, POLL_EVERY);
  const state = live.status?.state ?? "no data";
  const name = (context.bench?.name ?? "rigd") + (live.status?.simulated ? " (simulated)" : "");
  say(byId("bench"), name);
  say(byId("chip"), state);
  byId("chip").dataset.state = live.status?.state ?? "lost";
  document.title = `${state.toUpperCase()} · ${name}`;
  view?.update?.(live);
}

const logIn = async (given) => (await post("session", given)).ok && location.reload();

if (context.session.name == null) {
  const name = field("Name", h("input", { name: "name", required: true, autofocus: true, autocomplete: "username" }));
  const password = field("Password", h("input", { name: "password", type: "password", required: true, autocomplete: "current-password" }));
  fill(document.querySelector("main"), card("Log in", form(logIn, name, password, submit("Log in"))));
} else {
  const { name, role, logins } = context.session;
  context.mayCommand = role === "operator";
  Object.assign(byId("safe"), { disabled: !context.mayCommand, onclick: makeSafe });
  fill(byId("who"), logins && [`${name}, ${role} `, button("Log out", logOut)]);
  addEventListener("hashchange", show);
  show();
  poll();
}
