"""A model's description, for people to read."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from patchkrig.exports.text import Report, Rows, figure
from patchkrig.inputs import Input, Schema
from patchkrig.inputs.rows import name_rows
from patchkrig.kernels import Seasonal, Term
from patchkrig.process.counts import LIKELIHOODS

if TYPE_CHECKING:
    from patchkrig.model import Model

_SCORES = ("rmse", "baseline_rmse", "mae", "crps", "nlpd", "coverage")
HELD_OUT = {
    "scattered": "scattered points",
    "cells": "whole cells",
    "stations": "whole stations",
    "forecast": "the last stretch",
}
_CRS_WIDTH, _LABEL_WIDTH = 60, 30
_MOST_LABELS = 30  # of one covariate
_DURATIONS = {"years": 365.2425 * 864e5, "days": 864e5, "hours": 36e5, "minutes": 6e4}  # in ms


def describe(model: "Model", with_warnings: bool = False) -> Report:
    """Its facts, its inputs and its validation scores."""
    s = model.summary()
    effects = s["effects"] or {}
    slopes = s["coefficients"] | effects.get("slopes", {})
    coefficients = ", ".join(f"{name} {value:.6g}" for name, value in slopes.items())
    first, *further = (spell_term(term, model.schema) for term in model.kernel.terms)
    crs, selection = model.schema.crs, s["selection"]
    limits = f"; {s['censored']:,} censored" if s["censored"] else ""
    facts = [
        ("target", _target(s)),
        ("data", f"{s['rows']:,} rows at {s['sites']:,} sites{limits}"),
        *([("outliers", _outliers(s))] if s["outliers"] else []),
        *([("layout", selection["layout"])] if selection else []),
        *([("crs", _short(crs, _CRS_WIDTH))] if crs else []),
        ("kernel", first + (", adapted to each region" if s["local_kernels"] else "")),
        *(("", f"+ {term}") for term in further),
        ("noise", f"{s['noise']:.6g}"),
        *([("bands", bands)] if (bands := _bands(s)) else []),
        ("trend", s["trend"] + (f": {coefficients}" if coefficients else "")),
        *([("effects", _form(effects))] if effects else []),
        *([("mask", "maps show the study area alone")] if s.get("mask") else []),
        ("regions", f"{s['regions']:,}, with {s['stitches']:,} stitches; {s['prior']} prior"),
        ("version", f"{s['version']}, {s['bytes'] / 1e6:,.2f} MB"),
    ]
    sections: list[Rows] = [_inputs(model.schema, s["importance"] or {})]
    if effects.get("labels"):
        sections.append(_label_effects(effects["labels"]))
    if len(effects.get("candidates", ())) > 1:
        tried = [
            (c["form"], figure(c["rmse"]) + "; chosen" * c["chosen"]) for c in effects["candidates"]
        ]
        sections.append([("effects tried", "rmse, with a quick kernel"), *tried])
    if selection and len(selection["candidates"]) > 1:
        sections.append(_tried(selection))
    if s["validation"]:
        rows = [
            (title, *(figure(scores.get(name)) for name in _SCORES), f"{scores['points']:,}")
            for key, title in HELD_OUT.items()
            if (scores := s["validation"].get(key))
        ]
        sections.append([("validation on", *_SCORES, "points"), *rows])
    return Report.of(sections, [f"Warning: {w}" for w in s["warnings"] if with_warnings], facts)


def _target(summary: Mapping[str, Any]) -> str:
    name, transform, likelihood = (summary[key] for key in ("target", "transform", "likelihood"))
    if likelihood in LIKELIHOODS:
        return f"{name} ({likelihood}; the kernel is on the {LIKELIHOODS[likelihood].link} scale)"
    return f"{name} ({transform} transform)" if transform else str(name)


def _outliers(summary: Mapping[str, Any]) -> str:
    fate = "given little weight" if summary["robust"] else "given full weight"
    return f"{name_rows(summary['outliers'])}, {fate}"


def _inputs(schema: Schema, importance: Mapping[str, float]) -> list[tuple[str, ...]]:
    """With a column for what else is known of them, and one for their importance, if any has it."""
    rows = [("input", "kind", "from", "to", "", "error if shuffled")]
    for c in schema.inputs:
        notes = ", ".join(["with gaps"] * c.gaps + ["with a raster"] * c.raster)
        growth = f"{importance[c.name]:+z.0%}" if c.name in importance else ""
        if c.kind == "label":
            kind, ends = f"{len(c.levels):,} labels", (_short(c.levels[0]), _short(c.levels[-1]))
        else:
            kind = c.kind if c.role == "distance" else c.role
            ends = c.spell(c.low), c.spell(c.high)
        rows.append((c.name, kind, *ends, notes, growth))
    return list(
        zip(*(column for column in zip(*rows, strict=True) if any(column[1:])), strict=True)
    )


def _form(effects: Mapping[str, Any]) -> str:
    return str(effects["form"]) + (f", {effects['trees']:,} trees" if effects["trees"] else "")


def _label_effects(labels: Mapping[str, Sequence[Mapping[str, Any]]]) -> list[tuple[str, ...]]:
    """Of many, the commonest."""
    rows: list[tuple[str, ...]] = [("covariate", "label", "effect", "sd", "sites")]
    for name, levels in labels.items():
        common = sorted(levels, key=lambda level: -level["sites"])[:_MOST_LABELS]
        for level in sorted(common, key=lambda level: level["effect"]):
            figures = f"{level['effect']:+.4g}", f"{level['sd']:.2g}", f"{level['sites']:,}"
            rows.append((name, _short(level["label"] or "(missing)"), *figures))
        if len(levels) > len(common):
            rows.append((name, f"and {len(levels) - len(common):,} more, in --json", "", "", ""))
    return rows


def _short(text: str, width: int = _LABEL_WIDTH) -> str:
    return text[:width] + "…" * (len(text) > width)


def _tried(selection: Mapping[str, Any]) -> list[tuple[str, ...]]:
    """The best of each kind of kernel."""

    def row(candidate: Mapping[str, Any]) -> tuple[str, ...]:
        excess, error = candidate["excess_loss"], candidate["standard_error"]
        loss = f"+{excess:.1f} ± {error:.1f}" if excess else "least"
        verdict = f"; chosen, as {selection['reason']}" if candidate["chosen"] else ""
        return " + ".join(candidate["families"]), candidate["anisotropy"], loss + verdict

    ranked = sorted(selection["candidates"], key=lambda c: (not c["chosen"], c["excess_loss"]))
    best: dict[tuple[str, ...], Mapping[str, Any]] = {}
    for candidate in ranked:
        best.setdefault((*sorted(candidate["families"]), candidate["anisotropy"]), candidate)
    return [("kernel tried", "anisotropy", "loss"), *map(row, best.values())]


def spell_term(term: Term | Seasonal, schema: Schema) -> str:
    """With lengths of time, and distances on the sphere, in their units."""
    inputs = [column for column in schema.inputs if column.role == "distance"]
    if isinstance(term, Seasonal):
        timed = term.input is None and any(column.kind == "time" for column in inputs)
        if timed and isinstance(term.period, float):
            return term.spelled(_duration(term.period, digits=6))
        return str(term)
    scales = term.lengthscale if isinstance(term.lengthscale, tuple) else (term.lengthscale,)
    units = {"longitude" if column.kind == "latitude" else column.kind for column in inputs}
    if term.rotation is not None or (len(scales) == 1 and len(units) > 1):
        return str(term)  # an axis is no single input's
    return term.spelled(", ".join(map(_length, scales, inputs)))


def _length(value: float, column: Input) -> str:
    if column.kind == "time":
        return _duration(value)
    return f"{value:.4g}" if column.kind == "number" else f"{value:.4g} km"


def _duration(ms: float, digits: int = 4) -> str:
    name, unit = next(((n, u) for n, u in _DURATIONS.items() if ms >= u), ("seconds", 1e3))
    return f"{ms / unit:.{digits}g} {name}"


def _bands(summary: Mapping[str, Any]) -> str:
    """What sets the bands apart from the kernel's own, if anything does."""
    degrees = summary.get("degrees_of_freedom")
    features = ["scaled by place"] if summary.get("local_variance") else []
    features += [f"Student's t with {degrees:g} degrees of freedom"] if degrees else []
    return "; ".join(features)
