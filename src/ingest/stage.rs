//! Fragments on disk, sorted through sled.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use tempfile::TempDir;

use super::Needs;
use crate::cell::{Cell, Window};
use crate::control::lock;
use crate::disk::{Handle, SpillDirectory};
use crate::error::{Result, error};
use crate::page::wire::{Fields, Put};
use crate::store::open_sled;
use crate::tree::{BRICK_LEVEL, Summary};

/// Syncing this often keeps unwritten pages from filling a memory-capped container.
const SYNC_BYTES: u64 = 64 << 20;

/// Takes the fragments of one sheet from many threads.
#[derive(Clone)]
pub struct Stage {
    pub extent: Window,
    wanted: Wanted,
    sheet: u32,
    spill: Arc<Spill>,
}

/// The bricks to keep.
#[derive(Clone)]
enum Wanted {
    Keys(Range<u64>),
    /// Those that meet one of these.
    Windows(Arc<[Window]>),
    Region(Arc<Needs>),
}

/// What all sheets of a load share, so that any number of them hold the same few files open.
struct Spill {
    /// From sheet, plot, precedence and offset in the file, to checksum and length.
    order: sled::Db,
    file: Handle,
    /// The file's length, and what it holds.
    state: Mutex<(u64, Summary)>,
    /// Where `order` lies. It goes after sled has closed.
    _directory: TempDir,
}

/// A fragment's entry in the sled tree.
pub(super) struct Listing {
    pub plot: u64,
    pub precedence: u32,
    offset: u64,
    pub len: usize,
    crc: u32,
}

impl Stage {
    /// The stage of sheet 0, which keeps the bricks in `keys`.
    pub fn new(scratch: &SpillDirectory, extent: Window, keys: Range<u64>) -> Result<Self> {
        let directory = scratch.directory()?;
        let (order, file) = (open_sled(directory.path())?, scratch.file()?);
        let spill = Arc::new(Spill { order, file, state: Mutex::default(), _directory: directory });
        Ok(Self { extent, wanted: Wanted::Keys(keys), sheet: 0, spill })
    }

    /// The stage of another sheet in the same files, which keeps the bricks that meet `windows`.
    pub fn beside(&self, sheet: u32, extent: Window, windows: Vec<Window>) -> Self {
        debug_assert_ne!(sheet, self.sheet);
        Self { extent, wanted: Wanted::Windows(windows.into()), sheet, spill: self.spill.clone() }
    }

    /// The same stage, which keeps only the bricks that a region needs.
    pub fn narrowed_to(&self, needs: Arc<Needs>) -> Self {
        Self { wanted: Wanted::Region(needs), ..self.clone() }
    }

    pub fn is_narrowed(&self) -> bool {
        matches!(self.wanted, Wanted::Region(_))
    }

    /// Whether any wanted brick meets `area`.
    pub fn wants(&self, area: Window) -> bool {
        match &self.wanted {
            Wanted::Keys(keys) => area.next_key(keys.start, BRICK_LEVEL) < keys.end,
            Wanted::Windows(windows) => windows.iter().any(|it| it.intersect(area).is_some()),
            Wanted::Region(needs) => needs.meets(area),
        }
    }

    #[inline]
    pub(super) fn wants_brick(&self, brick: Cell) -> bool {
        match &self.wanted {
            Wanted::Keys(keys) => keys.contains(&brick.key()),
            _ => self.wants(brick.window()),
        }
    }

    /// Whether it is to be read in the order of its own keys, and not through a warp or a clip.
    pub(super) fn is_read_in_order(&self) -> bool {
        matches!(self.wanted, Wanted::Keys(_))
    }

    /// The range of the classes on all sheets.
    pub fn range(&self) -> Option<(i64, i64)> {
        lock(&self.spill.state).1.range
    }

    pub fn add(
        &self,
        precedence: u32,
        fragments: impl Iterator<Item = (u64, Vec<u8>)>,
        summary: Summary,
    ) -> Result<()> {
        let (mut bytes, mut listings) = (Vec::new(), Vec::new());
        for (plot, fragment) in fragments {
            listings.push(Listing {
                plot,
                precedence,
                offset: bytes.len() as u64,
                len: fragment.len(),
                crc: crc32fast::hash(&fragment),
            });
            bytes.extend(fragment);
        }
        let Spill { order, file, state, .. } = &*self.spill;
        let mut state = lock(state);
        let (start, end) = (state.0, state.0 + bytes.len() as u64);
        state.0 = end;
        state.1.merge(summary);
        drop(state);
        file.write_at(&bytes, start)?;
        if start / SYNC_BYTES != end / SYNC_BYTES {
            file.sync()?;
        }
        for Listing { plot, precedence, offset, len, crc } in listings {
            let mut key = self.prefix(plot);
            key.extend(precedence.to_be_bytes());
            key.extend((start + offset).to_be_bytes());
            let mut value = crc.to_le_bytes().to_vec();
            value.put_len(len);
            order.insert(key, value)?;
        }
        Ok(())
    }

    /// The fragments from a plot on, by plot and then by precedence.
    pub(super) fn listings(&self, plot: u64) -> impl Iterator<Item = Result<Listing>> + use<> {
        self.spill.order.range(self.prefix(plot)..self.prefix(u64::MAX)).map(|entry| {
            let (key, value) = entry?;
            let (mut key, mut value) = (Fields(&key), Fields(&value));
            let mut read = || {
                let _sheet: [u8; 4] = key.array()?;
                Some(Listing {
                    plot: u64::from_be_bytes(key.array()?),
                    precedence: u32::from_be_bytes(key.array()?),
                    offset: u64::from_be_bytes(key.array()?),
                    crc: u32::from_le_bytes(value.array()?),
                    len: value.number()?,
                })
            };
            read().ok_or_else(damaged)
        })
    }

    /// Appends a fragment to `bytes`.
    pub(super) fn read(&self, listing: &Listing, bytes: &mut Vec<u8>) -> Result<()> {
        let start = bytes.len();
        bytes.resize(start + listing.len, 0);
        self.spill.file.read_at(&mut bytes[start..], listing.offset)?;
        if crc32fast::hash(&bytes[start..]) == listing.crc { Ok(()) } else { Err(damaged()) }
    }

    fn prefix(&self, plot: u64) -> Vec<u8> {
        [&self.sheet.to_be_bytes()[..], &plot.to_be_bytes()].concat()
    }
}

pub(super) fn damaged() -> crate::Error {
    error!(Corrupt, "the spill file of this load changed on the disk")
}
