"""Compiles the kernel into the wheel. If no compiler works, the wheel is built without it."""

import os
import platform
import runpy
import sysconfig
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

KERNEL = Path("fabcv/numerics/linalg/kernel")
_ZIG_MACHINES = ("x86_64", "amd64", "aarch64", "arm64")


class KernelHook(BuildHookInterface):
    def _builder(self):
        return runpy.run_path(str(self.root / KERNEL / "build.py"))

    def _wanted(self):
        return os.environ.get("FABCV_KERNEL") != "numpy"

    def dependencies(self):
        """Zig is a large download, so it is fetched only where it is needed."""
        possible = self._wanted() and platform.machine().lower() in _ZIG_MACHINES
        return ["ziglang>=0.13"] if possible and not self._builder()["has_compiler"]() else []

    def initialize(self, version, build_data):
        if not self._wanted():
            return
        if version == "editable":
            self._builder()["build"](self.root / KERNEL)
            return
        self._folder = tempfile.TemporaryDirectory()
        if libraries := self._builder()["build"](Path(self._folder.name)):
            build_data["force_include"] |= {
                str(library): (KERNEL / library.name).as_posix() for library in libraries
            }
            # The kernel knows nothing of Python, so one wheel serves every version.
            system = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data.update(pure_python=False, tag=f"py3-none-{system}")
