"""On a cluster of separate processes. QUADREL_TEST_RASTER names another raster than MODIS."""

import os
from pathlib import Path

import dask
import numpy as np
import pytest
import rasterio
from conftest import MODIS
from distributed import Client, LocalCluster, WorkerPlugin

import quadrel
import quadrel.dask

RASTER = Path(os.environ.get("QUADREL_TEST_RASTER", MODIS))
OPTIONS = {"topology": True, "connectivity": 8, "moments": True, "edges": True}
RESTART_SECONDS = 120


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    # By default the cluster looks at a killed worker's place 15 s later, and closes it for good if
    # it is empty just then: by a slow restart, or by the next test's kill.
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1 day"}),
        LocalCluster(host="127.0.0.1", **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def single(tmp_path_factory):
    path = tmp_path_factory.mktemp("single")
    with quadrel.begin(path) as tx:
        tx.load("cover", RASTER)
    return quadrel.open(path)["cover"]


def assert_same(path, single):
    store = quadrel.open(path)
    assert not store.verify()["faults"] and store["cover"].grid == single.grid
    for ours, theirs in zip(store["cover"].leaves(), single.leaves(), strict=True):
        assert np.array_equal(ours["key"], theirs["key"])
        assert np.array_equal(ours["value"].filled(-1), theirs["value"].filled(-1))
    assert sum(file.stat().st_size for file in (path / "pages").iterdir()) == store.bytes_on_disk


@pytest.mark.parametrize("partitions", [1, 7, 64])
def test_load_and_statistics_equal_one_process(client, single, tmp_path, partitions):
    quadrel.dask.load(tmp_path, "cover", RASTER, partitions=partitions)
    assert_same(tmp_path, single)
    found = quadrel.dask.stats(quadrel.open(tmp_path)["cover"], partitions=partitions, **OPTIONS)
    assert found == single.stats(**OPTIONS)


@pytest.mark.parametrize("onto", [{}, {"to_crs": 3035, "resolution": 9000, "method": "majority"}])
def test_overlapping_tiles_give_the_layer_and_the_report_of_one_process(
    client, tmp_path, pixels, onto
):
    paths = [tmp_path / f"{number}.tif" for number in range(3)]
    profile = {"height": len(pixels), "width": len(pixels[0]), "count": 1, "dtype": pixels.dtype}
    for number, path in enumerate(paths):
        step = 0.07 if onto and number == 1 else 0.05
        transform = rasterio.Affine(step, 0, 4 * number, 0, -step, 55 - number)
        with rasterio.open(path, "w", transform=transform, crs=4326, nodata=0, **profile) as tile:
            tile.write(pixels, 1)
    with quadrel.begin(tmp_path / "single") as tx:
        report = tx.load("cover", paths, **onto)
    assert report["inputs"] == 3 and report["conflicts"] > 1000
    assert quadrel.dask.load(tmp_path / "spread", "cover", paths, partitions=5, **onto) == report
    assert_same(tmp_path / "spread", quadrel.open(tmp_path / "single")["cover"])


class DieOnce(WorkerPlugin):
    """Kills the first worker that finishes a task, before it can hand the result over."""

    def __init__(self, marker):
        self.marker = marker

    def transition(self, key, start, finish, **_):
        if (start, finish) == ("executing", "memory") and not os.path.exists(self.marker):
            os.mkdir(self.marker)
            os.kill(os.getpid(), 9)


@pytest.mark.parametrize("partitions", [1, 7, 64])
def test_a_killed_worker_changes_nothing(client, single, tmp_path, partitions):
    path, marker = tmp_path / "store", tmp_path / "killed"
    client.wait_for_workers(2, timeout=RESTART_SECONDS)
    client.register_plugin(DieOnce(str(marker)), name="die")
    quadrel.dask.load(path, "cover", RASTER, partitions=partitions)
    marker.rmdir()
    found = quadrel.dask.stats(quadrel.open(path)["cover"], partitions=partitions, **OPTIONS)
    client.wait_for_workers(2, timeout=RESTART_SECONDS)
    client.unregister_worker_plugin("die")
    assert marker.exists() and found == single.stats(**OPTIONS)
    assert_same(path, single)


def test_a_failed_load_commits_nothing(client, path, tmp_path):
    damaged = bytearray(RASTER.read_bytes())
    damaged[len(damaged) // 2 : len(damaged) // 2 + 99] = bytes(99)
    (tmp_path / "damaged.tif").write_bytes(damaged)
    before = quadrel.open(path)
    with pytest.raises(ValueError, match=r"damaged\.tif"):
        quadrel.dask.load(path, "cover", tmp_path / "damaged.tif", partitions=7, replace=True)
    assert not before.refresh()


def test_a_layer_is_a_lazy_array(client, path, cover, pixels):
    array = quadrel.dask.to_array(cover.reclass("1=9"), chunks=(64, 100))
    expected = np.where(pixels == 1, 9, pixels)
    for index in [np.s_[:, :], np.s_[5, 200:3:-7], np.s_[3:3]]:
        assert np.array_equal(array[index].compute(), expected[index])
    array = quadrel.dask.to_array(cover)
    with quadrel.begin(path) as tx:
        tx.fill("cover", (0, 0, 5, 5), 7)
    with pytest.raises(RuntimeError, match="has changed"):
        array.sum().compute()
