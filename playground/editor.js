// The board that a reader draws on, by pointer and by keyboard.

import { drawPlan, placeOf } from "./drawing.js";
import * as edits from "./edits.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };
const DRAG_PIXELS = 6; // a finger slips by less during a tap
/** What each tool does to one point or to two, and its hint. */
const TOOLS = {
  move: { hint: "Tap an empty place to add a point. Drag a point to move it." },
  delete: { one: edits.deletePoint, hint: "Tap a point to delete it." },
  candidate: { one: edits.toggleCandidate, hint: "Tap a point to make it a candidate, or not." },
  link: { two: edits.toggleLink, hint: "Tap two points to allow or forbid digging between them." },
  open: { one: edits.toggleFacility, hint: "Tap a candidate, a square, to open or close it." },
  dig: { two: edits.toggleTrench, hint: "Tap two points to dig a trench, or to fill it in." },
};

export class Editor {
  /** The point whose fields are shown, or -1, and whether it is the first of a pair. */
  selected = -1;
  #isFirst = false;
  #tool = TOOLS.open;
  #drag = null;

  /** `page` has the `state`, and is asked to `change` it, or only to `show` it again. */
  constructor(board, page) {
    [this.board, this.page] = [board, page];
    this.marks = board.querySelector(".points").children;
    board.addEventListener("click", (event) => this.#click(event));
    board.addEventListener("keydown", (event) => this.#key(event));
    board.addEventListener("pointerdown", (event) => this.#grab(event));
    board.addEventListener("pointermove", (event) => this.#pull(event));
    // Otherwise a quick drag ends in an unseen fling, and Chromium spends the next tap to stop it.
    board.addEventListener("touchmove", (event) => this.#drag?.isMoving && event.preventDefault());
  }

  get hint() {
    const first = this.page.state.network.points[this.selected];
    return this.#isFirst ? `From ${first.name} to which point?` : this.#tool.hint;
  }

  pickTool(name) {
    [this.#tool, this.#isFirst] = [TOOLS[name], false];
    this.board.dataset.tool = name;
  }

  select(at) {
    [this.selected, this.#isFirst] = [at, false];
  }

  add(place) {
    if (this.page.change(edits.addPoint(this.page.state, place))) {
      this.select(this.marks.length - 1);
      this.marks[this.selected].focus();
      this.page.show();
    }
  }

  show({ network, plan }) {
    drawPlan(this.board, network, plan);
    for (const [at, mark] of [...this.marks].entries()) {
      mark.classList.toggle("selected", at === this.selected);
    }
  }

  #pointOf({ target }) {
    return [...this.marks].indexOf(target.closest(".point"));
  }

  #click(event) {
    const at = this.#pointOf(event);
    const { one, two } = this.#tool;
    const first = this.#isFirst ? this.selected : -1;
    this.select(at);
    if (at < 0) {
      if (this.#tool === TOOLS.move) this.add(placeOf(this.board, event));
    } else if (one === edits.deletePoint) this.#delete(at);
    else if (one) this.page.change(one(this.page.state, at));
    else if (two && first < 0) this.#isFirst = true;
    else if (two && first !== at) this.page.change(two(this.page.state, first, at));
    this.page.show();
  }

  #delete(at) {
    this.select(-1);
    this.page.change(edits.deletePoint(this.page.state, at));
    (this.marks[Math.min(at, this.marks.length - 1)] ?? this.board).focus();
  }

  #key(event) {
    const at = this.#pointOf(event);
    if (at < 0 || event.ctrlKey || event.altKey || event.metaKey) return;
    if (event.key in ARROWS) {
      const { x, y } = this.page.state.network.points[at];
      const [right, up] = ARROWS[event.key].map((sign) => sign * (event.shiftKey ? 1 : 0.1));
      this.page.change(edits.movePoint(this.page.state, at, { x: x + right, y: y + up }));
    } else if (["Delete", "Backspace"].includes(event.key)) this.#delete(at);
    else if (event.key === "Escape") this.select(at);
    else return;
    event.preventDefault();
    this.page.show();
  }

  #grab(event) {
    // A finger may leave the focus in a field, whose text is for the point selected until now.
    if (document.activeElement.matches("input")) document.activeElement.blur();
    const at = this.#pointOf(event);
    this.#drag = at >= 0 && this.#tool === TOOLS.move ? { at, from: event, isMoving: false } : null;
    if (this.#drag) this.marks[at].setPointerCapture(event.pointerId);
  }

  #pull(event) {
    if (!this.#drag || !this.marks[this.#drag.at]?.hasPointerCapture(event.pointerId)) return;
    const { at, from, isMoving } = this.#drag;
    const pixels = Math.hypot(event.clientX - from.clientX, event.clientY - from.clientY);
    if (!isMoving && pixels < DRAG_PIXELS) return;
    this.#drag.isMoving = true;
    this.select(at);
    this.marks[at].focus({ preventScroll: true });
    const moved = edits.movePoint(this.page.state, at, placeOf(this.board, event));
    this.page.change(moved, { continues: isMoving });
  }
}
