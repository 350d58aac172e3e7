import os
import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import numpy as np
import pytest
from range_server import RangeServer

import quadrel
import quadrel.dask

PIXELS = np.random.default_rng(1).integers(0, 5, (1100, 1000), "uint8")


@pytest.fixture
def server(tmp_path):
    with quadrel.begin(tmp_path / "store") as tx:
        tx.load("noise", PIXELS)
        tx.load("other", PIXELS[:9, :9])
    size = quadrel.open(tmp_path / "store").pack(tmp_path / "a.qdp", "noise")
    assert size == (tmp_path / "a.qdp").stat().st_size > 300_000
    with RangeServer(tmp_path) as server:
        yield server


def test_a_remote_reader_survives_a_pickle_and_never_shows_its_signature(server):
    store = quadrel.open(server.url("a.qdp?signature=secret"))
    assert (store.path, store.is_pack, list(store)) == (server.url("a.qdp"), True, ["noise"])
    assert "secret" not in repr(store)
    assert np.array_equal(pickle.loads(pickle.dumps(store["noise"])).read(), PIXELS)
    assert all(request.target.endswith("?signature=secret") for request in server.log)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_remote_reader_survives_a_fork_and_takes_connections_of_its_own(server):
    layer = quadrel.open(server.url("a.qdp"), cache_bytes=0)["noise"]
    assert layer.read((999, 1099, 1, 1)) == PIXELS[-1, -1]
    own = {request.port for request in server.log}
    server.reset()
    if (child := os.fork()) == 0:
        try:
            os._exit(0 if np.array_equal(layer.read(), PIXELS) else 1)
        finally:
            os._exit(2)
    assert os.waitpid(child, 0)[1] == 0
    assert server.log and not own & {request.port for request in server.log}
    assert np.array_equal(layer.read(), PIXELS)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_fork_among_reading_threads_inherits_no_lock(server):
    layer, done = quadrel.open(server.url("a.qdp"))["noise"], threading.Event()

    def keep_reading():
        while not done.is_set():
            layer.sample(range(1000), range(1000), pixel=True)

    with ThreadPoolExecutor(2) as pool:
        readers = [pool.submit(keep_reading) for _ in range(2)]
        try:
            for _ in range(30):
                if (child := os.fork()) == 0:
                    signal.signal(signal.SIGALRM, signal.SIG_DFL)
                    signal.alarm(20)
                    try:
                        os._exit(int(layer.sample(999, 999, pixel=True) != PIXELS[999, 999]))
                    finally:
                        os._exit(2)
                assert os.waitpid(child, 0)[1] == 0
        finally:
            done.set()
        assert [reader.result() for reader in readers] == [None, None]


def test_a_url_that_was_made_a_path_is_refused_without_its_secret(server):
    with pytest.raises(ValueError, match="lost a slash") as refusal:
        quadrel.open(Path(server.url("a.qdp?signature=secret")))
    assert "secret" not in str(refusal.value)


def test_dask_workers_need_only_the_url(server, tmp_path):
    layer = quadrel.open(server.url("a.qdp"))["noise"]
    with dask.config.set(scheduler="processes", num_workers=2):
        stats = quadrel.dask.stats(layer, partitions=3)
    assert stats == quadrel.open(tmp_path / "store")["noise"].stats()
