//! A page file, mapped read-only.
#![allow(unsafe_code, reason = "mapping a file needs it")]

use std::{ops::Range, path::PathBuf};

use memmap2::{Advice, Mmap, MmapOptions, UncheckedAdvice};

use crate::disk::{Disk, Handle, found};
use crate::error::{Result, ensure, error};
use crate::tree::Access;

/// A streaming reader gives memory back each time it has passed this many bytes.
const RELEASE_STEP: usize = 4 << 20;

/// A file up to this size is best read whole at its first fault.
const SMALL_BYTES: u64 = 32 << 20;

pub struct Mapped {
    pub path: PathBuf,
    /// Where it starts in that file, which may be a pack.
    pub start: u64,
    map: Mmap,
    /// A large file again, for queries: a fault here reads one block of the disk, and one in `map`
    /// reads megabytes around it.
    scattered: Option<Mmap>,
}

impl Mapped {
    /// Maps a file that must be `len` bytes long. The mapping holds no file handle.
    pub fn open(disk: &Disk, path: PathBuf, len: u64) -> Result<Self> {
        let file = found(disk.open(&path))?
            .ok_or_else(|| error!(Corrupt, "the page file {} is missing", path.display()))?;
        let actual = file.metadata()?.len();
        let how = if actual < len { "truncated" } else { "too long" };
        ensure!(
            actual == len,
            Corrupt,
            "the page file {} is {how}: it has {actual} bytes, not {len}",
            path.display()
        );
        Self::part(&file, path, 0, len)
    }

    /// Maps bytes that the file is known to have.
    pub fn part(file: &Handle, path: PathBuf, start: u64, len: u64) -> Result<Self> {
        let mut options = MmapOptions::new();
        options.offset(start).len(len as usize);
        // SAFETY: a page file or a pack is complete before it is mapped, and is then only ever unlinked.
        let map = || file.look(|file| unsafe { options.map(file) });
        let (map, scattered) = (map()?, (len > SMALL_BYTES).then(map).transpose()?);
        // Failure only leaves the usual read-ahead.
        if let Some(scattered) = &scattered {
            let _ = scattered.advise(Advice::Random);
            // Passes then read ahead in the background, and in pieces that cost the kernel less.
            #[cfg(target_os = "linux")]
            let _ = map.advise(Advice::HugePage);
        }
        Ok(Self { path, start, map, scattered })
    }

    #[inline(always)]
    pub fn bytes(&self) -> &[u8] {
        &self.map
    }

    /// The same bytes, to be read in a certain way.
    #[inline(always)]
    pub fn bytes_for(&self, access: Access) -> &[u8] {
        self.scattered.as_ref().filter(|_| access == Access::Query).unwrap_or(&self.map)
    }

    /// Starts reading just these bytes from the disk. Failure leaves them to a page fault.
    pub fn fetch(&self, page: Range<usize>) {
        let _ = self.map.advise_range(Advice::WillNeed, page.start, page.len());
    }

    /// Tells that a stream has reached `page`. Now and then, that releases what lies before it.
    pub fn passed(&self, page: Range<usize>) {
        let is_last = page.end + RELEASE_STEP / 16 >= self.map.len();
        if page.start / RELEASE_STEP != page.end / RELEASE_STEP || is_last {
            // Twice the step, since other threads may have been a little behind last time.
            let start = page.start.saturating_sub(2 * RELEASE_STEP);
            for map in self.scattered.iter().chain([&self.map]) {
                // SAFETY: the mapping is shared and read-only, so the same bytes fault back in.
                // Failure only leaves the memory resident.
                let _ = unsafe {
                    map.unchecked_advise_range(UncheckedAdvice::DontNeed, start, page.start - start)
                };
            }
        }
    }
}
