// The paper's model (2.1) to (2.6), in the form that HiGHS takes.

import { lengthOf, linksOf } from "./network.js";

/** The tail of the arc that opens a candidate. */
export const ROOT = -1;

/** List the arcs: each link both ways, and one from root 0 to each candidate. */
export function arcsOf(network) {
  const arcs = linksOf(network).flatMap(([a, b]) => {
    const trench = lengthOf(network, a, b);
    const cable = network.cablePrice * trench;
    return [
      { tail: a, head: b, trench, cable },
      { tail: b, head: a, trench, cable },
    ];
  });
  for (const [head, { opening }] of network.points.entries()) {
    if (opening !== null) arcs.push({ tail: ROOT, head, trench: opening, cable: 0 });
  }
  return arcs;
}

/** Build the model. Its first variables are the arcs' x, and then come the flows f. */
export function modelOf(network, arcs) {
  const colCost = arcs.map((arc) => arc.trench);
  const matrix = { format: "csr", starts: [0], indices: [], values: [] };
  const [rowLower, rowUpper] = [[], []];

  function require(added, subtracted, lower, upper) {
    matrix.indices.push(...added, ...subtracted);
    matrix.values.push(...added.map(() => 1), ...subtracted.map(() => -1));
    matrix.starts.push(matrix.indices.length);
    rowLower.push(lower);
    rowUpper.push(upper);
  }
  const xs = (test) => [...arcs.keys()].filter((x) => test(arcs[x]));

  for (const k of network.points.keys()) {
    const [into, outOf] = [0, 0].map(() => network.points.map(() => []));
    const outOfRoot = [];
    for (const x of xs((arc) => arc.tail !== k)) {
      const { tail, head, cable } = arcs[x];
      const f = colCost.push(cable) - 1;
      into[head].push(f);
      (tail === ROOT ? outOfRoot : outOf[tail]).push(f);
      require([f], [x], -Infinity, 0); // (2.5)
    }
    require(outOfRoot, [], 1, 1); // (2.1)
    require(into[k], [], 1, 1); // (2.2)
    for (const j of network.points.keys()) {
      if (j !== k) require(into[j], outOf[j], 0, 0); // (2.3)
    }
    const entering = xs((arc) => arc.head === k);
    require(entering, [], 1, 1); // (2.4)
  }
  const opening = xs((arc) => arc.tail === ROOT);
  require(opening, [], 0, network.p); // (2.6)

  const size = { numCols: colCost.length, numRows: rowLower.length };
  const [colLower, colUpper] = [0, 1].map((bound) => colCost.map(() => bound));
  return {
    ...size,
    colCost,
    colLower,
    colUpper,
    rowLower,
    rowUpper,
    matrix: { ...size, ...matrix },
  };
}
