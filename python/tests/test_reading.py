import multiprocessing
import os
import pickle
import signal
import threading

import numpy as np
import pytest
import shapely
from conftest import FIXTURES, ROOT, TRANSFORM
from scipy import ndimage

import quadrel


def test_sample_takes_any_layout_and_masks_nodata_and_outside(cover, pixels):
    rows, cols = np.mgrid[-1:166:3, -1:275:2]
    xs, ys = 101.0 + 2 * cols, 499.0 - 2 * rows
    expected = np.ma.masked_equal(np.pad(pixels, 2)[rows + 2, cols + 2], 0)
    layouts = [np.asfortranarray, lambda a: a.astype(">f4"), lambda a: a.astype(int).tolist()]
    for layout in [*layouts, lambda a: a.repeat(2, 1)[:, ::2]]:
        found = cover.sample(layout(xs), layout(ys))
        assert found.dtype == np.int16 and found.tolist() == expected.tolist()
    assert cover.sample(xs[0], ys[:, :1]).tolist() == expected.tolist()
    assert cover.sample(cols, rows, pixel=True).tolist() == expected.tolist()
    assert cover.sample(xs[5, 5], ys[5, 5]).shape == () and cover.sample([], []).shape == (0,)


def test_read_and_the_scan_give_the_array(cover, pixels):
    assert np.array_equal(cover.read((5, 7, 100, 20)), pixels[7:27, 5:105])
    assert np.array_equal(cover.read(masked=True).mask, pixels == 0)
    painted, count = np.full_like(pixels, -1), 0
    for batch in cover.leaves(batch=1000):
        columns = [batch["col"], batch["row"], 1 << batch["level"].astype(int)]
        for col, row, size, value in zip(*columns, batch["value"].filled(0), strict=True):
            painted[row : row + size, col : col + size] = value
            count += size * size
    assert np.array_equal(painted, pixels) and count == pixels.size


def test_colours_and_neighbours(cover, pixels):
    block = pixels[16:32, 32:48]
    assert cover.select(np.unique(block)).color((32, 16, 4)) == ("black" if block.all() else "gray")
    assert cover.select(range(7, 9)).color((0, 0, 8)) == "white"
    col, row, level = cover.leaf_at(40, 40)
    east = cover.neighbors((col, row, level), "e")
    assert set(east["col"]) == {col + 2**level}
    assert cover.grid.neighbor((0, 0, 3), "s") == (0, 8, 3) and not cover.grid.neighbor(
        (0, 0, 3), "w"
    )
    rows, cols = np.nonzero(pixels == 3)
    nearest = cover.select("3").nearest(0, 0)
    assert nearest["distance_m"] == pytest.approx(np.hypot(101 + 2 * cols, 499 - 2 * rows).min())


def test_statistics_and_components_equal_scipy(cover, pixels):
    stats, patches = cover.stats(topology=True, connectivity=8), cover.components(8)
    for row in stats["classes"]:
        own = pixels == row["value"]
        labels, count = ndimage.label(own, np.ones((3, 3)))
        edges = sum(np.diff(np.pad(own, 1), axis=axis).sum() for axis in (0, 1))
        assert (row["area_m2"], row["perimeter_px"], row["components"]) == (
            4 * own.sum(),
            edges,
            count,
        )
        sizes = patches["pixels"][patches["value"] == row["value"]]
        assert sorted(sizes) == sorted(np.bincount(labels.ravel())[1:])
    batches = []
    assert cover.components(8, each=batches.append) is None
    assert np.array_equal(batches[0]["west"], patches["west"])


def test_overlays_compose_and_pickle(cover, pixels):
    result = (
        (~cover.select(1) & cover.reclass({3: 9}).select([2, 7])).to_layer().crop((1, 1, 50, 50))
    )
    expected = np.where(pixels == 0, 255, pixels == 2)[1:51, 1:51]
    assert np.array_equal(pickle.loads(pickle.dumps(result)).read(), expected)
    table = cover.crosstab(cover.mask(cover.select(2)))
    assert (table["a"].tolist(), table["pixels"].tolist()) == ([2], [(pixels == 2).sum()])
    assert result._repr_png_().startswith(b"\x89PNG")


def test_polygons_agree_with_shapely(path, cover):
    zones = [shapely.Point(300, 350).buffer(90).difference(shapely.box(280, 330, 320, 370)), None]
    with quadrel.begin(path) as tx:
        with pytest.warns(UserWarning, match="1 features have no geometry"):
            tx.load_polygons("zones", zones, values=["ring", "none"], crs=32612)
        tx.load_polygons("countries", ROOT / "examples/data/countries", field="name")
    store = quadrel.open(path)
    layer = pickle.loads(pickle.dumps(store["zones"]))
    xs, ys = np.random.default_rng(2).uniform(200, 450, (2, 5000))
    assert np.array_equal(~layer.sample(xs, ys).mask, shapely.contains_xy(zones[0], xs, ys))
    assert shapely.geometry.shape(layer.feature(0)).equals(zones[0])
    assert layer.stats(0)["area_m2"] == pytest.approx(zones[0].area)
    inside, table = layer.rasterize(cover.grid).read(masked=True), cover.zonal(layer)
    assert set(table["zone"]) == {"ring"}
    assert table["pixels"].sum() == np.count_nonzero(cover.read()[~inside.mask])
    assert store["countries"].value(store["countries"].sample(8.54, 47.37).item()) == "Switzerland"


def test_failures_raise_fitting_exceptions(path, cover):
    failures = [
        (FileNotFoundError, "does not exist", lambda: quadrel.open(path / "absent")),
        (KeyError, "no layer", lambda: quadrel.open(path)["other"]),
        (ValueError, "not finite", lambda: cover.sample([1, np.nan], [1, 1])),
        (ValueError, "outside", lambda: cover.read((0, 0, 2**31, 2**31))),
        (ValueError, "no window", lambda: cover.read((-1, 0, 1, 1))),
        (ValueError, "position 3", lambda: cover.select("1,x")),
        (TypeError, "topolgy", lambda: cover.stats(topolgy=True)),
        (ZeroDivisionError, "zero", lambda: cover.components(each=lambda _: 1 / 0)),
    ]
    for kind, words, call in failures:
        with pytest.raises(kind, match=words):
            call()
    with quadrel.Writer(path), pytest.raises(quadrel.InUseError):
        quadrel.Writer(path, wait=0.05)
    with pytest.raises(ValueError, match="breaks"), quadrel.begin(path / "new") as tx:
        tx.load("depth", FIXTURES / "depth.tif")
    assert not (path / "new").exists()
    (page_file,) = (path / "pages").iterdir()
    page_file.unlink()
    with pytest.raises(quadrel.CorruptError, match="missing"):
        quadrel.open(path)["cover"]


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_reader_survives_a_fork(cover):
    expected, results = cover.stats(), multiprocessing.get_context("fork").SimpleQueue()
    child = multiprocessing.get_context("fork").Process(target=lambda: results.put(cover.stats()))
    child.start()
    child.join(20)
    assert child.exitcode == 0 and results.get() == expected


def test_a_long_call_frees_the_gil_and_ends_at_ctrl_c(path):
    """The fill would run for minutes, and the thread that interrupts it needs the GIL."""
    with pytest.raises(KeyboardInterrupt), quadrel.begin(path) as tx:
        tx.create("vast", quadrel.Grid(2**31, 2**31, TRANSFORM))
        threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
        tx.fill("vast", (1, 1, 2**31 - 2, 2**31 - 2), 1)
    assert list(quadrel.open(path)) == ["cover"]


def test_no_class_lies_under_a_mask(cover):
    ones = cover.reclass({range(1, 4): 1, None: 1})
    for layer, blank in [(cover.reclass({1: 1}), 0), (ones.select().to_layer(), 255)]:
        found = layer.sample([-5, 7], np.ma.array([0, 7], mask=[False, True]), pixel=True)
        assert found.filled().tolist() == np.asarray(found).tolist() == [blank, blank]


def test_a_layer_is_an_array_and_a_mask_is_no_truth_value(cover, pixels):
    assert np.array_equal(np.asarray(cover), pixels)
    with pytest.raises(TypeError, match="neither true nor false"):
        _ = cover.select(1) and cover.select(2)


def test_single_geometries_and_features_load_with_a_given_crs(tmp_path):
    square = shapely.box(0, 0, 2, 2)
    feature = {"type": "Feature", "geometry": square.__geo_interface__, "properties": {}}
    (tmp_path / "square.wkt").write_text(square.wkt)
    collection = {"type": "FeatureCollection", "features": [feature]}
    with quadrel.begin(tmp_path / "store") as tx:
        for source in [square, [feature], collection, tmp_path / "square.wkt"]:
            tx.load_polygons("square", source, crs=5070, replace=True)
            layer = tx.store()["square"]
            assert (layer.crs, layer.stats(0)["area_m2"]) == ("EPSG:5070", 4)
        tx.load("raster", FIXTURES / "systems/albers.tif", crs=4326)
        assert tx.store()["raster"].grid.crs == "EPSG:4326"
