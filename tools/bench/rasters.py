"""The rows for one raster."""

import json
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cc3d
import cv2
import numpy as np
import rasterio
from numpy.typing import NDArray

import quadrel

from . import papers
from .floors import Floors
from .harness import (
    COG,
    PROGRAMS,
    QUADREL,
    THREADS,
    Row,
    best,
    check,
    evict,
    peak_bytes,
    quadrel_command,
    race,
    run,
)

#: A raster whose compressed file has more bytes a pixel counts as noisy.
NOISY = 0.02
#: The peers that label in memory need several bytes a pixel.
MOST_PIXELS_TO_LABEL = 10**9


def count_mixed_blocks(pixels: NDArray[Any]) -> int:
    starts, count = np.arange(0, pixels.shape[1], 64), 0
    for top in range(0, len(pixels), 64):
        lows, highs = pixels[top : top + 64].min(axis=0), pixels[top : top + 64].max(axis=0)
        count += int(np.sum(np.minimum.reduceat(lows, starts) < np.maximum.reduceat(highs, starts)))
    return count


class Subject:
    def __init__(self, source: Path, work: Path) -> None:
        self.name, self.source, self.work = source.stem, source, work
        self.store, self.cog = work / f"{self.name}.qdb", work / f"{self.name}.cog.tif"
        self.load_times = (
            best(self.load)[0],
            best(lambda: run("gdal_translate", *COG, source, self.cog))[0],
        )
        with rasterio.open(self.cog) as raster:
            self.pixels: NDArray[Any] = raster.read(1)
            self.nodata, self.transform = raster.nodata, raster.transform
        self.is_noisy = self.cog.stat().st_size / self.pixels.size > NOISY
        self.random = np.random.default_rng(1)
        self.size = self.layer().bytes_on_disk or 0
        self.floors = Floors(self.size, work)
        #: The pixels of the bricks that are not uniform, which a pass cannot skip.
        self.mixed = 4096 * count_mixed_blocks(self.pixels)
        self.mixed_share = min(1, self.mixed / self.pixels.size)

    def load(self) -> None:
        shutil.rmtree(self.store, ignore_errors=True)
        quadrel_command("load", self.store, "layer", self.source)

    def layer(self, name: str = "layer") -> quadrel.Layer:
        return quadrel.open(self.store, THREADS).layer(name)

    def row(
        self,
        work: str,
        ours: float,
        peer: float,
        name: str,
        targets: tuple[float | None, float | None],
        unit: str = "s",
    ) -> Row:
        return Row(work, self.name, ours, peer, name, targets[self.is_noisy], unit)

    def lookup_floor(self, mixed_share: float) -> float:
        """One cache line to find a block, and one more in a block that is mixed."""
        return self.floors.line * (1 + mixed_share)

    def commonest(self) -> int:
        return int(max(self.layer().stats()["classes"], key=lambda row: row["pixels"])["value"])

    def points(self, count: int) -> tuple[NDArray[Any], NDArray[Any]]:
        height, width = self.pixels.shape
        xs, ys = self.transform * (
            self.random.random(count) * width,
            self.random.random(count) * height,
        )
        return xs, ys


def storage(subject: Subject) -> Iterator[Row]:
    layer, (height, width) = subject.layer(), subject.pixels.shape
    for top in range(0, height, 2048):
        rows = subject.pixels[top : top + 2048]
        check("load", layer.read((0, top, width, len(rows))), rows)
    files = [
        file
        for file in subject.store.rglob("*")
        if "index" not in file.relative_to(subject.store).parts
    ]
    size = sum(file.stat().st_size for file in files if file.is_file()) - layer.pyramid_bytes
    yield subject.row(
        "Bytes on disk", size, subject.cog.stat().st_size, "ZSTD COG", (1, 1 / 1.4), "B"
    )
    row = subject.row("Load, synced", *subject.load_times, "gdal_translate", (4, None))
    yield row.above(subject.floors.command(subject.pixels.nbytes, subject.size))


def lookups(subject: Subject) -> Iterator[Row]:
    times = json.loads(run(PROGRAMS / "timings", subject.store, "layer"))
    uniform, mixed = subject.lookup_floor(subject.mixed_share), subject.lookup_floor(1)
    rows = [
        ("uniform", "Point lookup, uniform points", "roaring", (3, None), uniform),
        ("mixed", "Point lookup, in mixed bricks", "roaring", (1.3, None), mixed),
        ("color", "Neighbour colour", "our lookup", (0.5, 0.5), mixed),
        # A leaf has 16 bytes.
        ("scan", "Scan, a leaf", "a Vec", (0.1, 0.1), 16 * subject.floors.byte),
    ]
    for key, work, peer, targets, floor in rows:
        yield subject.row(work, times[key][0], times[key][1], peer, targets).above(floor)
    both = papers.compare(subject.store, "layer", subject.commonest())
    yield subject.row("Perimeter of a class, in memory", *both, "neighbour search", (None, None))


def reads(subject: Subject) -> Iterator[Row]:
    layer, (height, width) = subject.layer(), subject.pixels.shape
    xs, ys = subject.points(100_000)
    size = min(256, width), min(256, height)
    corners = subject.random.integers(0, [width - size[0] + 1, height - size[1] + 1], (500, 2))
    windows = [(col, row, *size) for col, row in corners.tolist()]
    theirs = [rasterio.windows.Window(*window) for window in windows]
    with rasterio.Env(GDAL_CACHEMAX=2**33), rasterio.open(subject.cog) as raster:
        ours, found = best(lambda: layer.sample(xs, ys))
        peer, values = best(lambda: [value[0] for value in raster.sample(zip(xs, ys, strict=True))])
        check("sample", found.filled(layer.nodata or 0), values)
        yield subject.row(
            "Points from Python, a point", ours / len(xs), peer / len(xs), "rasterio", (300, 300)
        ).above(subject.lookup_floor(subject.mixed_share))

        check(
            "window", [layer.read(w) for w in windows], [raster.read(1, window=w) for w in theirs]
        )
        ours, _, peer, _ = race(
            lambda: sum(layer.read(window).size for window in windows),
            lambda: sum(raster.read(1, window=window).size for window in theirs),
        )
        yield subject.row(
            "256×256 window", ours / len(windows), peer / len(windows), "rasterio", (2, 1)
        ).above(size[0] * size[1] * subject.pixels.itemsize * subject.floors.byte / 2)

    valid = int(np.argmin(found.mask))
    ours, answer, peer, expected = race(
        lambda: run(QUADREL, "get", subject.store, "layer", xs[valid], ys[valid]),
        lambda: run("gdallocationinfo", "-valonly", "-geoloc", subject.cog, xs[valid], ys[valid]),
    )
    check("get", float(answer), float(expected))
    row = subject.row("One get, whole process", ours, peer, "gdallocationinfo", (15, 15))
    yield row.above(subject.floors.process)


def unequal_neighbours(pixels: NDArray[Any]) -> int:
    across = np.count_nonzero(pixels[:, 1:] != pixels[:, :-1])
    return int(across + np.count_nonzero(pixels[1:] != pixels[:-1]))


def analysis(subject: Subject) -> Iterator[Row]:
    layer, pixels = subject.layer(), subject.pixels
    floor = subject.floors.pass_over(subject.mixed) or subject.floors.line
    ours, stats, peer, edges = race(layer.stats, lambda: unequal_neighbours(pixels))
    # NumPy counts the edges against nodata too. They are in the perimeters, as is the border.
    rim = np.concatenate([pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]])
    perimeters = sum(row["perimeter_px"] for row in stats["classes"])
    check(
        "stats",
        perimeters - stats["total_edge_px"] - np.count_nonzero(rim != subject.nodata),
        edges,
    )
    yield subject.row("Area and perimeter", ours, peer, "NumPy", (5, 0.5)).above(floor)
    if pixels.size > MOST_PIXELS_TO_LABEL:
        return

    def list_patches() -> dict[str, Any]:
        return layer.components(8)

    if layer.value_range == (0, 1) and subject.nodata is None and pixels.dtype == np.uint8:
        cv2.setNumThreads(THREADS)
        ours, patches, peer, count = race(
            list_patches, lambda: cv2.connectedComponents(pixels, connectivity=8)[0] - 1
        )
        check("components", np.count_nonzero(patches["value"]), count)
        yield subject.row("Components, 8-connected", ours, peer, "OpenCV", (10, None)).above(floor)
    else:
        # cc3d leaves out the value 0, so nodata must have it and no class.
        spare = subject.nodata if subject.nodata is not None else int(pixels.max()) + 1
        shifted = pixels - np.array(spare).astype(pixels.dtype)
        ours, patches, peer, count = race(
            list_patches,
            lambda: cc3d.connected_components(shifted, connectivity=8, return_N=True)[1],
        )
        check("components", len(patches["id"]), count)
        yield subject.row("Components, 8-connected", ours, peer, "cc3d", (20, 2)).above(floor)
    command = [
        QUADREL,
        "components",
        subject.store,
        "layer",
        "--connectivity",
        8,
        "--threads",
        THREADS,
    ]
    yield subject.row(
        "Memory of components", peak_bytes(*command), 256 << 20, "the cap", (1, 1), "B"
    )


def overlays(subject: Subject) -> Iterator[Row]:
    chosen = subject.commonest()
    first, second = subject.work / "first.tif", subject.work / "second.tif"

    def by_blocks(inputs: list[Path], out: Path) -> None:
        sources = [rasterio.open(path, num_threads=THREADS) for path in inputs]
        nodata = None if subject.nodata is None else 255
        changes = {"driver": "GTiff", "dtype": "uint8", "nodata": nodata, "num_threads": THREADS}
        with rasterio.open(out, "w", **dict(sources[0].profile) | changes) as result:
            for _, window in sources[0].block_windows(1):
                a, *others = (source.read(1, window=window) for source in sources)
                black = (a != chosen if not others else (a == chosen) | (others[0] == 1)).view(
                    np.uint8
                )
                if nodata is not None:
                    black[a == subject.nodata] = nodata
                result.write(black, 1, window=window)

    jobs = [
        (
            "Complement, stored",
            ["complement", subject.store, "layer", "first", "--class", chosen],
            [subject.cog],
            first,
        ),
        (
            "Overlay, stored",
            ["union", subject.store, "layer", "first", "second", "--class-a", chosen],
            [subject.cog, first],
            second,
        ),
    ]
    for work, arguments, inputs, out in jobs:
        ours = best(lambda: quadrel_command(*arguments, "--replace"))[0]
        peer = best(lambda: by_blocks(inputs, out))[0]
        with rasterio.open(out) as result:
            layer = subject.layer(out.stem)
            for _, window in result.block_windows(1):
                check(work, layer.read(window), result.read(1, window=window))
        floor = subject.floors.command(subject.mixed, layer.bytes_on_disk or 0)
        yield subject.row(work, ours, peer, "rasterio, NumPy", (30, None)).above(floor)


def cold(subject: Subject) -> Iterator[Row]:
    """From opening to the answer, with the files out of the page cache."""
    xs, ys = subject.points(1000)

    def sample() -> Any:
        with rasterio.open(subject.cog) as raster:
            return [value[0] for value in raster.sample(zip(xs, ys, strict=True))]

    def count() -> int:
        with rasterio.open(subject.cog, num_threads=THREADS) as raster:
            return unequal_neighbours(raster.read(1))

    def scan() -> int:
        return sum(len(batch["key"]) for batch in subject.layer().leaves())

    def timed(work: Any) -> float:
        evict(subject.store, subject.cog)
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    jobs = [
        ("Cold: 1000 points", lambda: subject.layer().sample(xs, ys), sample, "rasterio"),
        ("Cold: area and perimeter", lambda: subject.layer().stats(), count, "rasterio, NumPy"),
    ]
    for work, ours, peer, name in jobs:
        yield subject.row(work, min(timed(ours) for _ in range(3)), timed(peer), name, (None, None))
    yield subject.row(
        "Cold: scan into arrays", timed(scan), best(scan)[0], "ourselves, warm", (None, None)
    )


GROUPS = [storage, lookups, reads, analysis, overlays, cold]
