"""Compiled code, kept on disk. numba caches only what lives in a file, so each source gets one, named by its hash."""

import atexit
import hashlib
import os
import shutil
import sys
import tempfile
import threading
import uuid
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numba
import platformdirs

from epicore.errors import SolverError

CONFIG: Any = numba.config  # Its names are made at run time.
LOCK = threading.RLock()
# Only fused multiply-add is allowed: the rest of fastmath would reorder sums and assume NaN away.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def source_of(name: str) -> str:
    return Path(__file__).with_name(f"{name}.py").read_text(encoding="utf-8")


@cache
def _stamp() -> str:
    """What compiled code depends on besides its own source."""
    files = [source_of(name) for name in ("cache", "native", "newton")]
    return repr([*files, numba.__version__, CONFIG.BOUNDSCHECK, int(CONFIG.OPT)])


@cache
def _folder() -> Path:
    folder = Path(os.environ.get("EPICORE_CACHE_DIR") or platformdirs.user_cache_dir("epicore"))
    try:
        (folder / "__pycache__").mkdir(parents=True, exist_ok=True)
        for place in (folder, folder / "__pycache__"):
            probe = place / f"{uuid.uuid4().hex}.tmp"  # On Windows, tempfile tries a closed folder almost for ever.
            probe.touch()
            probe.unlink()
    except OSError:
        return _scratch()
    return folder


@cache
def _scratch() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="epicore-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _write(path: Path, content: bytes) -> None:
    if path.is_file() and path.read_bytes() == content:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.getpid()}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    except PermissionError:
        # Windows cannot replace a file that is open. Whoever has it open may have just written the same.
        if path.read_bytes() != content:
            raise
    finally:
        draft.unlink(missing_ok=True)


def load(source: str, signatures: Mapping[str, str]) -> ModuleType:
    """A module of generated source, with the functions in `signatures` compiled or fetched from the cache."""
    if CONFIG.DISABLE_JIT:
        raise SolverError("epicore runs only compiled models. Unset NUMBA_DISABLE_JIT.")
    name = "epicore_" + hashlib.sha256((_stamp() + source).encode()).hexdigest()[:24]
    with LOCK:
        if name in sys.modules:
            return sys.modules[name]
        path = _folder() / f"{name}.py"
        try:
            _write(path, source.encode())
        except OSError:
            path = _scratch() / path.name
            _write(path, source.encode())
        # numba finds a cached function's globals through sys.modules.
        module = sys.modules[name] = ModuleType(name)
        try:
            module.__file__ = str(path)
            exec(compile(source, path, "exec"), vars(module))
            _compile(module, signatures)
        except BaseException:
            del sys.modules[name]
            raise
        return module


def _compile(module: ModuleType, signatures: Mapping[str, str]) -> None:
    for name, value in list(vars(module).items()):
        if isinstance(value, FunctionType) and value.__module__ == module.__name__:
            setattr(module, name, numba.njit(cache=name in signatures, **_OPTIONS)(value))
    for name, signature in signatures.items():
        function = getattr(module, name)
        try:
            function.compile(signature)
        except Exception:
            # A cache file cut short fails to unpickle in many ways. A true fault will fail again.
            for stale in Path(function.stats.cache_path).glob(f"{module.__name__}.*"):
                with suppress(OSError):
                    stale.unlink()
            function.compile(signature)
        function.disable_compile()


def newton() -> ModuleType:
    arguments = "(float64[::1], int64, boolean)"
    return load(source_of("newton"), {"begin": f"void{arguments}", "advance": f"boolean{arguments}"})
