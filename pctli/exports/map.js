"use strict";
const byId = (id) => document.getElementById(id);
const map = byId("map");
const details = byId("details");
const data = JSON.parse(byId("data").textContent);
const whole = map.getAttribute("viewBox").split(" ").map(Number);
const REACH = 10; // pixels within which the pointer picks something
const pointers = new Map();
let view = whole;

const unitsPerPixel = () => 1 / map.getScreenCTM().a;
const middle = () => ({ x: view[0] + view[2] / 2, y: view[1] + view[3] / 2 });
const onMap = (x, y) => new DOMPoint(x, y).matrixTransform(map.getScreenCTM().inverse());

function show(box) {
  view = box;
  map.setAttribute("viewBox", view.join(" "));
  details.hidden = true;
  if (!data.metres) return;
  const most = 140 * unitsPerPixel() * data.metres;
  const decade = 10 ** Math.floor(Math.log10(most));
  const metres = decade * [5, 2, 1].find((step) => step * decade <= most);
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

function distanceTo(shape, { x, y }) {
  let least = Math.hypot(shape[0] - x, shape[1] - y);
  for (let i = 2; i < shape.length; i += 2) {
    const dx = shape[i] - shape[i - 2], dy = shape[i + 1] - shape[i - 1];
    const px = x - shape[i - 2], py = y - shape[i - 1];
    const along = Math.min(1, Math.max(0, (px * dx + py * dy) / (dx * dx + dy * dy || 1)));
    least = Math.min(least, Math.hypot(px - along * dx, py - along * dy));
  }
  return least;
}

function describe(layer, row) {
  const digits = { maximumSignificantDigits: 4, maximumFractionDigits: 1, roundingPriority: "morePrecision" };
  return layer.columns
    .map((name, column) => [name, layer.data[row][column]])
    .filter(([, value]) => value !== null && value !== "")
    .map(([name, value]) => {
      const unit = data.metres && /length|distance/.test(name) ? " m" : "";
      return `${name.replace("_", " ")}: ${value.toLocaleString("en", digits)}${unit}`;
    })
    .join("\n");
}

function pick(event) {
  const point = onMap(event.clientX, event.clientY);
  details.hidden = true;
  for (const layer of [data.facilities, data.clients, data.trenches]) {
    let nearest = -1, least = REACH * unitsPerPixel();
    layer.shapes.forEach((shape, row) => {
      const distance = distanceTo(shape, point);
      if (distance < least) [nearest, least] = [row, distance];
    });
    if (nearest < 0) continue;
    details.textContent = describe(layer, nearest); // never innerHTML: names are the user's text
    details.hidden = false;
    const place = (at, size, room) => `${Math.max(0, at + 14 + size > room ? at - 14 - size : at + 14)}px`;
    details.style.left = "0";
    details.style.left = place(event.clientX, details.offsetWidth, map.clientWidth);
    details.style.top = place(event.clientY, details.offsetHeight, map.clientHeight);
    return;
  }
}

map.onpointerdown = (event) => {
  map.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, event);
  pick(event);
};
map.onpointerup = map.onpointercancel = (event) => pointers.delete(event.pointerId);
map.onpointermove = (event) => {
  const last = pointers.get(event.pointerId);
  if (!last) return pick(event);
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
  const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };
  if (event.key in step) pan(...step[event.key]);
  if (event.key === "+" || event.key === "-") zoom(event.key === "+" ? 2 : 0.5);
};
byId("in").onclick = () => zoom(2);
byId("out").onclick = () => zoom(0.5);
byId("all").onclick = () => show(whole);
for (const button of document.querySelectorAll("[data-facility]")) {
  button.onclick = () => {
    const [x, y] = data.facilities.shapes[button.dataset.facility];
    show([x - whole[2] / 6, y - whole[3] / 6, whole[2] / 3, whole[3] / 3]);
  };
}
window.onresize = () => show(view);
show(whole);
