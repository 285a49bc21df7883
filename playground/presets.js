// The networks to start from.

import { addPoint, changePoint } from "./edits.js";
import { pairOf } from "./network.js";
import { NO_PLAN } from "./plan.js";

/** `places` is "x y", with a candidate's opening cost after it, for A, B and so on. */
function preset(p, cablePrice, places, links) {
  let state = { network: { points: [], links: null, p, cablePrice }, plan: NO_PLAN };
  for (const [at, place] of places.split(",").entries()) {
    const [x, y, opening = null] = place.trim().split(" ").map(Number);
    state = changePoint(addPoint(state, { x, y }), at, { opening });
  }
  const ends = (link) => pairOf(...[...link].map((letter) => letter.charCodeAt(0) - 65));
  return { ...state, network: { ...state.network, links: links?.split(" ").map(ends) ?? null } };
}

export const PRESETS = {
  "The book's hamlet": preset(1, 1, "1 1.5 0, 5 1.5, 5 4.5, 1 6.5, 9 4.5", "AB AC AD BC CD CE"),
  "Two villages": preset(
    2,
    0.5,
    `1 1.2, 2.6 2.4 6, 0.8 3.6, 4 0.9, 3 4.4, 5 4 3, 6.4 5.6, 8 6.4 8, 9.3 5, 9.2 7.4, 6.2 7.4,
     7.8 3.6`,
  ),
  // Picked from thousands of random networks, since few have a fractional LP.
  "A fractional LP": preset(
    3,
    2,
    `0.7 0.6 4, 1.2 4.1 8, 1 6.8 13, 4.1 1.4 13, 3.8 4.4 6, 3.3 7.1 9, 6.5 1.4 10, 6.1 4.7 5,
     6.5 7.2, 9.3 0.4 11, 9.3 4.5 5, 9.8 6.9`,
    "AB BC AD BD BE CE DE CF EF DG DH EH FH GH FI HI GJ HK IK IL KL",
  ),
  "Thirty points": preset(
    3,
    0.3,
    `0.5 0.6, 2.2 1.2, 3.9 0.4, 5.7 1.1, 7.6 0.5, 9.4 1.2, 0.9 2.5, 2.6 2.7 6, 4.3 2, 6.1 2.8,
     7.9 2.1 5, 9.6 3, 0.3 4.2, 1.9 4.4, 3.6 4.1, 5.2 3.9 9, 7.2 4.3, 8.8 4.5, 0.8 5.8, 2.5 6 4,
     4.4 5.6, 6 5.5, 7.7 6 7, 9.5 6.1, 0.4 7.5, 1.9 7.6, 3.7 7.3, 5.4 7.1 8, 7.1 7.6, 8.9 7.6`,
  ),
};
