// Finding a run.
import { get } from "./api.js";
import { card, choice, field, figure, fill, form, h, moment, submit, table, toast } from "./dom.js";

const MOST_ROWS = 300;

export async function historyView(main) {
  const found = h("div");

  async function find(given = {}) {
    for (const key of ["specimen", "profile", "operator"]) given[key] &&= `*${given[key]}*`;
    const runs = (await get("api/runs", given)).reverse();
    const rows = runs.slice(0, MOST_ROWS).map((run) => [
      h("a", { href: `#run/${run.run}` }, `Run ${run.run}`),
      run.profile + (run.simulated ? " (simulated)" : ""),
      h(run.outcome === "failed" ? "b.bad" : "span", null, run.outcome ?? "unfinished"),
      Object.values(run.specimens).filter(Boolean).join(", "),
      moment(run.started).slice(0, 16),
      figure(run.test_hours),
      run.operator,
    ]);
    fill(found, rows.length ? table(["Run", "Profile", "Outcome", "Specimens", "Started", "Test hours#", "Operator"], rows) : h("p.quiet", null, "There are no such runs."),
      runs.length > MOST_ROWS && h("p.quiet", null, `These are the newest ${MOST_ROWS} of ${runs.length}.`));
  }

  const text = (label) => field(label, h("input", { name: label.toLowerCase(), size: 12 }));
  const day = (label) => field(label, h("input", { name: label.toLowerCase(), type: "date" }));
  const outcome = field("Outcome", choice("outcome", ["", "passed", "failed", "stopped", "unfinished", "imported"]));
  const search = (given) => find(given).catch((error) => toast(error.message));
  fill(main, card("History", form(search, ["Specimen", "Profile", "Operator"].map(text), outcome, ["Since", "Until"].map(day), submit("Find")), found));
  await find();
}
