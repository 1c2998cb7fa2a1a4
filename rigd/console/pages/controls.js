// What an operator can do from the live page.
import { command } from "./api.js";
import { button, card, choice, field, fill, form, h, refill, submit, table, toast } from "./dom.js";

// A bare number takes the unit that stands beside its box.
const withUnit = (text, unit) => (unit && /^[-+]?[\d.]+(e[-+]?\d+)?$/i.test(text.trim()) ? `${text.trim()} ${unit}` : text.trim());

export async function makeSafe() {
  const isTripped = await command("trip", { reason: "Make safe was pressed" });
  if (isTripped) toast("The bench is tripped, and is going safe. To go on, reset the trip on the Live page, then resume.", false);
}

export function actions(status) {
  const row = h("div.actions");
  const { state, run } = status;
  const usual = () => [
    status.queue_held && button("Resume the queue…", () => ask("Begin the next run of the queue? The bench will move at once.", "Resume", "resume", "primary"), "primary"),
    state === "idle" && h(status.queue_held ? "a.button" : "a.button.primary", { href: "#start" }, "Start a run"),
    state === "running" && button("Pause", () => command("pause")),
    ["paused", "interrupted"].includes(state) && button("Resume…", () => ask(`Resume run ${run}? The bench will move at once.`, "Resume", "resume", "primary"), "primary"),
    state === "tripped" && button("Reset the trip", () => command("reset"), "primary"),
    state === "manual" && button("Leave manual mode", () => command("stop")),
    run != null && state !== "manual" && button("End the run…", () => ask(`End run ${run} before its profile is complete?`, "End the run", "stop", "danger")),
  ];
  // The question takes the place of the button, so that a double click cannot answer it.
  function ask(question, answer, verb, kind) {
    const cancel = button("Cancel", () => fill(row, usual()).querySelector("button").focus());
    fill(row, h("b", null, question), button(answer, () => command(verb), kind), cancel);
    cancel.focus();
  }
  return fill(row, usual());
}

export const stationsInTest = (status) => Object.entries(status?.state === "manual" ? {} : (status?.stations ?? {})).filter(([, own]) => !own.retired);

// A button for each station. Its question opens in `place`, and has no default answer, since a life estimate rests on it.
export function retireButtons(stations, place) {
  function ask(station, specimen, opener) {
    const close = () => (fill(place), opener.focus());
    const retire = async ({ fate, reason }) => (await command("retire", { station, failed: fate === "failed", reason })) && fill(place);
    const option = (value, text) => h("label.tick", null, h("input", { type: "radio", name: "fate", value, required: true }), text);
    const question = form(retire,
      h("div", { role: "radiogroup", "aria-label": "What happened" }, option("failed", "Failed: it counts as a failure at its present hours"), option("suspended", "Suspended: it has not failed, and leaves for another reason")),
      field("Why", h("input", { name: "reason", required: true, maxlength: 1000, size: 40 })),
      h("div.actions", null, submit("Retire", "danger"), button("Cancel", close)));
    question.classList.add("stacked");
    const effect = stations.length > 1 ? "The other stations can go on." : "It is the last one, so the run ends.";
    fill(place, card(`Retire ${specimen ?? "the specimen"} at station ${station}`, h("p", null, `rigd will take its load off, and it cannot come back into this run. ${effect}`), question));
    question.querySelector("input").focus();
  }
  fill(place);
  return stations.map(([station, { specimen }]) => button(`Retire station ${station}…`, (event) => ask(station, specimen, event.target)));
}

export function promptCard({ text, fields }) {
  const confirmation = h("div");
  function ask(given) {
    const values = Object.entries(given).map(([name, value]) => [name, withUnit(value, fields[name])]);
    const enter = () => command("enter", { values: Object.fromEntries(values) });
    if (!values.length) return enter();
    const question = `Record ${values.map((pair) => pair.join(" = ")).join(", ")}? It is judged against its limit, and cannot be changed.`;
    fill(confirmation, h("div.confirm", null, h("p", null, question), button("Record", enter, "primary")));
  }
  const inputs = Object.entries(fields).map(([name, unit]) => field(name, h("input", { name, required: true, inputmode: "decimal" }), unit));
  const entries = form(ask, inputs, submit(inputs.length ? "Enter…" : "Done"));
  entries.oninput = () => fill(confirmation);
  return card("The run waits for you", h("p.large", null, text), entries, confirmation);
}

export function manualCard({ outputs }) {
  // The boxes are emptied, or a later Enter would send an old value again.
  async function set(given, boxes) {
    const values = Object.entries(given).filter(([, text]) => text.trim());
    if (!values.length) return toast("Give at least one value.");
    if (await command("set", { values: Object.fromEntries(values.map(([name, text]) => [name, withUnit(text, outputs[name].unit)])) })) boxes.reset();
  }
  const inputs = Object.entries(outputs).map(([name, { states, min, max, unit }]) => {
    const input = Object.keys(states).length ? choice(name, ["", ...Object.keys(states)]) : h("input", { name, placeholder: [min, max].map((end) => Number(end.toPrecision(6))).join(" to ") });
    return field(name, input, unit);
  });
  const alive = h("span");
  const node = h("details.card", null, h("summary", null, "Set outputs by hand"),
    h("p.quiet", null, "The bench moves at once. The limits act, and it goes safe if you fall silent."),
    form(set, inputs, submit("Set"), alive));
  return {
    node,
    update({ state }) {
      node.hidden = !["idle", "manual"].includes(state);
      refill(alive, state, () => {
        node.open ||= state === "manual";
        return state === "manual" && button("Keep it going", () => command("set"));
      });
    },
  };
}

export function noteForm() {
  const add = async ({ text }, own) => (await command("note", { text })) && own.reset();
  return form(add, field("Note", h("input", { name: "text", required: true, maxlength: 10000, size: 30 })), submit("Add", ""));
}

export function queueCard({ queue, queue_held }, mayCommand) {
  const rows = queue.map((entry) => [
    entry.entry,
    entry.profile,
    Object.values(entry.specimens).filter(Boolean).join(", "),
    [Object.entries(entry.parameters).map((pair) => pair.join(" = ")).join(", "), entry.problem && h("div.bad", null, entry.problem)],
    mayCommand && h("button", { type: "button", "aria-label": `Remove entry ${entry.entry}`, onclick: () => command("dequeue", { entry: entry.entry }) }, "Remove"),
  ]);
  return queue.length > 0 && card(queue_held ? "Queue, held until it is resumed" : "Queue", table(["Entry#", "Profile", "Specimens", "Parameters", ""], rows));
}
