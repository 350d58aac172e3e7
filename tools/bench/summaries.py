"""What format 2 adds: the pyramid, dense pages, tags and copies."""

import itertools
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import rasterio

import quadrel

from . import datasets
from .harness import (
    CAPPED,
    PROGRAMS,
    QUADREL,
    ROOT,
    THREADS,
    Row,
    check,
    medians,
    quadrel_command,
    run,
)
from .rasters import Subject
from .regions import by_rasterio, circles_on, each, nonzero, ours

#: Each run asks about the same circles.
CIRCLES = 5
MODE_COG = "-q -of COG -co COMPRESS=ZSTD -co OVERVIEW_RESAMPLING=MODE -co NUM_THREADS=2"


def dense(subject: Subject) -> Iterator[Row]:
    """A first read opens the file and fills a new array. Both files are in the page cache."""
    pyramid = subject.layer().pyramid_bytes
    sizes = pyramid, subject.size - pyramid
    yield subject.row("Bytes of the pyramid", *sizes, "the layer without it", (10, 10), "B")
    path = subject.work / "dense.qdb"
    shutil.rmtree(path, ignore_errors=True)
    quadrel_command("load", path, "layer", subject.source, "--dense")
    files = [path / "manifest", *(path / "pages").iterdir()]
    sizes = sum(file.stat().st_size for file in files), subject.cog.stat().st_size
    yield subject.row("Bytes on disk, dense", *sizes, "ZSTD COG", (2, 1 / 0.65), "B")

    def read() -> Any:
        return quadrel.open(path, THREADS).layer("layer").read()

    def read_cog(threads: int) -> Any:
        with rasterio.open(subject.cog, num_threads=threads) as raster:
            return raster.read(1)

    check("dense", read(), subject.pixels)
    # An array goes at once, since several would not fit beside the subject's.
    (taken, *peers), _ = medians(
        lambda: read().shape, lambda: read_cog(1).shape, lambda: read_cog(THREADS).shape
    )
    yield subject.row("All of a dense layer, first read", taken, min(peers), "rasterio", (5, 0.7))
    shutil.rmtree(path)


def large_circles(layer: quadrel.Layer, without: quadrel.Layer, source: Path) -> Iterator[Row]:
    """`without` is the same layer in format 1, which has no pyramid."""
    work, shapes = "Areas in a circle", circles_on(layer, 2048, CIRCLES)
    with rasterio.Env(GDAL_CACHEMAX=2048), rasterio.open(source) as raster:
        (taken, peer), (_, masked) = medians(
            each(layer.areas, shapes), each(lambda shape: by_rasterio(raster, shape), shapes)
        )
    for shape, counts in zip(shapes, masked, strict=True):
        check("circle", ours(layer, shape, "center") == nonzero(counts), True)
    yield Row(work, "big, radius 2,048", taken / CIRCLES, peer / CIRCLES, "rasterio", 100)

    large, small = (circles_on(layer, radius, CIRCLES) for radius in (15_000, 1500))
    times, answers = medians(
        each(layer.areas, large), each(without.areas, large), each(layer.areas, small)
    )
    for found, expected in zip(answers[0], answers[1], strict=True):
        check("circle", found["pixels"], expected["pixels"])
    taken, by_pass, hundredth = (seconds / CIRCLES for seconds in times)
    yield Row(work, "big, radius 15,000", taken, by_pass, "our pass over its bricks", 25)
    yield Row(work, "big, radius 15,000", taken, hundredth, "a hundredth of the area", 1 / 15)


def big(work: Path) -> Iterator[Row]:
    source = datasets.made(work / "big.tif", datasets.big)
    new, old, cog = work / "pyramid.qdb", work / "first.qdb", work / "mode.tif"

    def load() -> None:
        shutil.rmtree(new, ignore_errors=True)
        quadrel_command("load", new, "big", source)

    (taken, peer), _ = medians(load, lambda: run("gdal_translate", *MODE_COG.split(), source, cog))
    layer = quadrel.open(new, THREADS).layer("big")
    with rasterio.open(cog) as raster:
        for top in range(0, raster.height, 4096):
            window = (0, top, raster.width, 4096)
            check(
                "load", layer.read(window), raster.read(1, window=rasterio.windows.Window(*window))
            )
    yield Row("Load, with the pyramid", "big", taken, peer, "gdal_translate, mode overviews", 20)
    sizes = layer.pyramid_bytes, (layer.bytes_on_disk or 0) - layer.pyramid_bytes
    yield Row("Bytes of the pyramid", "big", *sizes, "the layer without it", 10, "B")

    shutil.rmtree(old, ignore_errors=True)
    shutil.copytree(ROOT / "tests/golden/v1", old)
    quadrel_command("load", old, "big", source)
    yield from large_circles(layer, quadrel.open(old, THREADS).layer("big"), source)
    cog.unlink()
    for store in (new, old):
        shutil.rmtree(store)


def upkeep(work: Path) -> Iterator[Row]:
    """Whole commands under the memory cap, which take turns on the two stores."""
    stores, numbers = [work / "large.qdb", work / "small.qdb"], itertools.count()
    for store, gib in zip(stores, (2, 0.02), strict=True):
        shutil.rmtree(store, ignore_errors=True)
        run(*CAPPED, PROGRAMS / "big_store", store, gib, "--keep")
    random = np.random.default_rng(1)

    def fill(store: Path) -> list[object]:
        col, row = random.integers(0, quadrel.open(store).layer("noise").grid.width - 10, 2)
        return ["fill", store, "noise", "--window", f"{col},{row},10,10", "--value", 1]

    jobs: dict[str, Callable[[Path], list[object]]] = {
        "An edit with its pyramid": fill,
        "A tag": lambda store: ["tag", store, next(numbers)],
        "A copy": lambda store: ["copy", store, "noise", next(numbers)],
    }
    for name, words in jobs.items():
        (large, small), _ = medians(
            lambda: run(*CAPPED, QUADREL, *words(stores[0])),
            lambda: run(*CAPPED, QUADREL, *words(stores[1])),
        )
        yield Row(f"{name}, in 256 MiB", "2 GiB", large, small, "a hundredth", 1 / 1.5)
    for store in stores:
        run(*CAPPED, QUADREL, "verify", store)
        shutil.rmtree(store)
