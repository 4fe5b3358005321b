"""The paper's closed formulas, as printed."""

import sympy as sp

from epicore.model.expressions import at
from epicore.papers.mateus2018.thresholds import disease_free

Lambda, alpha, beta, eta, gamma, mu, p, sigma, c, d, L, D = sp.symbols("Lambda alpha beta eta gamma mu p sigma c d L D")
S, I, R, V = (at(state, 0) for state in "SIRV")
a, b = disease_free({"Lambda": Lambda, "mu": mu, "eta": eta, "p": p})
DISEASE_FREE = {S: a, I: 0, R: 0, V: b}

# The proof of Lemma 2 gives this lower bound on the next S. For mass action it should be an equality.
NEXT_S = (eta * (V + Lambda + S) + (Lambda + S) * (1 + mu + sigma * I)) / (
    (1 + mu + beta * I) * (1 + mu + eta + sigma * I) + p * (1 + mu + sigma * I)
)
# One factor of the products (8) to (10).
FACTOR = (1 + beta * a + sigma * b) / (1 + mu + alpha + gamma)

# The proof of Theorem 4 solves (50), which is (6) with a constant taken off each side. The constants are dropped here.
DETERMINANT = (1 + mu) * (1 + mu + p + eta)
SOLVED_S = [eta * p * D, 1 + mu + p]  # the coefficients of Λ + S and of V, over (1 + μ + p)D; D is the determinant
SOLVED_V = (p * (Lambda + S) + V * (1 + mu + p)) / DETERMINANT

EXAMPLE_R_C = d * (1 + c / 2) - mu - alpha - gamma
EXAMPLE_FACTOR = (1 + d / L) / (1 + mu + alpha + gamma)
