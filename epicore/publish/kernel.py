"""The process that drives one notebook through papermill: `python -m epicore.publish.kernel FOLDER`.

FOLDER holds in.ipynb and job.json, and receives out.ipynb.
"""

import json
import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from traitlets.config import Config


class ThisPython(AsyncKernelManager):
    """Starts this interpreter, whichever one Jupyter's own "python3" kernel points to."""

    @property
    def kernel_spec(self) -> KernelSpec:
        command = [sys.executable, "-P", "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        return KernelSpec(argv=command, language="python")


def execute(folder: Path) -> None:
    os.chdir(folder)  # papermill would read braces in a full path as a template.
    job = json.loads(Path("job.json").read_bytes())
    config = Config()
    # Kernels that start together can race for a TCP port. A socket file cannot, but its path must be short.
    if os.name == "posix" and len(bytes(folder)) < 90:
        config.KernelManager.update(transport="ipc", ip=str(folder / "socket"))
    with suppress(papermill.PapermillExecutionError):  # The error is in out.ipynb.
        papermill.execute_notebook(
            "in.ipynb",
            "out.ipynb",
            job["parameters"],
            cwd=job["cwd"],
            progress_bar=False,
            request_save_on_cell_execute=False,
            start_timeout=300,
            kernel_manager_class=ThisPython,
            shutdown_kernel="immediate",
            config=config,
        )


if __name__ == "__main__":
    # The parent alone answers Ctrl-C. It then sends SIGTERM, and leaving by an exception stops the kernel.
    signal.signal(signal.SIGINT, lambda *_: None)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    execute(Path(sys.argv[1]))
