//! Counts of classes, and of pairs of classes, as tables.

use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use quadrel::{Attribute, ClassArea, Coverage, Overlap};

use crate::arrays::{Columns, contiguous, masked};
use crate::call::run;
use crate::convert::{self, Object};
use crate::legend::add_names;
use crate::plain::plain;
use crate::region::{self, Placed, Zones};

type Table<'py> = PyResult<Bound<'py, PyDict>>;

pub fn areas<'py>(py: Python<'py>, layer: &quadrel::Layer, placed: Placed) -> Table<'py> {
    let coverage = placed.coverage.unwrap_or_default();
    region::warn(py, placed.region.warnings(layer.grid()))?;
    let classes = run(py, || layer.areas(&placed.region, coverage))?;
    let rows: Vec<_> = classes.iter().map(Some).collect();
    named(class_columns(Columns::of(py, &rows), coverage)?.with("share", share)?, layer)
}

pub fn around<'py>(
    layer: &quadrel::Layer,
    (xs, ys): (&Object<'py>, &Object<'py>),
    radius: f64,
    crs: Option<&Object<'py>>,
    coverage: Coverage,
) -> Table<'py> {
    let (py, crs) = (xs.py(), crs.map(convert::crs).transpose()?);
    let both = py.import("numpy")?.call_method1("broadcast_arrays", (xs, ys))?;
    let (xs, ys) = (contiguous::<f64>(&both.get_item(0)?)?, contiguous::<f64>(&both.get_item(1)?)?);
    let points: Vec<(f64, f64)> =
        xs.as_slice()?.iter().copied().zip(ys.as_slice()?.iter().copied()).collect();
    if let Some(Ok(first)) = points.first().map(|&(x, y)| quadrel::Region::circle(x, y, radius)) {
        region::warn(py, first.with_crs(crs.clone()).warnings(layer.grid()))?;
    }
    let counts = run(py, || layer.areas_around(&points, crs.as_ref(), radius, coverage))?;
    let (numbers, rows): (Vec<i64>, Vec<_>) =
        flattened((0..).zip(counts.iter().map(Vec::as_slice)));
    let columns =
        Columns::of(py, &rows).with_object("row", PyArray1::from_vec(py, numbers).into_any())?;
    named(class_columns(columns, coverage)?.with("share", share)?, layer)
}

pub fn zonal<'py>(
    py: Python<'py>,
    layer: &quadrel::Layer,
    zones: &Zones,
    coverage: Coverage,
) -> Table<'py> {
    let shapes = zones.on(py, layer.grid())?;
    let zones = run(py, || layer.zonal_areas(shapes, coverage))?;
    let (names, rows): (Vec<&Attribute>, Vec<_>) =
        flattened(zones.iter().map(|zone| (&zone.zone, &zone.classes[..])));
    let columns = Columns::of(py, &rows).with_object("zone", plain(py, names)?)?;
    named(class_columns(columns, coverage)?, layer)
}

pub fn overlaps<'py>(
    py: Python<'py>,
    [a, b]: [&quadrel::Layer; 2],
    within: Option<Placed>,
) -> Table<'py> {
    let selection = within.map(|placed| placed.on(py, a)).transpose()?;
    let overlaps = run(py, || selection.map_or_else(|| a.crosstab(b), |it| it.crosstab(b)))?;
    let rows: Vec<_> = overlaps.iter().map(Some).collect();
    named_pairs(overlap_columns(Columns::of(py, &rows))?, [a, b])
}

pub fn overlaps_by_zone<'py>(
    py: Python<'py>,
    [a, b]: [&quadrel::Layer; 2],
    zones: &Zones,
    coverage: Coverage,
) -> Table<'py> {
    let shapes = zones.on(py, a.grid())?;
    let zones = run(py, || a.crosstab_zones(b, shapes, coverage))?;
    let (names, rows): (Vec<&Attribute>, Vec<_>) =
        flattened(zones.iter().map(|zone| (&zone.zone, &zone.overlaps[..])));
    let columns =
        overlap_columns(Columns::of(py, &rows))?.with_object("zone", plain(py, names)?)?;
    named_pairs(columns, [a, b])
}

fn named<'py>(columns: Rows<'py, '_, ClassArea>, layer: &quadrel::Layer) -> Table<'py> {
    let table = columns.finish();
    add_names(&table, "value", "name", layer).map(|()| table)
}

fn named_pairs<'py>(columns: Rows<'py, '_, Overlap>, [a, b]: [&quadrel::Layer; 2]) -> Table<'py> {
    let table = columns.finish();
    add_names(&table, "a", "a_name", a)?;
    add_names(&table, "b", "b_name", b).map(|()| table)
}

/// The rows of all groups, each beside its group's name. An empty group has one row of `None`.
fn flattened<'a, N: Copy, R>(
    groups: impl Iterator<Item = (N, &'a [R])>,
) -> (Vec<N>, Vec<Option<&'a R>>) {
    let rows_of = |(name, rows): (N, &'a [R])| {
        rows.iter().map(Some).chain(rows.is_empty().then_some(None)).map(move |row| (name, row))
    };
    groups.flat_map(rows_of).unzip()
}

type Rows<'py, 'a, R> = Columns<'py, 'a, Option<&'a R>>;

fn class_columns<'py, 'a>(
    columns: Rows<'py, 'a, ClassArea>,
    coverage: Coverage,
) -> PyResult<Rows<'py, 'a, ClassArea>> {
    let columns = with_classes(columns, "value", |row| row.value)?;
    let columns = match coverage {
        Coverage::Exact => columns.with("pixels", |row| row.map_or(0.0, |row| row.pixels))?,
        _ => columns.with("pixels", |row| row.map_or(0, |row| row.whole_pixels))?,
    };
    columns.with("area_m2", |row| row.map_or(0.0, |row| row.area_m2))
}

fn share(row: &Option<&ClassArea>) -> f64 {
    row.map_or(f64::NAN, |row| row.share)
}

fn overlap_columns<'py, 'a>(columns: Rows<'py, 'a, Overlap>) -> PyResult<Rows<'py, 'a, Overlap>> {
    with_classes(with_classes(columns, "a", |row| row.a)?, "b", |row| row.b)?
        .with("pixels", |row| row.map_or(0, |row| row.pixels))?
        .with("area_m2", |row| row.map_or(0.0, |row| row.area_m2))
}

/// The column is masked only if a row is empty. Under the mask lies 0, which with no pixels does no
/// harm to a program that uses classes as indices.
fn with_classes<'py, 'a, R>(
    columns: Rows<'py, 'a, R>,
    name: &str,
    class: impl Fn(&R) -> i64,
) -> PyResult<Rows<'py, 'a, R>> {
    let (py, rows) = (columns.py(), columns.rows);
    let mut values =
        PyArray1::from_iter(py, rows.iter().map(|row| row.map_or(0, &class))).into_any();
    if rows.iter().any(Option::is_none) {
        values = masked(
            values,
            PyArray1::from_iter(py, rows.iter().map(Option::is_none)).into_any(),
            0,
        )?;
    }
    columns.with_object(name, values)
}
