"""Changes to any number of layers, made all at once or not at all."""

import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _inputs
from ._inputs import Palette, Window
from ._native import Grid, Layer, Mask, Mosaic, RawWriter, Store


class Transaction:
    """What `begin` gives. Readers see its changes only once its `with` block has ended well.

    A call that raises changes nothing. Wherever a value may be None, that is nodata.
    """

    def __init__(self, raw: RawWriter) -> None:
        self._raw = raw

    def store(self) -> Store:
        """The store with the changes so far."""
        return self._raw.store()

    def load(
        self,
        name: str,
        source: Any,
        *,
        replace: bool = False,
        update: bool = False,
        band: int | None = None,
        nodata: float | None = None,
        breaks: Sequence[float] | None = None,
        transform: Any = None,
        crs: Any = None,
        palette: Palette | None = None,
        scheme: str | None = None,
        zoom: int | None = None,
        extent: Sequence[float] | None = None,
    ) -> dict[str, Any]:
        """Loads a raster, and reports the number of `inputs` and of `conflicts` between them.

        `source` is one path or a list of paths to raster files, directories or tile sets; an open
        rasterio dataset, which is read window by window; or an array, with its `transform`.
        `update` lays its valid pixels over the layer. `breaks` turns continuous values into
        classes. `nodata` and `crs` take the place of the source's own. `scheme`, `zoom` and
        `extent` are for paths, and `palette` is for the others.
        """
        paths, is_dataset = _inputs.as_paths(source), hasattr(source, "block_shapes")
        unused: dict[str, object] = {"scheme": scheme, "zoom": zoom, "extent": extent}
        if paths is not None:
            unused = {"palette": palette}
        unused |= {"transform": transform} if paths or is_dataset else {"band": band}
        unused["replace"] = (replace and update) or None
        for option in (option for option, value in unused.items() if value is not None):
            raise TypeError(f"{option} does not go with this source and the other options")

        with self._making(name, replace) as target:
            if paths is not None:
                options: dict[str, Any] = {"scheme": scheme, "zoom": zoom, "extent": extent}
                mosaic = Mosaic(paths, band=band, nodata=nodata, breaks=breaks, crs=crs, **options)
                report = self._raw.load(target, mosaic, update)
                for warning in report.pop("warnings"):
                    warnings.warn(warning, stacklevel=2)
                return report
            if is_dataset:
                raster = _inputs.of_dataset(source, 1 if band is None else band, crs)
            else:
                raster = _inputs.of_array(source, transform, crs)
            nodata = raster.nodata if nodata is None else nodata
            spec = _inputs.spec(raster.grid, raster.dtype, nodata, palette or raster.palette)
            gathered = self._raw.start_import(spec, nodata, breaks)
            for window, pixels in raster.windows():
                gathered.write(window, np.ma.getdata(pixels), _inputs.validity(pixels))
            (self._raw.update if update else self._raw.insert)(target, gathered.finish())
            return {"inputs": 1, "conflicts": 0}

    def load_polygons(
        self,
        name: str,
        source: Any,
        *,
        replace: bool = False,
        field: str | None = None,
        values: Iterable[Any] | None = None,
        crs: Any = None,
        leaf_edges: int | None = None,
    ) -> None:
        """Loads polygons: from paths, with the attribute `field` as their values; or from Shapely
        geometries or GeoJSON mappings, with their `values`. Without either, each feature's value is
        its index. `crs` takes the place of the files' own.
        """
        paths = _inputs.as_paths(source)
        with self._making(name, replace) as target:
            if paths:
                if values is not None:
                    raise TypeError("values do not go with files; choose one of their fields")
                missing = self._raw.load_polygon_files(target, paths, field, crs, leaf_edges)
            else:
                geometries = _inputs.geometries_of(source)
                shapes = (_inputs.polygons_of(shape, at) for at, shape in enumerate(geometries))
                given = range(len(geometries)) if values is None else values
                field = None if values is None else field or "value"
                features = zip(given, shapes, strict=True)
                missing = self._raw.load_polygons(target, features, field, crs, leaf_edges)
            if missing:
                warnings.warn(f"{missing} features have no geometry", stacklevel=2)

    def create(
        self,
        name: str,
        grid: Grid,
        value: int | None = 0,
        *,
        dtype: DTypeLike = "int32",
        nodata: int | None = None,
        palette: Palette | None = None,
        replace: bool = False,
    ) -> None:
        """Makes a layer of one value. It takes a few hundred bytes, whatever its size."""
        with self._making(name, replace) as target:
            self._raw.create(target, _inputs.spec(grid, dtype, nodata, palette), value)

    def insert(self, name: str, layer: Layer | Mask, *, replace: bool = False) -> None:
        """Stores a layer or a mask, computing it in one pass."""
        with self._making(name, replace) as target:
            self._raw.insert(target, layer.to_layer() if isinstance(layer, Mask) else layer)

    def update(self, name: str, patch: Layer) -> None:
        """Lays the valid pixels of another layer on the same lattice over a layer."""
        self._raw.update(name, patch)

    def fill(self, name: str, window: Window, value: int | None) -> None:
        """Sets a window to one value."""
        self._raw.fill(name, window, value)

    def write_window(self, name: str, window: Window, pixels: ArrayLike) -> None:
        """Sets a window from an array of its shape. Masked pixels and NaN are nodata.

        In a plain array of integers, `Layer.nodata` is nodata, as `read` gives it. In other arrays,
        that holds only if the layer was given its nodata value.
        """
        numbers, valid = _inputs.whole_numbers(pixels)
        _, _, width, height = getattr(window, "flatten", lambda: window)()
        if numbers.shape != (height, width):
            raise ValueError(f"the window has the shape {(height, width)}, not {numbers.shape}")
        self._raw.write_window(name, window, numbers, valid)

    def write_pixels(self, name: str, cols: ArrayLike, rows: ArrayLike, values: ArrayLike) -> None:
        """Sets single pixels. Masked values and NaN are nodata."""
        numbers, valid = _inputs.whole_numbers(values)
        places, placed = zip(*map(_inputs.whole_numbers, (cols, rows)), strict=True)
        if not all(is_placed is None or is_placed.all() for is_placed in placed):
            raise ValueError("a column or row is masked or NaN")
        if any(np.any((at < 0) | (at >= 2**31)) for at in places):
            raise ValueError("a pixel is outside the layer")
        col, row, value, is_valid = np.broadcast_arrays(
            *places, numbers, True if valid is None else valid
        )
        self._raw.write_pixels(name, (col, row), value, is_valid)

    def label(
        self,
        name: str,
        layer: Layer,
        connectivity: int = 4,
        *,
        window: Window | None = None,
        wrap: bool = False,
        each: Callable[[dict[str, Any]], object] | None = None,
        replace: bool = False,
    ) -> dict[str, Any] | None:
        """Like `Layer.components`, and stores each pixel's patch id as a new layer."""
        with self._making(name, replace) as target:
            return self._raw.label(target, layer, (connectivity, window, wrap), each)

    def sieve(
        self,
        name: str,
        layer: Layer,
        min_pixels: int,
        connectivity: int = 4,
        *,
        replace: bool = False,
    ) -> None:
        """Stores a layer whose smaller patches have taken the class of their largest neighbour."""
        with self._making(name, replace) as target:
            self._raw.sieve(target, layer, min_pixels, connectivity)

    def rename(self, name: str, to: str) -> None:
        """Gives a layer a name that is free."""
        self._raw.rename(name, to)

    def drop_layer(self, name: str) -> None:
        """Removes a layer."""
        self._raw.drop_layer(name)

    @contextmanager
    def _making(self, name: str, replace: bool) -> Iterator[str]:
        """The name to write under. A layer that is replaced stays until the new one is whole."""
        is_taken = name in self.store()
        target = uuid.uuid4().hex if replace and is_taken else name
        try:
            yield target
        except BaseException:
            # A callback or a warning may raise once the layer is stored.
            if (replace or not is_taken) and target in self.store():
                self._raw.drop_layer(target)
            raise
        if target != name:
            self._raw.drop_layer(name)
            self._raw.rename(target, name)
