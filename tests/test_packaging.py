"""The files that describe the package agree with one another."""

import re
import subprocess
import tomllib
from pathlib import Path

import pybtex.database
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

import epicore

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def read_yaml(name):
    return yaml.safe_load((ROOT / name).read_bytes())


def test_every_requirement_has_a_pin_that_meets_it():
    pins = [Requirement(line) for line in (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()]
    groups = [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]
    for wanted in (Requirement(text) for group in groups for text in group if not text.startswith("epicore[")):
        versions = [str(pin.specifier).removeprefix("==") for pin in pins if pin.name == canonicalize_name(wanted.name)]
        assert versions, f"{wanted} is not pinned"
        assert all(version in wanted.specifier for version in versions), wanted


def test_the_conda_environment_defers_to_the_package_and_its_pins():
    python, pip, packages = read_yaml("environment.yml")["dependencies"]
    assert python.removeprefix("python=") in SpecifierSet(PROJECT["requires-python"])
    assert pip == "pip"
    constraints, package = packages["pip"]
    assert constraints == "-c constraints.txt"
    assert "epicore[book]" in PROJECT["optional-dependencies"][re.fullmatch(r"-e \.\[(\w+)\]", package)[1]]


def test_the_citation_agrees_with_the_package_and_the_bibliography():
    citation = read_yaml("CITATION.cff")
    assert citation["version"] == PROJECT["version"] == epicore.__version__
    assert citation["license"] == PROJECT["license"]
    entries = pybtex.database.parse_file(ROOT / "book/refs.bib").entries.values()
    papers = [entry.fields for entry in entries if entry.type != "misc"]
    assert len(citation["references"]) >= 5
    for reference in citation["references"]:
        (paper,) = [fields for fields in papers if re.sub("[{}]", "", fields["title"]) == reference["title"]]
        assert (reference["year"], reference.get("doi")) == (int(paper["year"]), paper.get("doi"))


def test_the_pages_workflow_builds_the_book_with_make():
    steps = read_yaml(".github/workflows/pages.yml")["jobs"]["build"]["steps"]
    (command,) = [step["run"] for step in steps if "run" in step]
    planned = subprocess.run(
        [*command.split(), "--dry-run", "--always-make"], cwd=ROOT, capture_output=True, encoding="utf-8"
    )
    assert re.search(r"-m venv .*-c constraints.txt -e '\.\[book\]'.*epicore build", planned.stdout, re.DOTALL)
    assert steps[-1]["with"]["path"] == "_build/html"
