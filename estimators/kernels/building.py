"""Compiles the kernels into one shared library. setup.py runs this before the package exists, so it
imports only the standard library."""

import os
import subprocess
import sys
import zlib
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

SOURCES = Path(__file__).parent
SYSTEM_COMPILER = os.environ.get("CC", "").split() or ["cc"]
PIP_COMPILER = [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline"]
"""By default it would use instructions that only this machine's processor may have."""

_FLAGS = "-std=c11", "-O3", "-shared", "-fPIC", "-fno-math-errno", "-ffp-contract=off"
"""The last keeps compilers from fusing operations, which would change their rounding."""


def library_name() -> str:
    """Named by its sources, so that one built from others is never loaded."""
    text = b"".join(path.read_bytes() for path in sorted(SOURCES.glob("*.[ch]")))
    return f"kernels.{zlib.crc32(text):08x}.so"


def build(folder: Path, compiler: Sequence[str]) -> None:
    """It replaces any earlier library in `folder`. Raises OSError if it cannot."""
    name = library_name()
    with TemporaryDirectory(dir=folder) as scratch:
        made, sources = Path(scratch, name), sorted(SOURCES.glob("*.c"))
        done = subprocess.run(
            [*compiler, *_FLAGS, "-o", made, *sources, "-lm"],
            capture_output=True,
            errors="replace",
            env=os.environ | {"ZIG_GLOBAL_CACHE_DIR": scratch, "ZIG_LOCAL_CACHE_DIR": scratch},
        )
        if done.returncode:
            raise OSError(f"{' '.join(compiler)} failed: {done.stderr.strip()}")
        made.replace(folder / name)
    for each in folder.glob("kernels.*.so"):
        if each.name != name:
            each.unlink(missing_ok=True)
