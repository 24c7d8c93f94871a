"""Loading the build of the native library that suits this processor."""

import ctypes
import os
from pathlib import Path

_BUILDS = ("plain", "avx2", "avx512")  # a processor that runs one runs those before it
_FOLDER = Path(__file__).with_name("lib")


def _open(name: str) -> ctypes.CDLL:
    try:
        return ctypes.CDLL(str(_FOLDER / f"{name}.so"))
    except OSError as error:
        raise ImportError(
            f"patchkrig's native library cannot be loaded ({error}): "
            "install patchkrig again on this machine"
        ) from None


def _supported() -> tuple[str, ...]:
    widest = _open("plain").patchkrig_widest_instruction_set
    widest.restype = ctypes.c_char_p
    return _BUILDS[: _BUILDS.index(widest().decode()) + 1]


SUPPORTED = _supported()
INSTRUCTION_SET = os.environ.get("PATCHKRIG_INSTRUCTION_SET", "").strip().lower() or SUPPORTED[-1]
if INSTRUCTION_SET not in SUPPORTED:
    raise ImportError(
        f"PATCHKRIG_INSTRUCTION_SET is {INSTRUCTION_SET!r}, but this processor runs only "
        f"{', '.join(SUPPORTED)}"
    )
LIBRARY = _open(INSTRUCTION_SET)
