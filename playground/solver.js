// The page's end of the worker. HiGHS cannot be interrupted, so a cancel ends the whole worker.

import { Refusal } from "./network.js";

let source;
let worker;

/** Under file:// nothing can be fetched, so the worker's text comes as a script. */
function sourceAt(address) {
  source ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: address });
    script.onload = () => resolve(URL.createObjectURL(new Blob([globalThis.HIGHS_WORKER])));
    script.onerror = () => {
      source = undefined;
      reject(new Refusal("The solver could not be loaded. Check your connection, and try again."));
    };
    document.head.append(script);
  });
  return source;
}

/** Return a function that has HiGHS solve a task, until the signal aborts. */
export function solverFor(address, signal) {
  return async (task) => {
    const script = await sourceAt(address);
    signal.throwIfAborted();
    worker ??= new Worker(script);
    return new Promise((resolve, reject) => {
      const fail = (error) => {
        worker.terminate();
        worker = undefined;
        signal.onabort = null;
        reject(error);
      };
      signal.onabort = () => fail(signal.reason);
      worker.onerror = ({ message }) => fail(new Error(message));
      worker.onmessage = ({ data }) => {
        signal.onabort = null;
        if (data.error) fail(new Error(data.error));
        else resolve(data.solution);
      };
      worker.postMessage(task);
    });
  };
}
