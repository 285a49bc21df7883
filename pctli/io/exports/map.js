"use strict";
const byId = (id) => document.getElementById(id);
const map = byId("map");
const details = byId("details");
const data = JSON.parse(byId("data").textContent);
const whole = map.getAttribute("viewBox").split(" ").map(Number);
const REACH = 10; // pixels within which the pointer picks something
const SLIP = 10; // pixels by which a tap may move
const RIM = 2; // pixels around a mark that count as part of it
const MOST_FOUND = 8;
const layers = [data.facilities, data.clients, data.trenches, data.sites, data.dropped];
const marks = [data.facilities, data.clients, data.sites];
const pointers = new Map();
let view = whole;
let tap = null; // where the one pointer went down, until it drags
let picked = null; // [layer, row], and the place on it that was tapped

const unitsPerPixel = () => 1 / map.getScreenCTM().a;
const middle = () => ({ x: view[0] + view[2] / 2, y: view[1] + view[3] / 2 });
const onMap = (x, y) => new DOMPoint(x, y).matrixTransform(map.getScreenCTM().inverse());

function show(box) {
  view = box;
  map.setAttribute("viewBox", view.join(" "));
  if (picked) tell(...picked);
  else details.hidden = true;
  if (!data.metres) return;
  const most = 140 * unitsPerPixel() * data.metres;
  const decade = 10 ** Math.floor(Math.log10(most));
  const metres = decade * [5, 2, 1].find((digit) => digit * decade <= most);
  const scale = byId("scale");
  scale.style.width = `${(140 * metres) / most}px`;
  scale.textContent = metres < 1000 ? `${+metres.toPrecision(1)} m` : `${metres / 1000} km`;
  scale.hidden = false;
}

function pan(right, down) {
  const unit = unitsPerPixel();
  show([view[0] - right * unit, view[1] - down * unit, view[2], view[3]]);
}

function zoom(factor, { x, y } = middle()) {
  const size = Math.min(100, Math.max(1 / 2000, view[2] / whole[2] / factor));
  const share = (size * whole[2]) / view[2];
  show([x + (view[0] - x) * share, y + (view[1] - y) * share, view[2] * share, view[3] * share]);
}

function footOn(shape, { x, y }) {
  let foot = { x: shape[0], y: shape[1], distance: Math.hypot(shape[0] - x, shape[1] - y) };
  for (let i = 2; i < shape.length; i += 2) {
    const dx = shape[i] - shape[i - 2], dy = shape[i + 1] - shape[i - 1];
    const px = x - shape[i - 2], py = y - shape[i - 1];
    const along = Math.min(1, Math.max(0, (px * dx + py * dy) / (dx * dx + dy * dy || 1)));
    const distance = Math.hypot(px - along * dx, py - along * dy);
    if (distance < foot.distance) foot = { x: shape[i - 2] + along * dx, y: shape[i - 1] + along * dy, distance };
  }
  return foot;
}

function describe(layer, row) {
  const digits = { maximumSignificantDigits: 4, maximumFractionDigits: 1, roundingPriority: "morePrecision" };
  return layer.columns
    .map((name, column) => [name, layer.data[row][column]])
    .filter(([, value]) => value !== null && value !== "")
    .map(([name, value]) => {
      const unit = data.metres && /^(\w+_length|length|distance)$/.test(name) ? " m" : "";
      return `${name.replace("_", " ")}: ${value.toLocaleString("en", digits)}${unit}`;
    })
    .join("\n");
}

function nearestLine(point) {
  let nearest = { distance: Infinity };
  for (const layer of [data.trenches, data.dropped]) {
    layer.shapes.forEach((shape, row) => {
      const foot = footOn(shape, point);
      if (foot.distance < nearest.distance) nearest = { ...foot, item: [layer, row, foot] };
    });
  }
  return { ...nearest, distance: nearest.distance / unitsPerPixel() };
}

// Return the top mark that covers the point, or else the one whose edge is nearest.
function nearestMark({ x, y }) {
  const unit = unitsPerPixel();
  let nearest = { distance: Infinity };
  for (const [name, rows, radius] of [...data.stack].reverse()) {
    const layer = data[name], span = layer === data.clients ? Math.hypot : Math.max; // dot or square
    for (const row of rows) {
      const [right, down] = layer.shapes[row];
      const distance = span(Math.abs(right - x), Math.abs(down - y)) / unit - radius;
      if (distance < nearest.distance) nearest = { distance, item: [layer, row] };
    }
    if (nearest.distance <= 0) break;
  }
  return nearest;
}

// Marks lie on top of the trenches, so one that the pointer touches comes first.
function nearestTo(point, pixels) {
  const mark = nearestMark(point), line = nearestLine(point), beyondRim = mark.distance - RIM;
  const best = beyondRim <= line.distance ? mark : line;
  return (Math.min(beyondRim, line.distance) <= pixels && best.item) || null;
}

function tell(layer, row, foot) {
  const [x, y] = foot ? [foot.x, foot.y] : layer.shapes[row];
  const at = new DOMPoint(x, y).matrixTransform(map.getScreenCTM());
  details.textContent = describe(layer, row); // never innerHTML: names are the user's text
  details.hidden = false;
  const place = (start, size, room) => {
    const beside = start + 14 + size > room ? start - 14 - size : start + 14;
    return `${Math.max(0, Math.min(beside, room - size))}px`;
  };
  details.style.left = "0";
  details.style.left = place(at.x, details.offsetWidth, map.clientWidth);
  details.style.top = place(at.y, details.offsetHeight, map.clientHeight);
}

const pathOf = (shapes) => shapes.filter((shape) => shape.length).map((shape) => `M${shape.join(" ")}h0`).join("");

function pick(item) {
  picked = item;
  const way = [];
  if (item?.[0].above) {
    const [layer, row] = item;
    for (let up = layer.above[row]; up >= 0; up = data.trenches.above[up]) way.push(data.trenches.shapes[up]);
    if (layer.tree[row] >= 0) way.push(data.facilities.shapes[layer.tree[row]]);
  }
  byId("way").setAttribute("d", pathOf(way));
  byId("picked").setAttribute("d", pathOf(item ? [item[0].shapes[item[1]]] : []));
  show(view);
}

function visit(layer, row, size = view[2] / whole[2]) {
  const [x, y] = layer.shapes[row];
  if (x !== undefined) view = [x - (size * whole[2]) / 2, y - (size * whole[3]) / 2, size * whole[2], size * whole[3]];
  pick([layer, row]);
}

function step(by) {
  const total = layers.reduce((sum, layer) => sum + layer.shapes.length, 0);
  let at = picked ? picked[1] + by : Math.min(by, 0);
  for (const layer of picked ? layers.slice(0, layers.indexOf(picked[0])) : []) at += layer.shapes.length;
  at = (at + total) % total;
  for (const layer of layers) {
    if (at < layer.shapes.length) return visit(layer, at);
    at -= layer.shapes.length;
  }
}

const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();

function find(text) {
  const wanted = folded(text), found = [];
  for (const layer of wanted ? marks : []) {
    const name = layer.columns.indexOf("name");
    layer.data.forEach((cells, row) => {
      const names = [...new Set([cells[name] ?? cells[0], cells[0]])].map(String);
      const isExact = names.some((one) => folded(one) === wanted);
      if (names.some((one) => folded(one).includes(wanted))) found[isExact ? "unshift" : "push"]([layer, row, names]);
    });
  }
  byId("found").replaceChildren(...found.slice(0, MOST_FOUND).map(([layer, row, names]) => {
    const button = document.createElement("button");
    button.textContent = names.join(" · ");
    button.onclick = () => visit(layer, row, 1 / 3);
    return button;
  }));
  const more = found.length - MOST_FOUND;
  // Above the list, since its end is off the screen of a phone.
  if (more > 0) byId("found").prepend(`These ${MOST_FOUND} and ${more.toLocaleString("en")} more match; type on to narrow it.`);
  if (wanted && !found.length) byId("found").textContent = "Nothing has that name.";
}

map.onpointerdown = (event) => {
  map.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, event);
  tap = pointers.size === 1 ? event : null;
};
map.onpointerup = (event) => {
  if (tap) pick(nearestTo(onMap(tap.clientX, tap.clientY), REACH * (event.pointerType === "touch" ? 2 : 1)));
  map.onpointercancel(event);
};
map.onpointercancel = (event) => {
  pointers.delete(event.pointerId);
  tap = null;
};
map.onpointermove = (event) => {
  const last = pointers.get(event.pointerId);
  if (!last) {
    const item = nearestTo(onMap(event.clientX, event.clientY), REACH) ?? picked;
    return item ? tell(...item) : (details.hidden = true);
  }
  if (tap && Math.hypot(event.clientX - tap.clientX, event.clientY - tap.clientY) <= SLIP) return;
  tap = null;
  pointers.set(event.pointerId, event);
  const other = [...pointers.values()].find((pointer) => pointer !== event);
  if (!other) return pan(event.clientX - last.clientX, event.clientY - last.clientY);
  const span = (one) => Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY) || 1;
  zoom(span(event) / span(last), onMap(other.clientX, other.clientY));
};
map.addEventListener("wheel", (event) => {
  event.preventDefault();
  const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
  zoom(Math.exp(-pixels / 400), onMap(event.clientX, event.clientY));
}, { passive: false });
map.onkeydown = (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const way = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };
  if (event.key in way) pan(...way[event.key]);
  if (/^[np]$/i.test(event.key)) step(event.key.toLowerCase() === "n" ? 1 : -1);
  if (event.key === "Enter") pick([REACH, 4 * REACH, Infinity].map((pixels) => nearestTo(middle(), pixels)).find(Boolean));
  if (event.key === "Escape") pick(null);
  if (event.key === "+" || event.key === "-") zoom(event.key === "+" ? 2 : 0.5);
};
byId("in").onclick = () => zoom(2);
byId("out").onclick = () => zoom(0.5);
byId("all").onclick = () => show(whole);
for (const button of document.querySelectorAll("[data-facility]")) {
  button.onclick = () => visit(data.facilities, +button.dataset.facility, 1 / 3);
}
byId("find").oninput = (event) => find(event.target.value);
// Not onkeydown: such a handler cancels the key whenever it returns false.
byId("find").addEventListener("keydown", (event) => {
  if (event.key === "Enter") byId("found").querySelector("button")?.click();
});
window.onresize = () => show(view);
show(whole);
