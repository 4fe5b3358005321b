import shutil
from pathlib import Path

import epicore
from tests.models import printed, python

SCRIPT = """
    import sys
    import epicore as ec
    value = ec.simulate(ec.Model("x[n+1] = {}*x[n] + 1"), {{}}, {{"x": 1}}, 3)["x"][3]
    (module,) = [module for name, module in sys.modules.items() if name.startswith("epicore_")]
    print(value, "cached" if module.run.stats.cache_hits else "compiled")
"""


def test_the_cache_is_shared_mended_and_never_stale(tmp_path):
    cache, copy = tmp_path / "cache", tmp_path / "copy"
    shutil.copytree(Path(epicore.__file__).parent, copy / "epicore")

    def start(factor=2):
        return python(SCRIPT.format(factor), EPICORE_CACHE_DIR=cache, PYTHONPATH=copy, PYTHONSAFEPATH=1)

    assert [printed(process).split()[0] for process in [start(), start()]] == ["15.0", "15.0"]
    assert printed(start()) == "15.0 cached"
    for kind in ("nbc", "*"):
        for path in filter(Path.is_file, list(cache.rglob(f"*.{kind}"))):
            path.write_bytes(path.read_bytes()[:40])
        assert printed(start()) == "15.0 compiled"
    assert printed(start(3)) == "40.0 compiled"
    generator = copy / "epicore/engine/source.py"
    generator.write_text(generator.read_text().replace('"*": "{0} * {1}"', '"*": "{0} * {1} * 0"'))
    assert printed(start()) == "1.0 compiled"


def test_no_folder_is_writable(tmp_path):
    """A home below a plain file is closed even to root, and nothing may be written beside the package."""
    (tmp_path / "file").touch()
    home, copy = tmp_path / "file" / "home", tmp_path / "copy"
    shutil.copytree(Path(epicore.__file__).parent, copy / "epicore", ignore=shutil.ignore_patterns("__pycache__"))
    before = set(copy.rglob("*"))
    places = {"HOME": home, "XDG_CACHE_HOME": home, "EPICORE_CACHE_DIR": "", "PYTHONPATH": copy}
    assert printed(python(SCRIPT.format(2), **places, PYTHONSAFEPATH=1, PYTHONDONTWRITEBYTECODE=1)) == "15.0 compiled"
    assert set(copy.rglob("*")) == before


def test_the_engine_reads_nothing_out_of_range():
    files = [str(Path(__file__).with_name(name)) for name in ("test_simulate.py", "test_sweep.py")]
    arguments = ["-q", "-p", "no:cacheprovider", "-k", "not (ctrl_c or dask or forked or memory)", *files]
    script = f"import pytest; raise SystemExit(pytest.main({arguments!r}))"
    assert " passed" in printed(python(script, NUMBA_BOUNDSCHECK=1), 600)
