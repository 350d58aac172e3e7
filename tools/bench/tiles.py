"""PNG web tiles of a layer in Albers' projection, beside rio-tiler on a COG with overviews.

Each side has its data open and warm, and goes from a tile's number to the bytes of a coloured PNG.
The two cannot agree in every pixel: the peer's overviews are modes of modes in steps of 2, and its
transform is right to an eighth of a pixel. So ours must be the majorities that NumPy counts under
the centres that PROJ projects. The peer must cover the same ground, and where neither side shrinks
the layer, show the same classes.
"""

import io
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
from numpy.typing import NDArray
from PIL import Image
from rio_tiler.io import Reader

import quadrel

from . import datasets
from .harness import THREADS, Row, check, medians, quadrel_command, run
from .regions import each

ZOOMS = range(15)
#: From this zoom on, a pixel of a tile is no larger than one of the layer.
UNSHRUNK = 12
#: Each zoom has the tiles under this many random places.
PLACES = 12
SIDE = 256
WORLD = 2 * np.pi * 6_378_137
#: The share of a tile's pixels that may differ: from NumPy's, as centres lie on edges; from the
#: peer's in being transparent; and from the peer's in colour.
ON_EDGES, AT_THE_RIM, BY_THE_PEER = 0.001, 0.02, 0.1

Tile = tuple[int, int, int]


def with_overviews(source: Path, path: Path) -> None:
    options = ["COMPRESS=ZSTD", "RESAMPLING=MODE", f"NUM_THREADS={THREADS}"]
    run(
        "gdal_translate",
        "-q",
        "-of",
        "COG",
        *(f for o in options for f in ("-co", o)),
        source,
        path,
    )


def majority(pixels: NDArray[np.uint8], side: int) -> NDArray[np.uint8]:
    """Of each block, with ties to the lowest class."""
    blocks = pixels.shape[1] // side
    bins = np.arange(pixels.shape[1]) // side * 256
    bands = (pixels[top : top + side] + bins for top in range(0, len(pixels), side))
    counts = (np.bincount(band.ravel(), minlength=blocks * 256) for band in bands)
    return np.array([count.reshape(blocks, 256).argmax(1) for count in counts], np.uint8)


def colors_of(png: bytes) -> NDArray[np.uint32]:
    rgba = np.array(Image.open(io.BytesIO(png)).convert("RGBA"))
    return np.where(rgba[..., 3], rgba.view(np.uint32)[..., 0], 0)


class Model:
    """The file's pixels and their majorities, in NumPy."""

    def __init__(self, source: Path, palette: NDArray[np.uint8]) -> None:
        with rasterio.open(source) as raster:
            pixels, self.transform = raster.read(1), raster.transform
            self.projection = pyproj.Transformer.from_crs(3857, raster.crs, always_xy=True)
        self.overviews = {1: pixels} | {side: majority(pixels, side) for side in (8, 64, 512, 4096)}
        self.colors = palette.view(np.uint32)[:, 0]

    def tiles_at(self, zoom: int) -> list[Tile]:
        places = np.random.default_rng(zoom).uniform(0, self.overviews[1].shape[0], (2, PLACES))
        x, y = self.projection.transform(*(self.transform * places), direction="INVERSE")
        cols, rows = ((np.array([x, -y]) / WORLD + 0.5) * 2**zoom).astype(int).tolist()
        return sorted({(zoom, col, row) for col, row in zip(cols, rows, strict=True)})

    def pictures(self, tile: Tile) -> Iterator[NDArray[Any]]:
        """The tile as each overview has it."""
        zoom, col, row = tile
        centres = (np.arange(SIDE) + 0.5) / SIDE
        x, y = (((at + centres) / 2**zoom - 0.5) * WORLD for at in (col, row))
        under = np.floor(~self.transform * self.projection.transform(*np.meshgrid(x, -y)))
        inside = ((under >= 0) & (under < self.overviews[1].shape[0])).all(0)
        cols, rows = np.where(inside, under, 0).astype(int)
        for side, overview in self.overviews.items():
            yield np.where(inside, self.colors[overview[rows // side, cols // side]], 0)


def check_tile(model: Model, tile: Tile, our_png: bytes, peer_png: bytes) -> None:
    ours, peer = colors_of(our_png), colors_of(peer_png)
    wrong = min(np.mean(ours != picture) for picture in model.pictures(tile))
    check(f"tile {tile} and NumPy", wrong <= ON_EDGES, True)
    check(f"the rim of tile {tile}", np.mean((ours == 0) != (peer == 0)) <= AT_THE_RIM, True)
    if tile[0] >= UNSHRUNK:
        check(f"tile {tile} and rio-tiler", np.mean(ours != peer) <= BY_THE_PEER, True)


def every_zoom(work: Path) -> Iterator[Row]:
    path, big = work / "tiles.qdb", datasets.made(work / "big.tif", datasets.big)
    cog = datasets.made(work / "big.overviews.tif", lambda to: with_overviews(big, to))
    shutil.rmtree(path, ignore_errors=True)
    quadrel_command("load", path, "big", big)
    layer = quadrel.open(path, THREADS).layer("big")
    with quadrel.begin(path) as tx:
        tx.load("classes", np.arange(256, dtype=np.uint8)[None])
    palette = colors_of(quadrel.open(path).layer("classes").render()).view(np.uint8).reshape(-1, 4)
    model, colormap = Model(big, palette), dict(enumerate(map(tuple, palette.tolist())))
    with rasterio.Env(GDAL_CACHEMAX=2048), Reader(str(cog)) as reader:

        def by_rio_tiler(tile: Tile) -> bytes:
            zoom, col, row = tile
            return bytes(reader.tile(col, row, zoom).render(img_format="PNG", colormap=colormap))

        for zoom in ZOOMS:
            tiles = model.tiles_at(zoom)
            times, answers = medians(
                each(lambda tile: layer.tile(*tile), tiles), each(by_rio_tiler, tiles), budget=2
            )
            for tile, ours, peer in zip(tiles, *answers, strict=True):
                check_tile(model, tile, ours, peer)
            our_time, peer_time = (time / len(tiles) for time in times)
            yield Row("A PNG web tile", f"big, zoom {zoom}", our_time, peer_time, "rio-tiler", 10)
    shutil.rmtree(path)
