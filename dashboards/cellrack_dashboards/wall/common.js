// Whatever comes from the server is set as text, never as markup.

const TIMEOUT_MS = 10000;

export class Refused extends Error {}

export const byId = (id) => document.getElementById(id);

// The fragment is never sent to a server, so the token stays out of logs.
export const settings = () => new URLSearchParams(location.hash.slice(1));

export async function get(path, timeoutMs = TIMEOUT_MS) {
  const token = settings().get("token")?.trim();
  if (!token) throw new Refused("This page needs a token.");
  if (/[^!-~]/.test(token)) throw new Refused("That is not a token.");
  const answer = await fetch(`../api/${path}`, {
    headers: { Authorization: `Bearer ${token}` },
    cache: "no-store",
    signal: AbortSignal.timeout(timeoutMs),
  });
  if (answer.status === 401) throw new Refused("The token is unknown or revoked.");
  if (!answer.ok) throw new Error(`the orchestrator answered ${answer.status}`);
  return answer;
}

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function figure(value, digits, unit) {
  if (value === null) return `– ${unit}`;
  const text = Math.abs(value).toFixed(digits);
  return `${value < 0 && Number(text) ? "−" : ""}${text} ${unit}`;
}

export function duration(seconds) {
  for (const [size, unit] of [[86400, "d"], [3600, "h"], [60, "min"]]) {
    if (seconds >= 2 * size) return `${Math.floor(seconds / size)} ${unit}`;
  }
  return `${Math.floor(seconds)} s`;
}
