"""The rows for many tiles, large stores and data that does not suit a quadtree."""

import io
import json
import shutil
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import rasterio
from PIL import Image

import quadrel

from . import datasets
from .harness import (
    CAPPED,
    COG,
    PROGRAMS,
    QUADREL,
    ROOT,
    THREADS,
    Row,
    best,
    check,
    peak_bytes,
    quadrel_command,
    run,
)


def mosaic(work: Path, koppen: Path) -> Iterator[Row]:
    """The raster as 1,000 shuffled tiles of uneven size."""

    def cut(folder: Path) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        random = np.random.default_rng(1)
        names = iter(random.permutation(1000))
        with rasterio.open(koppen) as raster:
            pixels, profile = (
                raster.read(1),
                {"crs": raster.crs, "nodata": raster.nodata, "compress": "deflate"},
            )
            for top, bottom in pairwise(
                [
                    0,
                    *np.sort(random.choice(raster.height - 1, 24, replace=False)) + 1,
                    raster.height,
                ]
            ):
                for left, right in pairwise(
                    [
                        0,
                        *np.sort(random.choice(raster.width - 1, 39, replace=False)) + 1,
                        raster.width,
                    ]
                ):
                    place = raster.transform * rasterio.Affine.translation(left, top)
                    with rasterio.open(
                        folder / f"{next(names)}.tif",
                        "w",
                        "GTiff",
                        right - left,
                        bottom - top,
                        1,
                        transform=place,
                        dtype="uint8",
                        **profile,
                    ) as tile:
                        tile.write(pixels[top:bottom, left:right], 1)

    folder, store = datasets.made(work / "koppen-tiles", cut), work / "mosaic.qdb"

    def translate() -> None:
        run("gdalbuildvrt", "-q", work / "mosaic.vrt", *folder.iterdir())
        run("gdal_translate", *COG, work / "mosaic.vrt", work / "mosaic.tif")

    ours = best(
        lambda: run(
            *CAPPED, QUADREL, "load", store, "tiles", folder, "--replace", "--threads", THREADS
        )
    )[0]
    peer = best(translate)[0]
    for name, source in [("single", koppen), ("gdal", work / "mosaic.tif")]:
        quadrel_command("load", store, name, source, "--replace")
        for a, b in zip(
            *(quadrel.open(store).layer(layer).leaves() for layer in ["tiles", name]), strict=True
        ):
            check("mosaic", [a["key"], a["value"].filled(-1)], [b["key"], b["value"].filled(-1)])
    yield Row("Load 1,000 tiles, under the cap", "koppen", ours, peer, "gdalbuildvrt, translate", 4)


def web_tiles(work: Path) -> Iterator[Row]:
    """100,000 PNG tiles, cut from MODIS again and again."""
    with rasterio.open(ROOT / "examples/data/modis.tif") as raster:
        pieces = (
            raster.read(1)[:3584, :7168]
            .reshape(14, 256, 28, 256)
            .swapaxes(1, 2)
            .reshape(-1, 256, 256)
        )

    def write(folder: Path) -> None:
        images = [io.BytesIO() for _ in pieces]
        for piece, image in zip(pieces, images, strict=True):
            Image.fromarray(piece).save(image, "PNG")
        for number in range(100_000):
            (folder / f"9/{number // 250}").mkdir(parents=True, exist_ok=True)
            (folder / f"9/{number // 250}/{number % 250}.png").write_bytes(
                images[number % len(images)].getvalue()
            )

    store = work / "web.qdb"
    command = [
        QUADREL,
        "load",
        store,
        "tiles",
        datasets.made(work / "web-tiles", write),
        "--replace",
        "--threads",
        THREADS,
    ]
    print(
        f"100,000 PNG tiles load under the cap in {best(lambda: run(*CAPPED, *command))[0]:.1f} s"
    )
    repeats = np.bincount(np.arange(100_000) % len(pieces))
    expected = sum(
        count * np.bincount(piece.ravel(), minlength=256)
        for count, piece in zip(repeats, pieces, strict=True)
    )
    check(
        "web tiles",
        [row["pixels"] for row in quadrel.open(store).layer("tiles").stats()["classes"]],
        np.trim_zeros(np.array(expected)),
    )
    yield Row(
        "Memory to load 100,000 PNG tiles",
        "modis",
        peak_bytes(*command),
        256 << 20,
        "the cap",
        1,
        "B",
    )


def large_store(work: Path, gib: float) -> Iterator[Row]:
    """A store of `gib` and one of a tenth of that, each under the cap. They check themselves."""
    store = work / "big.qdb"

    def trial(size: float) -> dict[str, Any]:
        shutil.rmtree(store, ignore_errors=True)
        result: dict[str, Any] = json.loads(
            run(*CAPPED, PROGRAMS / "big_store", store, size, "--patches", "--keep")
        )
        result["get"] = best(lambda: run(QUADREL, "get", store, "noise", 5000, 5000))[0]
        print(result)
        shutil.rmtree(store)
        return result

    # A long run averages over the machine's changes of speed, so the short runs around it do too.
    tenths = [trial(gib / 10) for _ in range(2)]
    large = trial(gib)
    tenths += [trial(gib / 10) for _ in range(2)]
    small = tenths[-1]
    name, scale = f"{large['bytes'] / 2**30:.1f} GiB", 10 / (large["pixels"] / small["pixels"])
    for step, seconds in large["times"].items():
        if step != "lookups":
            yield Row(
                f"Ten times the data: {step}",
                name,
                seconds * scale,
                fmean(tenth["times"][step] for tenth in tenths),
                "a tenth",
                1 / 12,
            )
    yield Row("One get, whole process", name, large["get"], small["get"], "a tenth", None)
    # The second round of edits comes after a layer of labels has made the store far larger.
    for ours, tenth, target in zip(large["edits"], small["edits"], [1, None], strict=True):
        name = f"{ours['store'] / 2**30:.1f} GiB"
        for step, key in [("edit", "alone"), ("edit, with opening", "with_opening")]:
            yield Row(f"256×256 {step}", name, ours[key], tenth[key], "a tenth", None)
        yield Row("256×256 edit, mean written", name, ours["bytes"], 1 << 20, "1 MiB", target, "B")


def unsuited(work: Path) -> Iterator[Row]:
    """What pure noise and a continuous surface cost."""
    random, (ys, xs) = np.random.default_rng(1), np.mgrid[:4096, :4096] / 300
    surface = 1500 + 900 * np.sin(xs) * np.cos(1.3 * ys) + 300 * np.sin(3.1 * xs + 2.3 * ys)
    rasters = {
        "8-bit noise": random.integers(0, 256, xs.shape, np.uint8),
        "16-bit terrain": (surface + random.normal(0, 1, xs.shape)).astype(np.uint16),
    }
    for name, pixels in rasters.items():
        source, cog, store = work / "unsuited.tif", work / "unsuited.cog.tif", work / "unsuited.qdb"
        with rasterio.open(
            source,
            "w",
            "GTiff",
            4096,
            4096,
            1,
            transform=rasterio.Affine.scale(30, -30),
            dtype=pixels.dtype,
        ) as raster:
            raster.write(pixels, 1)
        ours = best(lambda: quadrel_command("load", store, "layer", source, "--replace"))[0]
        peer = best(lambda: run("gdal_translate", *COG, "-co", "PREDICTOR=YES", source, cog))[0]
        layer = quadrel.open(store, THREADS).layer("layer")
        check(name, layer.read(), pixels)
        yield Row(
            "Bytes on disk",
            name,
            layer.bytes_on_disk or 0,
            cog.stat().st_size,
            "ZSTD COG, predictor",
            None,
            "B",
        )
        yield Row("Load, synced", name, ours, peer, "gdal_translate", None)
