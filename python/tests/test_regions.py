import pickle

import geopandas
import numpy as np
import pytest
import rasterio
import rasterio.features
import shapely
from conftest import MODIS, ROOT, TRANSFORM
from exactextract import exact_extract
from rasterio import Affine

import quadrel

COUNTRIES = ROOT / "examples/data/countries/countries.shp"
TRIANGLE = shapely.Polygon([(130.3, 480.1), (611.7, 402.9), (250.2, 150.6)])


def counts(table):
    return dict(zip(table["value"].tolist(), table["pixels"].tolist(), strict=True))


def counts_of(pixels):
    return dict(
        zip(*(part.tolist() for part in np.unique(pixels, return_counts=True)), strict=True)
    )


def inside(pixels, shape, **options):
    transform = Affine.from_gdal(*TRANSFORM)
    outside = rasterio.features.geometry_mask([shape], pixels.shape, transform, **options)
    return np.where(outside, 0, pixels)


@pytest.fixture(scope="module")
def modis(tmp_path_factory):
    path = tmp_path_factory.mktemp("modis") / "store"
    with quadrel.begin(path) as tx:
        tx.load("cover", MODIS, crs=4326)
    return quadrel.open(path)["cover"]


def test_real_countries_count_as_in_rasterio_and_exactextract(modis):
    frame = geopandas.read_file(COUNTRIES).iloc[::6]
    # Off the round coordinates at which borders run along the edges of pixels.
    frame.geometry = frame.translate(0.001234, 0.004321)
    with rasterio.open(MODIS) as raster:
        pixels, transform = raster.read(1), raster.transform
    for shape in frame.geometry[frame.bounds.maxx < 180]:
        for coverage in ("center", "touched"):
            touched = coverage == "touched"
            taken = rasterio.features.geometry_mask([shape], pixels.shape, transform, touched, True)
            assert counts(modis.areas(shape, coverage=coverage)) == counts_of(pixels[taken])
        feature = {"type": "Feature", "properties": {}, "geometry": shape.__geo_interface__}
        [found] = exact_extract(str(MODIS), feature, ["unique", "frac", "count"])
        values, shares, total = (found["properties"][name] for name in ("unique", "frac", "count"))
        expected = dict(zip(values.tolist(), shares * total, strict=True))
        assert counts(modis.areas(shape, coverage="exact")) == pytest.approx(expected, 1e-5, 1e-5)


def test_every_spelling_of_a_shape_gives_the_same_areas(cover, pixels, tmp_path):
    expected = counts_of(inside(pixels, TRIANGLE))
    del expected[0]
    series = geopandas.GeoSeries([TRIANGLE], crs=32612)
    series.to_file(tmp_path / "triangle.gpkg")
    spellings = [TRIANGLE, TRIANGLE.wkt, TRIANGLE.wkb, TRIANGLE.__geo_interface__, [TRIANGLE]]
    for shape in [*spellings, series, series.to_crs(4326), tmp_path / "triangle.gpkg"]:
        assert counts(cover.areas(shape)) == expected
    table = cover.areas(series.to_crs(4326)[0], crs=4326)
    assert counts(table) == expected and table["share"].sum() == pytest.approx(1)
    assert table["area_m2"].tolist() == (4 * table["pixels"]).tolist()

    window = counts(cover.areas(quadrel.Region.window((5, 10, 20, 15))))
    assert counts(cover.areas((110, 450, 150, 480))) == window
    assert sum(counts(cover.areas()).values()) == np.count_nonzero(pixels)


def test_the_other_calls_take_a_shape(cover, pixels, tmp_path):
    region = quadrel.Region(TRIANGLE, coverage="touched")
    masked = cover.mask(region)
    assert np.array_equal(masked.read(), inside(pixels, TRIANGLE, all_touched=True))
    clipped = pickle.loads(pickle.dumps(cover.clip(region)))
    assert clipped.shape == (156, 241)
    assert cover.stats(within=region) == masked.stats() == clipped.stats()
    assert sorted(cover.components(within=region)["pixels"]) == sorted(
        masked.components()["pixels"]
    )
    assert (
        cover.crosstab(cover, within=region)["pixels"].tolist() == masked.areas()["pixels"].tolist()
    )
    assert cover.render(within=region) == clipped.render()
    cover.export(tmp_path / "clipped.tif", within=region)
    with rasterio.open(tmp_path / "clipped.tif") as raster:
        assert np.array_equal(raster.read(1), clipped.read())
    speck = quadrel.Region.circle(111, 489, 0.5)
    [batch] = cover.leaves(within=speck)
    assert (batch["col"][0], batch["row"][0], batch["level"][0]) == cover.leaf_at(5, 5)


def test_a_region_can_be_filled(path, pixels):
    with quadrel.begin(path) as tx:
        tx.fill("cover", quadrel.Region(TRIANGLE), 9)
    filled = quadrel.open(path)["cover"].read()
    assert np.array_equal(filled, np.where(inside(np.ones_like(pixels), TRIANGLE), 9, pixels))


def test_degrees_on_a_projected_layer_are_noticed(modis):
    projected = modis.warp(crs=3857, resolution=1e6)
    with pytest.warns(UserWarning, match="give crs=4326"):
        projected.areas(shapely.box(8, 47, 9, 48))


def test_zones_come_from_a_frame_a_path_or_a_layer_and_none_is_dropped(cover, path, tmp_path):
    shapes = [TRIANGLE, shapely.box(0, 0, 1, 1)]
    frame = geopandas.GeoDataFrame({"name": ["in", "out"]}, geometry=shapes, crs=32612).to_crs(4326)
    frame.to_file(tmp_path / "zones.shp")
    with quadrel.begin(path) as tx:
        tx.load_polygons("zones", frame, field="name")
    for zones in (frame, str(tmp_path / "zones.shp"), quadrel.open(path).polygons("zones")):
        table = cover.zonal(zones, field="name")
        assert table["zone"] == ["in", "in", "in", "out"]
        assert counts(table) == counts(cover.areas(TRIANGLE)) | {None: 0}
        pairs = cover.crosstab(cover, zones=zones, field="name")
        assert (pairs["zone"], pairs["a"].tolist()) == (table["zone"], table["value"].tolist())


def test_circles_around_points_equal_those_asked_one_by_one(modis):
    xs, ys = [8.54, 179.99, 0.0], [47.37, -16.8, 90.0]
    table = modis.areas_around(xs, ys, 50_000, crs=4326, coverage="exact")
    for row, (x, y) in enumerate(zip(xs, ys, strict=True)):
        own = {name: column[table["row"] == row] for name, column in table.items()}
        alone = modis.areas(quadrel.Region.circle(x, y, 50_000), coverage="exact")
        assert counts(own) == counts(alone)
        assert own["area_m2"].sum() == pytest.approx(np.pi * 50_000**2, 1e-2)


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        (shapely.Polygon(), "empty"),
        (shapely.Point(1, 1), "not a polygon"),
        ("POLYGON ((0 0, 1 0, 1 1, 0 1))", "not closed"),
        ({"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 1]]]}, "not closed"),
        ((0, 100, np.nan, 101), "not finite"),
        (str(COUNTRIES), "pathlib.Path"),
    ],
)
def test_bad_shapes_are_refused(cover, shape, words):
    with pytest.raises(ValueError, match=words):
        cover.areas(shape)


def test_a_miss_is_empty_and_doubts_are_warned_of(cover, modis):
    assert (
        counts(cover.areas((0, 100, 1, 101))) == {}
        and cover.stats(within=(0, 100, 1, 101))["classes"] == []
    )
    with pytest.raises(ValueError, match="holds no pixel"):
        cover.clip((0, 100, 1, 101))
    with pytest.raises(ValueError, match="not both"):
        cover.stats(within=TRIANGLE, window=(0, 0, 1, 1))
    with pytest.warns(UserWarning, match="the long way round"):
        modis.areas(shapely.box(-170, 0, 170, 1))
