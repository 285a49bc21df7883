// What the solver found: the optimum beside the reader's plan, and Relax-and-Fix round by round.

import { amount, draw, drawPlan } from "./drawing.js";
import { WHOLE } from "./methods.js";
import { ROOT } from "./model.js";
import { check } from "./plan.js";

const SAME_COST = 1e-4; // costs are multiples of 0.001

export function verdictOn({ network, plan }) {
  const { costs, fault } = check(network, plan);
  if (fault) return `No plan yet: ${fault}.`;
  const parts = ["opening", "trench", "cable"].map((part) => `${part} ${amount(costs[part])}`);
  return `Your plan costs ${amount(costs.total)}: ${parts.join(" + ")}.`;
}

export function showOptimum(box, { network, plan }, optimum) {
  const [yours, least] = [plan, optimum.plan].map((shown, at) => {
    const side = box.querySelectorAll(".side")[at];
    const { costs } = check(network, shown);
    drawPlan(side.querySelector(".board"), network, shown);
    for (const cell of side.querySelectorAll("dd")) {
      cell.textContent = costs ? amount(costs[cell.dataset.part]) : "–";
    }
    return costs?.total;
  });
  let verdict = "Your plan is optimal.";
  if (yours === undefined) verdict = "Finish your plan to compare it.";
  else if (yours > least + SAME_COST) verdict = `Your plan costs ${excess(yours, least)} more.`;
  const proof =
    optimum.bound > least - SAME_COST
      ? "The LP's bound equals the optimum."
      : `The LP gave only the bound ${amount(optimum.bound)}, so HiGHS solved the integer program.`;
  box.querySelector("p").textContent = `${verdict} ${proof}`;
}

export function showRound(box, network, rounds, number) {
  const { arcs, x, fixed } = rounds[number];
  const [lines, opened] = [new Map(), new Map()];
  for (const [at, { tail, head }] of arcs.entries()) {
    if (x[at] < WHOLE) continue;
    if (tail === ROOT) {
      opened.set(head, x[at]);
      continue;
    }
    // A link's two arcs share a line.
    const ends = [tail, head].sort();
    const { shares = [] } = lines.get(String(ends)) ?? {};
    const kind = fixed.includes(at) ? "fixed" : x[at] > 1 - WHOLE ? "trench" : "dashed";
    shares.push(Number(x[at].toFixed(2)));
    const label = kind === "dashed" && shares.join("+");
    lines.set(String(ends), { ends, shares, kind, label, width: kind === "fixed" ? 6 : 3 });
  }
  const board = box.querySelector(".board");
  draw(board, network, [...lines.values()], (at) => opened.get(at) ?? 0);
  for (const [point, mark] of board.querySelectorAll(".point").entries()) {
    mark.classList.toggle(
      "fixed",
      fixed.some((at) => arcs[at].tail === ROOT && arcs[at].head === point),
    );
  }
  box.querySelector("[role=status]").textContent = storyOf(network, rounds, number);
}

function storyOf({ points }, rounds, number) {
  const { arcs, value, integral, fixed, best, path, undone } = rounds[number];
  const bound = rounds[0].value;
  const name = (at) => points[arcs[at].head].name;
  const named = (at) =>
    arcs[at].tail === ROOT ? `${name(at)} open` : `${points[arcs[at].tail].name} → ${name(at)}`;
  const story = [
    `Round ${number + 1} of ${rounds.length}.`,
    `Fixed: ${fixed.map(named).join(", ") || "nothing"}.`,
    `The LP's solution is ${integral ? "integral" : "fractional"}, and its value is ${amount(value)}.`,
    number ? `The bound stays the first LP's ${amount(bound)}.` : "That is the bound.",
  ];
  if (best < Infinity) {
    const gap =
      best > bound + SAME_COST
        ? `which is ${excess(best, bound)} over the bound`
        : "so it is optimal";
    story.push(`The best plan ${path.length ? "so far " : ""}costs ${amount(best)}, ${gap}.`);
  }
  if (path.length) story.push(`Next it fixes the cheapest path: ${path.map(named).join(", ")}.`);
  if (undone) story.push("That makes the LP infeasible, so it is undone.");
  return story.join(" ");
}

function excess(cost, least) {
  const percent = Number(((100 * (cost - least)) / least).toPrecision(2));
  return amount(cost - least) + (least ? ` (${percent}\u00a0%)` : "");
}
