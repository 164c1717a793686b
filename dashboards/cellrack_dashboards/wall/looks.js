// How a channel is shown. Each look has a sign and a word as well as its colour.

import { figure } from "./common.js";

// Below this, a current reads as zero on a tile.
const REST_A = 0.005;

export const SIGNS = {
  alarm: "!",
  fault: "✕",
  offline: "?",
  asks: "✎",
  paused: "‖",
  loading: "⇲",
  charging: "▲",
  discharging: "▼",
  resting: "●",
  waiting: "◔",
  loaded: "■",
  free: "○",
  "out of service": "⊘",
};

export function lookOf(channel, asking) {
  if (channel.alarm) return "alarm";
  if (channel.state !== "offline" && asking.has(channel.run)) return "asks";
  if (channel.state !== "running") return channel.state;
  if (Math.abs(channel.current ?? 0) < REST_A) return "resting";
  return channel.current > 0 ? "charging" : "discharging";
}

export const wordOf = (look) => (look === "asks" ? "needs answer" : look);

export const activity = (channel) => channel.reason || channel.step;

export const percent = (channel) => (channel.progress === null ? "" : `${Math.floor(100 * channel.progress)} %`);

export function readings(channel) {
  const amperes = Math.abs(channel.current ?? 0);
  return [
    figure(channel.voltage, 3, "V"),
    figure(channel.current, amperes < 10 ? 2 : amperes < 100 ? 1 : 0, "A"),
    figure(channel.temperature, 1, "°C"),
  ];
}

export function summary(channel) {
  const state = channel.alarm ? `ALARM, ${channel.state}` : channel.state;
  const run = channel.run && `run ${channel.run}`;
  const parts = [state, channel.cell, run, activity(channel), ...readings(channel), percent(channel)];
  return parts.filter(Boolean).join(" · ");
}
