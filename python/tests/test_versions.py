import pickle
import shutil

import numpy as np
import pytest
from conftest import ROOT

import quadrel

PIXELS = np.random.default_rng(1).integers(0, 4, (60, 70), "uint8").repeat(5, 0).repeat(5, 1)


def test_a_pickle_at_a_tag_opens_that_tag(tmp_path):
    with quadrel.Writer(tmp_path) as writer:
        with writer.begin() as tx:
            tx.load("cover", PIXELS, dense=True)
        commit = quadrel.open(tmp_path).commit_id
        writer.tag("monday")
        stores = [quadrel.open(tmp_path, at="monday"), quadrel.open(tmp_path).at("monday")]
        pickles = [pickle.dumps((store, store["cover"].crop((0, 0, 9, 9)))) for store in stores]
        with writer.begin() as tx:
            tx.fill("cover", (0, 0, 350, 300), 9)
        for store, corner in map(pickle.loads, pickles):
            assert (store.tag, store.commit_id, store["cover"].is_dense) == ("monday", commit, True)
            assert np.array_equal(corner.read(), PIXELS[:9, :9])
        with writer.begin() as tx:
            tx.copy("cover", "old", at="monday")
        assert np.array_equal(quadrel.open(tmp_path, cache_bytes=0)["old"].read(), PIXELS)
        writer.untag("monday")
    with pytest.raises(KeyError, match="no tag"):
        pickle.loads(pickles[0])


def test_version_1_names_the_upgrade(tmp_path):
    path = shutil.copytree(ROOT / "tests/golden/v1", tmp_path / "store")
    with quadrel.Writer(path) as writer:
        with pytest.raises(ValueError, match=r"Writer.upgrade\(\)"):
            writer.tag("monday")
        assert quadrel.open(path).format_version == 1 and writer.upgrade()
        writer.tag("monday")
    assert quadrel.open(path).verify()["ok"]
