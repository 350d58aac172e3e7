//! The names and colours of classes.

use std::collections::BTreeMap;

use super::Layer;

impl Layer {
    /// The name of each class that has one.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let cover = quadrel::Store::open(&path)?.layer("cover")?;
    /// assert_eq!(cover.class_names().get(&11), None);
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn class_names(&self) -> &BTreeMap<i64, String> {
        &self.info().names
    }
}
