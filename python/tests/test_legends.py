"""Legends in and out, and names in selections and tables."""

import pickle
import shutil
import subprocess

import numpy as np
import pytest
import rasterio
import shapely
from conftest import MODIS

import quadrel
import quadrel.dask

PIXELS = np.array([[1, 1, 2, 2], [1, 3, 3, 0]], "uint8")
LEGEND = {1: ("Water", "#0000ff"), 2: "Forest, mixed", 3: (None, (0, 128, 0, 64))}
COLUMNS = {
    "value": [1, 2, 3],
    "name": ["Water", "Forest, mixed", None],
    "color": ["#0000ff", None, "#00800040"],
}


def columns(layer):
    return {heading: column.tolist() for heading, column in layer.legend.items()}


@pytest.fixture
def named(tmp_path):
    with quadrel.begin(tmp_path / "store") as tx:
        tx.load("named", PIXELS, nodata=0, transform=(0, 1, 0, 2, 0, -1), crs=3857, legend=LEGEND)
    return quadrel.open(tmp_path / "store")["named"]


def test_a_legend_is_a_path_a_dict_or_a_table(tmp_path, named):
    path = tmp_path / "legend.csv"
    path.write_text("code;label;hex\n1;Water;0000ff\n2;Forest, mixed;\n3;;#00800040\n")
    by_text = {"1": {"name": "Water", "color": (0.0, 0.0, 1.0)}, range(2, 3): "Forest, mixed"}
    gaps = COLUMNS | {"value": np.array([1.0, 2.0, 3.0]), "name": [*COLUMNS["name"][:2], np.nan]}
    with quadrel.begin(tmp_path / "other") as tx:
        for legend in [path, str(path), LEGEND, by_text | {3: LEGEND[3]}, named.legend, gaps]:
            tx.create("made", named.grid, legend=legend, replace=True)
            tx.create("set", named.grid, replace=True)
            tx.set_legend("set", legend)
            assert columns(tx.store()["made"]) == columns(tx.store()["set"]) == COLUMNS
        for wrong in [5, {1: 5}, {"Water": 1}, {1: ("a", "bluish")}, {1.5: "a"}, {2**40: "a"}]:
            with pytest.raises((TypeError, ValueError, quadrel.Error)):
                tx.set_legend("set", wrong)
        assert tx.store()["set"].class_names == {1: "Water", 2: "Forest, mixed"}
        tx.set_legend("set", None)
        assert columns(tx.store()["set"]) == {"value": [], "name": [], "color": []}


def test_classes_are_chosen_by_name(named):
    expected = named.select([2, 3]).to_layer().read().tolist()
    for classes in ["forest, MIXED,3", ["Forest, mixed", 3], ("forest,mixed", range(3, 9))]:
        mask = pickle.loads(pickle.dumps(named.select(classes)))
        assert mask.to_layer().read().tolist() == expected
    assert named.warp(factor=2, method="share", classes="water").read().tolist() == [[75, 0]]
    with pytest.raises(ValueError, match="2 Forest, mixed"):
        named.select("woods")


def test_tables_have_names_last(named):
    zones = [shapely.box(0, 0, 4, 2), shapely.box(8, 8, 9, 9)]
    tables = [named.areas(), named.zonal(zones), named.components(), next(named.leaves())]
    for table in [*tables, named.areas_around([2, 90], [1, 90], 3)]:
        assert list(table)[-1] == "name"
        assert table["name"].tolist() == [named.class_names.get(v) for v in table["value"].tolist()]
    pairs = named.crosstab(named.select(1).to_layer())
    assert (list(pairs)[-1], pairs["a_name"].tolist()) == ("a_name", COLUMNS["name"])
    assert [row["name"] for row in named.stats()["classes"]] == COLUMNS["name"]
    assert "name" not in named.select(1).to_layer().areas()


def test_every_way_of_loading_finds_the_legend(tmp_path, named):
    file, store = tmp_path / "a.tif", tmp_path / "other"
    named.export(file)
    quadrel.dask.load(store, "parts", file, partitions=2)
    quadrel.dask.load(store, "given", file, partitions=2, legend={1: "Sea"})
    with quadrel.begin(store) as tx, rasterio.open(file) as dataset:
        tx.load("file", file)
        tx.load("dataset", dataset)
        tx.load("modis", MODIS)
        with pytest.raises(TypeError, match="legend"):
            tx.load("file", file, update=True, legend=LEGEND)
    layers = quadrel.open(store)
    assert all(columns(layers[name]) == COLUMNS for name in ["parts", "file", "dataset"])
    assert layers["given"].class_names == {1: "Sea"}
    assert layers["modis"].class_names[12] == "Cropland"


@pytest.mark.skipif(not shutil.which("gdal_translate"), reason="gdal-bin is missing")
def test_names_inside_an_erdas_file_come_through_rasterio(tmp_path, named):
    named.export(tmp_path / "a.tif")
    subprocess.run(["gdal_translate", "-q", tmp_path / "a.tif", tmp_path / "b.img"], check=True)
    (tmp_path / "b.img.aux.xml").unlink()
    with quadrel.begin(tmp_path / "other") as tx:
        tx.load("erdas", tmp_path / "b.img")
        assert tx.store()["erdas"].class_names == named.class_names
