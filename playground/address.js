// A network and its drawn plan, as the part of an address after "#".

import { checkNetwork, checkPairs, Refusal } from "./network.js";

export const PREFIX = "#network=";
const VERSION = "1";

export function addressOf({ network, plan }) {
  const { points, links, p, cablePrice } = network;
  const rows = points.map(({ name, x, y, opening }) => [name, x, y, opening]);
  const text = JSON.stringify([rows, links, p, cablePrice, plan.facilities, plan.trenches]);
  const bytes = String.fromCharCode(...new TextEncoder().encode(text));
  // These are the letters that no mail or chat program alters.
  const letters = btoa(bytes).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  return `${PREFIX}${VERSION}.${letters}.${checksum(letters)}`;
}

export function readAddress(address) {
  try {
    return decode(...address.slice(PREFIX.length).split("."));
  } catch (error) {
    const cause =
      error instanceof Refusal ? error.message : "It may have been cut short or altered.";
    throw new Refusal(`The address holds no network that can be read. ${cause}`);
  }
}

function decode(version, letters, sum) {
  if (version !== VERSION || sum !== checksum(letters)) throw new Error("damaged");
  const bytes = atob(letters.replaceAll("-", "+").replaceAll("_", "/"));
  const text = new TextDecoder().decode(Uint8Array.from(bytes, (one) => one.charCodeAt(0)));
  const [rows, links, p, cablePrice, facilities, trenches] = JSON.parse(text);
  const points = rows.map(([name, x, y, opening]) => ({ name, x, y, opening }));
  const network = { points, links, p, cablePrice };
  checkNetwork(network);
  checkPairs(trenches, points);
  const open = [...points.keys()].filter((at) => facilities.includes(at));
  if (open.length !== facilities.length) throw new Error("damaged");
  return { network, plan: { facilities: open, trenches } };
}

/** Without this, one wrong letter could give another network in silence. */
function checksum(letters) {
  const add = (sum, letter) => (257 * sum + letter.charCodeAt(0)) % 1000003;
  return String([...letters].reduce(add, 0));
}
