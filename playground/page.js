// The page: its state, which the address holds, and the controls that change it.

import { addressOf, PREFIX, readAddress } from "./address.js";
import { Editor } from "./editor.js";
import { changeNetwork, changePoint, emptiestPlace, linkNeighbours } from "./edits.js";
import { optimum, relaxAndFix } from "./methods.js";
import { checkNetwork, instanceFile, Refusal } from "./network.js";
import { check, NO_PLAN, planFile } from "./plan.js";
import { PRESETS } from "./presets.js";
import { showOptimum, showRound, verdictOn } from "./results.js";
import { solverFor } from "./solver.js";

const root = document.querySelector("#playground");
const part = (name) => root.querySelector(`[data-name=${name}]`);
const page = { state: Object.values(PRESETS)[0], change, show };
const editor = new Editor(part("editor"), page);
const earlier = [];
/** The solver's answers for the present network, the round shown, and the solve under way. */
let [answers, round, solving] = [{}, 0, null];
let addressTimer;

/** Take a new state unless it is refused. One that `continues` a drag is undone with it. */
function change(state, { continues = false } = {}) {
  if (!attempt("message", () => checkNetwork(state.network))) return false;
  if (!continues) earlier.push(page.state);
  const isNew = state.network !== page.state.network;
  page.state = state;
  if (isNew) {
    answers = {};
    endSolve(solving ? "The network changed, so the solve was cancelled." : "");
  }
  clearTimeout(addressTimer); // browsers ration changes of the address
  addressTimer = setTimeout(writeAddress, 200);
  show();
  return true;
}

function replace(state, options) {
  editor.select(-1);
  change(state, options);
}

/** Do something, and put its refusal, if any, into the named part. */
function attempt(name, action) {
  part(name).textContent = "";
  try {
    action();
    return true;
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    part(name).textContent = error.message;
    return false;
  }
}

function show() {
  const { network, plan } = page.state;
  const point = network.points[editor.selected];
  editor.show(page.state);
  part("hint").textContent = editor.hint;
  part("verdict").textContent = verdictOn(page.state);
  const values = { ...network, ...point };
  for (const name of ["p", "cablePrice", "name", "opening"]) {
    if (part(name) !== document.activeElement) part(name).value = values[name] ?? "";
  }
  part("anywhere").checked = network.links === null;
  part("point").disabled = !point;
  part("savePlan").disabled = Boolean(check(network, plan).fault);
  part("cancel").hidden = !solving;
  part("comparison").hidden = !answers.comparison;
  part("rounds").hidden = !answers.rounds;
  if (answers.comparison) showOptimum(part("comparison"), page.state, answers.comparison);
  if (answers.rounds) {
    showRound(part("rounds"), network, answers.rounds, round);
    // A disabled button would drop the keyboard's focus.
    part("back").ariaDisabled = round === 0;
    part("next").ariaDisabled = round === answers.rounds.length - 1;
  }
}

/** Run a method, and show its answer in the part of that name. */
async function ask(name, method) {
  if (!root.dataset.solver) return endSolve(part("missing").textContent);
  endSolve("Solving…");
  solving = new AbortController();
  const { signal } = solving;
  show();
  try {
    answers[name] = await method(page.state.network, solverFor(root.dataset.solver, signal));
    if (name === "rounds") round = 0;
    endSolve("");
    part(name).scrollIntoView({ block: "nearest" });
  } catch (error) {
    if (signal.aborted) return;
    endSolve(error instanceof Refusal ? error.message : `The solver failed: ${error.message}`);
  }
}

function endSolve(outcome) {
  solving?.abort();
  [solving, part("progress").textContent] = [null, outcome];
  if (document.activeElement === part("cancel")) part("optimum").focus();
  show();
}

function step(by) {
  round = Math.min(Math.max(round + by, 0), answers.rounds.length - 1);
  show();
}

function writeAddress() {
  history.replaceState(null, "", addressOf(page.state));
}

function followAddress() {
  if (location.hash.startsWith(PREFIX)) {
    if (!attempt("message", () => replace(readAddress(location.hash)))) {
      part("message").scrollIntoView({ block: "center" });
    }
  } else if (earlier.length) writeAddress(); // a link to a heading has taken its place
}

async function copyAddress() {
  writeAddress();
  const note = part("shared");
  try {
    await navigator.clipboard.writeText(location.href);
    note.textContent = "The address is copied. It holds the network and your plan.";
  } catch {
    note.textContent =
      "Copy it from the browser's address bar. It holds the network and your plan.";
  }
}

function save(name, content) {
  const href = `data:application/json,${encodeURIComponent(JSON.stringify(content, null, 1))}`;
  Object.assign(document.createElement("a"), { href, download: name }).click();
}

/** A comma is a decimal sign too. No field takes three decimals, so 1,250 is refused. */
function numberIn({ value }) {
  return /^\s*(\d+[.,]?|\d*[.,]\d\d?)\s*$/.test(value) ? Number(value.replace(",", ".")) : NaN;
}

const FIELDS = {
  p: (box) => changeNetwork(page.state, { p: numberIn(box) }),
  cablePrice: (box) => changeNetwork(page.state, { cablePrice: numberIn(box) }),
  name: ({ value }) => changePoint(page.state, editor.selected, { name: value.trim() }),
  opening: (box) =>
    changePoint(page.state, editor.selected, { opening: box.value.trim() ? numberIn(box) : null }),
  anywhere: ({ checked }) =>
    checked ? changeNetwork(page.state, { links: null }) : linkNeighbours(page.state),
};

const BUTTONS = {
  add: () => editor.add(emptiestPlace(page.state.network)),
  undo: () => earlier.length && replace(earlier.pop(), { continues: true }),
  clear: () => change({ ...page.state, plan: NO_PLAN }),
  optimum: () => ask("comparison", optimum),
  steps: () => ask("rounds", relaxAndFix),
  cancel: () => endSolve("The solve was cancelled."),
  back: () => step(-1),
  next: () => step(1),
  copy: copyAddress,
  saveNetwork: () => save("network.json", instanceFile(page.state.network)),
  savePlan: () => save("plan.json", planFile(page.state.network, page.state.plan)),
};

for (const [name, changed] of Object.entries(FIELDS)) {
  part(name).addEventListener("change", ({ target }) => change(changed(target)));
  part(name).addEventListener("blur", show); // a refused value gives way to the one in force
}
// Leaving a field changes the text above the buttons, so the field is left only after the press.
const pressedFromField = ({ target }) =>
  document.activeElement.matches("[inputmode]") ? target.closest(".buttons button, .tick") : null;
root.addEventListener("mousedown", (event) => pressedFromField(event) && event.preventDefault());
root.addEventListener("mouseup", (event) => pressedFromField(event)?.focus());
for (const [name, action] of Object.entries(BUTTONS)) part(name).addEventListener("click", action);
for (const [name, state] of Object.entries(PRESETS)) {
  const button = Object.assign(document.createElement("button"), { textContent: name });
  part("presets")
    .appendChild(button)
    .addEventListener("click", () => replace(state));
}
part("tools").addEventListener("change", ({ target }) => {
  editor.pickTool(target.value);
  show();
});
addEventListener("hashchange", followAddress);

part("missing").hidden = Boolean(root.dataset.solver);
root.hidden = false;
show();
followAddress();
