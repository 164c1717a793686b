// The tiles, by rack, as large as the screen allows.

import { byId, duration, element, figure, setText } from "./common.js";
import { layOut } from "./layout.js";
import { SIGNS, activity, percent, readings, summary, wordOf } from "./looks.js";

const PARTS = ["sign", "name", "state", "percent", "cell", "step", "voltage", "current", "temperature", "bar"];

const board = byId("racks");
let tiles = new Map();
let racks = new Map();
let builtFor = "";
let fittedFor = "";

function build(status) {
  tiles = new Map();
  racks = new Map();
  for (const { name } of status.racks) {
    const [note, holder] = [element("span", "notes"), element("div", "tiles")];
    const section = element("section", "rack", element("h2", "", element("b", "", name), note), holder);
    racks.set(name, { section, note, holder });
  }
  for (const channel of status.channels) {
    const parts = Object.fromEntries(PARTS.map((part) => [part, element("span", part)]));
    const { sign, name, state, percent, cell, step, voltage, current, temperature, bar } = parts;
    const tile = element("button", "tile");
    tile.append(
      element("span", "row heading", sign, name, state, percent),
      element("span", "row", cell),
      element("span", "row doing", step),
      element("span", "row readings", voltage, current, temperature),
      bar,
    );
    tile.dataset.channel = channel.name;
    name.textContent = channel.name.slice(channel.rack.length + 1);
    racks.get(channel.rack).holder.append(tile);
    tiles.set(channel.name, { tile, parts });
  }
  board.replaceChildren(...[...racks.values()].map((rack) => rack.section));
  if (!racks.size) board.append(element("p", "empty", "No rack to show yet."));
}

function rackNotes(rack, chambers) {
  const notes = [];
  if (!rack.online) {
    const silence = rack.silent_s === null ? "" : ` for ${duration(rack.silent_s)}`;
    notes.push(element("span", "trouble", "offline", element("span", "extra", silence)));
  }
  for (const chamber of rack.online ? chambers : []) {
    const name = element("span", "extra", `${chamber.name.slice(rack.name.length + 1)} `);
    const away = chamber.target !== null && Math.abs(chamber.target - chamber.temperature) > 0.5;
    const target = element("span", "extra", away ? ` → ${figure(chamber.target, 0, "°C")}` : "");
    const air = chamber.fault ? `✕ ${chamber.fault}` : figure(chamber.temperature, 1, "°C");
    notes.push(element("span", chamber.fault ? "trouble" : "", name, air, target));
  }
  if (rack.simulated) notes.push(element("span", "extra", "simulated"));
  return notes;
}

function fill({ tile, parts }, channel) {
  const [voltage, current, temperature] = readings(channel);
  const texts = {
    sign: SIGNS[channel.look] ?? "·",
    state: wordOf(channel.look),
    percent: percent(channel),
    cell: channel.cell ?? "",
    step: activity(channel),
    voltage,
    current,
    temperature,
  };
  for (const [part, text] of Object.entries(texts)) setText(parts[part], text);
  if (tile.dataset.look !== channel.look) tile.dataset.look = channel.look;
  parts.bar.style.width = `${Math.floor(100 * (channel.progress ?? 0))}%`;
  tile.title = tile.ariaLabel = `${channel.name}: ${summary(channel)}`;
}

export function fit() {
  const room = [builtFor, board.clientWidth, board.clientHeight].join();
  if (room === fittedFor || !racks.size) return;
  fittedFor = room;
  const counts = [...racks.values()].map((rack) => rack.holder.children.length);
  layOut(board, counts, Math.max(2, ...[...tiles.values()].map(({ parts }) => parts.name.textContent.length)));
}

export function showTiles(status) {
  const names = [...status.racks, ...status.channels].map((each) => each.name).join();
  if (names !== builtFor) build(status);
  builtFor = names;
  for (const rack of status.racks) {
    const chambers = status.chambers.filter((chamber) => chamber.name.startsWith(`${rack.name}/`));
    racks.get(rack.name).note.replaceChildren(...rackNotes(rack, chambers));
  }
  for (const channel of status.channels) fill(tiles.get(channel.name), channel);
  fit();
}
