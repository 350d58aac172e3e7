"""Warps, held against GDAL with no tolerance, PROJ and NumPy."""

import os
import pickle
import signal
import threading

import numpy as np
import pyproj
import pytest
import rasterio
from conftest import MODIS
from rasterio.transform import Affine
from rasterio.vrt import WarpedVRT

import quadrel
import quadrel.dask

GLOBE = "+proj=ortho +lat_0=55 +lon_0=170 +datum=WGS84"
WORLD = (-180, -90, 180, 90)
PAIRS = [
    ("EPSG:4326", WORLD, "EPSG:3857"),
    ("EPSG:4326", WORLD, "ESRI:54009"),
    ("EPSG:4326", WORLD, "ESRI:54052"),
    ("EPSG:4326", WORLD, GLOBE),
    ("EPSG:4326", (0, -90, 360, 90), "EPSG:8857"),
    ("EPSG:4326", (-180, 50, 180, 90), "EPSG:3413"),
    ("EPSG:4326", (170, -25, 190, -10), "EPSG:32760"),
    ("EPSG:3031", (-3e6, -2.5e6, 3e6, 2.5e6), "EPSG:4326"),
    ("EPSG:32601", (1e5, 7e6, 6e5, 7.4e6), "EPSG:4326"),
    ("EPSG:32601", (1e5, 7e6, 6e5, 7.4e6), "EPSG:6931"),
    ("ESRI:54008", (-2.1e7, -1.05e7, 2.1e7, 1.05e7), "EPSG:6933"),
    ("ESRI:54009", (-1.81e7, -9.05e6, 1.81e7, 9.05e6), "ESRI:54030"),
    ("EPSG:5070", (-2.4e6, 2e5, 2.3e6, 3.2e6), "EPSG:4269"),
    ("EPSG:32612", (3e5, 4.1e6, 3.15e5, 4.11e6), "EPSG:32613"),
    ("EPSG:2056", (2.48e6, 1.07e6, 2.84e6, 1.3e6), "EPSG:3035"),
]


def numbered(path, crs, bounds, width=500):
    """A layer and a GeoTIFF in which every pixel has a value of its own, from 1."""
    west, south, east, north = bounds
    size = (east - west) / width
    height = round((north - south) / size)
    pixels = np.arange(1, width * height + 1, dtype=np.int32).reshape(height, width)
    profile = {"crs": crs, "transform": Affine(size, 0, west, 0, -size, north), "nodata": 0}
    with rasterio.open(
        path / "in.tif", "w", "GTiff", width, height, 1, dtype="int32", **profile
    ) as out:
        out.write(pixels, 1)
    with quadrel.begin(path / "store") as tx:
        tx.load("numbers", path / "in.tif")
    return quadrel.open(path / "store")["numbers"]


@pytest.mark.filterwarnings("ignore:the shift")
@pytest.mark.parametrize(("crs", "bounds", "to_crs"), PAIRS)
def test_the_nearest_pixel_is_gdals(tmp_path, crs, bounds, to_crs):
    layer = numbered(tmp_path, crs, bounds)
    warped = layer.warp(crs=to_crs)
    grid, found = warped.grid, warped.read()
    place = {
        "transform": Affine.from_gdal(*grid.transform),
        "width": grid.width,
        "height": grid.height,
    }
    with (
        # gdalwarp sets this by itself.
        rasterio.Env(**({"CENTER_LONG": 180} if crs == "EPSG:4326" and bounds[2] > 180 else {})),
        rasterio.open(tmp_path / "in.tif") as source,
        WarpedVRT(
            source, crs=to_crs, tolerance=1e-12, SAMPLE_GRID="YES", SOURCE_EXTRA=1000, **place
        ) as view,
    ):
        expected, to_pixels = view.read(1), ~source.transform

    xs, ys = place["transform"] * np.meshgrid(
        np.arange(grid.width) + 0.5, np.arange(grid.height) + 0.5
    )
    to_degrees = pyproj.Transformer.from_crs(
        to_crs, pyproj.CRS(to_crs).geodetic_crs, always_xy=True
    )
    back = to_degrees.transform(*to_degrees.transform(xs, ys), direction="INVERSE")
    # Past the rim of some maps, PROJ goes round the Earth again.
    is_on_the_map = np.hypot(back[0] - xs, back[1] - ys) < grid.transform[1]
    with np.errstate(invalid="ignore"):
        at = np.array(
            to_pixels * pyproj.Transformer.from_crs(to_crs, crs, always_xy=True).transform(xs, ys)
        )
        is_on_an_edge = (abs(at - at.round()) < 1e-3).any(axis=0)
    compared = is_on_the_map & ~is_on_an_edge
    assert np.array_equal(found[compared], expected[compared])
    assert not found[~is_on_the_map].any()
    assert np.count_nonzero(found[compared]) > 0.25 * found.size


def blocks(pixels, factor, fill):
    """Axes of block row, row within, block column and column within."""
    padded = np.pad(pixels, [(0, -side % factor) for side in pixels.shape], constant_values=fill)
    return padded.reshape(len(padded) // factor, factor, -1, factor)


@pytest.mark.parametrize("factor", [2, 8, 50, 1000])
def test_a_majority_and_a_share_are_numpys(cover, pixels, factor):
    counts = np.array([(blocks(pixels, factor, 0) == value).sum((1, 3)) for value in (1, 2, 3)])
    valid = counts.sum(0)
    majority = cover.warp(factor=factor, method="majority").read()
    assert np.array_equal(majority, np.where(valid, counts.argmax(0) + 1, 0))

    share = cover.warp(factor=factor, method="share", classes=[1, 3]).read(masked=True)
    percent = (200 * (counts[0] + counts[2]) + valid) // np.maximum(2 * valid, 1)
    assert np.array_equal(np.ma.getmaskarray(share), valid == 0)
    assert np.array_equal(share.filled(0), percent)


def test_a_majority_in_degrees_is_by_area(tmp_path):
    with quadrel.begin(tmp_path) as tx:
        tx.load("cover", MODIS)
    north = quadrel.open(tmp_path)["cover"].crop((0, 0, 7200, 700))
    pixels, geodesy = north.read(), pyproj.CRS(north.grid.crs).get_geod()
    sines, e = np.sin(np.radians(90 - 0.05 * np.arange(701))), geodesy.es**0.5
    areas = -np.diff(sines / (1 - (e * sines) ** 2) + np.arctanh(e * sines) / e).reshape(-1, 7, 1)
    counts = np.array([(blocks(pixels, 7, 99) == value).sum(3) for value in range(17)])
    found = north.warp(factor=7, method="majority").read()
    assert np.array_equal(found, (counts * areas).sum(2).argmax(0))
    assert not np.array_equal(found, counts.sum(2).argmax(0))


@pytest.mark.filterwarnings("ignore:the shift")
def test_a_warp_is_pickled_and_shared_out(cover):
    coarse = cover.warp(crs=pyproj.CRS(32613), resolution=(5, 7), method="majority")
    for layer in [
        coarse,
        cover.warp(coarse, method="share", classes=range(1, 3)),
        coarse.warp(like=cover.grid).select(2).to_layer(),
    ]:
        copy = pickle.loads(pickle.dumps(layer))
        assert copy.fingerprint == layer.fingerprint
        assert np.array_equal(copy.read(), layer.read())
        assert quadrel.dask.stats(layer, partitions=5) == layer.stats()
    assert coarse.fingerprint != cover.warp(coarse).fingerprint


def test_doubts_are_warnings(cover):
    with pytest.warns(UserWarning, match="no shift is known"):
        cover.warp(crs="+proj=sinu +R=6371007.181")
    with pytest.warns(UserWarning, match="misses the layer"):
        missed = cover.warp(quadrel.Grid(4, 4, (0, 1, 0, 0, 0, -1), 32612))
    assert missed.read(masked=True).mask.all()


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({}, ValueError, "give like="),
        ({"factor": 0}, ValueError, "whole number"),
        ({"factor": 1.5}, ValueError, "whole number"),
        ({"factor": 2, "crs": 4326}, ValueError, "no CRS or resolution"),
        ({"factor": 2, "method": "mode"}, ValueError, "nearest, majority or share"),
        ({"factor": 2, "classes": 1}, ValueError, "goes with"),
        ({"resolution": (1, 2, 3)}, TypeError, "one number or two"),
        ({"resolution": float("nan")}, ValueError, "not positive"),
        ({"resolution": 1e-5}, ValueError, "past the limit"),
        ({"like": "cover"}, TypeError, "a Layer or a Grid"),
        ({"to_crs": 4326}, TypeError, "unexpected keyword"),
    ],
)
def test_bad_arguments_are_named(cover, options, error, words):
    with pytest.raises(error, match=words):
        cover.warp(**options)


def test_one_long_pixel_ends_at_ctrl_c(path):
    with quadrel.begin(path) as tx:
        tx.create("vast", quadrel.Grid(2**31, 2**31, (0, 1, 0, 0, 0, -1)))
        tx.fill("vast", (9, 9, 1, 1), 1)
    # Its edges pass through centres, so every brick along them must be looked at.
    inside = quadrel.Grid(1, 1, (0.5, 2e9, 0, -0.5, 0, -2e9))
    warped = quadrel.open(path)["vast"].warp(inside, method="majority")
    for call in (warped.read, warped.stats):
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGINT]).start()
            call()
