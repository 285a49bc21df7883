// The worker that runs HiGHS. The build puts its loader and WebAssembly in front of this file.

const loading = Module({ locateFile: () => WASM });
let problem;

/** Solve a new `model`, or the last one again, with the `fixed` ones of its `arcs` x at 1. */
async function answer({ model, arcs, fixed, integer }) {
  const highs = await loading;
  const { modelStatus, variableType } = highs.constants;
  if (model) {
    problem?.dispose();
    problem = highs.createModel(model);
  }
  // A presolve takes an LP of this size longer than the simplex method does.
  problem.options.set({ output_flag: false, presolve: integer ? "on" : "off", mip_rel_gap: 0 });
  const x = { kind: "range", from: 0, to: arcs - 1 };
  const lower = Array.from({ length: arcs }, (_, arc) => Number(fixed.includes(arc)));
  problem.changeColsBounds(x, lower, Array(arcs).fill(1));
  if (integer) problem.changeColsIntegrality(x, Array(arcs).fill(variableType.integer));
  problem.run();
  const status = problem.getModelStatus();
  if (status === modelStatus.infeasible) return null;
  if (status !== modelStatus.optimal) throw new Error(`HiGHS ended with the status ${status}`);
  return {
    value: problem.getObjectiveValue(),
    x: [...problem.getSolution().colValue.slice(0, arcs)],
  };
}

self.onmessage = ({ data }) =>
  answer(data).then(
    (solution) => self.postMessage({ solution }),
    (error) => self.postMessage({ error: String(error) }),
  );
