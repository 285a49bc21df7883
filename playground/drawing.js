// A board: lines in SVG, under points that are HTML, so that their size and text suit any screen.

import { HEIGHT, lengthOf, WIDTH } from "./network.js";
import { check, fedTrench } from "./plan.js";

const MOST_LABELLED_LINKS = 25;

export const amount = (number) => number.toLocaleString("en", { maximumFractionDigits: 3 });

/**
 * Draw on a board. A line is { ends, kind, width, label }. `opened` gives each point's share of a
 * facility. Points keep their elements, and with them the keyboard's focus and a finger's hold.
 */
export function draw(board, network, lines, opened) {
  const { points, links } = network;
  const plain = (links ?? []).map((ends) => ({ ends, kind: "link" }));
  const all = [...plain, ...lines];
  board.querySelector("svg").replaceChildren(...all.map((line) => lineOf(points, line)));
  const labelled = lines.filter(({ label }) => label);
  board.querySelector(".labels").replaceChildren(...labelled.map((line) => labelOf(points, line)));

  const [box, isEditor] = [board.querySelector(".points"), board.matches(".editor")];
  while (box.children.length > points.length) box.lastChild.remove();
  for (const [at, point] of points.entries()) {
    const mark = box.children[at] ?? box.appendChild(newMark(isEditor));
    const share = opened(at);
    put(mark, point);
    mark.classList.toggle("candidate", point.opening !== null);
    mark.classList.toggle("open", share > 0);
    mark.style.setProperty("--share", `${100 * share}%`);
    const price = isEditor && point.opening !== null ? ` (${amount(point.opening)})` : "";
    mark.firstChild.textContent = point.name + price;
    const role = point.opening === null ? "client" : `candidate at a cost of ${point.opening}`;
    mark.ariaLabel = `${point.name}, ${role}${share ? ", open" : ""}`;
  }
}

/** Draw a plan. A trench is as wide as its cables, and dashed while no facility feeds it. */
export function drawPlan(board, network, plan) {
  const { fed } = check(network, plan);
  const lines = plan.trenches.map((ends) => {
    const trench = fedTrench(fed, ends);
    return {
      ends,
      kind: trench ? "trench" : "dashed",
      width: 1.5 * Math.sqrt(trench?.cables ?? 1) + 1,
    };
  });
  const measured = board.matches(".editor") ? (network.links ?? plan.trenches) : [];
  for (const ends of measured.length <= MOST_LABELLED_LINKS ? measured : []) {
    lines.push({ ends, kind: "unseen", label: amount(lengthOf(network, ...ends)) });
  }
  draw(board, network, lines, (at) => Number(plan.facilities.includes(at)));
}

/** Return the place on a board that a pointer is over. */
export function placeOf(board, { clientX, clientY }) {
  const { left, bottom, width, height } = board.querySelector("svg").getBoundingClientRect();
  return { x: (WIDTH * (clientX - left)) / width, y: (HEIGHT * (bottom - clientY)) / height };
}

function put({ style }, { x, y }) {
  [style.left, style.bottom] = [`${(100 * x) / WIDTH}%`, `${(100 * y) / HEIGHT}%`];
  style.setProperty("--across", x / WIDTH);
}

function newMark(isButton) {
  const mark = document.createElement(isButton ? "button" : "span");
  mark.className = "point";
  mark.append(document.createElement("span"));
  return mark;
}

function lineOf(points, { ends, kind, width = 1 }) {
  const line = document.createElementNS("http://www.w3.org/2000/svg", "line");
  for (const [end, at] of ends.entries()) {
    line.setAttribute(`x${end + 1}`, `${(100 * points[at].x) / WIDTH}%`);
    line.setAttribute(`y${end + 1}`, `${100 - (100 * points[at].y) / HEIGHT}%`);
  }
  line.classList.add(kind);
  line.style.strokeWidth = width;
  return line;
}

function labelOf(points, { ends, label }) {
  const [a, b] = ends.map((at) => points[at]);
  const text = Object.assign(document.createElement("span"), { textContent: label });
  put(text, { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 });
  return text;
}
