"""The `--kernel` and `--seasons` options, as the arguments of `fit`."""

import ast
from collections.abc import Callable
from functools import partial
from typing import Any

from patchkrig.errors import InputError
from patchkrig.kernels import Matern, Seasonal, SquaredExponential, build_term
from patchkrig.numerics.families import FAMILY_NAMES

_MAKERS: dict[str, Callable[..., Any]] = {
    "Matern": Matern,
    "Seasonal": Seasonal,
    "SquaredExponential": SquaredExponential,
    **{name: partial(build_term, name) for name in FAMILY_NAMES},
}


def parse_kernel(text: str) -> Any:
    """A family's name, or a sum of kernel objects written as in Python. Nothing is evaluated."""
    if "(" not in text:
        return text
    try:
        return _kernel(ast.parse(text.strip(), mode="eval").body)
    except InputError:
        raise
    except (SyntaxError, TypeError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"--kernel takes a name, or a sum of objects such as "
            f"'Matern(nu=1.5, variance=10, lengthscale=[1, 2])', not {text!r:.200}"
        ) from None


def parse_seasons(text: str) -> Any:
    """The `--seasons` option: "auto", "none", or periods between commas, such as "day,year"."""
    if text in ("auto", "none"):
        return text
    return [_period(word.strip()) for word in text.split(",")]


def _period(word: str) -> float | str:
    """A number, or else a name for `fit` to check."""
    try:
        return float(word)
    except ValueError:
        return word


def _kernel(node: ast.expr) -> Any:
    match node:
        case ast.BinOp(left, ast.Add(), right):
            return _kernel(left) + _kernel(right)
        case ast.Call(ast.Name(name), values, keywords) if name in _MAKERS:
            named = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in keywords}
            return _MAKERS[name](*map(ast.literal_eval, values), **named)
    raise ValueError(node)
