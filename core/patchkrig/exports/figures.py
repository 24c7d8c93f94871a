"""Empty figures in one style, to be returned or saved."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from patchkrig.errors import InputError, require
from patchkrig.system.atomic import replacing

_STYLE = {
    "text.parse_math": False,  # a column may be named with dollar signs
    "date.converter": "concise",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 8),
    "axes.titlelocation": "left",
    "savefig.dpi": 150,
}


@contextmanager
def new_figure() -> Iterator[Any]:
    """It is unknown to pyplot, so it opens no window and is freed like any other object."""
    with require("matplotlib", "plot", "Plotting").rc_context(_STYLE):
        figure = require("matplotlib.figure", "plot", "Plotting").Figure(layout="compressed")
        figure._repr_png_ = partial(_png, figure)  # without pyplot, a notebook would show no image
        yield figure


@contextmanager
def figure_at(path: Path) -> Iterator[Any]:
    """An empty figure, which is saved on leaving."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"cannot draw {path.name!r}; use .png, .svg or .pdf")
    with new_figure() as figure, replacing(path) as draft:
        yield figure
        figure.savefig(draft, format=kind, bbox_inches="tight")


def _png(figure: Any) -> bytes:
    figure.savefig(picture := io.BytesIO(), format="png", bbox_inches="tight", dpi=100)
    return picture.getvalue()
