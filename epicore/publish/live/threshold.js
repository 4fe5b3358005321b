// The multiplier and R0, as epicore.analysis.threshold defines them.

const LARGEST_R0 = 1e40; // anything beyond comes from an infinite slope

// Either {R0, multiplier, period}, or the `reason` why there is no threshold.
function threshold(model, example) {
  try {
    const period = periodOf(model, example.params), orbit = diseaseFree(model, example, period);
    const { infected } = model.linear, size = infected.columns.length;
    const at = (share) => linearised(model.linear, withShare(example, share), orbit);
    checkInvariant(model.linear, at(1), at(0.5), largest(orbit));
    const without = at(0).slopes;

    function logMultiplier(share) {
      const now = at(share);
      let product = identity(size + 1).map((row) => row.slice(0, size)), scale = 0;
      for (const [n, step] of growth(now, infected).entries()) {
        const implicit = [now.slopes, without].map((slopes) => entries(slopes, infected.rows, infected.rows, n));
        if (!(largest(step) <= LARGEST_R0) || pastPole(...implicit)) return Infinity;
        product = advanced(step, infected, product);
        const most = largest(product);
        if (most > 1e50 || (most && most < 1e-50)) {
          product = scaled(product, 1 / most);
          scale += Math.log(most);
        }
      }
      return logRadius(product.slice(0, size)) + scale;
    }

    const multiplier = Math.exp(logMultiplier(1));
    return { R0: divisor(logMultiplier, multiplier > 1), multiplier, period };
  } catch (error) {
    if (error instanceof NoThreshold) return { reason: error.message };
    throw error;
  }
}

function checkInvariant({ states, variables, infected, healthy }, { residuals, slopes }, halved, size) {
  for (const i of infected.rows) {
    if (largest([residuals[i]]) > 1e-15 * size + 1e-90) throw new NoThreshold(`${states[i]} does not stay at 0.`);
    const feeding = [...healthy.rows, ...healthy.columns].find((j) => largest([slopes[i][j]]) > 1e-12);
    if (feeding !== undefined) throw new NoThreshold(`${states[variables[feeding][0]]} feeds the infected states.`);
  }
  if (largest(residuals.map((row, i) => row.map((x, n) => x - halved.residuals[i][n]))) > 1e-9 * size + 1e-90) {
    throw new NoThreshold("transmission acts even without infection.");
  }
}

// Whether the implicit part of the step turns singular on the way from no transmission to this much.
function pastPole(implicit, without) {
  if (implicit.every((row, i) => row.every((x, j) => x === without[i][j]))) return false;
  const gain = plusIdentity(scaled(solve(without, implicit), -1), 1), radius = Math.exp(logRadius(gain));
  // The shift makes the rightmost eigenvalue the largest.
  return radius >= 1 && Math.exp(logRadius(plusIdentity(gain, radius))) - radius >= 1;
}

function divisor(logMultiplier, grows) {
  const floor = logMultiplier(0), limit = grows ? Infinity : 0;
  if (floor > 1e-13) throw new NoThreshold("even without transmission the multiplier is above 1.");
  if (floor > -1e-15) return limit; // Nobody recovers.
  let near = 1, far = grows ? 0.5 : 2;
  while (logMultiplier(far) > 0 === grows) {
    if (!(1 / LARGEST_R0 < far && far < LARGEST_R0)) return limit;
    [near, far] = [far, far * far];
  }
  const exponent = root((x) => logMultiplier(Math.exp(x)), Math.log(near), Math.log(far));
  if (Math.abs(logMultiplier(Math.exp(exponent))) > 1e-3) {
    throw new NoThreshold("as transmission grows, the multiplier jumps over 1.");
  }
  return Math.exp(-exponent);
}

// Where f changes sign between a and b: the Illinois method, with bisection while an end is infinite.
function root(f, a, b) {
  let fa = f(a), fb = f(b);
  for (let k = 0; k < 200 && fa && fb && Math.abs(b - a) > 1e-13; k++) {
    const x = Number.isFinite(fa - fb) ? b - (fb * (b - a)) / (fb - fa) : (a + b) / 2, fx = f(x);
    if (fx > 0 === fb > 0) fa /= 2;
    else [a, fa] = [b, fb];
    [b, fb] = [x, fx];
  }
  return fa ? b : a;
}
