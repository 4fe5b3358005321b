"""A manuscript's own values, checked as the ledger checks the papers'."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from epicore.papers.ledger import Claim, Evidence, agrees, number, outcome, read_printed, unchecked
from epicore.publish.report.model_file import PRINTED_POINTS, PRINTED_STATES, ModelFile
from epicore.publish.report.plots import POINT_NAMES
from epicore.publish.report.study import Diagram

_NO_THRESHOLD = "The threshold could not be computed."


def is_endemic(file: ModelFile, state: Mapping[str, float]) -> bool:
    return any(state.get(name, 0) > 0 for name in file.infected or state)


def claims(
    file: ModelFile, threshold: Any, equilibria: list[Any] | None, diagram: Diagram | None = None
) -> Iterator[Claim]:
    """An entry for each printed value. The other arguments are None where the report has left them out."""
    for key, printed in file.printed.items():
        if key in PRINTED_POINTS:
            for k, digits in enumerate(printed, 1):
                yield _point(f"{key}.{k}" if len(printed) > 1 else key, key, digits, file.varied[0], diagram)
            continue
        if key in PRINTED_STATES:
            yield from _state(file, key, threshold, equilibria)
            continue
        where = {"R0": "R₀", "multiplier": "Multiplier"}[key]
        if threshold is None:
            yield unchecked(key, where, printed, _NO_THRESHOLD)
            continue
        value = getattr(threshold, key)
        others = {
            "the multiplier, which is another number with the same threshold": threshold.multiplier,
            "R₀, which is another number with the same threshold": threshold.R0,
            "the square root of the recomputed value, as when a generation is counted in two stages": value**0.5,
            "the square of the recomputed value": value * value,
        }
        cause = next((f"It agrees with {what}." for what, other in others.items() if agrees(printed, other)), "")
        same_side = (read_printed(printed) > 1) == (value > 1)
        side = "Both lie on the same side of 1." if same_side else "They lie on opposite sides of 1."
        yield number(key, where, printed, value, if_differs=f"{_gap(printed, value)} {cause} {side}")


def _point(id: str, kind: str, digits: str, name: str, diagram: Diagram | None) -> Claim:
    entry, value = (id, f"The {POINT_NAMES[kind]} point, in {name}", digits), float(read_printed(digits))
    if diagram is None or diagram.points is None:
        return unchecked(*entry, "No bifurcation points could be sought.")
    if not diagram.span[0] < value < diagram.span[1]:
        return unchecked(*entry, "It does not lie inside the range under [bifurcation].")
    own = sorted((point.value for point in diagram.points if point.kind == kind), key=lambda x: abs(x - value))
    if (match := next((x for x in own if agrees(digits, x)), None)) is not None:
        return number(*entry, match)
    if other := next((point.kind for point in diagram.points if agrees(digits, point.value)), ""):
        return outcome(*entry, f"the point there is a {POINT_NAMES[other]} point", False)
    if diagram.doubtful:
        return unchecked(*entry, "None was found there, but the search was incomplete.")
    counts = diagram.orbits.groupby("x").size()
    near = counts.iloc[abs(counts.index - value).argsort()[:5]]
    if near.min() > 1 and near.nunique() > 1:
        return unchecked(*entry, "No equilibrium has one there. The runs' cycle changes, and cycles are not followed.")
    if not own:
        return outcome(*entry, f"no equilibrium has a {POINT_NAMES[kind]} point in the range", False)
    return number(*entry, own[0], if_differs=_gap(digits, own[0]))


def _gap(printed: str, value: float) -> str:
    if not value or not math.isfinite(value):
        return ""
    gap = (float(read_printed(printed)) - value) / abs(value)
    return f"The printed value is {100 * abs(gap):.3g}% too {'high' if gap > 0 else 'low'}."


def _state(file: ModelFile, key: str, threshold: Any, equilibria: list[Any] | None) -> Iterator[Claim]:
    printed, kind = file.printed[key], key.replace("_", "-")
    states: list[Mapping[str, float]] | None = None
    if equilibria is not None:
        states = [point.state for point in equilibria if is_endemic(file, point.state) == (key == "endemic")]
    elif key == "disease_free" and threshold is not None and len(threshold.orbit) == 1:
        states = [threshold.orbit.iloc[0].to_dict()]

    exact = equilibria is not None and all(point.evidence == "exact" for point in equilibria)
    evidence: Evidence = "exact" if exact else "numeric"

    def distance(state: Mapping[str, float]) -> float:
        pairs = [(float(read_printed(digits)), state[name]) for name, digits in printed.items() if name in state]
        return sum(abs(a - b) / (abs(a) + abs(b)) for a, b in pairs if a != b)

    for name, digits in printed.items():
        entry = (f"{key}.{name}", f"{name} at the {kind} equilibrium", digits)
        if states and name not in states[0]:
            yield unchecked(*entry, f"{name} only counts, or acts on no infected state, so no value was found for it.")
        elif states is None:
            yield unchecked(*entry, "The equilibria could not be computed.")
        elif not states:
            yield outcome(*entry, f"no {kind} equilibrium was found", False, evidence=evidence)
        else:
            value = min(states, key=distance)[name]
            note = f"The nearest of {len(states)} {kind} equilibria." if len(states) > 1 else ""
            yield number(*entry, value, evidence=evidence, note=note, if_differs=_gap(digits, value))
