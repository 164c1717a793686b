// One signal against test time, as SVG.

const MARGIN = { left: 64, right: 16, top: 26, bottom: 24 };
const TIME_UNITS = [[86400, "d"], [3600, "h"], [60, "min"], [1, "s"]];

function shape(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

function ticks(low, high, about) {
  const rough = (high - low) / about;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const digits = Math.max(0, -Math.floor(Math.log10(step)));
  const found = [];
  for (let count = Math.ceil(low / step); count * step <= high; count++) {
    found.push([count * step, (count * step).toFixed(digits).replace("-", "−")]);
  }
  return found;
}

// `least` is the smallest range of values, so that noise does not fill the plot.
export function plot({ time, values }, { name, title, least }, width, height) {
  const svg = shape("svg", { width, height, class: name, role: "img", "aria-label": title });
  svg.append(shape("text", { x: MARGIN.left, y: 17, class: "title" }, title));
  const known = values.filter((value) => value !== null);
  if (!known.length) return svg;
  const [lowest, highest] = [Math.min(...known), Math.max(...known)];
  const pad = Math.max((least - (highest - lowest)) / 2, 0.06 * (highest - lowest));
  const [low, high, start, end] = [lowest - pad, highest + pad, time[0], Math.max(time.at(-1), time[0] + 1)];
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const x = (value) => MARGIN.left + ((value - start) / (end - start)) * (right - MARGIN.left);
  const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - MARGIN.top);
  for (const [value, text] of ticks(low, high, 5)) {
    svg.append(shape("line", { x1: MARGIN.left, x2: right, y1: y(value), y2: y(value) }));
    svg.append(shape("text", { x: MARGIN.left - 8, y: y(value) + 5, "text-anchor": "end" }, text));
  }
  const [size, unit] = TIME_UNITS.find(([seconds]) => end - start >= 3 * seconds) ?? TIME_UNITS.at(-1);
  for (const [value, text] of ticks(start / size, end / size, Math.max(2, width / 140))) {
    const at = x(value * size);
    svg.append(shape("line", { x1: at, x2: at, y1: MARGIN.top, y2: bottom }));
    if (at < right - 16) svg.append(shape("text", { x: at, y: height - 6, "text-anchor": "middle" }, `${text} ${unit}`));
  }
  const move = (index) => (index && values[index - 1] !== null ? "L" : "M");
  const steps = values.map((value, index) =>
    value === null ? "" : `${move(index)}${x(time[index]).toFixed(1)} ${y(value).toFixed(1)}`,
  );
  svg.append(shape("path", { d: steps.join("") }));
  return svg;
}
