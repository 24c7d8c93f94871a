"""Compile the native library, once for each instruction set.

    python native/compiler.py [FOLDER] [--machine aarch64] [--only avx2] [--flags "…"]

The compiler is $CC, or the system's, or else the one in PyPI's `ziglang`. Only the standard library
is used here, since this runs before anything is installed.
"""

import argparse
import os
import platform
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

SOURCES = Path(__file__).resolve().parent
IN_PLACE = SOURCES.parent / "core/patchkrig/numerics/lib"
ZIG = (sys.executable, "-m", "ziglang", "cc")

# base/processor.hpp asks the processor for these same features.
_X86_64 = {
    "plain": [],
    "avx2": ["-mavx2", "-mfma"],
    "avx512": ["-mavx2", "-mfma", "-mavx512f", "-mavx512dq", "-mavx512vl"],
}
_FLAGS = [
    # The C driver links no C++ runtime, so the library needs only the C library.
    *("-x", "c++", "-std=c++17", "-nostdinc++", "-fno-exceptions", "-fno-rtti"),
    *("-O3", "-g0", "-shared", "-fPIC", "-fvisibility=hidden", "-fno-strict-aliasing"),
    *("-ffp-contract=off", "-fno-math-errno"),  # base/vectors.hpp says why nothing is fused
    *("-Wall", "-Wextra"),
]
_PROBE = """
#include <math.h>
#include <setjmp.h>
#if !defined(__clang__) && __GNUC__ < 9
#error too old
#endif
inline thread_local jmp_buf* place;
double probe(double x) { return place ? log(x) : x; }
"""


@cache
def system_compiler() -> tuple[str, ...] | None:
    """The first that can build a small library as ours is built."""
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "probe.cpp")
        source.write_text(_PROBE)
        for name in filter(None, (os.environ.get("CC"), "cc", "gcc", "clang")):
            command = [*shlex.split(name), *_FLAGS, source, "-o", source.with_suffix(".so"), "-lm"]
            try:
                subprocess.run(command, check=True, capture_output=True)
            except (OSError, subprocess.CalledProcessError):
                continue
            return tuple(shlex.split(name))
    return None


def build(
    folder: Path, machine: str | None = None, only: str | None = None, flags: Sequence[str] = ()
) -> list[Path]:
    """Write `NAME.so` for each instruction set, or `only` one. Another `machine` needs Zig."""
    compiler = list(ZIG if machine else system_compiler() or ZIG)
    on_x86 = (machine or platform.machine()).lower() in ("x86_64", "amd64")
    if machine:
        compiler += ["-target", f"{machine}-linux-gnu"]
    if tuple(compiler[: len(ZIG)]) == ZIG:
        compiler.append("-mcpu=baseline")  # or it would use all that this processor has
    elif on_x86:
        compiler.append("-march=x86-64")
    variants = _X86_64 if on_x86 else {"plain": []}
    folder.mkdir(parents=True, exist_ok=True)

    def compile_one(name: str) -> Path:
        # Renamed into place, since overwriting a library crashes any process that has loaded it.
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            draft = Path(scratch, f"{name}.so")
            options = [*_FLAGS, *variants[name], *flags, f"-I{SOURCES}", "-o", str(draft)]
            caches = {"ZIG_GLOBAL_CACHE_DIR": scratch, "ZIG_LOCAL_CACHE_DIR": scratch}
            command = [*compiler, *options, str(SOURCES / "library.cpp"), "-lm"]
            subprocess.run(command, check=True, env=caches | dict(os.environ))
            return draft.replace(folder / draft.name)

    with ThreadPoolExecutor() as pool:
        return list(pool.map(compile_one, [only] if only else variants))


def main() -> None:
    parser = argparse.ArgumentParser(description="Compile the native library.")
    parser.add_argument("folder", type=Path, nargs="?", default=IN_PLACE)
    parser.add_argument("--machine", help="cross-compile for Linux on this processor")
    parser.add_argument("--only", choices=_X86_64, help="one instruction set")
    parser.add_argument("--flags", type=shlex.split, default=[], help="more, for the compiler")
    try:
        build(**vars(parser.parse_args()))
    except subprocess.CalledProcessError:
        sys.exit("the native library did not compile")


if __name__ == "__main__":
    main()
