"""Python's spellings of a legend."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._native import Legend

HEADINGS = ["value", "name", "color"]


def legend_of(given: Any, field: str | None = None, encoding: str | None = None) -> Legend:
    """From a path, a table, a dict by class, or None for the empty one."""
    if isinstance(given, str | os.PathLike):
        return warned_of(Legend.read(given, field, encoding))
    if field is not None or encoding is not None:
        raise TypeError("field and encoding go only with a file")
    if given is None:
        return Legend.from_table(HEADINGS, [])
    if not hasattr(given, "items"):
        raise TypeError(f"a legend is a path, a dict or a table, not {given!r}")
    items = list(given.items())
    if all(not isinstance(key, str) or key.lstrip("-")[:1].isdigit() for key, _ in items):
        return Legend.from_table(HEADINGS, [_row(value, entry) for value, entry in items])
    if any(isinstance(column, str) or not hasattr(column, "__len__") for _, column in items):
        raise TypeError("a legend's keys are classes, or else the headings of its columns")
    columns = [[_cell(cell) for cell in column] for _, column in items]
    if len({len(column) for column in columns}) > 1:
        raise ValueError("the legend's columns differ in length")
    rows = list(zip(*columns, strict=True))
    return warned_of(Legend.from_table([str(heading) for heading, _ in items], rows))


def warned_of(legend: Legend) -> Legend:
    for warning in legend.warnings():
        warnings.warn(warning, stacklevel=4)
    return legend


def _row(value: Any, entry: Any) -> list[str]:
    if isinstance(value, range) and value.step == 1:
        value = f"{value.start}-{value.stop - 1}"
    if isinstance(entry, Mapping) and set(entry) <= {"name", "color"}:
        entry = entry.get("name"), entry.get("color")
    elif entry is None or isinstance(entry, str):
        entry = entry, None
    if not isinstance(entry, tuple | list) or len(entry) != 2:
        raise TypeError(f"class {value} needs a name, or a name and a color, not {entry!r}")
    return [_cell(cell) for cell in (value, *entry)]


def _cell(cell: Any) -> str:
    """As a file would spell it. What NumPy and pandas use for a gap is empty."""
    if isinstance(cell, str):
        return cell
    if cell is None or cell is np.ma.masked or str(cell) in ("nan", "<NA>"):
        return ""
    if isinstance(cell, tuple | list | np.ndarray):
        # Matplotlib's colours are floats up to 1.
        is_unit = any(isinstance(part, float | np.floating) for part in cell) and max(cell) <= 1
        return ",".join(str(round(part * 255 if is_unit else part)) for part in cell)
    return cell.decode() if isinstance(cell, bytes) else str(cell)
