// Starting a run, or queueing one: choose, look, confirm.
import { address, command, get } from "./api.js";
import { bare, button, card, choice, duration, field, figure, fill, form, h, say, submit, toast } from "./dom.js";

export async function startView(main, { bench, mayCommand, session }) {
  if (!mayCommand) return void fill(main, card("Start a run", h("p", null, "A viewer cannot command the bench.")));
  const profiles = await get("api/profiles");
  if (!profiles.length) return void fill(main, card("Start a run", h("p", null, "No profile fits this bench. Put one in the daemon's --profiles folder.")));
  const chooser = choice("profile", profiles.map((profile) => profile.name));
  const [parameters, preview, confirmation, go] = [h("div.fields"), h("div"), h("div"), submit("Start…")];
  const stations = bench.stations.map((name) => ({
    name,
    used: h("input", { type: "checkbox", checked: true, "aria-label": `Use station ${name}` }),
    specimen: h("input", { maxlength: 200 }),
  }));
  const operator = h("input", { maxlength: 200, value: localStorage.getItem("operator") });
  let [isIdle, latest, typing] = [true, 0, null];

  const changed = () => Object.fromEntries([...parameters.querySelectorAll("input")].filter((i) => i.value !== i.defaultValue).map((i) => [i.name, i.value]));

  async function look() {
    const [turn, path] = [++latest, `api/profiles/${encodeURIComponent(chooser.value)}`];
    const asked = { parameter: Object.entries(changed()).map((pair) => pair.join("=")) };
    const found = await get(path, asked);
    if (turn !== latest) return found;
    if (found.problem) fill(preview, h("p.bad", null, found.problem));
    else fill(preview, h("p.large", null, length(found)), found.warnings.map((text) => h("p.warning", null, text)), h("img.plot", { src: address(`${path}/plot`, asked), alt: "The profile's set-points against test time" }));
    return found;
  }

  function soon() {
    clearTimeout(typing);
    typing = setTimeout(look, 400);
  }

  function choose() {
    const given = profiles.find((profile) => profile.name === chooser.value).parameters;
    fill(parameters, Object.entries(given).map(([name, value]) => field(name, h("input", { name, value, required: true, oninput: soon }))));
    look();
  }

  async function ask() {
    const [found, used, verb] = [await look(), stations.filter((station) => station.used.checked), isIdle ? "start" : "enqueue"];
    if (found.problem || !used.length) return toast(found.problem ?? "Use at least one station.");
    const named = used.filter((station) => station.specimen.value.trim()).map((station) => [station.name, station.specimen.value.trim()]);
    const payload = { profile: chooser.value, parameters: changed(), stations: used.map((station) => station.name), specimens: Object.fromEntries(named) };
    const send = (verb) => async () => {
      localStorage.setItem("operator", operator.value);
      if (await command(verb, { ...payload, operator: operator.value.trim() })) location.hash = "#live";
    };
    const highest = [...new Set(Object.entries(found.extremes).filter(([, own]) => own.unit).map(([name, own]) => `${bare(name)} ${figure(own.max)} ${own.unit}`))];
    const back = button("Cancel", () => (fill(confirmation), go.focus()));
    fill(confirmation, h("div.confirm", { role: "group", "aria-label": "Confirm" },
      h("p.large", null, verb === "start" ? `Start ${payload.profile}? The bench will move at once.` : `Queue ${payload.profile}? It will wait for an operator.`),
      h("p", null, `${length(found)} Specimens: ${used.map((s) => `${s.name}: ${s.specimen.value.trim() || "not named"}`).join(", ")}.`),
      highest.length > 0 && h("p", null, `It goes up to ${highest.join(", ")}.`),
      h("div.actions", null, verb === "start" && button("Start the bench", send("start"), "primary"), button("Add to the queue", send("enqueue"), verb === "start" ? "" : "primary"), back)));
    back.focus();
  }

  chooser.onchange = choose;
  const entries = form(ask, field("Profile", chooser), parameters,
    h("div.fields", null, stations.map(({ name, used, specimen }) => h("div.station", null, field(`Specimen at ${name}`, specimen), stations.length > 1 && h("label.tick", null, used, "in use"))), !session.logins && field("Operator", operator)), go);
  entries.classList.add("stacked");
  entries.oninput = () => fill(confirmation);
  fill(main, h("div.columns", null, card("Start a run", entries, confirmation), card("What it will do", preview)));
  choose();
  return {
    update({ status }) {
      isIdle = status?.state === "idle";
      say(go, isIdle ? "Start…" : "Queue…");
    },
  };
}

function length({ test_hours, duration_hours, cycles, checks, open_ended }) {
  const parts = [test_hours && `${figure(test_hours)} test hours`, cycles && `${figure(cycles)} ${cycles === 1 ? "cycle" : "cycles"}`, checks && `${checks} ${checks === 1 ? "check" : "checks"}`];
  if (open_ended) return `It has steps that last until a condition holds, so its length is open. The others take about ${duration(duration_hours)}.`;
  return `${[parts.filter(Boolean).join(", "), `about ${duration(duration_hours)} in all`].filter(Boolean).join("; ")}.`;
}
