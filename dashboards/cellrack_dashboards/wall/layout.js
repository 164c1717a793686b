// Finds the tile size with the most detail, and then the largest letters, at which every channel is on the screen.

// From the most detail to the least. `across` and `down` are a tile's size in letters, and `least` is the smallest
// letter in pixels. With `beside`, a rack's name stands left of its tiles and not above them.
const densities = (nameLength) => [
  { name: "full", across: 15.5, down: 7.6, least: 11.5 },
  { name: "brief", across: 9.4, down: 4.4, least: 11 },
  { name: "small", across: 1.55 + 0.67 * Math.min(nameLength, 8), down: 1.4, least: 10, beside: true },
  { name: "tiny", across: 1.3, down: 1.3, least: 9, beside: true },
];
const LARGEST_PX = 40;
const GAP_PX = 4;
const TALLEST = 1.5;
const PHONE_PX = 700;

// Racks follow each other like words, and a long one wraps.
function pack(counts, columns, width, room, side) {
  let [lines, rows, used] = [0, 0, Infinity];
  for (const count of counts) {
    const wide = side + Math.min(Math.max(count, 2), columns) * width;
    if (used + wide > room || count > columns) {
      [lines, rows, used] = [lines + 1, rows + Math.max(1, Math.ceil(count / columns)), 0];
    }
    used += count > columns ? room : wide;
  }
  return { lines, rows };
}

function best(density, counts, room, rem) {
  const [side, top] = density.beside ? [Math.round(9.5 * rem), 0] : [0, Math.round(1.9 * rem)];
  const sized = (width, height) => {
    const letter = Math.min(width / density.across, height / density.down, LARGEST_PX);
    return { density, side, top, width, letter, height: Math.floor(Math.min(height, TALLEST * density.down * letter)) };
  };
  const most = Math.max(1, Math.floor((room.width - side) / (density.across * density.least)));
  const widthFor = (columns) => Math.floor((room.width - side) / columns);
  let found = { ...sized(widthFor(most), Math.ceil(density.down * density.least)), fits: false };
  for (let columns = 1; columns <= most; columns++) {
    const width = widthFor(columns);
    const { lines, rows } = pack(counts, Math.floor((room.width - side) / width), width, room.width, side);
    const size = sized(width, Math.floor((room.height - lines * (top + GAP_PX)) / rows));
    if (size.letter >= density.least && (!found.fits || size.letter > found.letter)) found = { ...size, fits: true };
  }
  return found;
}

// `counts` are the racks' numbers of channels. Where nothing fits, the page scrolls; a phone's does so sooner.
export function layOut(board, counts, nameLength) {
  // Both may have been rounded up.
  const room = { width: board.clientWidth - 1, height: board.clientHeight - 1 };
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  const allowed = densities(nameLength).slice(0, room.width < PHONE_PX ? 2 : undefined);
  const sizes = allowed.map((each) => best(each, counts, room, rem));
  const { density, fits, ...lengths } = sizes.find((size) => size.fits) ?? sizes.at(-1);
  board.dataset.density = density.name;
  for (const [name, pixels] of Object.entries({ ...lengths, gap: GAP_PX })) {
    board.style.setProperty(`--${name}`, `${pixels}px`);
  }
}
