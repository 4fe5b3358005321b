"""The paper's printed numbers and outcomes, each beside its recomputed value."""

from collections.abc import Iterator

from epicore.papers.chaihao2023.model import EXAMPLES, disease_free_cycle
from epicore.papers.ledger import Claim, number
from epicore.papers.paper import Overrides


def claims(overrides: Overrides) -> Iterator[Claim]:
    cycle = disease_free_cycle(EXAMPLES["1a"].overridden(overrides).params, exact=True)
    cause = "It is the lower value of the cycle for Λ ≡ 1."
    yield number("S-upper", "Section 6, upper limit (3.2)", "3.2353", max(cycle), if_differs=cause)
    yield number("S-lower", "Section 6, lower limit (3.3)", "3.2353", min(cycle), if_differs=cause)
