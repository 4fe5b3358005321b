"""A downloaded chapter in JupyterLab: it reads properly, and runs again with an edited parameter."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from playwright.sync_api import expect

from tests.browser.chromium import visit

PATIENCE = 300_000
# Every cell is laid out at once, and nothing is asked of the outside world.
SETTINGS = {
    "notebook-extension/tracker": {"windowingMode": "none"},
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
}


@contextmanager
def jupyterlab(folder, home):
    """A server for `folder` on the loopback, with all its settings in `home`. Yields its address and its token."""
    for plugin, values in SETTINGS.items():
        path = home / f"config/lab/user-settings/@jupyterlab/{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(values), encoding="utf-8")
    token = secrets.token_hex()
    environment = {f"JUPYTER_{name.upper()}_DIR": str(home / name) for name in ("config", "data", "runtime")}
    environment |= {"IPYTHONDIR": str(home), "JUPYTER_TOKEN": token}
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--LabApp.extension_manager=readonly"]
    command = [sys.executable, "-m", "jupyterlab", *options]
    with subprocess.Popen(command, cwd=folder, env=os.environ | environment) as server:
        try:
            while not list(home.glob("runtime/jpserver-*-open.html")):
                assert server.poll() is None
                time.sleep(0.1)
            yield json.loads(next(home.glob("runtime/jpserver-*.json")).read_text(encoding="utf-8"))["url"], token
        finally:
            server.terminate()


def test_a_downloaded_chapter_runs_again_with_an_edited_parameter(browser, html, tmp_path):
    work = tmp_path / "work"
    work.mkdir()
    shutil.copy(html / "_sources/notebooks/wang2014.ipynb", work)
    with (
        jupyterlab(work, tmp_path / "home") as (address, token),
        visit(browser, address, f"lab/tree/wang2014.ipynb?token={token}") as page,
    ):
        page.set_default_timeout(PATIENCE)
        notebook = page.locator(".jp-Notebook")
        expect(notebook.locator("blockquote").first).to_contain_text("pip install", timeout=PATIENCE)
        notebook.locator(".jp-RenderedImage img").first.wait_for(state="attached")
        notebook.locator(".jp-MarkdownOutput mjx-container").first.wait_for(state="attached")
        page.get_by_text("| Idle").wait_for()
        assert "This run sets" not in notebook.text_content()

        notebook.locator(".jp-CodeCell .cm-line", has_text="gamma = None").first.click()
        for key in ("Home", "Shift+End"):
            page.keyboard.press(key)
        page.keyboard.type("gamma = 0.1")
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.locator(".lm-Menu").get_by_text("Run All Cells", exact=True).click()

        expect(notebook).to_contain_text("This run sets gamma = 0.1", timeout=PATIENCE)
        expect(notebook.locator(".jp-InputPrompt", has_text="*")).to_have_count(0, timeout=PATIENCE)
        assert notebook.locator("[data-mime-type$='stderr'], mjx-merror").all_text_contents() == []
        assert [problem for problem in page.problems if problem.startswith("outside")] == []
    ours, books = work / "_build/figures/wang2014", html.parent / "figures/wang2014"
    assert not pd.read_csv(ours / "fig1.csv").equals(pd.read_csv(books / "fig1.csv"))
    assert (ours / "ledger.json").read_bytes() == (books / "ledger.json").read_bytes()
