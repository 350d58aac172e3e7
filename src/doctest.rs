//! The small store that the examples in the documentation read. It is no part of the API.

use std::path::{Path, PathBuf};

use crate::{
    Attribute, Features, Grid, LayerSpec, PolygonLayer, Result, SampleType, Window, Writer,
};

/// Two layers of 8×8 pixels of 1 m. `cover` is 11, with 41 in its north-west quarter. `parks` is
/// 0, with 1 in the four middle rows of its two last columns.
pub fn store() -> Result<(impl Sized, PathBuf)> {
    let directory = tempfile::tempdir()?;
    let path = directory.path().join("world.qdb");
    let spec = LayerSpec::new(Grid::new(8, 8)?.placed(0.0, 8.0, 1.0, 1.0)?, SampleType::U8);
    let mut writer = Writer::open(&path)?;
    let mut tx = writer.begin();
    for (name, background, window, value) in
        [("cover", 11, Window::new(0, 0, 4, 4), 41), ("parks", 0, Window::new(6, 2, 2, 4), 1)]
    {
        tx.create(name, &spec, Some(background))?;
        tx.fill(name, window, Some(value))?;
    }
    tx.commit()?;
    Ok((directory, path))
}

/// Adds the polygon layer `lake`, with one triangle, to the store.
pub fn lake(store: &Path) -> Result<PolygonLayer> {
    let (mut features, mut writer) = (Features::new(None, None), Writer::open(store)?);
    features.push(Attribute::Null, &[vec![vec![[1.0, 1.0], [7.0, 2.0], [3.0, 6.0]]]])?;
    let mut tx = writer.begin();
    tx.load_polygons("lake", &features)?;
    tx.commit()?;
    writer.store().polygons("lake")
}
