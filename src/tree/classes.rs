//! Sets of classes: what counts as BLACK.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use super::{Code, KEEP};
use crate::error::{Error, Result, error};

/// A set of class values. The default is every value but 0. Nodata is in no set.
///
/// ```
/// use quadrel::ClassSet;
///
/// let forest: ClassSet = "41-43,90".parse()?;
/// assert!(forest.contains(42) && !forest.contains(44));
/// assert_eq!("-5--2".parse::<ClassSet>()?, ClassSet::from(-5..=-2));
/// assert_eq!(ClassSet::from([41, 42, 43, 90]), forest);
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct ClassSet {
    /// Sorted, and neither overlapping nor adjacent.
    ranges: Vec<(i64, i64)>,
    /// A bit for each value of one byte, which spares most layers the search.
    bytes: [u64; 4],
}

/// An error lists at most this many names.
const LISTED_NAMES: usize = 50;

impl ClassSet {
    /// All that a layer of any sample type can hold.
    pub(crate) const POSSIBLE: RangeInclusive<i64> = i32::MIN as i64..=u32::MAX as i64;

    fn new(mut given: Vec<(i64, i64)>) -> Self {
        given.sort_unstable();
        let mut ranges: Vec<(i64, i64)> = Vec::new();
        for (low, high) in given {
            let high = high.min(KEEP - 1);
            match ranges.last_mut() {
                _ if low > high => {}
                Some(last) if low <= last.1 + 1 => last.1 = last.1.max(high),
                _ => ranges.push((low, high)),
            }
        }
        let mut bytes = [0; 4];
        for byte in ranges.iter().flat_map(|&(low, high)| low.max(0)..=high.min(255)) {
            bytes[byte as usize / 64] |= 1 << (byte % 64);
        }
        Self { ranges, bytes }
    }

    /// Whether the value is in the set.
    #[inline(always)]
    pub fn contains(&self, value: i64) -> bool {
        if let Ok(byte) = u8::try_from(value) {
            return self.bytes[usize::from(byte / 64)] >> (byte % 64) & 1 == 1;
        }
        let next = self.ranges.partition_point(|&(_, high)| high < value);
        self.ranges.get(next).is_some_and(|&(low, _)| low <= value)
    }

    /// The classes that are in either set.
    ///
    /// ```
    /// use quadrel::ClassSet;
    ///
    /// assert_eq!(ClassSet::from(1..=2).union(&3.into()), ClassSet::from(1..=3));
    /// ```
    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        Self::new([&self.ranges[..], &other.ranges[..]].concat())
    }

    /// 1 for a member, 0 for another class, and `nodata` for nodata.
    #[inline]
    pub(crate) fn indicate(&self, code: Code, nodata: Code) -> Code {
        if code == super::NODATA { nodata } else { self.contains(code).into() }
    }

    /// Reads `A` or `A-B`, where either number may be negative.
    pub(crate) fn parse_range(item: &str) -> Result<(i64, i64), &'static str> {
        let item = item.trim();
        let dash = item.char_indices().skip(1).find(|&(_, letter)| letter == '-');
        let (low, high) = dash.map_or((item, item), |(at, _)| (&item[..at], &item[at + 1..]));
        let (low, high) = (Self::parse_class(low)?, Self::parse_class(high)?);
        if low <= high { Ok((low, high)) } else { Err("the range runs backwards") }
    }

    pub(crate) fn parse_class(text: &str) -> Result<i64, &'static str> {
        match text.trim().parse::<i64>() {
            Ok(class) if Self::POSSIBLE.contains(&class) => Ok(class),
            Ok(_) => Err("a class has at most 32 bits"),
            Err(_) => Err("a whole number is expected"),
        }
    }

    /// Reads a list in which a name, which may have commas of its own, stands for its classes.
    pub(crate) fn parse_with_names(text: &str, names: &BTreeMap<i64, String>) -> Result<Self> {
        let plain = text.parse::<Self>();
        if plain.is_ok() || names.is_empty() {
            let has_words = text.contains(char::is_alphabetic);
            let advice = "the layer's classes have no names".into();
            return plain
                .map_err(|error| if has_words { error.followed_by(&advice) } else { error });
        }
        let mut classes = HashMap::<Vec<String>, Vec<(i64, i64)>>::new();
        for (&class, name) in names {
            classes.entry(folded(name)).or_default().push((class, class));
        }
        let (items, longest) = (folded(text), classes.keys().map(Vec::len).max().unwrap_or(1));
        let meaning = |start: usize, end: usize| match Self::parse_range(&items[start]) {
            Ok(range) if end == start + 1 => Some(vec![range]),
            _ => classes.get(&items[start..end]).cloned(),
        };
        // From the end, so that a long name gives way if what follows it makes no sense.
        let mut ends = vec![None; items.len()];
        for start in (0..items.len()).rev() {
            let known = (start + 1..=items.len().min(start + longest))
                .filter(|&end| meaning(start, end).is_some());
            let whole =
                |end: usize| ends.get(end).is_none_or(|next| matches!(next, Some((true, _))));
            ends[start] = known.map(|end| (whole(end), end)).max();
        }
        let (mut ranges, mut start) = (Vec::new(), 0);
        while start < items.len() {
            let item = text.split(',').nth(start).unwrap_or_default().trim();
            let (_, end) = ends[start].ok_or_else(|| unknown_name(item, names))?;
            ranges.extend(meaning(start, end).into_iter().flatten());
            start = end;
        }
        Ok(Self::new(ranges))
    }

    /// Parses each item of a comma-separated list, and says where one fails.
    pub(crate) fn parse_list<T>(
        text: &str,
        what: &str,
        mut parse: impl FnMut(&str) -> Result<T, &'static str>,
    ) -> Result<Vec<T>> {
        let mut position = 1;
        let items = text.split(',').map(|item| {
            let start = position;
            position += item.chars().count() + 1;
            parse(item).map_err(|why| {
                error!(InvalidArgument, "{what} {text:?}: {item:?} at position {start}: {why}")
            })
        });
        items.collect()
    }
}

/// The parts between commas, in lower case and with single spaces.
fn folded(text: &str) -> Vec<String> {
    let fold = |part: &str| part.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
    text.split(',').map(fold).collect()
}

fn unknown_name(item: &str, names: &BTreeMap<i64, String>) -> Error {
    let mut listed: Vec<_> = names.iter().collect();
    let wanted = item.to_lowercase();
    if listed.len() > LISTED_NAMES {
        listed.sort_by_cached_key(|(_, name)| !name.to_lowercase().contains(&wanted));
    }
    let lines = listed.iter().take(LISTED_NAMES).map(|(class, name)| format!("\n  {class} {name}"));
    let more = names.len().saturating_sub(LISTED_NAMES);
    let list: String = lines.chain((more > 0).then(|| format!("\n  and {more} more"))).collect();
    error!(InvalidArgument, "{item:?} is no class, range or name; the names are:{list}")
}

impl fmt::Debug for ClassSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.ranges.iter().map(|&(low, high)| low..=high)).finish()
    }
}

impl Default for ClassSet {
    fn default() -> Self {
        Self::new(vec![(i64::MIN, -1), (1, i64::MAX)])
    }
}

impl FromStr for ClassSet {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse_list(text, "class set", Self::parse_range).map(Self::new)
    }
}

impl From<i64> for ClassSet {
    fn from(class: i64) -> Self {
        Self::from(class..=class)
    }
}

impl From<RangeInclusive<i64>> for ClassSet {
    fn from(classes: RangeInclusive<i64>) -> Self {
        Self::new(vec![classes.into_inner()])
    }
}

impl<const N: usize> From<[i64; N]> for ClassSet {
    fn from(classes: [i64; N]) -> Self {
        classes.into_iter().collect()
    }
}

impl FromIterator<i64> for ClassSet {
    fn from_iter<I: IntoIterator<Item = i64>>(classes: I) -> Self {
        Self::new(classes.into_iter().map(|class| (class, class)).collect())
    }
}
