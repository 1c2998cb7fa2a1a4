// What an operator can do from the live page.
import { command } from "./api.js";
import { button, card, choice, field, fill, form, h, refill, submit, table, toast } from "./dom.js";

// A bare number takes the unit that stands beside its box.
const withUnit = (text, unit) => (unit && /^[-+]?[\d.]+(e[-+]?\d+)?$/i.test(text.trim()) ? `${text.trim()} ${unit}` : text.trim());

export function actions(status) {
  const row = h("div.actions");
  const { state, run } = status;
  const usual = () => [
    state === "idle" && h("a.button.primary", { href: "#start" }, "Start a run"),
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

export function queueCard(queue, mayCommand) {
  const rows = queue.map((entry) => [
    entry.entry,
    entry.profile,
    Object.values(entry.specimens).filter(Boolean).join(", "),
    [Object.entries(entry.parameters).map((pair) => pair.join(" = ")).join(", "), entry.problem && h("div.bad", null, entry.problem)],
    mayCommand && h("button", { type: "button", "aria-label": `Remove entry ${entry.entry}`, onclick: () => command("dequeue", { entry: entry.entry }) }, "Remove"),
  ]);
  return queue.length > 0 && card("Queue", table(["Entry#", "Profile", "Specimens", "Parameters", ""], rows));
}
