//! A page file: mapped from a store or a pack, or part of a pack behind a URL.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::Held;
use super::map::Mapped;
use super::pack::Remote;
use crate::error::Result;

#[derive(Clone)]
pub enum PageFile {
    Mapped(Arc<Mapped>),
    Remote {
        pack: Arc<Remote>,
        /// In the pack.
        bytes: Range<u64>,
    },
}

impl PageFile {
    #[inline(always)]
    pub fn mapped(&self) -> Option<&Mapped> {
        if let Self::Mapped(mapped) = self { Some(mapped) } else { None }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Mapped(mapped) => mapped.bytes().len(),
            Self::Remote { bytes, .. } => (bytes.end - bytes.start) as usize,
        }
    }

    /// For messages: the file or pack that holds it, and where in that it starts.
    pub fn place(&self) -> (&Path, u64) {
        match self {
            Self::Mapped(mapped) => (&mapped.path, mapped.start),
            Self::Remote { pack, bytes, .. } => (Path::new(pack.name()), bytes.start),
        }
    }

    /// Unchecked bytes, as far as the file has them, for one who goes through it.
    pub fn read(&self, range: Range<usize>) -> Result<Held<'_>> {
        let range = range.start.min(self.len())..range.end.min(self.len());
        match self {
            Self::Mapped(mapped) => {
                mapped.passed(range.clone());
                Ok(Held::Mapped(&mapped.bytes()[range]))
            }
            Self::Remote { pack, bytes, .. } => {
                let read =
                    pack.read(bytes.start + range.start as u64..bytes.start + range.end as u64)?;
                Ok(Held::Cached(read.into()))
            }
        }
    }
}
