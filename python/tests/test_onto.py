"""Loading onto a target grid, against GDAL's warper and plain arrays."""

import math

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from conftest import FIXTURES, TRANSFORM
from rasterio import Affine
from rasterio.vrt import WarpedVRT

import quadrel
import quadrel.dask

UPRIGHT = Affine.from_gdal(*TRANSFORM)
ROTATED = UPRIGHT @ Affine.rotation(20)


def write(path, pixels, transform, crs=32612):
    profile = {"height": len(pixels), "width": len(pixels[0]), "count": 1, "dtype": pixels.dtype}
    with rasterio.open(path, "w", transform=transform, crs=crs, nodata=0, **profile) as raster:
        raster.write(pixels, 1)
    return path


def load(path, source, **options):
    with quadrel.begin(path) as tx:
        report = tx.load("new", source, replace=True, **options)
    return quadrel.open(path)["new"], report


def by_gdal(path, grid):
    """What GDAL's exact warp gives, and where a thousandth of a pixel would not change that."""
    own = Affine.from_gdal(*grid.transform)
    options = {"crs": grid.crs, "width": grid.width, "height": grid.height, "tolerance": 1e-9}
    results = []
    with rasterio.open(path) as dataset:
        for shift in [(-2e-3, -2e-3), (-2e-3, 2e-3), (2e-3, -2e-3), (2e-3, 2e-3)]:
            with WarpedVRT(dataset, transform=own @ Affine.translation(*shift), **options) as view:
                results.append(view.read(1))
    return results[0], (results == results[0]).all(axis=0)


@pytest.mark.parametrize(
    "transform", [ROTATED, ROTATED @ Affine.scale(1, -1), UPRIGHT @ Affine.scale(-1, -1), UPRIGHT]
)
@pytest.mark.parametrize("onto", [{"resolution": 1.7}, {"to_crs": 4326}])
def test_files_datasets_and_arrays_are_warped_as_gdal_does(tmp_path, pixels, transform, onto):
    file, store = write(tmp_path / "a.tif", pixels, transform), tmp_path / "store"
    rasterio.shutil.copy(file, tmp_path / "a.vrt", driver="VRT")
    grid = load(store, file, **onto)[0].grid
    expected, is_sure = by_gdal(file, grid)
    assert is_sure.mean() > 0.99 and (expected > 0).mean() > 0.3
    for_array = {"transform": transform, "crs": 32612, "nodata": 0}
    with rasterio.open(file) as dataset:
        sources = [(file, {}), (tmp_path / "a.vrt", {}), (dataset, {}), (pixels, for_array)]
        for source, options in sources:
            layer, _ = load(store, source, **options, **onto)
            assert layer.grid == grid and (layer.read() == expected)[is_sure].all()


def test_like_is_a_layer_a_grid_or_a_name(path, cover, pixels, tmp_path):
    fine = pixels.repeat(3, 0).repeat(3, 1)
    fine[1::3, 1::3] = 7
    file = write(tmp_path / "a.tif", fine, UPRIGHT @ Affine.scale(1 / 3))
    for like in [cover, cover.grid, "cover"]:
        assert (load(path, file, like=like)[0].read() == 7).all()
        layer, _ = load(path, file, like=like, method="majority", nodata=9)
        assert layer.grid == cover.grid and (layer.read() == pixels).all()
        quadrel.dask.load(path, "new", file, like=like, method="majority", nodata=9, replace=True)
        assert (quadrel.open(path)["new"].read() == pixels).all()


def test_an_update_goes_onto_the_layers_grid(path, pixels, tmp_path):
    patch, coarse = (
        np.full((5, 5), 9, np.int16),
        UPRIGHT @ Affine.translation(-4, 4) @ Affine.scale(2),
    )
    expected = pixels.copy()
    expected[4:14, :6] = 9
    file = write(tmp_path / "a.tif", patch, coarse)
    for source, options in [(file, {}), (patch, {"transform": coarse, "crs": 32612})]:
        with quadrel.begin(path) as tx:
            tx.insert("new", tx.store()["cover"], replace=True)
            with pytest.raises(ValueError, match="another CRS or pixel size; give only method="):
                tx.load("new", source, update=True, to_crs=4326, **options)
            tx.load("new", source, update=True, method="nearest", **options)
            assert (tx.store()["new"].read() == expected).all()


def test_a_dataset_is_read_only_where_it_is_needed(path, cover, tmp_path, monkeypatch):
    monkeypatch.setattr(quadrel._inputs, "PIXELS_A_WINDOW", 1)
    file, windows = write(tmp_path / "a.tif", np.ones((2000, 500), np.uint8), ROTATED), []

    class Watched(rasterio.DatasetReader):
        def read(self, *arguments, **options):
            windows.append(options["window"])
            return super().read(*arguments, **options)

    with Watched(str(file)) as dataset:
        assert load(path, dataset, like=cover)[0].value_range == (1, 1)
        assert 0 < max(bottom for (_, bottom), _ in windows) < 500
        with pytest.warns(UserWarning, match=r"a\.tif: it lies outside"):
            load(path, dataset, like=quadrel.Grid(9, 9, (9e4, 1, 0, 0, 0, -1), 32612))


def test_refusals_name_their_cause_and_remedy(path, pixels):
    square = {"type": "Polygon", "coordinates": [[(0, 0), (1, 0), (1, 1), (0, 0)]]}
    with quadrel.begin(path) as tx, rasterio.open(FIXTURES / "quirks/points.tif") as points:
        tx.load("zones", square)
        for source, options, words in [
            (FIXTURES / "rotated.tif", {}, "rotated.*like=, to_crs= or resolution="),
            (pixels, {"transform": ROTATED}, "rotated.*like=, to_crs= or resolution="),
            (pixels, {"transform": UPRIGHT[:6], "resolution": 5}, "GDAL's order"),
            (pixels, {"transform": (0, 1, math.nan, 0, 0, -1)}, "finite"),
            (pixels, {"transform": (0, 1, 2, 0, -1, -2), "resolution": 5}, "singular"),
            (pixels, {"like": "cover"}, "georeferenc"),
            (pixels, {"transform": UPRIGHT, "like": "zones"}, "holds polygons"),
            (pixels, {"transform": UPRIGHT, "resolution": 5, "method": "share"}, "majority"),
            (points, {"resolution": 5}, "control points"),
            (FIXTURES / "polygons/iso.wkb", {"to_crs": 4326}, "do not go with polygons"),
        ]:
            with pytest.raises(ValueError, match=words):
                tx.load("new", source, **options)
        with pytest.raises(TypeError, match="geometries"):
            tx.load("new", square, to_crs=3857)


def test_skew_that_is_only_rounding_is_no_rotation(path, pixels):
    rounded = UPRIGHT @ Affine.rotation(1e-13)
    assert rounded.b != 0 and quadrel.Grid(9, 9, rounded) == quadrel.Grid(9, 9, UPRIGHT)
    assert load(path, pixels, transform=rounded)[0].grid.transform == TRANSFORM
    for transform, words in [(ROTATED, "rotated"), (UPRIGHT[:6], "GDAL's order")]:
        with pytest.raises(ValueError, match=words):
            quadrel.Grid(9, 9, transform)
