//! Where the bytes of a TIFF come from.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use tiff_reader::source::TiffSource;
use tiff_reader::{OpenOptions, ParseBudgets, TiffError, TiffFile};

use super::excerpt::Excerpt;
use super::fault::{carried, malformed};
use crate::error::Result;

pub struct Bytes {
    pub len: u64,
    pub home: Home,
}

pub enum Home {
    File(File),
    /// What came with the header of a remote file.
    Header(Excerpt),
}

impl Bytes {
    pub fn of_file(path: &Path) -> Result<Arc<Self>> {
        let file = File::open(path)?;
        Ok(Arc::new(Self { len: file.metadata()?.len(), home: Home::File(file) }))
    }

    /// `fetched` has those blocks of a remote file that did not come with its header.
    pub fn read(&self, out: &mut [u8], offset: u64, fetched: Option<&Excerpt>) -> Result<()> {
        match &self.home {
            Home::File(file) => Ok(file.read_exact_at(out, offset)?),
            Home::Header(header) => {
                let range = offset..offset + out.len() as u64;
                let holder = fetched.filter(|it| it.first_missing(&range).is_none());
                holder.unwrap_or(header).read_exact_at(out, offset)
            }
        }
    }
}

impl TiffSource for Bytes {
    fn len(&self) -> u64 {
        self.len
    }

    fn read_exact_at(&self, offset: u64, len: usize) -> Result<Vec<u8>, TiffError> {
        read_within(self.len, offset, len, |out| self.read(out, offset, None))
    }
}

/// Reads `len` bytes for the parser, if a file of `size` has them.
pub fn read_within(
    size: u64,
    offset: u64,
    len: usize,
    read: impl FnOnce(&mut [u8]) -> Result<()>,
) -> Result<Vec<u8>, TiffError> {
    let (needed, available) = (len as u64, size.saturating_sub(offset));
    if needed > available {
        return Err(TiffError::Truncated { offset, needed, available });
    }
    let mut bytes = vec![0; len];
    read(&mut bytes).map_err(carried)?;
    Ok(bytes)
}

/// Reads all directories.
pub fn parse(source: Arc<dyn TiffSource>) -> Result<TiffFile> {
    let budgets = ParseBudgets {
        max_tag_value_bytes: 128 << 20,
        max_metadata_value_bytes: 384 << 20,
        ..ParseBudgets::default()
    };
    let options = OpenOptions {
        block_cache_bytes: 0,
        block_cache_slots: 1,
        parse_budgets: budgets,
        ..OpenOptions::default()
    };
    TiffFile::from_source_with_options(source, options).map_err(malformed)
}
