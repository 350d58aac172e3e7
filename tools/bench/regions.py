"""Class areas in shapes that are never stored, beside exactextract and rasterio."""

import itertools
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import rasterio
import rasterio.features
import shapely
from exactextract import exact_extract
from exactextract.raster import RasterioRasterSource
from numpy.typing import NDArray
from rasterio.windows import Window

import quadrel

from . import datasets
from .harness import THREADS, Row, check, medians, quadrel_command
from .polygons import COUNTRIES

#: Each run asks about the same circles, which lie all over the layer.
CIRCLES = 200

Counts = dict[int, float]


def ours(layer: quadrel.Layer, shape: Any, coverage: Any) -> Counts:
    table = layer.areas(shape, coverage=coverage)
    return dict(zip(table["value"].tolist(), table["pixels"].tolist(), strict=True))


def by_rasterio(raster: Any, shape: Any) -> NDArray[Any]:
    """`rasterio.mask` is slower."""
    west, south, east, north = shape.bounds
    (left, top), (right, bottom) = (
        ~raster.transform * (west, north),
        ~raster.transform * (east, south),
    )
    window = Window.from_slices((int(top), int(bottom) + 1), (int(left), int(right) + 1))
    pixels, transform = raster.read(1, window=window), raster.window_transform(window)
    inside = rasterio.features.geometry_mask([shape], pixels.shape, transform, invert=True)
    return np.bincount(pixels[inside])


def by_exactextract(raster: Any, shapes: Any) -> list[Counts]:
    def counts(found: dict[str, Any]) -> Counts:
        return dict(zip(found["unique"].tolist(), found["frac"] * found["count"], strict=True))

    found = exact_extract(raster, shapes, ["unique", "frac", "count"])
    return [counts(feature["properties"]) for feature in found]


def as_feature(shape: Any) -> dict[str, Any]:
    return {"type": "Feature", "properties": {}, "geometry": shape.__geo_interface__}


def check_fractions(what: str, found: Counts, expected: Counts) -> None:
    """exactextract's fractions have 24 bits."""
    pairs = [(found.get(value, 0), expected.get(value, 0)) for value in found | expected]
    check(what, all(abs(a - b) <= 1e-5 + 1e-6 * b for a, b in pairs), True)


def circles_on(layer: quadrel.Layer, radius: int, count: int) -> list[Any]:
    random, grid = np.random.default_rng(radius), layer.grid
    pixel = (grid.bounds[2] - grid.bounds[0]) / grid.width
    places = random.uniform(radius, [grid.width - radius, grid.height - radius], (count, 2))
    return [shapely.Point(grid.to_world(*place)).buffer(radius * pixel) for place in places]


def each(ask: Callable[[Any], Any], shapes: list[Any]) -> Callable[[], list[Any]]:
    return lambda: [ask(shape) for shape in shapes]


def small_circles(layer: quadrel.Layer, source: Path, radius: int) -> Iterator[Row]:
    """From a Shapely polygon to the answer, one call a circle, with both sides open and warm."""
    shapes = circles_on(layer, radius, CIRCLES)
    with rasterio.Env(GDAL_CACHEMAX=2048), rasterio.open(source) as raster:
        opened = RasterioRasterSource(raster)
        (centres, exact, masking, extracting), (*_, masked, extracted) = medians(
            each(layer.areas, shapes),
            each(lambda shape: layer.areas(shape, coverage="exact"), shapes),
            each(lambda shape: by_rasterio(raster, shape), shapes),
            each(lambda shape: by_exactextract(opened, as_feature(shape))[0], shapes),
        )
    for shape, counts, fractions in zip(shapes, masked, extracted, strict=True):
        check("circle", ours(layer, shape, "center") == nonzero(counts), True)
        check_fractions("circle", ours(layer, shape, "exact"), fractions)
    peer, name = min((masking, "rasterio"), (extracting, "exactextract"))
    data = f"big, radius {radius}"
    yield Row("Areas in a circle", data, centres / CIRCLES, peer / CIRCLES, name, 15)
    times = exact / CIRCLES, extracting / CIRCLES
    yield Row("Areas in a circle, exact", data, *times, "exactextract", None)


def nonzero(counts: NDArray[Any]) -> Counts:
    return {int(value): int(counts[value]) for value in np.flatnonzero(counts)}


def any_size(store: quadrel.Store) -> Row:
    """The same circles on a corner of the layer that is stored by itself."""
    corner, whole = store.layer("corner"), store.layer("big")
    shapes = circles_on(corner, 17, CIRCLES)
    (large, small), answers = medians(each(whole.areas, shapes), each(corner.areas, shapes))
    pixels = [np.concatenate([table["pixels"] for table in tables]) for tables in answers]
    check("any size", *pixels)
    times = large / CIRCLES, small / CIRCLES
    return Row("Areas in a circle", "big, radius 17", *times, "a 256th of the layer", 1 / 1.2)


def coverage(work: Path, source: Path) -> Iterator[Row]:
    path = work / "coverage.qdb"
    quadrel_command("load", path, "layer", source, "--replace")
    layer = quadrel.open(path, THREADS).layer("layer")
    frame = geopandas.read_file(COUNTRIES)
    with rasterio.Env(GDAL_CACHEMAX=2048), rasterio.open(source) as raster:
        (zonal, extracting), (table, expected) = medians(
            lambda: layer.zonal(frame, coverage="exact"), lambda: by_exactextract(raster, frame)
        )
    rows = zip(table["zone"], table["value"].tolist(), table["pixels"], strict=True)
    for zone, own in itertools.groupby(rows, lambda row: row[0]):
        check_fractions("countries", {row[1]: row[2] for row in own}, expected[zone])
    shutil.rmtree(path)
    yield Row("Exact coverage", "countries on koppen", zonal, extracting, "exactextract", 100)


def circles(work: Path) -> Iterator[Row]:
    path, big = work / "regions.qdb", datasets.made(work / "big.tif", datasets.big)
    shutil.rmtree(path, ignore_errors=True)
    quadrel_command("load", path, "big", big)
    with quadrel.begin(path) as tx:
        tx.insert("corner", tx.store().layer("big").crop((0, 0, 2048, 2048)))
    store = quadrel.open(path, THREADS)
    for radius in (17, 128):
        yield from small_circles(store.layer("big"), big, radius)
    yield any_size(store)
    shutil.rmtree(path)
