"""The roots of the differences."""

from epicore.papers.ledger import Cause

FACTOR = Cause(
    "conclusion",
    "Several theorems need a factor of the model to be positive, and do not say so",
    "The map multiplies 1 − ΣF by a second factor, and the paper lets both be negative. Its counts of equilibria"
    " (Theorems 2.4 and 2.7) and conditions for decay (3.3(i), 3.5(i)) rest on inequalities that then reverse."
    " The SIS model has F < 1, and is not affected.",
)
GROWTH = Cause(
    "conclusion",
    "The conditions for growth in Section 3 need not make a solution rise",
    "To rise, a solution needs the map to be steep enough. That requirement is reversed in Theorem 3.4(i), absent"
    " from 3.4(ii) and changed in sign in 3.5(ii), and the oscillations of 3.6 are built on 3.4."
    " The proof of 3.4(ii) does ask for it, and that theorem holds if it is met with a fixed margin.",
)
LIMIT = Cause(
    "conclusion",
    "A solution that always rises, or always falls, may still level off",
    "Theorem 4.2 infers that a rising solution tends to infinity, and Theorem 3.6 that falling values tend to 0."
    " Either may stop at a positive equilibrium. Theorem 4.2 holds if its bound on the slope has a fixed margin.",
)
CONVERSE = Cause(
    "conclusion",
    "A test for having no positive equilibrium is sufficient, but not necessary",
    "Theorem 2.1(iv) says that 0 is the only equilibrium exactly when the product of the map's two factors is never"
    " positive. The product may be positive and stay below x, as in the paper's own Example 2.6(1)."
    " The “if” half holds.",
)
PLATEAU = Cause(
    "conclusion",
    "One test for a unique equilibrium looks to one side only",
    "Theorem 2.3(c) asks the map's change in a step, g, to be strictly monotone just before an equilibrium."
    " It may then stay at 0, which gives many more. The theorem's other tests look to both sides, and hold.",
)
ZERO = Cause(
    "slip",
    "A remark on equilibria includes x = 0 by oversight",
    "Theorem 2.1(ii) ends by saying that the product of the map's two factors is never negative at an equilibrium."
    " At x = 0 it can be, as part (i) rightly says. The remark holds for positive equilibria.",
)
EXCHANGED = Cause(
    "slip",
    "Terms are exchanged between the two bounds of Theorem 3.1(ii)",
    "The theorem bounds the slope of M below and above, and the last two terms of each bound evidently belong to the"
    " other. In them b(Σμ − 1) and a(Σν − 1) stand for bΣμ − 1 and aΣν − 1."
    " The proof has them right, and with its bounds the statement holds.",
)
SIGNS = Cause(
    "slip",
    "Two inequalities in (4.7) are evidently reversed",
    "Theorem 4.2(ii) prints Σμ₀ ≥ 1 and μᵢ ≥ 0 for the coefficients that bound F, which can send x to 0 at once."
    " Its proof, and the rest of its statement, have ≤ in both places. So read, it needs a margin, as part (i) does.",
)
DECIMAL = Cause(
    "slip",
    "The 0.01 in the text on Figure 1 is evidently 0.001",
    "The infection is said to disappear if the transmission probability is below 0.01, but the threshold is 0.00167."
    " The figure's lowest value is 0.001, and the texts on Figures 2 and 3 each quote the value whose curve dies out."
    " Read so, the sentence is true.",
)
PRIME = Cause(
    "slip",
    "M and M′ change places in one line of (2.7)",
    "The first line of this derivative has AG′M′ − M for AG′M − M′. The lines that follow are right.",
)
EXPONENT = Cause(
    "slip",
    "One exponent of (5.4) has y for z",
    "The first line of the rescaled SIS step keeps the old variable in one place. The lines that follow are right.",
)
