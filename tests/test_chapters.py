"""What every notebook owes its reader, as far as its source can show."""

import ast
import builtins
import re
import symtable
from pathlib import Path

import pytest

import epicore as ec
from epicore import papers
from epicore.publish.pages import shows_code
from epicore.publish.runner import code_cells, outputs, parameters_cell, read_notebook, tags
from epicore.publish.settings import variable

ROOT = Path(__file__).parents[1]
NOTEBOOKS = {path.stem: read_notebook(path) for path in sorted(ROOT.glob("notebooks/**/[a-z]*.ipynb"))}
TEMPLATE = {"template": read_notebook(ROOT / "epicore/publish/report/template.ipynb")}
ORDER = ["The model", "Try it", "The examples", "What is proved", "The algebra", "Exercises", "The ledger"]


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_notebooks_are_kept_without_outputs_and_have_exercises(name):
    assert not outputs(NOTEBOOKS[name]) and any("solution" in tags(cell) for cell in code_cells(NOTEBOOKS[name]))


@pytest.mark.parametrize("name", NOTEBOOKS | TEMPLATE)
def test_a_notebook_imports_only_what_will_last(name):
    modules = set()
    for cell in code_cells((NOTEBOOKS | TEMPLATE)[name]):
        for node in ast.walk(ast.parse(cell.source)):
            if isinstance(node, ast.ImportFrom) and node.module not in ("epicore.papers", "epicore.publish"):
                modules.add(node.module)
            elif isinstance(node, ast.Import | ast.ImportFrom):
                modules |= {f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".") for alias in node.names}
    lasting = {"epicore", "epicore.publish.chapter", *(f"epicore.papers.{key}" for key in papers.keys())}
    assert {module for module in modules if module.startswith("epicore")} <= lasting


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_the_text_is_markdown_that_jupyter_shows(name):
    assert not re.findall(
        r"(?<!`)\{[a-z:]+\}+`|(?m:^[`:]{3,}\{)", "\n".join(cell.source for cell in NOTEBOOKS[name].cells)
    )


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_visible_code_introduces_every_name_that_it_uses(name):
    def needed(table):
        yield from (x.get_name() for x in table.get_symbols() if x.is_global() and x.is_referenced())
        for child in table.get_children():
            yield from needed(child)

    known = set(dir(builtins))
    for cell in code_cells(NOTEBOOKS[name]):
        if shows_code(cell) and "hide-input" not in tags(cell):
            table = symtable.symtable(cell.source, name, "exec")
            known |= {x.get_name() for x in table.get_symbols() if x.is_assigned() or x.is_imported()}
            assert not set(needed(table)) - known, cell.source


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_only_the_drawing_of_a_figure_is_folded(name):
    folded = [cell for cell in code_cells(NOTEBOOKS[name]) if "hide-input" in tags(cell)]
    assert [cell.source for cell in folded if not any(tag.startswith("figure:") for tag in tags(cell))] == []


@pytest.mark.parametrize("key", papers.keys())
def test_a_chapter_keeps_to_the_order(key):
    cells = [cell for cell in NOTEBOOKS[key].cells if cell.cell_type == "markdown"]
    assert re.match(rf"# .+ {key[-4:]}: ", cells[0].source)
    headings = re.findall(r"(?m)^## (.+)", "\n".join(cell.source for cell in cells))
    assert [heading for heading in headings if heading in ORDER] == ORDER
    (box,) = [cell.source for cell in cells if "summary" in tags(cell)]
    assert papers.load(key).title.lower() in " ".join(box.lower().split())
    assert any("theorem" in tags(cell) for cell in cells)


@pytest.mark.parametrize("key", papers.keys())
def test_the_help_on_a_parameter_gives_the_values_of_the_examples(key):
    paper = papers.load(key)
    comments = dict(
        re.findall(
            r"(?m)^(\w+) = None  # [^=\n]*\((?:paper|thesis|assumed): ([^=\n]+)\)$", parameters_cell(NOTEBOOKS[key])
        )
    )
    for name in paper.settings:
        pairs = re.findall(r"(-?\d+\.?\d*(?:e-?\d+)?)(?:/(\d+))?", comments[variable(name)].replace("−", "-"))
        given = [float(top) / float(bottom or 1) for top, bottom in pairs]
        for example in paper.examples.values():
            value = example.settings().get(name, [])
            for x in value.values if isinstance(value, ec.Periodic) else value if isinstance(value, list) else [value]:
                in_range = " to " in comments[variable(name)] and min(given) <= x <= max(given)
                assert in_range or any(x == pytest.approx(y, rel=1e-3) for y in given), (name, x)
