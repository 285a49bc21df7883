// A plan is { facilities, trenches }: points' numbers, and pairs of them as for links.
// The checker shares nothing with the model, so it also checks the solver's plans.

import { includesPair, lengthOf, linksOf } from "./network.js";

export const NO_PLAN = { facilities: [], trenches: [] };

/**
 * Return the trenches that a facility feeds, as { parent, child, cables }, and either the plan's
 * `costs` or the `fault` that makes it no plan.
 */
export function check(network, plan) {
  const [served, fed] = [new Set(plan.facilities), []];
  for (const parent of served) {
    for (const ends of plan.trenches.filter((pair) => pair.includes(parent))) {
      const child = ends[0] === parent ? ends[1] : ends[0];
      if (!served.has(child)) fed.push({ parent, child, cables: 1 });
      served.add(child);
    }
  }
  for (const trench of [...fed].reverse()) {
    const above = fed.find(({ child }) => child === trench.parent);
    if (above) above.cables += trench.cables;
  }
  const fault = faultOf(network, plan, served, fed);
  return fault ? { fed, fault } : { fed, costs: costsOf(network, plan, fed) };
}

/** Return the trench among `fed` that joins a pair, if any. */
export function fedTrench(fed, pair) {
  return fed.find(({ parent, child }) => pair.includes(parent) && pair.includes(child));
}

function faultOf(network, { facilities, trenches }, served, fed) {
  const { points, p } = network;
  const name = (at) => points[at].name;
  const links = linksOf(network);
  const barred = trenches.find((pair) => !includesPair(links, pair));
  if (barred) return `one may not dig between ${barred.map(name).join(" and ")}`;
  const client = facilities.find((at) => points[at].opening === null);
  if (client !== undefined) return `${name(client)} is open, but is no candidate`;
  if (!facilities.length) return "no facility is open";
  if (facilities.length > p) return `${facilities.length} facilities are open, but p is ${p}`;
  const spare = trenches.find((pair) => served.has(pair[0]) && !fedTrench(fed, pair));
  if (spare) {
    const [a, b] = spare.map((at) => facilityOf(at, fed));
    if (a !== b) return `trenches join the facilities ${name(a)} and ${name(b)}`;
    return `the trench between ${spare.map(name).join(" and ")} closes a cycle`;
  }
  const unserved = [...points.keys()].filter((at) => !served.has(at)).map(name);
  const more = unserved.length > 5 ? ` and ${unserved.length - 5} more` : "";
  return unserved.length ? `no facility serves ${unserved.slice(0, 5).join(", ")}${more}` : null;
}

function facilityOf(point, fed) {
  const above = fed.find(({ child }) => child === point);
  return above ? facilityOf(above.parent, fed) : point;
}

function costsOf(network, { facilities }, fed) {
  const costs = { opening: 0, trench: 0, cable: 0 };
  for (const at of facilities) costs.opening += network.points[at].opening;
  for (const { parent, child, cables } of fed) {
    const length = lengthOf(network, parent, child);
    costs.trench += length;
    costs.cable += network.cablePrice * length * cables;
  }
  return { ...costs, total: costs.opening + costs.trench + costs.cable };
}

/** Return what `pctli check` reads, for a valid plan. */
export function planFile(network, plan) {
  const name = (at) => network.points[at].name;
  const trenches = check(network, plan).fed.map(({ parent, child }) => [name(parent), name(child)]);
  return { format: "pctli-plan", version: 1, facilities: plan.facilities.map(name), trenches };
}
