import io
import warnings

import numpy as np
import pytest
import rasterio

import quadrel

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


def colors(png):
    with rasterio.open(io.BytesIO(png)) as picture:
        if picture.count == 4:
            return picture.read().transpose(1, 2, 0)
        return np.array(list(picture.colormap(1).values()), np.uint8)[picture.read(1)]


@pytest.fixture
def world(tmp_path):
    """The extent of web maps, in 2048 pixels a side."""
    half, pixels = np.pi * 6378137, np.random.default_rng(0).integers(1, 4, (2048, 2048), np.uint8)
    with quadrel.begin(tmp_path / "world") as tx:
        tx.load("noise", pixels, transform=(-half, half / 1024, 0, half, 0, -half / 1024), crs=3857)
    return quadrel.open(tmp_path / "world")["noise"]


def test_a_tile_is_a_window_or_a_majority(world):
    window = colors(world.render(window=(512, 1024, 512, 512)))
    assert np.array_equal(colors(world.tile(3, 2, 4)), window[:256, :256])
    assert np.array_equal(colors(world.tile(2, 1, np.int64(2), size=512)), window)
    overview = colors(world.warp(factor=8, method="majority").render())
    assert np.array_equal(colors(world.tile(0, 0, 0)), overview)
    assert np.array_equal(colors(world.render(width=256, method="majority")), overview)
    assert world.tile(6, 0, 0, leaves=True) != world.tile(6, 0, 0)


def test_keywords_and_their_refusals(cover):
    assert cover.render(width=None, window=None, bbox=None, within=None) == cover.render()
    assert colors(cover.render(key=True)).shape[0] > cover.shape[0]
    for kind, words, call in [
        (TypeError, "render.* 'size'", lambda: cover.render(size=1)),
        (TypeError, "tile.* 'width'", lambda: cover.tile(0, 0, 0, width=1)),
        (TypeError, "integer", lambda: cover.tile(0.5, 0, 0)),
        (ValueError, "nearest or majority", lambda: cover.render(method="mode")),
        (ValueError, "no tile with y = -1", lambda: cover.tile(0, 0, -1)),
        (ValueError, "no tile 1/2/0", lambda: cover.tile(1, 2, 0)),
    ]:
        with pytest.raises(kind, match=words):
            call()


def test_a_tile_warns_of_an_unknown_datum(tmp_path, cover):
    with quadrel.begin(tmp_path / "odd") as tx:
        pixels, crs = np.ones((2, 2), np.uint8), "+proj=longlat +ellps=clrk66"
        tx.load("odd", pixels, transform=(0, 1, 0, 2, 0, -1), crs=crs)
    with pytest.warns(UserWarning, match="no shift is known"):
        quadrel.open(tmp_path / "odd")["odd"].tile(0, 0, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        cover.tile(0, 0, 0)


def test_a_wrong_crs_bars_tiles_but_not_overviews(tmp_path):
    with quadrel.begin(tmp_path / "odd") as tx:
        tx.load("odd", np.ones((600, 600), np.uint8), transform=(4e5, 30, 0, 5e6, 0, -30), crs=4326)
    layer = quadrel.open(tmp_path / "odd")["odd"]
    with pytest.raises(ValueError, match="CRS may be the wrong one"):
        layer.tile(0, 0, 0)
    layer.export(tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif", overview_level=0) as raster:
        assert np.array_equal(raster.read(1), np.ones((75, 75)))


def test_gdal_reads_an_export_as_a_cog(tmp_path, world):
    world.export(tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert raster.overviews(1) == [8]
        assert np.array_equal(raster.read(1), np.asarray(world))
    with rasterio.open(tmp_path / "out.tif", overview_level=0) as raster:
        assert np.array_equal(raster.read(1), np.asarray(world.warp(factor=8, method="majority")))
