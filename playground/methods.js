// The optimum, and the paper's Relax-and-Fix. Each is given a function that solves the model.

import { arcsOf, modelOf, ROOT } from "./model.js";
import { pairOf, Refusal } from "./network.js";
import { check } from "./plan.js";

/** An x this near 0 or 1 counts as whole. */
export const WHOLE = 1e-6;
const UNREACHABLE = "This network has no plan: no p candidates reach every point.";

const isIntegral = (x) => x.every((share) => share < WHOLE || share > 1 - WHOLE);

/** Return the optimal plan, and the value of the LP, which comes first since it mostly suffices. */
export async function optimum(network, solve) {
  const { arcs, lp, again } = await relax(network, solve);
  const { x, value } = isIntegral(lp.x) ? lp : await again({ fixed: [], integer: true });
  const plan = planOf(
    arcs,
    [...arcs.keys()].filter((at) => x[at] > 0.5),
  );
  const { costs } = check(network, plan);
  if (!(Math.abs(costs?.total - value) <= 1e-4 + 1e-9 * value)) {
    throw new Error("its plan does not pass the check");
  }
  return { plan, bound: lp.value };
}

/**
 * Fix one path a round, as pctli/paper/relax_and_fix.py does on up to 100 nodes. A round has the
 * LP's `value` and `x` of the `arcs`, those `fixed` before it, the `best` plan's cost so far, and
 * the `path` that it fixes, which is `undone` if it makes the LP infeasible.
 */
export async function relaxAndFix(network, solve) {
  let { arcs, lp, again } = await relax(network, solve);
  let [fixed, best] = [[], Infinity];
  const [rounds, waiting] = [[], new Set(network.points.keys())];
  while (true) {
    const integral = isIntegral(lp.x);
    const support = [...arcs.keys()].filter((at) => lp.x[at] > WHOLE);
    const forest = modPrim(network, arcs, support, fixed);
    const plan = planOf(arcs, integral ? support : completed(network, arcs, support, forest));
    best = Math.min(best, check(network, plan).costs?.total ?? Infinity);
    const round = { ...lp, arcs, integral, fixed, best, path: [] };
    rounds.push(round);
    const unpaid = (path) => path.filter((at) => !fixed.includes(at));
    const added = ({ path, cable }) =>
      unpaid(path).reduce((sum, at) => sum + arcs[at].trench, cable);
    const next = [...forest].filter(([client]) => waiting.has(client));
    if (integral || !next.length) return rounds;

    const [client, { path }] = next.reduce((a, b) => (added(b[1]) < added(a[1]) ? b : a));
    waiting.delete(client); // even if undone, or the same path would be tried for ever
    round.path = path;
    const wanted = [...fixed, ...unpaid(path)];
    const holds = path.every((at) => lp.x[at] > 1 - WHOLE);
    const solution = holds ? lp : await again({ fixed: wanted });
    round.undone = !solution;
    if (solution) {
      [lp, fixed] = [solution, wanted];
      for (const at of path) waiting.delete(arcs[at].head);
    }
  }
}

async function relax(network, solve) {
  const arcs = arcsOf(network);
  if (!arcs.some(({ tail }) => tail === ROOT)) throw new Refusal("Mark a candidate first.");
  const again = (task) => solve({ arcs: arcs.length, ...task });
  const lp = await again({ model: modelOf(network, arcs), fixed: [] });
  if (!lp) throw new Refusal(UNREACHABLE);
  return { arcs, lp, again };
}

/** Grow a forest on the support, from the fixed facilities on. Give each point's path and cable. */
function modPrim({ p }, arcs, support, fixed) {
  const forest = new Map();
  const before = (at) => forest.get(arcs[at].tail) ?? { path: [], cable: 0 };
  const price = (at) => arcs[at].trench + before(at).cable + arcs[at].cable;
  let opened = 0;
  function take(at) {
    const { path, cable } = before(at);
    forest.set(arcs[at].head, { path: [...path, at], cable: cable + arcs[at].cable });
    opened += arcs[at].tail === ROOT;
  }
  fixed.filter((at) => arcs[at].tail === ROOT).forEach(take);
  const leadsOn = ({ tail, head }) =>
    !forest.has(head) && (tail === ROOT ? opened < p : forest.has(tail));
  while (true) {
    const offers = support.filter((at) => leadsOn(arcs[at]));
    if (!offers.length) return forest;
    take(offers.reduce((a, b) => (price(b) < price(a) ? b : a)));
  }
}

/** Return a forest's arcs. Where it leaves a point out, grow one with few arcs off the support. */
function completed(network, arcs, support, forest) {
  const entering = (grown) => [...grown.values()].map(({ path }) => path.at(-1));
  if (forest.size === network.points.length) return entering(forest);
  const detour = arcs.reduce((sum, { trench, cable }) => sum + trench + cable, 1);
  const deterred = arcs.map((arc, at) =>
    support.includes(at) ? arc : { ...arc, trench: arc.trench + detour },
  );
  return entering(modPrim(network, deterred, [...arcs.keys()], []));
}

function planOf(arcs, numbers) {
  const chosen = numbers.map((at) => arcs[at]);
  return {
    facilities: chosen.filter(({ tail }) => tail === ROOT).map(({ head }) => head),
    trenches: chosen
      .filter(({ tail }) => tail !== ROOT)
      .map(({ tail, head }) => pairOf(tail, head)),
  };
}
