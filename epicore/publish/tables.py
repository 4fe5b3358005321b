"""Plain text and the ledger as markup, for a notebook, the book and a report alike."""

import html
import re
from collections import Counter
from collections.abc import Mapping, Sequence

from epicore.papers.ledger import VERDICTS

Records = Sequence[Mapping[str, str]]

_HEADINGS = {"where": "Where", "printed": "Printed", "computed": "Recomputed"}
_LEFT = 'style="text-align:left"'  # JupyterLab aligns cells to the right.


def escape(text: object) -> str:
    """A user's text as one line of Markdown that shows just that text."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(str(text).split()))


def totals(records: Records) -> str:
    """A sentence that counts the verdicts."""
    counts = Counter(record["verdict"] for record in records)
    reproduced, differ, unchecked = (counts[verdict] for verdict in VERDICTS)
    return (
        f"{len(records)} claim{'s' * (len(records) != 1)}: {reproduced} reproduced, "
        f"{differ} differ{'s' * (differ == 1)}, {unchecked} unchecked."
    )


def ledger_html(records: Records) -> str:
    """The totals, then the differences with their notes, then the rest, folded."""
    parts = [f"<p><strong>{totals(records)}</strong></p>"]
    for verdict, title in (("differs", "Differs"), ("unchecked", "Unchecked"), ("reproduced", "Reproduced")):
        if entries := [_entry(record) for record in records if record["verdict"] == verdict]:
            head = "".join(f"<th {_LEFT}>{heading}</th>" for heading in _HEADINGS.values())
            parts.append(
                f'<details class="{verdict}"{" open" * (verdict == "differs")}>'
                f"<summary>{title} ({len(entries)})</summary>"
                f"<table><thead><tr>{head}</tr></thead>{''.join(entries)}</table></details>"
            )
    return f'<div class="ledger tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _entry(record: Mapping[str, str]) -> str:
    text = {name: html.escape(" ".join(value.split())) for name, value in record.items()}
    if text["computed"]:
        text["computed"] += f" <small>({text['evidence']})</small>"
    cells = "".join(f'<td data-label="{heading}" {_LEFT}>{text[name]}</td>' for name, heading in _HEADINGS.items())
    note = f'<tr><td class="remark" colspan="3" {_LEFT}>{text["note"]}</td></tr>' if text["note"] else ""
    return f"<tbody><tr>{cells}</tr>{note}</tbody>"
