"""Compiles the kernel, once for each vector width. The package's build runs this file.

It imports nothing of fabcv. By hand: `python build.py [FOLDER [more compiler flags]]`.
"""

import importlib.util
import os
import platform
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

SOURCES = Path(__file__).parent
_FLAGS = ["-O3", "-std=gnu11", "-shared", "-fPIC", "-fno-math-errno", "-ffp-contract=fast"]
_X86_WIDTHS = {2: [], 4: ["-mavx2", "-mfma"], 8: ["-mavx512f", "-mavx512dq", "-mfma"]}


def library_name(lanes: int) -> str:
    return f"lanes{lanes}.{'dll' if os.name == 'nt' else 'so'}"


def compilers() -> list[list[str]]:
    """The system's, then the one in the package ziglang."""
    found = [shlex.split(os.environ.get("CC") or "cc")]
    if importlib.util.find_spec("ziglang"):
        # Zig would otherwise use every instruction of the machine that builds.
        found.append([sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline", "-s"])
    return found


def compile_with(compiler: list[str], folder: Path, flags: Sequence[str] = ()) -> list[Path]:
    is_x86 = platform.machine().lower() in ("x86_64", "amd64")
    sources, built = sorted(map(str, SOURCES.glob("*.c"))), []
    for lanes, instructions in (_X86_WIDTHS if is_x86 else {2: []}).items():
        built.append(folder / library_name(lanes))
        options = [*_FLAGS, *instructions, f"-DLANES={lanes}", *flags, "-o", str(built[-1])]
        subprocess.run([*compiler, *options, *sources], check=True, capture_output=True, text=True)
    return built


def has_compiler() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        probe = [*_FLAGS, "-DLANES=2", str(SOURCES / "processor.c"), "-o", f"{folder}/probe"]
        try:
            return not subprocess.run([*compilers()[0], *probe], capture_output=True).returncode
        except OSError:
            return False


def build(folder: Path, flags: Sequence[str] = ()) -> list[Path]:
    """The libraries, or none if no compiler works."""
    for compiler in compilers():
        try:
            return compile_with(compiler, folder, flags)
        except (OSError, subprocess.CalledProcessError) as error:
            cause = getattr(error, "stderr", error)
            print(f"{compiler[0]} did not build fabcv's kernel: {cause}", file=sys.stderr)
    return []


if __name__ == "__main__":
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else SOURCES
    target.mkdir(parents=True, exist_ok=True)
    sys.exit(not build(target, sys.argv[2:]))
