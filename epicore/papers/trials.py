"""The one way in which a theorem is tried: sample, search towards failure, reduce, and run a control."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice
from random import Random
from typing import Any

import numpy as np

from epicore.errors import SolverError
from epicore.papers import ledger
from epicore.papers.conditions import Answer, slack_of
from epicore.papers.families import Family, Values

Condition = Callable[[Any], Answer]

SAMPLES = 80  # instances that meet the hypotheses; up to ten times as many are drawn
MOVES = 60  # of the search, shared among the instances that came nearest to failing
_SEARCHES = 3
_FEWEST = 20  # decided instances, below which a trial shows nothing
_MISSED, _UNDECIDED, _HELD, _FAILED = 3, 2, 1, 0


@dataclass(frozen=True)
class Trial:
    """What a trial found. `counterexample` is a reduced case, and `control` the change under which a case failed."""

    held: int
    undecided: int
    counterexample: Any = None
    exact: bool = False
    control: str = ""

    @property
    def passed(self) -> bool:
        return self.counterexample is None and self.held >= _FEWEST and bool(self.control)


@dataclass(frozen=True)
class Repair:
    """A nearby statement: the theorem with some fields changed. `change` reads like "With F ≥ 0 added".

    Its hypotheses join the theorem's, and replace those of the same name. None drops one.
    """

    change: str
    hypotheses: Mapping[str, Condition | None] = field(default_factory=dict)
    conclusion: Condition | None = None
    family: Family | None = None
    stronger: tuple[str, Condition] | None = None


@dataclass(frozen=True)
class Theorem:
    """A printed statement: in every case of the family that meets the named hypotheses, the conclusion holds.

    The control is the `stronger` conclusion (in words, and as a condition) if there is one, and then the theorem less
    each hypothesis in turn, the last first. So the family has to reach beyond some hypothesis.

    `show` says in words what goes wrong in a counterexample, which is itself written by its `__str__`. `certify` takes
    that case with its values as fractions, and says whether exact arithmetic confirms the failure.
    """

    id: str
    where: str
    printed: str
    family: Family
    hypotheses: Mapping[str, Condition]
    conclusion: Condition
    stronger: tuple[str, Condition] | None = None
    show: Callable[[Any], str] = lambda _: "the conclusion fails"
    certify: Callable[[Any], bool] | None = None
    note: str = ""
    cause: ledger.Cause | None = None
    repair: Repair | None = None

    def trial(self, seed: int = 0, effort: int = 1) -> Trial:
        with np.errstate(all="ignore"):  # A condition that meets NaN cannot be told, and is counted as such.
            tally = Counter[int]()
            first, exact = None, False
            for values in islice(self._failures(seed, effort, tally), 10 if self.certify else 1):
                values = self.family.reduced(values, lambda case: self._judged(case)[0] == _FAILED)
                exact = bool(self.certify and self.certify(self.family.exact_case(values)))
                first = values if exact or first is None else first
                if exact:
                    break
            if first is not None:
                return Trial(tally[_HELD], tally[_UNDECIDED], self.family.case(first), exact)
            controls = self._controls() if tally[_HELD] else ()
            failing = (change for change, other in controls if any(other._failures(seed, effort, Counter())))
            return Trial(tally[_HELD], tally[_UNDECIDED], control=next(failing, ""))

    def repaired(self) -> Theorem:
        repair = self.repair or Repair("")
        hypotheses = {name: test for name, test in {**self.hypotheses, **repair.hypotheses}.items() if test}
        return replace(
            self,
            hypotheses=hypotheses,
            conclusion=repair.conclusion or self.conclusion,
            family=repair.family or self.family,
            stronger=repair.stronger or self.stronger,
            repair=None,
            certify=None,
        )

    def claim(self) -> ledger.Claim:
        trial, note = self.trial(), self.note
        if self.repair and not trial.passed:
            repaired = self.repaired()
            note = f"{note} {self.repair.change}: {repaired._summary(repaired.trial())}.".strip()
        entry = (self.id, self.where, self.printed, self._summary(trial))
        if trial.counterexample is None and not trial.passed:
            return ledger.Claim(*entry, "unchecked", "numeric", note or "This trial is no evidence either way.")
        evidence: ledger.Evidence = "exact" if trial.exact else "numeric"
        return ledger.outcome(*entry, trial.passed, evidence=evidence, note=note, cause=self.cause)

    def _summary(self, trial: Trial) -> str:
        if trial.counterexample is not None:
            return f"for {trial.counterexample}, {self.show(trial.counterexample)}"
        if not trial.held + trial.undecided:
            return "no instance was found that meets the hypotheses"
        tally = f"it held in {trial.held} instances" + f" ({trial.undecided} more undecided)" * bool(trial.undecided)
        if not trial.control:
            return f"{tally}, but no control failed, so this trial could not have failed"
        tally += ", which are too few" * (trial.held < _FEWEST)
        return f"{tally} (as a control: {trial.control} it fails)"

    def _controls(self) -> Iterator[tuple[str, Theorem]]:
        if self.stronger:
            yield f"strengthened to {self.stronger[0]},", replace(self, conclusion=self.stronger[1])
        for dropped in reversed(list(self.hypotheses)):
            rest = {name: test for name, test in self.hypotheses.items() if name != dropped}
            yield f"without {dropped}", replace(self, hypotheses=rest)

    def _judged(self, case: Any) -> tuple[int, float]:
        """How a case fares, and how far it is from faring worse. The least of these pairs is the nearest to failure."""
        try:
            for place, hypothesis in enumerate(self.hypotheses.values()):
                if not (met := hypothesis(case)):
                    return _MISSED, -slack_of(met) - 2 * place
            answer = self.conclusion(case)
        except SolverError:
            answer = None
        return _UNDECIDED if answer is None else _HELD if answer else _FAILED, slack_of(answer)

    def _failures(self, seed: int, effort: int, tally: Counter[int]) -> Iterator[Values]:
        """Counterexamples from sampling, and then from walks that keep each move that is no further from failure."""
        tried, met = [], 0
        for values, case in islice(self.family.draws(seed), 10 * SAMPLES * effort):
            score = self._judged(case)
            tally[score[0]] += 1
            if score[0] == _FAILED:
                yield values
            else:
                tried.append((score, values))
            if (met := met + (score[0] != _MISSED)) == SAMPLES * effort:
                break
        rng = Random(seed)
        for best, values in sorted(tried, key=lambda pair: pair[0])[:_SEARCHES]:
            moves = MOVES * effort / _SEARCHES
            while moves > 0:
                if (moved := self.family.near(values, rng)) == values:
                    moves -= 0.1
                    continue
                score = self._judged(self.family.case(moved))
                tally[score[0]] += 1
                if score[0] == _FAILED:
                    yield moved
                    break
                best, values = (score, moved) if score <= best else (best, values)
                moves -= 0.25 if score[0] == _MISSED else 1
