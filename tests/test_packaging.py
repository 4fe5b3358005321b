"""The files that describe the package agree with one another."""

import os
import re
import subprocess
import tomllib
from pathlib import Path

import pybtex.database
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

import epicore
import tasks

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def read_yaml(name):
    return yaml.safe_load((ROOT / name).read_bytes())


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13", "3.14"])
@pytest.mark.parametrize("system", ["linux x86_64", "win32 AMD64", "darwin arm64", "darwin x86_64"])
def test_every_requirement_has_one_pin_that_meets_it(system, python):
    machine = dict(zip(("sys_platform", "platform_machine"), system.split(), strict=True))
    machine |= {"python_version": python, "python_full_version": f"{python}.9"}

    def in_force(lines):
        return [each for each in map(Requirement, lines) if not each.marker or each.marker.evaluate(machine)]

    pins = in_force((ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines())
    groups = [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]
    for wanted in in_force(text for group in groups for text in group if not text.startswith("epicore[")):
        versions = [str(pin.specifier).removeprefix("==") for pin in pins if pin.name == canonicalize_name(wanted.name)]
        assert len(versions) == 1 and versions[0] in wanted.specifier, wanted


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
    assert citation["license"] == PROJECT["license"].partition(" AND ")[0]
    entries = pybtex.database.parse_file(ROOT / "book/refs.bib").entries.values()
    papers = [entry.fields for entry in entries if entry.type != "misc"]
    assert len(citation["references"]) >= 5
    for reference in citation["references"]:
        (paper,) = [fields for fields in papers if re.sub("[{}]", "", fields["title"]) == reference["title"]]
        assert (reference["year"], reference.get("doi")) == (int(paper["year"]), paper.get("doi"))


def test_the_workflows_run_known_tasks_on_three_systems():
    steps = read_yaml(".github/workflows/pages.yml")["jobs"]["build"]["steps"]
    assert [step["run"] for step in steps if "run" in step] == ["make book"]
    assert steps[-1]["with"]["path"] == "_build/html"
    job = read_yaml(".github/workflows/test.yml")["jobs"]["test"]
    systems = {entry["os"].partition("-")[0] for entry in job["strategy"]["matrix"]["include"]}
    assert systems == {"ubuntu", "windows", "macos"}
    assert {step["run"].removeprefix("python tasks.py ") for step in job["steps"] if "run" in step} <= set(tasks.TASKS)
    assert re.search(r"(?m)^([\w ]+):", (ROOT / "Makefile").read_text(encoding="utf-8"))[1].split() == list(tasks.TASKS)


def test_a_task_installs_its_extra_until_that_succeeds_and_again_when_the_pins_change(tmp_path, monkeypatch):
    for name in ("pyproject.toml", "constraints.txt"):
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (0, 0))
    for name in ("ROOT", "VENV", "BIN"):
        monkeypatch.setattr(tasks, name, tmp_path)
    statuses, calls = [0, 7, 0, 0], []
    monkeypatch.setattr(subprocess, "call", lambda command, **_: calls.append(command[1:]) or statuses.pop(0))
    with pytest.raises(SystemExit, match="7"):
        tasks.install("book")
    (tmp_path / "pip.exe").touch()
    tasks.install("book")
    tasks.install("book")
    assert [call[1] for call in calls] == ["venv", "pip", "pip"]
    os.utime(tmp_path / "constraints.txt", (0, (tmp_path / "has-book").stat().st_mtime + 10))
    tasks.install("book")
    assert not statuses and calls[-1][-4:] == ["-c", "constraints.txt", "-e", ".[book]"]
