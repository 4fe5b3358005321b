"""What the template calls: each part's results as prose, tables and figures.

Free text from the file (its title, its comments, an error that quotes it) is shown only as HTML that is escaped and
hidden from MathJax. Markdown and LaTeX get only numbers, and names that the model's grammar has let through.
"""

import html
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd
from IPython.display import display

import epicore as ec
from epicore.analysis.symbolic import in_time
from epicore.model.typeset import latex_name
from epicore.publish.chapter import Chapter, say, show, tex
from epicore.publish.outputs import save
from epicore.publish.report import plots
from epicore.publish.report.formulas import latex, solved_step
from epicore.publish.report.model_file import read_model
from epicore.publish.report.plots import SCHEME_NAMES
from epicore.publish.report.printed import claims, is_endemic
from epicore.publish.report.schemes import TOLERANCE, Bracket, Comparison
from epicore.publish.report.study import FAILURES, Diagram
from epicore.publish.tables import ledger_html, totals

_MOST_LATEX = 20_000  # characters in one formula
_MOST_ROWS = 20_000  # of a plotted run
_MOST_EQUILIBRIA = 12


class Report:
    """The report on the text of one model file. `findings` holds a sentence of Markdown for each part so far."""

    def __init__(self, chapter: Chapter, text: str) -> None:
        self.chapter = chapter
        self.text = text
        self.file = read_model(self.text)
        self.findings: dict[str, str] = {}
        self._heading = ""

    @contextmanager
    def part(self, heading: str) -> Iterator[None]:
        """A part that fails is left out with its reason, and the report goes on."""
        self._heading = heading
        try:
            yield
        except Exception as error:
            if isinstance(error, FAILURES):
                self.findings[heading], reason = "Left out.", str(error)
            else:
                self.findings[heading] = "Left out, through a fault in epicore."
                reason = f"epicore failed here, with {type(error).__name__}: {error}"
            _inert(f'<p class="left-out"><strong>Left out:</strong> {html.escape(reason[:1000])}</p>')

    def _found(self, sentence: str) -> None:
        self.findings[self._heading] = sentence

    def summary(self) -> None:
        say("\n".join(f"- [{name}](#{name.replace(' ', '-')}): {text}" for name, text in self.findings.items()))

    def model(self) -> None:
        file = self.file
        if file.flows:
            _typeset(file.flows._repr_latex_())
            phi = ", with the file's denominator function," if file.phi.strip() != "h" else ""
            say(f"The {SCHEME_NAMES[file.scheme]} scheme{phi} turns these flows into the steps")
        _typeset(file.model._repr_latex_())
        say("The values used are these.")
        say(", &ensp;".join(f"${latex_name(name)} = {_value(value)}$" for name, value in file.params.items()))
        has_history = any(isinstance(value, list) for value in file.initial.values())
        say(f"Runs start from these{'; a list is a history, oldest first' * has_history}.")
        say(", &ensp;".join(f"${latex_name(name)} = {_value(value)}$" for name, value in file.initial.items()))
        _inert(f"<details><summary>The model file</summary><pre>{html.escape(self.text)}</pre></details>")

    def explicit_step(self) -> None:
        rows = in_time("solving the step", lambda: {latex(a): latex(b) for a, b in solved_step(self.file)})
        if sum(map(len, rows.values())) > _MOST_LATEX:
            raise ec.InputError("it is too long to read.")
        say("Taken in order, these lines give the new values from the old.")
        show(rows)

    def threshold(self, threshold: Any) -> None:
        R0, period = threshold.R0, threshold.period
        outcome = "grows" if R0 > 1 else "dies out"
        outcome = "neither grows nor shrinks, to first order" if abs(R0 - 1) < 1e-9 else outcome
        self._found(f"$R_0 = {tex(R0, 6)}$, so a trace of infection {outcome}.")
        over = "one step" if period == 1 else f"the period of {period:,} steps"
        say(
            f"$R_0 = {tex(R0, 6)}$: this is the number by which {_listed(self.file.transmission)} must be divided to"
            f" bring the multiplier to 1. Over {over}, a trace of infection ({plots.total(self.file.infected)}) is"
            f" multiplied by ${tex(threshold.multiplier, 6)}$, so it {outcome}."
        )
        if math.isinf(threshold.multiplier):
            say("An infinite multiplier means that one step takes any trace of infection to a finite size.")
        spans = threshold.orbit.drop(columns=self.file.infected).agg(["min", "max"]).T
        if parts := [
            f"${latex_name(state)} = {low}$" if low == high else rf"${low} \le {latex_name(state)} \le {high}$"
            for state, low, high in spans.map(tex).itertuples()
        ]:
            say(f"Both are taken on the disease-free {'state' if period == 1 else 'orbit'}, {', '.join(parts)}.")

    def equilibria(self, found: Sequence[Any], threshold: Any) -> None:
        if not found:
            self._found("None was found.")
            say("No non-negative equilibrium was found.")
            return
        kinds = [("endemic" if is_endemic(self.file, point.state) else "disease-free") for point in found]
        kinds = kinds if self.file.infected else [f"no. {k}" for k, _ in enumerate(found, 1)]
        verdicts = ["stable" if x.stable else "marginal" if abs(x.radius - 1) < 1e-9 else "unstable" for x in found]
        pairs = [f"{kind} ({verdict})" for kind, verdict in zip(kinds, verdicts, strict=True)][:_MOST_EQUILIBRIA]
        self._found(f"{len(found)} found: {', '.join(pairs)}{', …' * (len(found) > len(pairs))}.")
        if all(point.evidence == "exact" for point in found):
            say("These are all the non-negative equilibria: they come from exact elimination.")
        else:
            say("A numerical search found these non-negative equilibria. A search can miss one.")
        rows = [
            [f"${latex_name(name)}$", *(f"${tex(x.state[name], 6)}$" for x in found)] for name in self.file.model.states
        ]
        rows += [["spectral radius", *(f"${tex(point.radius, 6)}$" for point in found)], ["locally", *verdicts]]
        _table(row[: _MOST_EQUILIBRIA + 1] for row in [["", *kinds], *rows])
        if threshold and threshold.R0 < 1 and ("endemic", "stable") in zip(kinds, verdicts, strict=True):
            warning = "**An endemic state is stable although $R_0 < 1$**, so the outcome depends on the start."
            self.findings[self._heading] += f" {warning}"
            say(warning)

    def printed(self, threshold: Any, equilibria: list[Any] | None) -> None:
        records = [claim.record("model") for claim in claims(self.file, threshold, equilibria)]
        if not records:
            raise ec.InputError("the file has no values under [printed].")
        save({self.chapter.output_dir: {"printed.json": json.dumps(records, indent=1, ensure_ascii=False).encode()}})
        differs = any(record["verdict"] == "differs" for record in records)
        self._found(f"**{totals(records)}**" if differs else totals(records))
        say("A value is reproduced if ours gives it when rounded, or cut off, at its last digit.")
        display({"text/html": ledger_html(records)}, metadata={"epicore": {"prose": True}}, raw=True)

    def trajectories(self, run: pd.DataFrame) -> None:
        length = f"{len(run) - 1:,} step{'s' * (len(run) != 2)}"
        stride = math.ceil((len(run) - 1) / _MOST_ROWS)
        caption = f"A run of {length} from the file's initial values."
        caption += f" One step in {stride} is drawn." if stride > 1 else ""
        caption += f" Only the first {plots.MOST_CURVES} states are drawn." * (run.shape[1] > plots.MOST_CURVES)
        self._figure(plots.trajectories(self.file, run.iloc[::stride]), "trajectories", caption, "Each state by step.")
        negative = run.lt(0)
        sentence = f"No state goes below zero in {length}."
        if negative.to_numpy().any():
            step = negative.any(axis=1).idxmax()
            sentence = f"**${latex_name(negative.loc[step].idxmax())}$ is negative at step {step:,}.**"
        self._found(sentence)
        last = ", ".join(f"${latex_name(state)} = {tex(value)}$" for state, value in run.iloc[-1].items())
        say(f"{sentence} The run ends at {last}.")

    def bifurcation(self, diagram: Diagram) -> None:
        name, observed = plots.varied(diagram), plots.total(diagram.observed)
        name = f"the {name}" if diagram.is_factor else name
        caption = (
            f"{observed} against {name}. The dots come from the last tenth of runs of {diagram.steps:,} steps, each"
            " from the file's initial values, and are taken at one phase of any period. Close to a bifurcation a run"
            " may not have settled."
        )
        caption += f" {diagram.failed} run(s) could not be completed, and are not drawn." * bool(diagram.failed)
        self._figure(plots.bifurcation(diagram), "bifurcation", caption, "A bifurcation diagram.")
        if diagram.crossings:
            self._found(f"$R_0 = 1$ where {name} is {' or '.join(f'${tex(x)}$' for x in diagram.crossings)}.")
            say(self.findings[self._heading])
        else:
            self._found(f"Drawn against {name}.")

    def elasticities(self, values: pd.Series) -> None:
        values = values.sort_values(key=lambda column: -column.abs().round(6), kind="stable")
        if not (values.abs() > 0).any():
            raise ec.InputError("R₀ has no derivative in any parameter.")
        caption = (
            "The change in $R_0$, in per cent, for 1% more of each parameter, by central differences. All entries of"
            " a periodic parameter or a vector change together."
        )
        caption += f" The {plots.MOST_BARS} largest are drawn." * int(values.count() > plots.MOST_BARS)
        self._figure(plots.elasticities(values), "elasticities", caption, "A bar for each parameter's elasticity.")
        leaders = ", ".join(
            f"${latex_name(name)}$ (${value:+.3g}$)" for name, value in values[values.abs() > 0].iloc[:3].items()
        )
        self._found(f"$R_0$ answers most to {leaders}.")
        if missing := list(values.index[values.isna()]):
            say(
                f"There is none for {_listed(missing)}. A delay is a whole number, and a small change in another"
                " parameter may break the period, or meet a kink in $R_0$."
            )

    def schemes(self, comparison: Comparison) -> None:
        own, table, has_R0 = self.file.params["h"], comparison.table, math.isfinite(comparison.R0)
        say(
            f"Each scheme runs to time ${tex(comparison.exact.index[-1])}$, at step sizes from "
            f"${tex(table['h'].min())}$ to ${tex(table['h'].max())}$, beside SciPy's solution of the differential"
            " equations. Positivity is lost when the run from the file's initial values goes below zero or breaks down."
        )
        if has_R0:
            say(
                f"As the step shrinks, $R_0$ tends to ${tex(comparison.R0)}$. The threshold is lost when a scheme has"
                f" no $R_0$, or has one that is more than {TOLERANCE:.0%} from this or on the other side of 1."
            )
        errors = table[table["h"] == own].set_index("scheme")["error"]
        rows = [["Scheme", f"Error at $h = {tex(own)}$", "Positivity", "Threshold"]]
        for scheme, name in SCHEME_NAMES.items():
            error = f"${tex(100 * errors[scheme], 3)}$%" if math.isfinite(errors[scheme]) else "breaks down"
            threshold = _loss(comparison.threshold.get(scheme)) if has_R0 else "not computed"
            rows.append([name, error, _loss(comparison.positivity.get(scheme)), threshold])
        _table(rows)
        losses = [
            f"With {SCHEME_NAMES[scheme]}, {what} is {_loss(bracket)}."
            for what, brackets in (("positivity", comparison.positivity), ("the threshold", comparison.threshold))
            for scheme, bracket in brackets.items()
        ]
        kept = f"All three keep positivity{' and the threshold' * has_R0} at every step size tried."
        self._found(" ".join(losses) or kept)
        caption = (
            "The error is the largest in any state, as a share of that state's peak. Errors above 100, and runs that"
            " break down, are drawn at 100." + " A curve of $R_0$ ends where the scheme has none." * has_R0
        )
        self._figure(plots.scheme_errors(comparison), "schemes", caption, "Each scheme's error against the step size.")
        first = min((high for _, high in comparison.positivity.values()), default=8 * own)
        coarse = table["h"][table["h"] >= max(first, 2 * own)].min()
        caption = "The three schemes at the file's step size, and at a longer one."
        figure = plots.scheme_runs(self.file, comparison, [own, coarse if coarse > own else table["h"].max()])
        self._figure(figure, "scheme-runs", caption, "Runs of the three schemes over the exact solution.")

    def _figure(self, drawn: tuple[Any, Any], name: str, caption: str, alt: str) -> None:
        self.chapter.figure(drawn[0], name, drawn[1], caption=caption, alt=alt)


def _inert(markup: str) -> None:
    display({"text/html": f'<div class="tex2jax_ignore mathjax_ignore">{markup}</div>'}, raw=True)


def _typeset(latex: str) -> None:
    if len(latex) > _MOST_LATEX:
        say("*These lines are too long to typeset.*")
    else:
        show(latex.strip("$"))


def _table(rows: Iterable[Sequence[str]]) -> None:
    head, *body = rows
    say("\n".join(f"| {' | '.join(row)} |" for row in [head, [":--"] * len(head), *body]))


def _listed(names: Sequence[str]) -> str:
    *most, last = (f"${latex_name(name)}$" for name in names)
    return f"{', '.join(most)} and {last}" if most else last


def _value(value: Any) -> str:
    if isinstance(value, ec.Periodic):
        return rf"{_value(value.values)} \text{{ with period {len(value.values)}}}"
    if not isinstance(value, Sequence):
        return tex(value, 8)
    entries = [tex(entry, 6) for entry in value]
    return "(" + ", ".join(entries if len(entries) <= 8 else [*entries[:4], r"\dots", entries[-1]]) + ")"


def _loss(bracket: Bracket | None) -> str:
    if bracket is None:
        return "kept"
    low, high = bracket
    if not low:
        return f"lost already at $h = {tex(high, 3)}$"
    if high > 1.01 * low:
        return f"lost between $h = {tex(low, 3)}$ and ${tex(high, 3)}$"
    return rf"lost from $h \approx {tex(high, 3)}$"
