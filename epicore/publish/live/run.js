// One run of an example, and what a reader should be told about it.

const MOST_SUBSTEPS = 500000; // in a run, so that a slider still moves freely

// `history` holds each state's past, newest first. The columns end at the last step that is finite.
function simulate(step, params, history, steps) {
  const out = history.map((past) => new Float64Array(steps + 1).fill(past[0], 0, 1));
  const reached = step(params, history, steps, out);
  const failed = reached < steps ? out.map((column) => column[reached + 1]) : null;
  return { columns: out.map((column) => column.subarray(0, reached + 1)), failed };
}

// The same scheme over the same time at a fraction of h, which stands for the differential equations.
function refined(model, { params, initial, steps, substeps }) {
  const parts = Math.min(substeps, Math.floor(MOST_SUBSTEPS / steps));
  if (parts < 2) return null;
  return { parts, ...simulate(model.step, { ...params, h: params.h / parts }, historyOf(model, initial), steps * parts) };
}

function historyOf(model, initial) {
  return model.states.map((state, k) => {
    const value = initial[state], length = model.lags[k] + 1;
    return Array.isArray(value) ? value.slice(-length).reverse() : Array(length).fill(value);
  });
}

// The counterpart of Example.overridden.
function overridden(example, overrides) {
  const apply = (values, prefix) =>
    Object.fromEntries(Object.entries(values).map(([name, value]) => [name, overrides[prefix + name] ?? value]));
  const steps = overrides.steps ?? example.steps;
  return { ...example, params: apply(example.params, ""), initial: apply(example.initial, "initial_"), steps };
}

function warnings(model, { columns, failed }) {
  const found = [];
  const negative = columns.map((column) => (column[0] < 0 ? -1 : column.findIndex((value) => value < 0)));
  const first = Math.min(...negative.filter((step) => step >= 0));
  if (first < Infinity) {
    found.push(`${model.states[negative.indexOf(first)]} turns negative at step ${first}, as no population can.`);
  }
  if (failed) {
    const overflow = failed.findIndex((value) => Math.abs(value) === Infinity), lost = failed.findIndex(Number.isNaN);
    const cause =
      overflow >= 0 || lost < 0 ? `${model.states[overflow] ?? "the total"} overflows`
      : model.implicit ? "no non-negative solution was found"
      : `${model.states[lost]} is undefined`;
    found.push(`The run stops at step ${columns[0].length}: ${cause}. Only the steps before it are drawn.`);
  }
  return found;
}

// The ends of a run, and the least and greatest value of each of `stretches` parts: no peak is lost.
function thin(column, stretches) {
  const x = [], y = [], last = column.length - 1, width = Math.ceil(last / stretches);
  const keep = (step) => {
    if (step !== x.at(-1)) x.push(step), y.push(column[step]);
  };
  keep(0);
  for (let start = 1; start <= last; start += width) {
    let low = start, high = start;
    for (let step = start, stop = Math.min(start + width - 1, last); step <= stop; step++) {
      if (column[step] < column[low]) low = step;
      if (column[step] > column[high]) high = step;
    }
    keep(Math.min(low, high));
    keep(Math.max(low, high));
  }
  keep(last);
  return { x, y };
}
