// What an operator can do from the live page.
import { command } from "./api.js";
import { button, card, choice, field, figure, fill, form, h, refill, submit, table, toast } from "./dom.js";

// A bare number takes the unit that stands beside its box.
const withUnit = (text, unit) => (unit && /^[-+]?[\d.]+(e[-+]?\d+)?$/i.test(text.trim()) ? `${text.trim()} ${unit}` : text.trim());

export function actions(status) {
  const row = h("div.actions");
  const { state, run } = status;
  const usual = () => [
    state === "idle" && h("a.button.primary", { href: "#start" }, "Start a run"),
    state === "running" && button("Pause", () => command("pause")),
    ["paused", "interrupted"].includes(state) && button("Resume", () => command("resume"), "primary"),
    state === "tripped" && button("Reset the trip", () => command("reset"), "primary"),
    state === "manual" && button("Leave manual mode", () => command("stop")),
    run != null && state !== "manual" && button("End the run…", ask),
  ];
  function ask() {
    const keep = button("Keep it", () => fill(row, usual()).querySelector("button").focus());
    fill(row, h("b", null, `End run ${run} before its profile is complete?`), button("End the run", () => command("stop"), "danger"), keep);
    keep.focus();
  }
  return fill(row, usual());
}

export function promptCard({ text, fields }) {
  const enter = (given) => command("enter", { values: Object.fromEntries(Object.entries(given).map(([name, value]) => [name, withUnit(value, fields[name])])) });
  const inputs = Object.entries(fields).map(([name, unit]) => field(name, h("input", { name, required: true, inputmode: "decimal" }), unit));
  return card("The run waits for you", h("p.large", null, text), form(enter, inputs, submit(inputs.length ? "Enter" : "Done")));
}

export function manualCard({ outputs }) {
  function set(given) {
    const values = Object.entries(given).filter(([, text]) => text.trim());
    if (!values.length) return toast("Give at least one value.");
    command("set", { values: Object.fromEntries(values.map(([name, text]) => [name, withUnit(text, outputs[name].unit)])) });
  }
  const inputs = Object.entries(outputs).map(([name, { states, min, max, unit }]) => {
    const input = Object.keys(states).length ? choice(name, ["", ...Object.keys(states)]) : h("input", { name, placeholder: `${figure(min)} to ${figure(max)}` });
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
