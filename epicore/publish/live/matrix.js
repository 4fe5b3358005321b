// Small dense matrices, as arrays of rows.

const range = (length) => Array.from({ length }, (_, k) => k);
const identity = (size) => range(size).map((i) => range(size).map((j) => +(i === j)));
const scaled = (rows, factor) => rows.map((row) => row.map((x) => x * factor));
const plusIdentity = (rows, factor) => rows.map((row, i) => row.map((x, j) => (i === j ? x + factor : x)));

function largest(rows) {
  let most = 0;
  for (const row of rows) for (let j = 0; j < row.length; j++) most = Math.max(most, Math.abs(row[j]));
  return most;
}

function multiply(left, right) {
  return left.map((row) => {
    const product = [];
    for (let j = 0; j < right[0].length; j++) {
      let sum = 0;
      for (let k = 0; k < row.length; k++) sum += row[k] * right[k][j];
      product.push(sum);
    }
    return product;
  });
}

// X with A X = B, by Gauss-Jordan elimination with pivoting. It is not finite where A is singular.
function solve(A, B) {
  if (A.length === 1) return [B[0].map((x) => x / A[0][0])];
  const rows = A.map((row, i) => row.concat(B[i])), size = A.length;
  for (let j = 0; j < size; j++) {
    let best = j;
    for (let i = j + 1; i < size; i++) if (Math.abs(rows[i][j]) > Math.abs(rows[best][j])) best = i;
    const pivot = rows[best].map((x) => x / rows[best][j]);
    rows[best] = rows[j];
    for (let i = 0; i < size; i++) rows[i] = i === j ? pivot : rows[i].map((x, k) => x - rows[i][j] * pivot[k]);
  }
  return rows.map((row) => row.slice(size));
}

// The logarithm of the spectral radius, by Gelfand's formula: the 2^60th root of the size of the 2^60th power.
function logRadius(matrix) {
  if (matrix.length === 1) return Math.log(Math.abs(matrix[0][0]));
  let total = 0;
  for (let k = 0; k <= 60; k++) {
    const size = largest(matrix);
    if (size < 1e-300) return -Infinity;
    total += Math.log(size) / 2 ** k;
    matrix = scaled(matrix, 1 / size);
    matrix = multiply(matrix, matrix);
  }
  return total;
}
