"""Loading and measuring on a Dask cluster whose workers can all reach the store.

To read, the URL of a pack is enough. To load, they share its file system.
Each function runs on the current `distributed.Client`, or on local threads if there is none.
Install it with the extra `quadrel[dask]`.
"""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
from dask.base import compute, tokenize
from dask.delayed import delayed
from numpy.typing import NDArray

from ._inputs import StrPath, absolute, as_paths
from ._legends import legend_of
from ._native import Layer, LoadOptions, Mosaic
from ._writer import begin

__all__ = ["load", "stats", "to_array"]


def load(
    store: StrPath,
    name: str,
    paths: StrPath | Sequence[StrPath],
    *,
    partitions: int = 16,
    replace: bool = False,
    wait: float = 0,
    dense: bool = False,
    **options: Any,
) -> dict[str, Any]:
    """Loads raster files with one task for each key range, and commits them all at once.

    The options are `band`, `nodata`, `breaks`, `crs`, `scheme`, `zoom`, `extent`, `source_layer`,
    `like`, `to_crs`, `resolution`, `method`, `legend` and `within`. They, the paths or URLs and the
    report are as in `Transaction.load`. A task decodes and fetches only what its range needs.
    Headers are fetched, zip files unpacked and other formats converted once, here, into the store.
    If any task fails, nothing is committed. A `dense` layer is compressed here too.
    """
    files = [absolute(path) for path in as_paths(paths) or []]
    if isinstance(options.get("within"), os.PathLike):
        options["within"] = Path(options["within"]).absolute()
    # The tasks get the grid that these lead to.
    onto = {option: options.pop(option, None) for option in ("like", "to_crs", "resolution")}
    if options.get("legend") is not None:
        options["legend"] = legend_of(options["legend"])
    with begin(store, wait=wait) as tx:
        tx._raw.check_free((name, replace))
        if options.get("legend") is not None:
            tx._raw.check_legend(options["legend"])
        onto["like"] = tx._grid_of(onto["like"])
        opened = tx._raw.open(files, LoadOptions(**options, **onto), "rasters")
        for warning in opened.warnings():
            warnings.warn(warning, stacklevel=2)
        grid, shared, inputs = opened.shared()
        ranges = grid._split(partitions)
        write = delayed(_write_part, pure=False)
        parts = compute(*(write(os.path.abspath(store), shared, keys, options) for keys in ranges))
        return {"inputs": inputs, "conflicts": tx._raw.adopt((name, replace), parts, dense)}


def stats(layer: Layer, *, partitions: int = 16, **options: Any) -> dict[str, Any]:
    """Exactly what `layer.stats(**options)` gives, with one task for each key range."""
    measure = delayed(_measure_part, pure=False)
    parts = compute(*(measure(layer, keys, options) for keys in layer._split(partitions)))
    return layer._merge_stats(parts)


def to_array(layer: Layer, chunks: Any = 4096) -> dask.array.Array:
    """The layer as a lazy array. Computing it fails if the layer has been edited meanwhile."""
    pixels = _Pixels(layer)
    token = tokenize(repr(layer), os.urandom(16), chunks)
    meta = np.empty((0, 0), layer.dtype)
    array: dask.array.Array = dask.array.from_array(
        pixels, chunks, f"quadrel-{token}", fancy=False, meta=meta
    )
    return array


def _write_part(store: str, shared: bytes, keys: tuple[int, int], options: Any) -> bytes:
    # Dask already runs a task on each core.
    return Mosaic(shared, LoadOptions(**options)).write_part(store, keys, 1)


def _measure_part(layer: Layer, keys: tuple[int, int], options: Any) -> bytes:
    return layer._partial_stats(keys, **options)


class _Pixels:
    """A layer with as much of an array's interface as Dask asks for."""

    def __init__(self, layer: Layer) -> None:
        self.layer, self.fingerprint = layer, layer.fingerprint
        self.shape, self.dtype, self.ndim = layer.shape, layer.dtype, 2

    def __getitem__(self, index: tuple[slice | int, slice | int]) -> NDArray[Any]:
        if self.layer.fingerprint != self.fingerprint:
            raise RuntimeError("the layer has changed since its array was made; make that again")
        rows, cols = (np.array(range(n)[at], int) for at, n in zip(index, self.shape, strict=True))
        if not rows.size or not cols.size:
            return np.empty(rows.shape + cols.shape, self.dtype)
        top, left = rows.min(), cols.min()
        pixels = self.layer.read((left, top, cols.max() + 1 - left, rows.max() + 1 - top))
        steps = tuple(slice(None, None, at.step) if isinstance(at, slice) else 0 for at in index)
        return pixels[steps]
