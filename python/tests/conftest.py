from pathlib import Path

import numpy as np
import pytest

import quadrel

ROOT = Path(__file__).resolve().parents[2]
MODIS = ROOT / "examples/data/modis.tif"
FIXTURES = ROOT / "tests/fixtures"
TRANSFORM = (100.0, 2.0, 0.0, 500.0, 0.0, -2.0)


@pytest.fixture
def pixels():
    """Blotches of the classes 1 to 3 with some noise, and 0 for nodata."""
    random = np.random.default_rng(1)
    array = random.integers(0, 4, (15, 21)).repeat(11, 0).repeat(13, 1).astype(np.int16)
    array[random.random(array.shape) < 0.05] = 2
    return array


@pytest.fixture
def path(tmp_path, pixels):
    with quadrel.begin(tmp_path / "store") as tx:
        tx.load("cover", pixels, transform=TRANSFORM, crs=32612, nodata=0)
    return tmp_path / "store"


@pytest.fixture
def cover(path):
    return quadrel.open(path)["cover"]
