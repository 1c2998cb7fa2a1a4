import { h, hideToast, toast } from "./dom.js";

export function address(path, parameters = {}) {
  const pairs = Object.entries(parameters).flatMap(([key, value]) => [value].flat().map((each) => [key, each]));
  const query = new URLSearchParams(pairs.filter(([, value]) => value != null && value !== "")).toString();
  return query ? `${path}?${query}` : path;
}

async function checked(request) {
  const response = await request;
  if (response.ok) return response;
  if (response.status === 401) location.reload();
  const { detail } = await response.json().catch(() => ({}));
  throw new Error(typeof detail === "string" ? detail : `the console answered with status ${response.status}`);
}

let isLeaving = false;

// Nothing is asked for meanwhile, since it would be refused.
export async function logOut() {
  isLeaving = true;
  if ((await post("session", {})).ok) location.reload();
  else isLeaving = false;
}

export async function get(path, parameters, patience = 120000) {
  while (isLeaving) await new Promise((later) => setTimeout(later, 200));
  return (await checked(fetch(address(path, parameters), { signal: AbortSignal.timeout(patience) }))).json();
}

export async function post(path, body, ifSilent = "The console did not answer.") {
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  try {
    const reply = await (await checked(fetch(path, { ...options, signal: AbortSignal.timeout(12000) }))).json();
    if (!reply.ok) toast(reply.error);
    return reply;
  } catch (error) {
    const reply = { ok: false, error: error.constructor === Error ? error.message : ifSilent };
    toast(reply.error);
    return reply;
  }
}

export async function command(verb, payload = {}) {
  const reply = await post(`command/${verb}`, payload, `The console did not answer, so the ${verb} may not have arrived.`);
  if (reply.ok) hideToast();
  else if (["pause", "stop", "trip"].includes(verb)) toast(`${reply.error}. If the bench must stop, use the emergency stop.`.replace("..", "."));
  if (reply.warnings?.length) toast(reply.warnings.join(". "), false);
  return reply.ok;
}

// Fetched first, so that a refusal, such as too many rows for xlsx, shows as a message.
export async function download(path, parameters) {
  toast("Preparing the file…", false);
  try {
    const response = await checked(fetch(address(path, parameters)));
    const name = /filename="(.*)"/.exec(response.headers.get("Content-Disposition"))[1];
    const href = URL.createObjectURL(await response.blob());
    h("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
    toast(`${name} is ready.`, false);
  } catch (error) {
    toast(error.message);
  }
}
