//! Giving classes new values.

use std::collections::{BTreeMap, HashMap};
use std::str::FromStr;

use super::Layer;
use crate::error::{Error, Result};
use crate::store::raster::RasterInfo;

use crate::tree::{ClassSet, Code, NODATA, Summary};

/// New values for classes, written `FROM=TO,...`.
///
/// `FROM` is a class, a range, `nodata`, or `*` for all classes that are not named. `TO` is a
/// class or `nodata`. What is not named keeps its value.
///
/// ```
/// # let (_dir, path) = quadrel::doctest::store()?;
/// # let cover = quadrel::Store::open(&path)?.layer("cover")?;
/// let forest = cover.reclass(&"41-43=1,*=0".parse()?)?;
/// assert_eq!(forest.pixel(0, 0)?.class(), Some(1));
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ClassMap {
    /// The first and last class of each range and its new value, sorted.
    ranges: Vec<(Code, Code, Code)>,
    others: Option<Code>,
}

impl ClassMap {
    fn named(&self, code: Code) -> Option<Code> {
        let named = self.ranges.get(self.ranges.partition_point(|&(_, last, _)| last < code));
        named.filter(|&&(first, ..)| first <= code).map(|&(.., to)| to)
    }

    fn image(&self, code: Code) -> Code {
        self.named(code).or(self.others.filter(|_| code != NODATA)).unwrap_or(code)
    }

    fn add(&mut self, item: &str) -> Result<(), &'static str> {
        let (from, to) = item.split_once('=').ok_or("FROM=TO is expected")?;
        let is_nodata = |text: &str| text.trim().eq_ignore_ascii_case("nodata");
        let to = if is_nodata(to) { NODATA } else { ClassSet::parse_class(to)? };
        if from.trim() == "*" {
            return self.others.replace(to).map_or(Ok(()), |_| Err("* is given twice"));
        }
        let (first, last) =
            if is_nodata(from) { (NODATA, NODATA) } else { ClassSet::parse_range(from)? };
        let at = self.ranges.partition_point(|&(_, end, _)| end < first);
        if self.ranges.get(at).is_some_and(|&(start, ..)| start <= last) {
            return Err("it overlaps an earlier entry");
        }
        self.ranges.insert(at, (first, last, to));
        Ok(())
    }

    /// How many of the codes that `before` allows are sent to each class that the map names.
    fn arrivals(&self, before: Summary) -> HashMap<Code, u64> {
        let (low, high) = before.range.unwrap_or((1, 0));
        let within = |first: Code, last: Code| {
            (last.min(high) + 1).saturating_sub(first.max(low)).max(0) as u64
        };
        let (mut arrivals, mut unnamed) = (HashMap::new(), within(low, high));
        for &(first, last, to) in &self.ranges {
            let nodata = u64::from(first == NODATA && before.has_nodata);
            *arrivals.entry(to).or_default() += within(first, last) + nodata;
            unnamed -= within(first, last);
        }
        if let Some(others) = self.others {
            *arrivals.entry(others).or_default() += unnamed;
        }
        arrivals
    }

    /// Gives the new value of a class that keeps its meaning, because no other comes to share it.
    fn heirs(&self, before: Summary) -> impl Fn(Code) -> Option<Code> {
        let arrivals = self.arrivals(before);
        let may_occur =
            move |class| before.range.is_some_and(|(low, high)| (low..=high).contains(&class));
        move |class| {
            let to = self.image(class);
            let Some(&arriving) = arrivals.get(&to) else { return Some(class) };
            let stays = may_occur(to) && self.others.is_none() && self.named(to).is_none();
            (to != NODATA && may_occur(class) && arriving + u64::from(stays) == 1).then_some(to)
        }
    }

    /// Bounds on the images of what `before` bounds.
    fn summary(&self, before: Summary) -> Summary {
        let mut after = Summary::default();
        let (low, high) = before.range.unwrap_or((1, 0));
        // The images are monotonic between the ends of the ranges, so those tell all.
        let ends = self
            .ranges
            .iter()
            .flat_map(|&(first, last, _)| [first - 1, first, last, last.saturating_add(1)]);
        let classes = ends.chain([low, high]).filter(|class| (low..=high).contains(class));
        classes
            .chain(before.has_nodata.then_some(NODATA))
            .for_each(|code| after.add(self.image(code)));
        after
    }
}

impl FromStr for ClassMap {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut map = Self::default();
        ClassSet::parse_list(text, "class map", |item| map.add(item))?;
        Ok(map)
    }
}

impl Layer {
    /// The layer with new values. Its sample type changes if they need it. A class takes its name
    /// and colour along, unless it is merged with others.
    pub fn reclass(&self, map: &ClassMap) -> Result<Self> {
        let summary = map.summary(self.info().summary);
        let sample_type = self.sample_type().or_holding(summary.range)?;
        let is_target =
            |class| map.others == Some(class) || map.ranges.iter().any(|&(.., to)| to == class);
        let nodata =
            self.info().nodata.filter(|&nodata| sample_type.holds(nodata) && !is_target(nodata));
        let heir = map.heirs(self.info().summary);
        let info = RasterInfo {
            nodata,
            summary,
            palette: renumbered(self.palette(), &heir),
            names: renumbered(self.class_names(), &heir),
            ..RasterInfo::new(self.grid().clone(), sample_type)
        };
        let own = map.clone();
        Ok(self.derived(info, self.formula().map(move |code| own.image(code)), map))
    }
}

fn renumbered<T: Clone>(
    of_classes: &BTreeMap<Code, T>,
    heir: impl Fn(Code) -> Option<Code>,
) -> BTreeMap<Code, T> {
    of_classes.iter().filter_map(|(&class, it)| Some((heir(class)?, it.clone()))).collect()
}
