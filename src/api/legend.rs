//! The names and colours of classes.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::{Layer, Transaction};
use crate::analysis::{ClassEdge, ClassStats, Stats};
use crate::error::{Message, Result, ensure};
use crate::store::raster::{RasterInfo, Rgba};
use crate::tree::ClassSet;

/// A name and a colour for each of some classes. Either may be missing.
///
/// ```
/// # let (_dir, path) = quadrel::doctest::store()?;
/// use quadrel::{Legend, Writer};
///
/// let mut legend = Legend::new();
/// legend.insert(11, "Water", [70, 107, 159, 255])?;
/// legend.insert(41, "Forest, deciduous", None)?;
///
/// let mut writer = Writer::open(&path)?;
/// let mut tx = writer.begin();
/// tx.set_legend("cover", &legend)?;
///
/// let cover = tx.store().layer("cover")?;
/// assert_eq!(cover.legend(), legend);
/// assert_eq!(cover.class_name(11), Some("Water"));
/// assert_eq!(cover.class_names().len(), 2);
/// assert_eq!(cover.classes("forest, deciduous,90")?, [41, 90].into());
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Legend {
    names: BTreeMap<i64, String>,
    pub(crate) colors: BTreeMap<i64, Rgba>,
    name_bytes: usize,
    pub(crate) warnings: Vec<Message>,
}

/// One class of a [`Legend`].
///
/// ```
/// let mut legend = quadrel::Legend::new();
/// legend.insert(11, None, [0, 128, 255, 255])?;
/// let water = legend.entries().next().unwrap();
/// assert_eq!((water.value, water.name, water.hex()), (11, None, Some("#0080ff".into())));
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LegendEntry<'a> {
    /// The class.
    pub value: i64,
    /// What it is called.
    pub name: Option<&'a str>,
    /// Its red, green, blue and opacity.
    pub color: Option<[u8; 4]>,
}

impl LegendEntry<'_> {
    /// The colour as `#rrggbb`, or as `#rrggbbaa` unless it is opaque.
    pub fn hex(&self) -> Option<String> {
        self.color.map(|color| match u32::from_be_bytes(color) {
            rgba if color[3] == 255 => format!("#{:06x}", rgba >> 8),
            rgba => format!("#{rgba:08x}"),
        })
    }
}

impl Legend {
    /// At most this many classes have a name, and as many a colour.
    pub(crate) const MAX_CLASSES: usize = 1 << 16;
    const MAX_NAME_BYTES: usize = 1024;
    const MAX_BYTES_OF_NAMES: usize = 2 << 20;

    /// A legend without classes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives a class a name, a colour or both. What is `None`, or blank, stays as it was.
    ///
    /// A name is one line: each stretch of white space and control characters becomes one space.
    /// The limits are 65,536 classes, 1024 bytes for a name and 2 MiB for all names.
    pub fn insert<'n>(
        &mut self,
        class: i64,
        name: impl Into<Option<&'n str>>,
        color: impl Into<Option<[u8; 4]>>,
    ) -> Result<()> {
        ensure!(
            ClassSet::POSSIBLE.contains(&class),
            InvalidArgument,
            "{class} is no class: a class has at most 32 bits"
        );
        let (name, color) = (one_line(name.into().unwrap_or_default()), color.into());
        ensure!(
            name.len() <= Self::MAX_NAME_BYTES,
            InvalidArgument,
            "the name of class {class} is past the limit of {} bytes",
            Self::MAX_NAME_BYTES
        );
        ensure!(
            (name.is_empty() || has_room(&self.names, class))
                && (color.is_none() || has_room(&self.colors, class)),
            InvalidArgument,
            "the legend is past the limit of {} classes",
            Self::MAX_CLASSES
        );
        if !name.is_empty() {
            let bytes = self.name_bytes + name.len() - self.name(class).map_or(0, str::len);
            ensure!(
                bytes <= Self::MAX_BYTES_OF_NAMES,
                InvalidArgument,
                "the legend's names are past the limit of 2 MiB"
            );
            self.name_bytes = bytes;
            self.names.insert(class, name);
        }
        self.colors.extend(color.map(|color| (class, color)));
        Ok(())
    }

    /// What a class is called.
    pub fn name(&self, class: i64) -> Option<&str> {
        self.names.get(&class).map(String::as_str)
    }

    /// The red, green, blue and opacity of a class.
    pub fn color(&self, class: i64) -> Option<[u8; 4]> {
        self.colors.get(&class).copied()
    }

    /// The classes that have a name or a colour, in order.
    pub fn entries(&self) -> impl ExactSizeIterator<Item = LegendEntry<'_>> {
        let classes: BTreeSet<i64> = self.names.keys().chain(self.colors.keys()).copied().collect();
        let entry = |value| LegendEntry { value, name: self.name(value), color: self.color(value) };
        classes.into_iter().map(entry)
    }

    /// Whether no class has a name or a colour.
    pub fn is_empty(&self) -> bool {
        !self.has_names() && self.colors.is_empty()
    }

    /// What was doubtful in the file that it was read from. Equality ignores this.
    pub fn warnings(&self) -> &[Message] {
        &self.warnings
    }

    pub(crate) fn has_names(&self) -> bool {
        !self.names.is_empty()
    }

    pub(crate) fn of(info: &RasterInfo) -> Self {
        Self {
            names: info.names.clone(),
            colors: info.palette.clone(),
            name_bytes: info.names.values().map(String::len).sum(),
            warnings: Vec::new(),
        }
    }

    /// Takes all names from a legend of lower rank if it has none, and likewise all colours.
    pub(crate) fn or(mut self, other: Self) -> Self {
        if !self.has_names() {
            (self.names, self.name_bytes) = (other.names, other.name_bytes);
        }
        if self.colors.is_empty() {
            self.colors = other.colors;
        }
        self.warnings.extend(other.warnings);
        self
    }

    /// Replaces a layer's names if it has any, and likewise the colours.
    pub(crate) fn lay_over(&self, info: &mut RasterInfo) {
        let Self { names, colors, .. } = self.clone().or(Self::of(info));
        (info.names, info.palette) = (names, colors);
    }
}

impl PartialEq for Legend {
    fn eq(&self, other: &Self) -> bool {
        (&self.names, &self.colors) == (&other.names, &other.colors)
    }
}

impl Eq for Legend {}

fn has_room<T>(classes: &BTreeMap<i64, T>, class: i64) -> bool {
    classes.len() < Legend::MAX_CLASSES || classes.contains_key(&class)
}

/// Without what would steer a terminal, or what XML cannot hold.
fn one_line(name: &str) -> String {
    let is_gap = |letter: char| {
        letter.is_whitespace()
            || letter.is_control()
            || matches!(letter, '\u{feff}' | '\u{fffe}' | '\u{ffff}')
    };
    name.split(is_gap).filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}

impl Layer {
    /// The names and colours of the classes. [`Legend`] has an example of this and the next three.
    pub fn legend(&self) -> Legend {
        Legend::of(self.info())
    }

    /// The name of each class that has one.
    pub fn class_names(&self) -> &BTreeMap<i64, String> {
        &self.info().names
    }

    /// What a class is called.
    pub fn class_name(&self, class: i64) -> Option<&str> {
        self.class_names().get(&class).map(String::as_str)
    }

    /// Reads a list of classes, ranges and names, such as `Water,41-43`.
    ///
    /// A name may have any letter case, and stands for all classes that have it. Where commas
    /// allow two readings, the longer name counts. What reads as a number or a range is one.
    pub fn classes(&self, text: &str) -> Result<ClassSet> {
        ClassSet::parse_with_names(text, self.class_names())
    }

    /// Statistics in the form in which they serialize, and if this layer has names, with a `name`
    /// for each class, and an `a_name` and a `b_name` for each edge.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let cover = quadrel::Store::open(&path)?.layer("cover")?;
    /// # fn send(_: impl serde::Serialize) {}
    /// send(cover.stats_with_names(&cover.stats()?));
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn stats_with_names<'a>(&'a self, stats: &'a Stats) -> impl Serialize + 'a {
        let Stats { total_edge_px, total_edge_m, ref classes, ref edges, metres_assumed } = *stats;
        let name = |class: i64| self.class_name(class);
        let class = |class: &'a ClassStats| NamedClass { class, name: name(class.value) };
        let edge =
            |edge: &'a ClassEdge| NamedEdge { edge, a_name: name(edge.a), b_name: name(edge.b) };
        if self.class_names().is_empty() {
            return NamedStats::Plain(stats);
        }
        NamedStats::Named {
            total_edge_px,
            total_edge_m,
            classes: classes.iter().map(class).collect(),
            edges: edges.as_ref().map(|edges| edges.iter().map(edge).collect()),
            metres_assumed,
        }
    }
}

#[derive(Serialize)]
#[serde(untagged)]
enum NamedStats<'a> {
    Plain(&'a Stats),
    Named {
        total_edge_px: u64,
        total_edge_m: f64,
        classes: Vec<NamedClass<'a>>,
        #[serde(skip_serializing_if = "Option::is_none")]
        edges: Option<Vec<NamedEdge<'a>>>,
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        metres_assumed: bool,
    },
}

#[derive(Serialize)]
struct NamedClass<'a> {
    #[serde(flatten)]
    class: &'a ClassStats,
    name: Option<&'a str>,
}

#[derive(Serialize)]
struct NamedEdge<'a> {
    #[serde(flatten)]
    edge: &'a ClassEdge,
    a_name: Option<&'a str>,
    b_name: Option<&'a str>,
}

impl Transaction<'_> {
    /// Replaces a layer's names if the legend has any, and likewise its colours. An empty legend
    /// removes both. No pixel is rewritten. [`Legend`] has an example.
    pub fn set_legend(&mut self, name: &str, legend: &Legend) -> Result<()> {
        let mut info = self.info_of(name)?;
        self.check_legend(legend)?;
        if legend.is_empty() {
            (info.names, info.palette) = Default::default();
        }
        legend.lay_over(&mut info);
        self.draft.describe(&self.writer.owner, name, &info)
    }

    /// Fails if the store cannot keep this legend: names need format version 2.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// let options = quadrel::WriterOptions::new().format_version(1);
    /// let mut writer = quadrel::Writer::open_with(dir.path(), options)?;
    /// let mut legend = quadrel::Legend::new();
    /// legend.insert(1, "Water", None)?;
    /// assert!(writer.begin().check_legend(&legend).is_err());
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn check_legend(&self, legend: &Legend) -> Result<()> {
        if legend.has_names() { self.check_names() } else { Ok(()) }
    }

    pub(crate) fn check_names(&self) -> Result<()> {
        self.draft.require_version_2("naming classes")
    }
}
