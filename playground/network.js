// A network is { points, links, p, cablePrice }. A point is { name, x, y, opening }, with the
// opening cost null unless it is a candidate. A link is a pair of points' numbers, the lower first,
// and `links` is null where one may dig between any two points.

const MOST_POINTS = 40;
const MOST_LETTERS = 24;
export const WIDTH = 10;
export const HEIGHT = 8;
/** What each number is called, and its range. */
const RANGES = {
  p: { name: "p", least: 1, most: MOST_POINTS, decimals: 0 },
  cablePrice: { name: "The cable price", least: 0, most: 100, decimals: 2 },
  opening: { name: "An opening cost", least: 0, most: 100000, decimals: 2 },
  x: { name: "x", least: 0, most: WIDTH, decimals: 1 },
  y: { name: "y", least: 0, most: HEIGHT, decimals: 1 },
};

/** An error whose message is for the reader. */
export class Refusal extends Error {}

export const tenths = (number) => Math.round(10 * number) / 10;
export const apart = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
export const pairOf = (a, b) => (a < b ? [a, b] : [b, a]);
export const includesPair = (pairs, [a, b]) => pairs.some(([i, j]) => i === a && j === b);

/** Lengths are rounded, so that a plan can be checked by hand. Digging costs 1 for each unit. */
export function lengthOf({ points }, a, b) {
  return tenths(apart(points[a], points[b]));
}

export function linksOf({ points, links }) {
  return links ?? points.flatMap((_, b) => points.slice(0, b).map((_, a) => [a, b]));
}

/** Refuse anything that is no network, be it typed or from an address. */
export function checkNetwork({ points, links, p, cablePrice }) {
  if (points.length > MOST_POINTS) {
    throw new Refusal(
      `The playground takes at most ${MOST_POINTS} points. For more, download the network and use pctli solve.`,
    );
  }
  checkNumbers({ p, cablePrice });
  const names = new Set();
  for (const { name, x, y, opening } of points) {
    checkNumbers(opening === null ? { x, y } : { x, y, opening });
    if (name !== name.trim() || !name || [...name].length > MOST_LETTERS) {
      throw new Refusal(`A name must have 1 to ${MOST_LETTERS} characters.`);
    }
    if (/[\p{Cc}\p{Cs}]/u.test(name)) throw new Refusal("A name cannot hold a control character.");
    if (names.has(name)) throw new Refusal(`Another point is called ${name}.`);
    names.add(name);
  }
  if (links !== null) checkPairs(links, points);
}

function checkNumbers(numbers) {
  for (const [field, number] of Object.entries(numbers)) {
    const { name, least, most, decimals } = RANGES[field];
    const isRound = typeof number === "number" && Number(number.toFixed(decimals)) === number;
    if (!(isRound && least <= number && number <= most)) {
      const [kind, places] = decimals
        ? ["", `, with at most ${decimals} decimals`]
        : ["whole ", ""];
      throw new Refusal(`${name} must be a ${kind}number from ${least} to ${most}${places}.`);
    }
  }
}

export function checkPairs(pairs, points) {
  const isPair = (pair) =>
    pair.length === 2 &&
    pair.every((at) => Number.isInteger(at) && points[at]) &&
    pair[0] < pair[1];
  if (!pairs.every(isPair) || new Set(pairs.map(String)).size < pairs.length) {
    throw new Refusal("A link or trench is repeated, or does not join two points.");
  }
}

/** Return what `pctli solve` reads. */
export function instanceFile(network) {
  const { points, p, cablePrice } = network;
  const nodes = points.map(({ name, x, y, opening }) =>
    opening === null ? { id: name, x, y } : { id: name, x, y, opening },
  );
  const edges = linksOf(network).map(([a, b]) => {
    const length = lengthOf(network, a, b);
    const cable = Number((cablePrice * length).toFixed(3));
    return { from: points[a].name, to: points[b].name, length, trench: length, cable };
  });
  return { format: "pctli-instance", version: 1, name: "playground", p, nodes, edges };
}
