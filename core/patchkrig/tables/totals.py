"""Rows of totals and averages, found by their labels. `inputs.totals` finds sums with none."""

import re

import polars as pl

from patchkrig.inputs.rows import RowError

_TOTAL = (
    r"(sub|grand|sous|sotto)?[ -]?(total(s|e|es|t|en)?|totaux|totaal)"
    r"|(zwischen|gesamt)?summe|(ins)?gesamt|(gesamt|teil)ergebnis"
    r"|итого?|всего|razem|celkem|összesen|yhteensä|toplam|合計|合计|总计|總計|小計|小计|합계"
)
_STATISTIC = (
    r"sum|suma|summa|soma|somme|somma|average|avg|mean|median|min(imum)?|max(imum)?|overall"
    r"|mittelwert|durchschnitt|moyenne|promedio|m[eé]dia|gemiddelde|среднее|平均"
)
# "Total" may stand before or after a group's name. The others are too common for that.
_FIRST = rf"(?i)^\s*(({_TOTAL})[ :]|({_STATISTIC})\s*:?\s*$)"
_LAST = rf"(?i)(^|\s)({_TOTAL})\s*:?\s*$"
LABEL = re.compile(f"{_FIRST}|{_LAST.removeprefix('(?i)')}")

_PLAIN_LABEL = re.compile(r"(grand )?(totals?|sum|average):?", re.IGNORECASE)


def refuse_last_total(frame: pl.DataFrame) -> None:
    """Refuse a last row that begins with a plain label such as Total, which no other row has."""
    if frame.is_empty() or frame.dtypes[0] != pl.String:
        return
    labels = frame.to_series(0)
    label = (labels[-1] or "").strip()
    if _PLAIN_LABEL.fullmatch(label) and (labels == labels[-1]).sum() == 1:
        raise RowError([len(labels) - 1], f"{label!r} looks like a row of totals; remove it")


def labelled_totals(labels: pl.Series) -> pl.Series:
    """Which rows are labelled as totals. If over a third are, the word names something else."""
    # Two searches that are each tied to one end are far quicker than one for both.
    found = (labels.str.contains(_FIRST) | labels.str.contains(_LAST)).fill_null(False)
    return found & (3 * found.sum() <= len(found))
