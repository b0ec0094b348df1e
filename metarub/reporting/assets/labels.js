// Names for the dots of a map. Nothing else tells a reader which dot is which.

const MOST_NAMED_DOTS = 25;
// Where a label may stand, in steps from its dot: below, above, right, left, and then the corners.
const SIDES = [[0, 1], [0, -1], [1, 0], [-1, 0], [1, 1], [-1, 1], [1, -1], [-1, -1]];

function textWidth(text, letters) {
  const pen = document.createElement("canvas").getContext("2d");
  pen.font = `100px ${getComputedStyle(document.body).fontFamily}`;
  return (pen.measureText(text).width * letters) / 100;
}

// A box is its centre and half of its width and height.
function boxesTouch(one, other, gap) {
  return Math.abs(one.x - other.x) < one.w + other.w + gap && Math.abs(one.y - other.y) < one.h + other.h + gap;
}

// A name that would touch another dot, a label or the edge becomes a number. `key` says what the numbers mean.
function dotLabels(letters) {
  if (!ATLAS.dots || DATA.regions.length > MOST_NAMED_DOTS) return { labels: null, key: [] };
  const dots = ATLAS.centres.map(([x, y], region) => ({ x, y, w: ATLAS.radii[region], h: ATLAS.radii[region] }));
  const bar = { x: 0, y: ATLAS.height, w: ATLAS.bar.length + 5 * letters, h: 1.3 * letters };
  const [taken, texts, key] = [[bar], [], []];
  const room = (text, region) => {
    const [dot, w, h] = [dots[region], textWidth(text, letters) / 2, 0.55 * letters];
    const beside = ([right, down]) => {
      const reach = right && down ? 0.75 * dot.w : dot.w + 0.1 * letters;
      const x = right ? dot.x + right * (reach + w) : Math.min(Math.max(dot.x, w), ATLAS.width - w);
      return { x, y: dot.y + down * (reach + h), w, h };
    };
    const inside = (box) => box.x >= w && box.x <= ATLAS.width - w && box.y >= h && box.y <= ATLAS.height - h;
    const clear = (box) =>
      taken.every((other) => !boxesTouch(box, other, 0.1 * letters)) &&
      dots.every((other) => other === dot || !boxesTouch(box, other, 0.4 * letters));
    return SIDES.map(beside).find((box) => inside(box) && clear(box));
  };
  for (const region of range(dots.length).sort((a, b) => dots[a].y - dots[b].y)) {
    let [text, box] = [DATA.regions[region], room(DATA.regions[region], region)];
    if (box) taken.push(box);
    else [text, box] = [format(key.push(text)), dots[region]];
    const look = box === dots[region] ? { class: "numbered" } : {};
    texts.push(svg("text", { x: box.x, y: box.y + 0.35 * letters, "text-anchor": "middle", ...look }, text));
  }
  return { labels: svg("g", { class: "names", "font-size": letters }, texts), key };
}

function keyToNumbers(key) {
  return key.length ? html("small", {}, key.map((name, at) => `${at + 1}\u00a0${name}`).join(" \u00b7 ")) : null;
}
