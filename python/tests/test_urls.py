"""Loading from URLs and lists, and loading a region."""

import os
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
import rasterio
from conftest import FIXTURES, MODIS, TRANSFORM
from distributed import Client, LocalCluster
from range_server import RangeServer

import quadrel
import quadrel.dask

ALPS = (5.0, 43.0, 16.0, 49.0)


@pytest.fixture
def server():
    with RangeServer(MODIS.parent) as server:
        yield server


def loaded(path, source, **options):
    with quadrel.begin(path) as tx:
        tx.load("layer", source, replace=True, **options)
    return quadrel.open(path)["layer"]


def assert_same(ours, theirs):
    assert ours.grid == theirs.grid and np.array_equal(ours.read(), theirs.read())


def test_a_region_of_a_url_a_dataset_or_an_array_is_the_clip(server, tmp_path, cover, pixels):
    whole = loaded(tmp_path / "whole", MODIS)
    circle = quadrel.Region.circle(8.5, 47.4, 200_000, crs=4326, coverage="touched")
    for shape in [quadrel.Region(ALPS, crs=4326), circle]:
        assert_same(loaded(tmp_path / "a", server.url(MODIS.name), within=shape), whole.clip(shape))
        with rasterio.open(MODIS) as dataset:
            assert_same(loaded(tmp_path / "a", dataset, within=shape), whole.clip(shape))
    box = (150, 300, 333, 420)
    part = loaded(tmp_path / "a", pixels, transform=TRANSFORM, crs=32612, nodata=0, within=box)
    assert_same(part, cover.clip(box))
    with pytest.raises(ValueError, match=r"within=Region\(\.\.\., crs=4326\)"):
        loaded(tmp_path / "a", pixels, transform=(5e5, 2, 0, 5e6, 0, -2), crs=32612, within=ALPS)


def test_polygons_load_from_a_url(tmp_path):
    file = next((FIXTURES / "polygons").glob("*.shp"))
    with RangeServer(file.parent) as server, quadrel.begin(tmp_path) as tx:
        tx.load_polygons("web", server.url(file.name))
        tx.load_polygons("file", file)
        web, local = tx.store()["web"], tx.store()["file"]
        assert (web.crs, web.bounds, len(web)) == (local.crs, local.bounds, len(local))


def test_faults_are_the_usual_exceptions(server, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"none\.tif: .*404") as raised:
        loaded(tmp_path, server.url("none.tif?sig=SECRET"))
    assert "SECRET" not in str(raised.value)
    with pytest.raises(ValueError, match=r"pathlib\.Path"):
        loaded(tmp_path, Path(server.url(MODIS.name)))
    server.always = "hang"
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        loaded(tmp_path, server.url(MODIS.name))


def test_dask_loads_a_region_of_a_url_and_of_a_list(server, tmp_path):
    url, shape = server.url(f"{MODIS.name}?sig=1"), quadrel.Region(ALPS, crs=4326)
    (tmp_path / "list.txt").write_text(f"# one tile\r\n{url}\r\n", "utf-16")
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster):
        for source, onto in [(url, {}), (tmp_path / "list.txt", {"to_crs": 3035})]:
            store = tmp_path / "dask"
            quadrel.dask.load(store, "a", source, partitions=3, replace=True, within=shape, **onto)
            expected = loaded(tmp_path / "local", MODIS, within=shape, **onto)
            assert_same(quadrel.open(store)["a"], expected)
