"""Every trial of the paper: its equilibria (Section 2), an invariant interval (3.1), and growth and decay (3.3-4.2)."""

from epicore.papers.delasen2013 import band, equilibria, growth
from epicore.papers.trials import Theorem

THEOREMS: tuple[Theorem, ...] = (*equilibria.THEOREMS, *band.THEOREMS, *growth.THEOREMS)
