import pickle
import subprocess
import sys

import numpy as np
import pytest
import rasterio
from conftest import FIXTURES, MODIS, TRANSFORM

import quadrel

FORMS = sorted(path for folder in ["holed", "whole"] for path in (FIXTURES / folder).glob("*.tif"))


@pytest.mark.parametrize("form", FORMS, ids=lambda path: path.name)
def test_a_rasterio_dataset_loads_as_its_file_does(tmp_path, form):
    with rasterio.open(form) as dataset, quadrel.begin(tmp_path) as tx:
        tx.load("file", form)
        tx.load("dataset", dataset)
    file, dataset = (quadrel.open(tmp_path)[name] for name in ["file", "dataset"])
    assert dataset.read(masked=True).tolist() == file.read(masked=True).tolist()
    assert dataset.grid.bounds == file.grid.bounds
    assert dataset.palette.items() >= file.palette.items()


def test_gdal_reads_an_export_as_it_reads_the_original(tmp_path):
    for source in [MODIS, FIXTURES / "whole/palette.tif", FIXTURES / "systems/albers.tif"]:
        with rasterio.open(source) as dataset, quadrel.begin(tmp_path / "store") as tx:
            tx.load("file", source, replace=True)
            tx.load("dataset", dataset, replace=True)
        for name, ending in [("file", "tif"), ("dataset", "tif"), ("file", "png"), ("file", "asc")]:
            if source == MODIS and ending == "asc":
                continue
            quadrel.open(tmp_path / "store")[name].export(tmp_path / f"copy.{ending}")
            with rasterio.open(source) as old, rasterio.open(tmp_path / f"copy.{ending}") as new:
                assert np.array_equal(old.read(), new.read())
                assert (old.transform, old.nodata) == (new.transform, new.nodata)
                assert old.crs.to_dict() == new.crs.to_dict()
                if ending == "tif" and source.name == "palette.tif":
                    assert old.colormap(1) == new.colormap(1)


def test_arrays_of_any_layout_and_type_load(tmp_path, pixels):
    masked = np.ma.masked_equal(pixels, 0)
    layouts = [masked.astype(">u4"), masked.T.copy().T, masked.astype("f4").filled(np.nan)]
    with quadrel.begin(tmp_path) as tx:
        for array in layouts:
            tx.load("layer", array, replace=True)
            assert tx.store()["layer"].read(masked=True).tolist() == masked.tolist()
        tx.load("mask", (pixels > 1)[::-1, ::2])
        tx.load("depth", pixels / 10, breaks=[0.15])
        assert np.array_equal(tx.store()["mask"].read(), (pixels > 1)[::-1, ::2])
        assert np.array_equal(tx.store()["depth"].read(), pixels > 1)
        with pytest.raises(ValueError, match="not a whole number"):
            tx.load("mask", pixels / 10, replace=True)
        assert tx.store().layer_names() == ["depth", "layer", "mask"]


def test_edits_commit_together_or_not_at_all(path, cover, pixels):
    store = quadrel.open(path)
    with quadrel.Writer(path) as writer:
        with pytest.raises(RuntimeError), writer.begin() as tx:
            tx.drop_layer("cover")
            raise RuntimeError
        assert not store.refresh()
        with writer.begin() as tx:
            tx.fill("cover", (0, 0, 10, 10), None)
            tx.write_window("cover", (2, 1, 2, 2), np.array([[7, np.nan], [9, 8]]).T)
            tx.write_pixels("cover", [20, 21], 30, np.ma.array([5, 6], mask=[False, True]))
            tx.load("cover", [[4, 0]], update=True, nodata=0, transform=TRANSFORM, crs="EPSG:32612")
            patches = tx.label("ids", cover)
            tx.sieve("sieved", cover, 5)
            tx.insert("ones", cover.select(1))
            tx.rename("ones", "mask")
            with pytest.raises(OverflowError):
                tx.fill("cover", (0, 0, 1, 1), 2**20)
            with pytest.raises(ValueError, match="shape"):
                tx.write_window("cover", (0, 0, 3, 2), np.zeros((3, 2)))
        with pytest.raises(ValueError, match="has ended"):
            tx.drop_layer("cover")
        writer.compact()
    assert store.refresh() and not store.verify()["faults"]
    assert np.array_equal(cover.read(), pixels)
    assert np.array_equal(np.bincount(store["ids"].read().ravel())[1:], patches["pixels"])
    assert store["sieved"].stats()["total_edge_px"] < cover.stats()["total_edge_px"]
    pixels[:10, :10], pixels[1:3, 2:4], pixels[30, 20:22], pixels[0, 0] = (
        0,
        [[7, 9], [0, 8]],
        [5, 0],
        4,
    )
    assert np.array_equal(store["cover"].read(), pixels) and "mask" in store


def test_a_masked_array_says_itself_what_is_nodata(tmp_path):
    with quadrel.begin(tmp_path) as tx:
        tx.create("layer", quadrel.Grid(3, 1), None, dtype="uint8")
        tx.write_window("layer", (0, 0, 3, 1), [[0, 1, 255]])
        assert tx.store()["layer"].read(masked=True).tolist() == [[0, 1, None]]
        tx.write_window("layer", (0, 0, 3, 1), np.ma.array([[0, 1, 255]]))
        assert tx.store()["layer"].read(masked=True).tolist() == [[0, 1, 255]]


def test_masked_coordinates_are_no_places(path, cover):
    cols = np.ma.array([2, 3], mask=[False, True])
    assert cover.select().nodata_as_white().to_layer().sample(
        cols, 0, pixel=True
    ).mask.tolist() == [False, True]
    with quadrel.begin(path) as tx, pytest.raises(ValueError, match="masked or NaN"):
        tx.write_pixels("cover", cols, 0, 1)


@pytest.mark.parametrize("name", ["new", "cover"])
def test_a_callback_that_raises_leaves_no_layer(path, cover, name):
    with quadrel.begin(path) as tx:
        with pytest.raises(ZeroDivisionError):
            tx.label(name, cover, each=lambda _: 1 / 0, replace=True)
        assert tx.store().layer_names() == ["cover"]
        assert tx.store()["cover"].fingerprint == cover.fingerprint


def test_a_cropped_grid_pickles_with_its_place():
    grid = quadrel.Grid(9, 9).crop((2, 3, 4, 5))
    assert pickle.loads(pickle.dumps(grid)) == grid != quadrel.Grid(4, 5)


FORKING = """
import os, sys, quadrel
done, tell = os.pipe()
with quadrel.Writer(sys.argv[1]) as writer:
    if (child := os.fork()) == 0:
        os.read(done, 1)
        with writer.begin():
            pass
    with writer.begin() as tx:
        tx.create("layer", quadrel.Grid(4, 4))
os.write(tell, b"x")
os.waitpid(child, 0)
"""


def test_a_forked_child_neither_commits_nor_removes_the_store(tmp_path):
    command = [sys.executable, "-c", FORKING, tmp_path / "store"]
    assert "InUseError" in subprocess.run(command, capture_output=True, text=True).stderr
    assert quadrel.open(tmp_path / "store").layer_names() == ["layer"]
