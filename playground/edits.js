// What a reader can change. Each takes { network, plan }, and returns a new one.

import { apart, HEIGHT, includesPair, linksOf, pairOf, tenths, WIDTH } from "./network.js";

export function changeNetwork({ network, plan }, fields) {
  return { network: { ...network, ...fields }, plan };
}

export function changePoint(state, at, fields) {
  const changed = (point, number) => (number === at ? { ...point, ...fields } : point);
  return changeNetwork(state, { points: state.network.points.map(changed) });
}

export function movePoint(state, at, place) {
  return changePoint(state, at, onBoard(place));
}

/** Where one may dig only along links, the new point gets links to its two nearest. */
export function addPoint(state, place) {
  const { points, links } = state.network;
  const point = { name: freeName(points), ...onBoard(place), opening: null };
  const added = nearest(points, point, 2).map((at) => [at, points.length]);
  return changeNetwork(state, { points: [...points, point], links: links && [...links, ...added] });
}

export function deletePoint({ network, plan }, gone) {
  const renumber = (list) => list.filter((at) => at !== gone).map((at) => at - (at > gone));
  const whole = (pairs) => pairs.map(renumber).filter((pair) => pair.length === 2);
  const points = network.points.filter((_, at) => at !== gone);
  return {
    network: { ...network, points, links: network.links && whole(network.links) },
    plan: { facilities: renumber(plan.facilities), trenches: whole(plan.trenches) },
  };
}

/** A new candidate costs what the first one does. */
export function toggleCandidate(state, at) {
  const { points } = state.network;
  const usual = points.find(({ opening }) => opening !== null)?.opening ?? 5;
  return changePoint(state, at, { opening: points[at].opening === null ? usual : null });
}

export function toggleLink(state, a, b) {
  return changeNetwork(state, { links: toggled(linksOf(state.network), pairOf(a, b)) });
}

/** Allow digging only along the plan's trenches, and from each point to its three nearest. */
export function linkNeighbours(state) {
  const { points } = state.network;
  const near = points.flatMap((point, a) => nearest(points, point, 4).map((b) => pairOf(a, b)));
  const isKept = (pair) => includesPair([...near, ...state.plan.trenches], pair);
  return changeNetwork(state, { links: linksOf(state.network).filter(isKept) });
}

export function toggleFacility({ network, plan }, at) {
  const isOpen = (point) => plan.facilities.includes(point) !== (point === at);
  return { network, plan: { ...plan, facilities: [...network.points.keys()].filter(isOpen) } };
}

export function toggleTrench({ network, plan }, a, b) {
  return { network, plan: { ...plan, trenches: toggled(plan.trenches, pairOf(a, b)) } };
}

/** Return the place on a coarse grid that is farthest from all points. */
export function emptiestPlace({ points }) {
  let best = { room: -1 };
  for (let x = 1; x < WIDTH; x++) {
    for (let y = 1; y < HEIGHT; y++) {
      const room = Math.min(...points.map((point) => apart(point, { x, y })));
      if (room > best.room) best = { x, y, room };
    }
  }
  return best;
}

function nearest(points, place, count) {
  const byDistance = (a, b) => apart(points[a], place) - apart(points[b], place);
  return [...points.keys()].sort(byDistance).slice(0, count);
}

function onBoard({ x, y }) {
  const within = (number, most) => tenths(Math.min(Math.max(number, 0), most));
  return { x: within(x, WIDTH), y: within(y, HEIGHT) };
}

function toggled(pairs, pair) {
  return includesPair(pairs, pair)
    ? pairs.filter((one) => !includesPair([one], pair))
    : [...pairs, pair];
}

/** A to Z, and then A2 to Z2. */
function freeName(points) {
  for (let number = 0; ; number++) {
    const name = String.fromCharCode(65 + (number % 26)) + (number < 26 ? "" : 2);
    if (points.every((point) => point.name !== name)) return name;
  }
}
