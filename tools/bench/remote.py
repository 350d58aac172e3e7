"""A pack behind a URL, beside GDAL on a COG from the same server, with 30 ms added to each request.

Every run is cold: it opens the URL under a new name, so that no cache of GDAL's knows it. GDAL is
told not to list the directory, and gets as many threads as we do.
"""

import itertools
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import rasterio
from range_server import RangeServer
from rio_tiler.io import Reader

import quadrel

from . import datasets
from .harness import THREADS, Row, check, medians, quadrel_command
from .regions import by_rasterio, circles_on, nonzero, ours
from .tiles import with_overviews

DELAY = 0.03
GDAL = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_HTTP_MERGE_CONSECUTIVE_RANGES": "YES",
    "GDAL_NUM_THREADS": THREADS,
    "GDAL_CACHEMAX": 2048,
}
#: Tiles are taken at each of these zooms in turn, which run from the whole layer to its pixels.
ZOOMS = range(6, 13)

NAMES = itertools.count()

#: Gets the URL and the number of the run.
Ask = Callable[[str, int], Any]


def race(
    server: RangeServer, work: str, own: Ask, peer: Ask, most: tuple[int, int] | None = None
) -> Iterator[Row]:
    """`most` are the requests and bytes that are our targets."""
    costs: list[list[tuple[int, int]]] = [[], []]
    answers: list[list[Any]] = [[], []]

    def side(number: int, name: str, ask: Ask) -> Callable[[], None]:
        def once() -> None:
            server.reset()
            turn = len(costs[number])
            answers[number].append(ask(server.url(f"{name}?{next(NAMES)}"), turn))
            costs[number].append((server.requests, server.bytes))

        return once

    times, _ = medians(side(0, "big.qdp", own), side(1, "big.tif", peer))
    check(work, answers[0] == answers[1], True)
    yield Row(f"{work}, from a URL", "big", times[0], times[1], "GDAL", None)
    for kind, (name, unit) in enumerate([("requests", ""), ("bytes", "B")]):
        found, theirs = (median(cost[kind] for cost in runs) for runs in costs)
        yield Row(f"{work}, {name}", "big", found, theirs, "GDAL", None, unit)
        if most and most[kind]:
            worst = max(cost[kind] for cost in costs[0])
            yield Row(f"{work}, most {name}", "big", worst, most[kind], "the target", 1, unit)


def layer_at(url: str) -> quadrel.Layer:
    return quadrel.open(url, THREADS).layer("big")


def comparisons(server: RangeServer, local: quadrel.Layer) -> Iterator[Row]:
    grid = local.grid

    def places(turn: int, count: int) -> Any:
        pixels = np.random.default_rng(turn).uniform(0, grid.width, (count, 2))
        return np.array([grid.to_world(*pixel) for pixel in pixels])

    def sample(count: int) -> tuple[Ask, Ask]:
        def by_gdal(url: str, turn: int) -> Any:
            with rasterio.open(url) as raster:
                return [int(value[0]) for value in raster.sample(places(turn, count))]

        return lambda url, turn: layer_at(url).sample(*places(turn, count).T).tolist(), by_gdal

    yield from race(server, "A point", *sample(1), (3, 256_000))
    yield from race(server, "1,000 points", *sample(1000))

    def tile_of(turn: int) -> tuple[int, int, int]:
        zoom, [[x, y]] = ZOOMS[turn % len(ZOOMS)], places(turn, 1)
        [east], [north] = rasterio.warp.transform(grid.crs, "EPSG:3857", [x], [y])
        across = 2 * np.pi * 6378137
        return zoom, int((0.5 + east / across) * 2**zoom), int((0.5 - north / across) * 2**zoom)

    # The two sample differently, which tiles.py bounds. Here ours must equal the local one.
    def tile(url: str, turn: int) -> bool:
        return layer_at(url).tile(*tile_of(turn)) == local.tile(*tile_of(turn))

    def tile_by_gdal(url: str, turn: int) -> bool:
        zoom, x, y = tile_of(turn)
        with Reader(url) as reader:
            return bool(reader.tile(x, y, zoom).render())

    yield from race(server, "A tile", tile, tile_by_gdal, (4, 0))

    [circle] = circles_on(local, 8192, 1)

    def areas_by_gdal(url: str, _: int) -> Any:
        with rasterio.open(url) as raster:
            return nonzero(by_rasterio(raster, circle))

    def areas(url: str, _: int) -> Any:
        return ours(layer_at(url), circle, "center")

    yield from race(server, "A circle of radius 8,192", areas, areas_by_gdal)

    def count(url: str, _: int) -> Any:
        return {row["value"]: row["pixels"] for row in layer_at(url).stats()["classes"]}

    def count_by_gdal(url: str, _: int) -> Any:
        with rasterio.open(url) as raster:
            bands = (
                ((top, top + 2048), (0, raster.width)) for top in range(0, raster.height, 2048)
            )
            counts = (np.bincount(raster.read(1, window=band).ravel(), None, 256) for band in bands)
            return nonzero(np.sum(list(counts), axis=0))

    yield from race(server, "A whole pass", count, count_by_gdal)


def cold(work: Path) -> Iterator[Row]:
    source, served = datasets.made(work / "big.tif", datasets.big), work / "served"
    shutil.rmtree(served, ignore_errors=True)
    served.mkdir()
    cog = datasets.made(work / "big.overviews.tif", lambda to: with_overviews(source, to))
    (served / "big.tif").hardlink_to(cog)
    quadrel_command("load", served / "store", "big", source)
    quadrel_command("pack", served / "store", served / "big.qdp")
    with RangeServer(served, DELAY) as server, rasterio.Env(**GDAL):
        yield from comparisons(server, quadrel.open(served / "big.qdp", THREADS).layer("big"))
    shutil.rmtree(served)
