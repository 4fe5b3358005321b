"""The paper's formulas, as printed."""

import sympy as sp

from epicore.model.model import Model

A, N, alpha, beta, k, mu, nu, p, x, y = sp.symbols("A N alpha beta k mu nu p x y")
F, M, G = (sp.Function(name)(x) for name in "FMG")
dF, dM, dG, decay = F.diff(x), M.diff(x), G.diff(x), sp.exp(-A * G)
growth, _loss, _escape = 1 + nu - mu, mu * beta - mu - beta, (1 - p) ** (alpha * y)

PRINTED = {
    "2.3": (A * dG + k * dF / (1 - k * F)) * M - (1 + k * dF) / (1 - k * F) * sp.exp(A * G),
    "2.7, first line": (1 - k * F) * (A * dG * dM - M) * decay - k * dF * (1 - M * decay) - 1,
    "2.7": (M * A * dG - dM) * (1 - k * F) * decay + k * dF * (M * decay - 1) - 1,
    "2.6(1)": A - (sp.exp(A * x) + k * (sp.exp(A * x) - 1)) / (1 - k * x),
    "2.6(2)": sp.Matrix([2, A + 2 * k - 1, A + (k * (sp.exp(-A * x) + 1) - sp.exp(-A * x)) / (1 + k * x)]),
    "5.2": growth * N,
    "5.3": (1 - _escape + (_loss + _escape) * y) / growth,
    "5.4, first line": 1 - _escape + (_loss + (1 - p) ** (alpha * y / growth)) * y,
}

# (5.4)-(5.5). Its second factor cancels when z is small.
FACTORED = Model("""\
F = (mu + beta - mu*beta)/(1 + nu - mu)*z[n]
M = (1 + nu - mu - z[n])/(1 + nu - mu + (mu*beta - mu - beta)*z[n])
A = -alpha/(1 + nu - mu)*log(1 - p)
z[n+1] = max(0, (1 - F)*(1 - M*exp(-A*z[n])))
""")
