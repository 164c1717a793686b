// What a click on a tile opens: the live plot and the report of the channel's run.

import { byId, get, setText } from "./common.js";
import { summary } from "./looks.js";
import { plot } from "./plot.js";

const REFRESH_MS = 3000;
const REPORT_TIMEOUT_MS = 300000;
// An unattended screen goes back to the tiles, where the alarms are.
const CLOSE_AFTER_MS = 300000;
const SIGNALS = [
  { name: "voltage", title: "Voltage / V", least: 0.02 },
  { name: "current", title: "Current / A (charge is positive)", least: 0.2 },
  { name: "temperature", title: "Cell temperature / °C", least: 2 },
];

const [dialog, plots, report, note] = ["detail", "plots", "report", "detail-note"].map(byId);
const buttons = [...dialog.querySelectorAll("[data-seconds], #show-report")];
let channelName = null;
let run = null;
let seconds = "3600";
let turn = 0;
let closing = null;

async function showPlots(mine) {
  try {
    const trace = await (await get(`runs/${run}/trace?seconds=${seconds}`)).json();
    if (mine !== turn) return;
    const height = Math.floor(plots.clientHeight / SIGNALS.length);
    plots.replaceChildren(...SIGNALS.map((signal) => plot(trace[signal.name], signal, plots.clientWidth, height)));
    setText(note, trace.voltage.time.length ? "" : "No samples yet.");
  } catch (error) {
    if (mine === turn) setText(note, `The plot is stale: ${error.message}`);
  }
  setTimeout(() => mine === turn && showPlots(mine), REFRESH_MS);
}

async function showReport(mine) {
  setText(note, "Making the report…");
  try {
    const page = await (await get(`runs/${run}/report`, REPORT_TIMEOUT_MS)).text();
    if (mine !== turn) return;
    // With `srcdoc`, a link to a section would load the wall page into the frame.
    report.src = URL.createObjectURL(new Blob([page], { type: "text/html;charset=utf-8" }));
    report.hidden = false;
    setText(note, "");
  } catch (error) {
    if (mine === turn) setText(note, `No report: ${error.message}`);
  }
}

function clear() {
  turn++;
  plots.replaceChildren();
  report.hidden = true;
  if (report.src.startsWith("blob:")) URL.revokeObjectURL(report.src);
}

function choose(button) {
  clear();
  clearTimeout(closing);
  closing = setTimeout(() => dialog.close(), CLOSE_AFTER_MS);
  for (const each of buttons) {
    each.ariaPressed = each === button;
    each.disabled = run === null;
  }
  plots.hidden = !button.dataset.seconds;
  seconds = button.dataset.seconds ?? seconds;
  setText(note, run === null ? "This channel has no run." : "");
  if (run !== null) (plots.hidden ? showReport : showPlots)(turn);
}

const choosePlots = () => choose(buttons.find((button) => button.dataset.seconds === seconds));

// A run that has ended stays on show until the channel has another. A report stays until it is left.
export function updateDetail(status) {
  const channel = dialog.open && status.channels.find((each) => each.name === channelName);
  if (!channel) return;
  setText(byId("detail-facts"), summary(channel));
  if (channel.run !== null && channel.run !== run && !plots.hidden) {
    run = channel.run;
    choosePlots();
  }
}

export function openDetail(channel) {
  [channelName, run] = [channel.name, channel.run];
  setText(byId("detail-title"), channel.name);
  setText(byId("detail-facts"), summary(channel));
  dialog.showModal();
  choosePlots();
}

for (const button of buttons) button.addEventListener("click", () => choose(button));
byId("close").addEventListener("click", () => dialog.close());
dialog.addEventListener("close", () => dialog.open || clear());
