"""`patchkrig diagnose`."""

import textwrap
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import click

from patchkrig.cli.options import FILE, spare_sources

if TYPE_CHECKING:
    from patchkrig.exports.diagnosis import Diagnosis

_LEVELS = (0.5, 0.8, 0.9, 0.95, 0.99)
_SCORES = ("rmse", "mae", "crps", "nlpd", "coverage")


@click.command()
@click.argument("model_file", metavar="MODEL", type=FILE)
@click.option("--plot", type=FILE, help="Draw the diagnostics in a .png, .svg or .pdf file.")
@click.option("--output", "-o", type=FILE, help="Write a row for each site, as .csv or .parquet.")
def diagnose(model_file: Path, plot: Path | None, output: Path | None) -> None:
    """Check a model against its own data.

    Predicts each site from all the others. Prints the scores, the coverage at each level, and the
    data's variogram beside the model's.
    """
    import patchkrig
    from patchkrig.exports.diagnosis import Diagnosis
    from patchkrig.exports.diagnosis_plot import draw_diagnosis
    from patchkrig.exports.plots import figure_at
    from patchkrig.exports.rows import write_rows

    spare_sources(output, model_file)
    spare_sources(plot, model_file)
    to_stdout = str(output) == "-"
    with figure_at(plot) if plot else nullcontext() as figure:
        diagnosis = Diagnosis.of(patchkrig.load(model_file))
        if output is not None:
            write_rows([diagnosis.rows()], None if to_stdout else output)
        if figure is not None:
            draw_diagnosis(figure, diagnosis)
    click.echo(_report(diagnosis), err=to_stdout)


def _report(diagnosis: "Diagnosis") -> str:
    from patchkrig.cli.report import HELD_OUT, aligned

    z, variogram = diagnosis.z, diagnosis.variogram
    held_out = {"each site in turn": diagnosis.scores | {"points": len(z)}}
    held_out |= {
        f"validation: {HELD_OUT.get(kind, kind)}": part
        for kind, part in diagnosis.validation.items()
        if part
    }
    scores = [
        (name, *(_number(part[score]) for score in _SCORES), f"{part['points']:,}")
        for name, part in held_out.items()
    ]
    residuals = (f"{z.mean():z.3f}", f"{z.std():.3f}", f"{(abs(z) > 3).mean():.2%}")
    columns = variogram.distance, variogram.empirical, variogram.model, variogram.pairs
    tables: list[list[tuple[str, ...]]] = [
        [("left out", *_SCORES, "points"), *scores],
        [("standardised residuals", "mean", "sd", "beyond ±3"), ("", *residuals)],
        [
            ("interval level", *(f"{level:.0%}" for level in _LEVELS)),
            ("coverage", *(f"{diagnosis.coverage(level):.1%}" for level in _LEVELS)),
        ],
        [
            (f"variogram at a distance, in {variogram.unit}", "data", "model", "pairs"),
            *(
                (*map(_number, values), f"{pairs:,}")
                for *values, pairs in zip(*columns, strict=True)
            ),
        ],
    ]
    cautions = (textwrap.fill(caution, 100) for caution in diagnosis.cautions())
    return "\n\n".join([*(aligned(table) for table in tables if len(table) > 1), *cautions])


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.4g}"
