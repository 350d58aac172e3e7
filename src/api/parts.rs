//! Work on ranges of keys that other processes or machines can do, and putting it together.

use std::fmt;
use std::ops::Range;
use std::path::Path;

use super::{Layer, Transaction, Writer};
use crate::analysis::{PartialStats, Stats, StatsOptions};
use crate::cell::{Cell, Window, key};
use crate::disk::Disk;
use crate::error::{Result, ensure, error};
use crate::grid::Grid;
use crate::page::PageRef;
use crate::page::wire::{Fields, Put, seal, unseal};
use crate::store::raster::{RasterInfo, write_records};
use crate::store::{Layout, Limits, Sink, Snapshot, Written};
use crate::tree::{BRICK_KEYS, BRICK_LEVEL, Summary, chunks};

const MAX_PARTS: usize = 1 << 20;
/// A name that no layer of the user's can have.
const UNFINISHED: &str = "\0parts";
const PART_MAGIC: &[u8] = b"QDRLPART3";

/// A range of Morton keys: one share of a layer. It may be empty.
///
/// ```
/// # let (_dir, path) = quadrel::doctest::store()?;
/// # let cover = quadrel::Store::open(&path)?.layer("cover")?;
/// let range = &cover.split(2)?[0];
/// assert_eq!(&quadrel::KeyRange::new(range.keys())?, range);
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct KeyRange(pub(crate) Range<u64>);

impl KeyRange {
    /// The range with the bounds that [`Self::keys`] gave elsewhere.
    pub fn new(keys: Range<u64>) -> Result<Self> {
        let is_sound = keys.start <= keys.end
            && keys.end <= key::END
            && (keys.start | keys.end).is_multiple_of(BRICK_KEYS);
        ensure!(
            is_sound,
            InvalidArgument,
            "{keys:?} is no key range: its bounds are multiples of 4096, in order, up to 2^62"
        );
        Ok(Self(keys))
    }

    /// The first key, and the one after the last.
    pub fn keys(&self) -> Range<u64> {
        self.0.clone()
    }
}

/// `count` ranges that cover all keys, where `cut(n)` starts the nth.
fn ranges(count: usize, cut: impl Fn(usize) -> u64) -> Result<Vec<KeyRange>> {
    ensure!(
        (1..=MAX_PARTS).contains(&count),
        InvalidArgument,
        "a split has 1 to {MAX_PARTS} parts"
    );
    let bound = |part: usize| {
        if part == 0 {
            0
        } else if part == count {
            key::END
        } else {
            cut(part)
        }
    };
    Ok((0..count).map(|part| KeyRange(bound(part)..bound(part + 1))).collect())
}

impl Grid {
    /// Divides the grid into ranges of about as many pixels each. [`Part`] has an example.
    pub fn split(&self, parts: usize) -> Result<Vec<KeyRange>> {
        let pixels_in =
            |cell: Cell| cell.window().intersect(self.extent()).map_or(0, Window::pixels);
        ranges(parts, |part| {
            let (mut cell, mut before) = (
                Cell::ROOT,
                (u128::from(self.extent().pixels()) * part as u128 / parts as u128) as u64,
            );
            while let Some(children) = cell.children().filter(|_| cell.level() > BRICK_LEVEL) {
                let mut passed = children.into_iter().skip_while(|&child| {
                    before.checked_sub(pixels_in(child)).inspect(|&rest| before = rest).is_some()
                });
                cell = passed.next().unwrap_or(children[0]);
            }
            cell.key()
        })
    }
}

/// The page files of one key range of a new layer, written without the store's lock.
///
/// Hold a transaction while the parts are written, since a writer removes files that no commit
/// names whenever a transaction ends. Writing a part twice does no harm.
///
/// ```
/// # let (_dir, path) = quadrel::doctest::store()?;
/// use quadrel::{Part, Writer};
///
/// let mut writer = Writer::open(&path)?;
/// let forest = writer.store().layer("cover")?.select(41).to_layer();
/// let mut tx = writer.begin();
/// let mut parts = Vec::new();
/// for range in forest.grid().split(3)? {
///     // Any process that shares the file system can do this.
///     let bytes = forest.write_part(&path, &range)?.to_bytes();
///     parts.push(Part::from_bytes(&bytes)?);
/// }
/// tx.adopt("forest", parts)?;
/// tx.commit()?;
/// assert_eq!(writer.store().layer("forest")?.stats()?, forest.stats()?);
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone)]
pub struct Part {
    keys: Range<u64>,
    /// The format version of the store that it was written for.
    version: u32,
    info: RasterInfo,
    written: Written,
    conflicts: u64,
}

impl Part {
    /// The pixels of a load's part at which overlapping inputs had different valid values.
    /// [`Mosaic::write_part`](crate::Mosaic::write_part) has an example.
    pub fn conflicts(&self) -> u64 {
        self.conflicts
    }

    pub(crate) fn with_conflicts(self, conflicts: u64) -> Self {
        Self { conflicts, ..self }
    }

    /// The part's description, for sending. It is not meant to be kept across versions.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();
        [self.conflicts, self.keys.start, self.keys.end, self.version.into()]
            .into_iter()
            .for_each(|word| out.put_u64(word));
        out.put_bytes(&self.info.to_bytes());
        out.put_list(&self.written.pages, |out, page| page.put(out));
        out.put_list(&self.written.files, |out, &(id, len)| {
            [id, len].into_iter().for_each(|word| out.put_u64(word))
        });
        seal(PART_MAGIC, out)
    }

    /// Reads what [`Self::to_bytes`] gave.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let read = |mut fields: Fields<'_>| {
            let conflicts = fields.u64()?;
            let (keys, version, info) = (
                fields.u64()?..fields.u64()?,
                fields.u64()? as u32,
                RasterInfo::parse(fields.bytes()?).ok()?,
            );
            let written = Written {
                pages: fields.list(PageRef::take)?,
                files: fields.list(|fields| fields.u64().zip(fields.u64()))?,
            };
            Some(Self { keys, version, info, written, conflicts })
        };
        unseal(PART_MAGIC, bytes).and_then(read).ok_or_else(|| {
            error!(BadInput, "these bytes are not a part from this version of Quadrel")
        })
    }
}

impl fmt::Debug for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Part").field("keys", &self.keys).finish_non_exhaustive()
    }
}

impl Layer {
    /// Divides the layer into ranges of about as much work each.
    pub fn split(&self, parts: usize) -> Result<Vec<KeyRange>> {
        let pieces = chunks(&**self.source(), 0..key::END, |_| 1)?;
        if pieces.len() < parts {
            return self.grid().split(parts);
        }
        ranges(parts, |part| pieces[part * pieces.len() / parts].start)
    }

    /// The statistics of one range, to be merged with those of the others.
    ///
    /// ```
    /// # let (_dir, path) = quadrel::doctest::store()?;
    /// # let cover = quadrel::Store::open(&path)?.layer("cover")?;
    /// use quadrel::{Connectivity, PartialStats, StatsOptions};
    ///
    /// let options = StatsOptions::new().topology(Connectivity::Eight);
    /// let mut parts = Vec::new();
    /// for range in cover.split(4)? {
    ///     let bytes = cover.partial_stats(&range, options)?.to_bytes();
    ///     parts.push(PartialStats::from_bytes(&bytes)?);
    /// }
    /// assert_eq!(cover.merge_stats(parts)?, cover.stats_with(options)?);
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn partial_stats(&self, range: &KeyRange, options: StatsOptions) -> Result<PartialStats> {
        PartialStats::measure(
            &self.field(options.window, options.wrap)?,
            options.measures,
            self.fingerprint(),
            range.keys(),
        )
    }

    /// Joins the statistics of all ranges of a split, in any order. The result is exactly that of
    /// one pass, across the seams too.
    pub fn merge_stats(&self, parts: impl IntoIterator<Item = PartialStats>) -> Result<Stats> {
        PartialStats::total(parts.into_iter().collect(), self.metric(), self.fingerprint())
    }

    /// Writes and syncs one range as page files in a store. [`Part`] has an example.
    pub fn write_part(&self, store: impl AsRef<Path>, range: &KeyRange) -> Result<Part> {
        let Snapshot { layout, manifest, .. } =
            Snapshot::open(Layout::new(Disk::default(), store.as_ref())?)?;
        let (mut sink, mut info) =
            (Sink::new(layout, Limits::default(), manifest.version), self.spec().0);
        let (held, pyramid) =
            write_records(&**self.source(), &info.grid, range.keys(), self.control(), &mut sink)?;
        info.admit(held)?;
        // On a network file system, only the machine that wrote the bytes can flush them.
        let written = Written {
            pages: [sink.take_pages()?, pyramid].concat(),
            files: sink.finish()?.sync()?,
        };
        Ok(Part { keys: range.keys(), version: manifest.version, info, written, conflicts: 0 })
    }
}

impl Transaction<'_> {
    /// Makes a new layer of parts that cover all keys once, in any order. No page is copied.
    pub fn adopt(&mut self, name: &str, parts: impl IntoIterator<Item = Part>) -> Result<()> {
        self.draft.check_free(name)?;
        let mut parts: Vec<Part> = parts.into_iter().collect();
        key::sort_covering(&mut parts, |part| part.keys.clone())?;
        let (mut info, mut written) = (
            RasterInfo { summary: Summary::default(), ..parts[0].info.clone() },
            Written::default(),
        );
        let extent = info.grid.extent();
        // Each part has the pyramid within it. The cells over the joints are still to be summed.
        let joints = parts.iter().skip(1).map(|part| extent.next_key(part.keys.start, BRICK_LEVEL));
        let mut joints: Vec<_> =
            joints.filter(|&key| key < key::END).map(|key| key..key + BRICK_KEYS).collect();
        joints.dedup();
        for part in parts {
            ensure!(
                part.version == self.draft.version(),
                Mismatch,
                "a part was written for format version {}, and the store has version {}",
                part.version,
                self.draft.version()
            );
            ensure!(
                (&part.info.grid, part.info.nodata) == (&info.grid, info.nodata),
                Mismatch,
                "the parts belong to different layers"
            );
            // Parts of an import may each have seen other values and colours.
            info.summary.merge(part.info.summary);
            info.palette.extend(part.info.palette);
            info.names.extend(part.info.names);
            written.pages.extend(part.written.pages);
            written.files.extend(part.written.files);
        }
        info.sample_type = info.sample_type.or_holding(info.summary.range)?;
        written.pages.sort_by_key(|page| page.key);
        ensure!(
            written.pages.first().is_some_and(|page| page.key == 0)
                && written.pages.is_sorted_by(|a, b| a.key < b.key),
            BadInput,
            "the parts' pages are out of order"
        );
        let mut sink = self.draft.sink(&self.writer.owner);
        info.write(&mut sink)?;
        // The layer takes its name only when it is whole.
        let (draft, Writer { owner, control }) = (&mut self.draft, &*self.writer);
        draft.insert(owner, UNFINISHED, written, sink)?;
        let outcome = draft.renew_pyramid(owner, UNFINISHED, &joints, control).and_then(|()| {
            if draft.is_dense {
                draft.recode(owner, &[UNFINISHED], true, control)?
            }
            draft.rename(UNFINISHED, name)
        });
        outcome.inspect_err(|_| drop(draft.remove(UNFINISHED)))
    }
}
