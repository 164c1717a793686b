// Asks the orchestrator for the lab's state, for ever, and says so when the answers stop.

import { Refused, byId, duration, element, get, setText, settings } from "./common.js";
import { openDetail, updateDetail } from "./detail.js";
import { SIGNS, lookOf, wordOf } from "./looks.js";
import { fit, showTiles } from "./tiles.js";

const REFRESH_MS = 2000;
const STALE_AFTER_MS = 7000;
const NOTICES_SHOWN = 6;

let status = null;
let heardAt = performance.now();
let refusal = "";
let timer = null;
let turn = 0;

function notice(look, source, text) {
  const item = element("li", "", element("b", "", `${SIGNS[look]} ${source}`), text);
  item.dataset.look = look;
  item.title = text;
  return item;
}

// Neither kind can crowd the other out.
function showAttention() {
  const alarms = [...status.alarms].reverse().map((alarm) => {
    const age = duration(Math.max(0, status.unix - alarm.raised));
    return notice("alarm", `ALARM ${alarm.source}`, `${alarm.text} (${age} ago)`);
  });
  const prompts = status.runs.map((run) => notice("asks", `${run.channel ?? ""} ${run.cell}`, run.prompt.text));
  const share = (notices, others, look, word) => {
    const room = Math.max(NOTICES_SHOWN / 2, NOTICES_SHOWN - others.length);
    if (notices.length <= room) return notices;
    return [...notices.slice(0, room - 1), notice(look, `${notices.length - room + 1} more ${word}`, "")];
  };
  const shown = [...share(alarms, prompts, "alarm", "alarms"), ...share(prompts, alarms, "asks", "prompts")];
  byId("attention").replaceChildren(...shown);
}

// The counts are also the key to the signs.
function showCounts() {
  const items = Object.entries(SIGNS).flatMap(([look, sign]) => {
    const count = status.channels.filter((channel) => channel.look === look).length;
    const item = element("li", "", element("b", "", `${sign} ${count}`), ` ${wordOf(look)}`);
    item.dataset.look = look;
    return count ? [item] : [];
  });
  if (status.queued) items.push(element("li", "", element("b", "", String(status.queued)), " queued"));
  byId("counts").replaceChildren(...items);
}

function show(fresh) {
  const wanted = settings().get("racks")?.split(",");
  const asking = new Set(fresh.runs.map((run) => run.id));
  const shown = (rack) => !wanted || wanted.includes(rack);
  status = {
    ...fresh,
    racks: fresh.racks.filter((rack) => shown(rack.name)),
    channels: fresh.channels.filter((each) => shown(each.rack)).map((each) => ({ ...each, look: lookOf(each, asking) })),
  };
  document.title = status.lab;
  setText(byId("lab"), status.lab);
  setText(byId("clock"), new Date(1000 * status.unix).toLocaleTimeString([], { hourCycle: "h23" }));
  showAttention();
  showCounts();
  showTiles(status);
  updateDetail(status);
}

function showFreshness() {
  const silentMs = performance.now() - heardAt;
  const stale = status ? silentMs > STALE_AFTER_MS || refusal !== "" : silentMs > STALE_AFTER_MS && !refusal;
  document.body.classList.toggle("stale", stale);
  byId("stale").hidden = !stale;
  const lead = status ? "STALE: these values are not live. No data" : "No answer from the orchestrator";
  setText(byId("stale"), stale ? `${lead} for ${duration(silentMs / 1000)}; trying again.` : "");
  byId("login").hidden = !refusal;
  setText(byId("refusal"), refusal);
  fit();
}

async function refresh() {
  const mine = ++turn;
  clearTimeout(timer);
  try {
    const fresh = await (await get("wall")).json();
    if (mine !== turn) return;
    show(fresh);
    [heardAt, refusal] = [performance.now(), ""];
  } catch (error) {
    if (mine !== turn) return;
    refusal = error instanceof Refused ? error.message : "";
  }
  timer = setTimeout(refresh, REFRESH_MS);
  showFreshness();
}

byId("racks").addEventListener("click", (event) => {
  const name = event.target.closest(".tile")?.dataset.channel;
  if (name) openDetail(status.channels.find((channel) => channel.name === name));
});
byId("login").addEventListener("submit", (event) => {
  event.preventDefault();
  const changed = settings();
  changed.set("token", byId("token").value.trim());
  byId("token").value = "";
  location.hash = changed;
});
addEventListener("hashchange", refresh);
addEventListener("resize", fit);
setInterval(showFreshness, 1000);
refresh();
