"""The rows for polygon layers, and their agreement with Shapely."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio.raw
import rasterio
import rasterio.features
import roaring_landmask
import shapely
from numpy.typing import NDArray

import quadrel

from . import datasets
from .floors import Floors
from .harness import QUADREL, ROOT, THREADS, Row, best, check, peak_bytes, quadrel_command, run

COUNTRIES = ROOT / "examples/data/countries/countries.shp"
Points = tuple[NDArray[Any], NDArray[Any]]


def uniform(random: np.random.Generator, count: int) -> Points:
    return random.uniform(-180, 180, count), random.uniform(-90, 90, count)


def near_edges(
    random: np.random.Generator, shapes: Any, count: int, spreads: list[float]
) -> Points:
    """Points on edges and at vertices, moved by a normal step of one of the spreads."""
    vertices, rings = shapely.get_coordinates(
        shapely.get_rings(shapely.get_parts(shapes)), return_index=True
    )
    first = random.choice(np.flatnonzero(rings[1:] == rings[:-1]), count)
    along = random.random((count, 1)) * random.integers(0, 2, (count, 1))
    points = vertices[first] + along * (vertices[first + 1] - vertices[first])
    points += random.normal(size=(count, 2)) * random.choice(spreads, (count, 1))
    # Shapely knows no antimeridian.
    return np.clip(points[:, 0], -180, np.nextafter(180, 0)), np.clip(points[:, 1], -89.999999, 90)


def check_against_shapely(layer: quadrel.PolygonLayer, shapes: Any) -> None:
    """A million points, half within a hair of an edge. One on a border may go to either side."""
    random = np.random.default_rng(1)
    xs, ys = np.hstack(
        [uniform(random, 500_000), near_edges(random, shapes, 500_000, [1e-14, 1e-12, 1e-9])]
    )
    found, expected = np.ma.filled(layer.sample(xs, ys).astype(np.int64), -1), np.full(len(xs), -1)
    on_border = np.zeros(len(xs), bool)
    parts, features = shapely.get_parts(shapes, return_index=True)
    shapely.prepare(parts)
    # A part may reach a hair past 180°, where it holds longitudes from -180° too.
    for turned in [xs, xs + 360]:
        points, candidates = shapely.STRtree(parts).query(shapely.points(turned, ys))
        places = parts[candidates], turned[points], ys[points]
        inside = shapely.contains_xy(*places)
        np.maximum.at(expected, points[inside], features[candidates[inside]])
        on_border[points[shapely.intersects_xy(*places) & ~inside]] = True
    check("points against Shapely", found[~on_border], expected[~on_border])
    print(f"{(~on_border).sum()} points agree with Shapely; {on_border.sum()} lie on a border")


def shoreline(work: Path) -> Iterator[Row]:
    source, store = datasets.made(work / "gshhg.wkb", datasets.shoreline), work / "shoreline.qdb"
    shutil.rmtree(store, ignore_errors=True)
    memory = peak_bytes(QUADREL, "load", store, "land", source)
    layer, land = quadrel.open(store).polygons("land"), shapely.from_wkb(source.read_bytes())
    yield Row("Polygons: memory to build", "shoreline", memory, 3 << 29, "1.5 GiB", 1, "B")
    yield Row(
        "Polygons: bytes on disk",
        "shoreline",
        layer.bytes_on_disk,
        source.stat().st_size,
        "WKB",
        0.5,
        "B",
    )
    check_against_shapely(layer, [land])

    quadrel_command("load", store, "raster", ROOT / "examples/data/modis.tif")
    ours, peer = (
        best(lambda: run(QUADREL, "get", store, name, 5.3, 60.4))[0] for name in ["land", "raster"]
    )
    yield Row("Polygons: one get, whole process", "shoreline", ours, peer, "our raster", None)

    shapely.prepare(land)
    mask, random = roaring_landmask.RoaringLandmask.new(), np.random.default_rng(2)
    line = Floors(layer.bytes_on_disk, work).line
    # A point needs its leaf's key and record, and near the coast two lines of vertices too.
    for name, lines, (xs, ys) in [
        ("uniform", 2, uniform(random, 200_000)),
        ("near the coast", 4, near_edges(random, [land], 200_000, [0.01])),
    ]:
        ours, found = best(lambda: layer.sample(xs, ys))
        by_shapely, expected = best(lambda: shapely.contains_xy(land, xs, ys))
        by_mask, masked = best(lambda: mask.contains_many(xs, ys))
        inner = np.abs(xs) < 179.999
        check("point in polygon", ~np.ma.getmaskarray(found)[inner], expected[inner])
        print(
            f"{name}: roaring-landmask differs from Shapely at {(masked != expected).sum()} points"
        )
        peer, peer_name = min((by_shapely, "Shapely"), (by_mask, "roaring-landmask"))
        yield Row(
            f"Point in polygon, {name}", "shoreline", ours / len(xs), peer / len(xs), peer_name, 10
        ).above(lines * line)


def capacities(work: Path) -> Iterator[Row]:
    """What each capacity of a leaf costs, beside the default."""
    source, store = datasets.made(work / "gshhg.wkb", datasets.shoreline), work / "capacity.qdb"
    land = shapely.from_wkb(source.read_bytes())
    xs, ys = near_edges(np.random.default_rng(2), [land], 200_000, [0.01])

    def measure(*flags: object) -> tuple[int, float, Any]:
        quadrel_command("load", store, "land", source, "--replace", *flags)
        layer = quadrel.open(store).polygons("land")
        return layer.bytes_on_disk, *best(lambda: layer.sample(xs, ys).mask)

    default_bytes, default_time, expected = measure()
    for edges in [2, 8, 32, 64]:
        size, seconds, found = measure("--leaf-edges", edges)
        check("capacities", found, expected)
        name = f"{edges} edges a leaf"
        yield Row("Leaf capacity: bytes", name, size, default_bytes, "the default", None, "B")
        times = seconds / len(xs), default_time / len(xs)
        yield Row("Leaf capacity: a point near the coast", name, *times, "the default", None)
    shutil.rmtree(store)


def countries(work: Path, koppen: Path) -> Iterator[Row]:
    store, burned = work / "countries.qdb", work / "countries.tif"
    shutil.rmtree(store, ignore_errors=True)
    quadrel_command("load", store, "countries", COUNTRIES)
    quadrel_command("load", store, "koppen", koppen)
    shapes = shapely.from_wkb(pyogrio.raw.read(COUNTRIES)[2])
    check_against_shapely(quadrel.open(store).polygons("countries"), shapes)
    with rasterio.open(koppen) as raster:
        classes, profile = raster.read(1), dict(raster.profile)
    profile |= {"nodata": 255, "compress": "zstd", "num_threads": THREADS, **datasets.TILED}

    def burn() -> NDArray[Any]:
        numbered = ((shape, index) for index, shape in enumerate(shapes))
        zones: NDArray[Any] = rasterio.features.rasterize(
            numbered, classes.shape, 255, transform=profile["transform"], dtype="uint8"
        )
        return zones

    def burn_and_store() -> NDArray[Any]:
        with rasterio.open(burned, "w", **profile) as out:
            out.write(zones := burn(), 1)
        return zones

    def count(zones: NDArray[Any]) -> NDArray[Any]:
        table = np.zeros(1 << 16, np.int64)
        for zone_rows, class_rows in zip(
            np.array_split(zones, 2000), np.array_split(classes, 2000), strict=True
        ):
            inside = zone_rows != 255
            table += np.bincount(
                zone_rows[inside].astype(np.uint16) << 8 | class_rows[inside], minlength=1 << 16
            )
        return table.reshape(256, 256)[:, 1:]

    ours = best(
        lambda: quadrel_command(
            "rasterize", store, "countries", "zones", "--like", "koppen", "--replace"
        )
    )[0]
    peer, theirs = best(burn_and_store)
    snapshot = quadrel.open(store, THREADS)
    zones = snapshot.layer("zones").read()
    rows, cols = np.nonzero(zones != theirs)
    centres = shapely.points(*(profile["transform"] * (cols + 0.5, rows + 0.5)))
    check(
        "rasterize",
        np.all(
            shapely.distance(
                centres, shapely.multilinestrings(shapely.get_parts(shapely.boundary(shapes)))
            )
            < 1e-11
        ),
        True,
    )
    print(
        f"rasterize: {len(rows)} pixels differ from rasterio's, all with their centres on an edge"
    )
    yield Row("Rasterize, stored", "countries", ours, peer, "rasterio", 10)

    ours, table = best(lambda: snapshot.layer("koppen").zonal(snapshot.polygons("countries")))
    found = np.zeros((256, 256), np.int64)
    found[table["zone"], table["value"]] = table["pixels"]
    check("zonal", found[:, 1:], count(zones))
    yield Row(
        "Zonal statistics", "countries", ours, best(lambda: count(burn()))[0], "rasterio, NumPy", 10
    )
