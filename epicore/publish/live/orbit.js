// The period of the coefficients and the disease-free orbit, as in epicore.analysis.orbit and .hosts.
// An orbit has a row for each state, and a column for each step of the period.

class NoThreshold extends Error {}

const gcd = (a, b) => (b ? gcd(b, a % b) : a);
const times = (value, factor) => (Array.isArray(value) ? value.map((x) => x * factor) : value * factor);

function withShare({ params, transmission }, share) {
  return { ...params, ...Object.fromEntries(transmission.map((name) => [name, times(params[name], share)])) };
}

// Each formula's values, as its variables run through their lists. Null if any is not finite.
function evaluate({ step, count }, params, variables) {
  const given = { ...params, ...Object.fromEntries(variables.map((values, k) => [`variable ${k}`, values])) };
  const { columns, failed } = simulate(step, given, Array(count).fill([0]), variables[0].length);
  return failed ? null : columns.map((column) => column.subarray(1));
}

function periodOf({ varying, linear: { signals, longestPeriod } }, params) {
  const known = varying.reduce((lcm, name) => (lcm * params[name].length) / gcd(lcm, params[name].length), 1);
  if (!signals && known <= longestPeriod) return known;
  for (const longest of known <= longestPeriod ? [Math.max(known, 1000), longestPeriod] : []) {
    const far = range(200).map((k) => Math.floor(2 * longest * (1e6 / (2 * longest)) ** (k / 199)));
    const near = new Float64Array(2 * longest);
    for (let step = 0; step < near.length; step++) near[step] = step;
    const sampled = (cycle) => far.map((n) => cycle[n % cycle.length]);
    const atFar = Object.fromEntries(varying.map((name) => [name, sampled(params[name])]));
    const early = evaluate(signals, params, [near]), late = evaluate(signals, { ...params, ...atFar }, [far]);
    if (!early || !late) break;
    const sizes = early.map((values) => largest([values.subarray(0, longest)]));
    // The step that refutes one period refutes most of the others, so it is tried first.
    let witness = 0;
    const repeats = (period) =>
      early.every((values, k) => {
        const differs = (value, n) => Math.abs(value - values[n % period]) > 1e-12 * Math.max(n, 1000) * sizes[k];
        if (differs(values[witness], witness) || differs(values[period + (witness % period)], witness)) return false;
        if (far.some((n, m) => differs(late[k][m], n))) return false;
        for (let n = period; n < values.length; n++) if (differs(values[n], n)) return (witness = n), false;
        return true;
      });
    for (let period = known; period <= longest; period += known) if (repeats(period)) return period;
  }
  throw new NoThreshold(`the coefficients do not repeat within ${longestPeriod.toLocaleString("en")} steps.`);
}

// The residuals on an orbit, by equation and step, and their slopes, by equation, variable and step.
function linearised(linear, params, orbit) {
  const period = orbit[0].length;
  const along = linear.variables.map(([state, offset]) => {
    const cut = offset % period;
    return orbit[state].slice(cut).concat(orbit[state].slice(0, cut));
  });
  // The slope of I/(1 + sqrt(I)) at 0 comes out as 0*inf, and is its limit from above.
  const values =
    evaluate(linear.equations, params, along) ??
    evaluate(linear.equations, params, along.map((row) => row.map((x) => x || 1e-200)));
  if (!values) throw new NoThreshold("the step is not defined without infection.");
  const zeros = new Float64Array(period), size = linear.states.length;
  const slopes = linear.states.map(() => linear.variables.map(() => zeros));
  linear.places.forEach(([i, j], k) => (slopes[i][j] = values[size + k]));
  return { residuals: values.slice(0, size), slopes };
}

const entries = (slopes, rows, columns, n) => rows.map((i) => columns.map((j) => slopes[i][j][n]));

// At each step, the derivatives of some states by their own past. The last column is the effect of the residuals.
function growth({ residuals, slopes }, { rows, columns }) {
  return range(residuals[0].length).map((n) => {
    const old = rows.map((i) => [...columns.map((j) => -slopes[i][j][n]), -residuals[i][n]]);
    return solve(entries(slopes, rows, rows, n), old);
  });
}

// One step of `growth`, applied to a matrix with a row for each past variable and one for the residuals.
const advanced = (step, { shifts }, past) => [...multiply(step, past), ...shifts.map((k) => past[k]), past.at(-1)];

// Where a run without transmission ends, with the infected states at 0. It is cut short once nothing is left to change.
function settled(model, example, period, steps) {
  const { states, infected } = model.linear, history = historyOf(model, example.initial);
  for (let tried = 200; ; tried = Math.min(5 * tried, steps)) {
    const length = period * Math.ceil(tried / period);
    const { columns, failed } = simulate(model.step, withShare(example, 0), history, length);
    const runs = states.map((state) => columns[model.states.indexOf(state)]);
    const still = (run, i) =>
      infected.rows.includes(i) ? Math.abs(run.at(-1)) <= 1e-20 * largest([run]) : run.at(-1) === run.at(-period - 1);
    if (!failed && tried < steps && !runs.every(still)) continue;
    const end = (run) => (failed ? Array(period).fill(1) : [...run.subarray(-period - 1, -1)]);
    return runs.map((run, i) => (infected.rows.includes(i) ? Array(period).fill(0) : end(run)));
  }
}

// Newton's method for all steps of the period at once.
function diseaseFree(model, example, period) {
  const { linear } = model, { healthy } = linear, size = healthy.columns.length;
  const orbit = settled(model, example, period, 0);
  if (!size) return orbit;
  for (let iteration = 0; iteration < 100; iteration++) {
    const steps = growth(linearised(linear, example.params, orbit), healthy);
    const round = steps.reduce((past, step) => advanced(step, healthy, past), identity(size + 1)).slice(0, size);
    const inverse = solve(plusIdentity(round.map((row) => row.slice(0, size).map((x) => -x)), 1), identity(size));
    if (!(largest(inverse) < 1e12)) {
      // A continuum, as in a closed population: the initial values choose.
      const end = settled(model, example, period, 1e5), { residuals } = linearised(linear, example.params, end);
      if (largest(residuals) <= 1e-12 * largest(end)) return end;
      break;
    }
    let past = [...multiply(inverse, round.map((row) => row.slice(size))), [1]], move = 0;
    steps.forEach((step, n) => {
      healthy.rows.forEach((i, k) => ((orbit[i][n] += past[k][0]), (move = Math.max(move, Math.abs(past[k][0])))));
      past = advanced(step, healthy, past);
    });
    const precision = 1e-15 * Math.max(10, period * largest(inverse));
    const noise = precision * Math.min(largest(orbit), move);
    orbit.forEach((row, i) => (orbit[i] = row.map((x) => (Math.abs(x) <= noise ? 0 : x))));
    if (move > Math.max(precision, 1e-10) * largest(orbit) + 1e-300) continue;
    if (logRadius(round.map((row) => row.slice(0, size))) > 0) throw new NoThreshold("the hosts do not settle.");
    if (orbit.flat().every((x) => x >= -precision * largest(orbit))) return orbit;
    break;
  }
  throw new NoThreshold("no non-negative disease-free state was found.");
}
