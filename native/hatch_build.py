"""The build hook that puts the native library in the wheel."""

import runpy
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_COMPILER = runpy.run_path(str(Path(__file__).with_name("compiler.py")))


class NativeLibrary(BuildHookInterface):
    def dependencies(self) -> list[str]:
        """Zig is a large download, so it is asked for only where there is no other compiler."""
        return [] if _COMPILER["system_compiler"]() else ["ziglang>=0.15,<0.18"]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            _COMPILER["build"](_COMPILER["IN_PLACE"])
            return
        self._folder = tempfile.TemporaryDirectory()  # lasts until the wheel is written
        for library in _COMPILER["build"](Path(self._folder.name)):
            build_data["force_include"][str(library)] = f"patchkrig/numerics/lib/{library.name}"
        # The library knows nothing of Python, so one wheel serves every version.
        system = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data.update(pure_python=False, tag=f"py3-none-{system}")
