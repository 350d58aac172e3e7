//! Packing records into pages, and pages into new files.

use std::mem;

use super::Layout;
use super::layout::{new_id, page_file_header};
use crate::disk::Handle;
use crate::error::{Result, ensure};
use crate::page::{Codec, PageBuilder, PageRef};
use crate::tree::coded::Coded;

const BUFFER_BYTES: usize = 1 << 20;
/// Syncing this often keeps unwritten pages from filling a memory-capped container.
pub(super) const SYNC_BYTES: usize = 32 << 20;
const MAX_RECORD_BYTES: usize = 1 << 30;
/// The room that a table gives each page: about twice what it needs, so that one always fits.
const TABLE_SLOT_BYTES: usize = 64;

/// The sizes that pages and files are filled to.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub page_bytes: usize,
    pub file_bytes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { page_bytes: 32 << 10, file_bytes: 256 << 20 }
    }
}

/// The files that a sink wrote.
#[derive(Default)]
pub struct NewFiles {
    /// The id and length of each.
    pub lengths: Vec<(u64, u64)>,
    /// The last one, still open. A transaction often replaces it before it needs a sync.
    pub unsynced: Option<(u64, Handle)>,
}

/// Takes records in key order. After an error it must be dropped.
pub struct Sink {
    layout: Layout,
    limits: Limits,
    version: u32,
    builder: PageBuilder,
    codec: Codec,
    /// The last record, if it was a raster run.
    last_run: Vec<u8>,
    page: Vec<u8>,
    pages: Vec<PageRef>,
    open: Option<OpenFile>,
    /// The id and length of each file that is closed, and synced.
    files: Vec<(u64, u64)>,
}

struct OpenFile {
    id: u64,
    file: Handle,
    len: usize,
    synced: usize,
    buffer: Vec<u8>,
}

impl Sink {
    pub fn new(layout: Layout, limits: Limits, version: u32) -> Self {
        let (builder, codec) = (PageBuilder::default(), Codec::TABLE);
        let (last_run, page, pages, files) = Default::default();
        Self { layout, limits, version, builder, codec, last_run, page, pages, open: None, files }
    }

    /// The format version of the store that the pages are for.
    pub fn version(&self) -> u32 {
        self.version
    }

    /// Adds a record with a key above the last. A raster run that repeats the last is dropped.
    pub fn push(&mut self, codec: Codec, key: u64, record: &[u8]) -> Result<()> {
        ensure!(
            record.len() <= MAX_RECORD_BYTES,
            Overflow,
            "a record of {} bytes is past the limit of 1 GiB",
            record.len()
        );
        let is_run = codec == Codec::RASTER && Coded(record).run().is_some();
        if is_run && self.last_run == record {
            return Ok(());
        }
        self.last_run.clear();
        if is_run {
            self.last_run.extend_from_slice(record);
        }
        if codec != self.codec || self.builder.size_with(key, record) > self.limits.page_bytes {
            self.end_page()?;
        }
        self.codec = codec;
        self.builder.push(key, record);
        Ok(())
    }

    /// Ends the current page, and returns those written since the last call. Keys may start anew.
    pub fn take_pages(&mut self) -> Result<Vec<PageRef>> {
        self.end_page()?;
        self.last_run.clear();
        Ok(mem::take(&mut self.pages))
    }

    /// Writes tables of even size that list `pages`.
    pub fn write_tables(&mut self, pages: &[PageRef]) -> Result<Vec<PageRef>> {
        let tables = pages.len().div_ceil((self.limits.page_bytes / TABLE_SLOT_BYTES).max(2));
        for listed in pages.chunks(pages.len().div_ceil(tables.max(1)).max(1)) {
            self.push_table(listed)?;
        }
        self.take_pages()
    }

    /// Writes one table again, with other references at the same keys.
    pub fn write_table(&mut self, listed: &[PageRef]) -> Result<PageRef> {
        self.push_table(listed)?;
        Ok(self.take_pages()?[0])
    }

    fn push_table(&mut self, listed: &[PageRef]) -> Result<()> {
        self.end_page()?;
        self.codec = Codec::TABLE;
        listed.iter().for_each(|page| self.builder.push(page.key, &page.to_bytes()));
        self.end_page()
    }

    /// Writes the bytes of a page as they are, and returns their new place.
    pub fn copy_page(&mut self, page: PageRef, bytes: &[u8]) -> Result<PageRef> {
        if self.open.as_ref().is_some_and(|open| open.len + bytes.len() > self.limits.file_bytes) {
            self.close_file()?;
        }
        let open = match &mut self.open {
            Some(open) => open,
            closed => {
                let id = new_id();
                let file = self.layout.disk.create(&self.layout.page_file(id))?;
                let buffer = page_file_header(id);
                closed.insert(OpenFile { id, file, len: buffer.len(), synced: 0, buffer })
            }
        };
        let placed = PageRef { file: open.id, offset: open.len as u32, ..page };
        open.buffer.extend_from_slice(bytes);
        open.len += bytes.len();
        if open.buffer.len() >= BUFFER_BYTES {
            open.flush()?;
        }
        Ok(placed)
    }

    /// Ends the current file, so that later pages go to another.
    pub fn close_file(&mut self) -> Result<()> {
        self.end_file()?.map_or(Ok(()), |(_, file)| file.sync())
    }

    pub fn finish(mut self) -> Result<NewFiles> {
        debug_assert!(self.builder.first_key().is_none(), "the last page was not taken");
        Ok(NewFiles { unsynced: self.end_file()?, lengths: self.files })
    }

    fn end_page(&mut self) -> Result<()> {
        let Some(key) = self.builder.first_key() else { return Ok(()) };
        let mut page = mem::take(&mut self.page);
        self.builder.finish(self.codec, &mut page);
        let crc = crate::page::Page::view(&page).crc();
        let placed = self
            .copy_page(PageRef { key, file: 0, offset: 0, len: page.len() as u32, crc }, &page)?;
        self.pages.push(placed);
        self.page = page;
        Ok(())
    }

    fn end_file(&mut self) -> Result<Option<(u64, Handle)>> {
        let Some(mut open) = self.open.take() else { return Ok(None) };
        open.flush()?;
        self.files.push((open.id, open.len as u64));
        Ok(Some((open.id, open.file)))
    }
}

impl NewFiles {
    /// Makes all of them durable, and gives the id and length of each.
    pub fn sync(self) -> Result<Vec<(u64, u64)>> {
        self.unsynced.map_or(Ok(()), |(_, file)| file.sync()).map(|()| self.lengths)
    }
}

impl OpenFile {
    fn flush(&mut self) -> Result<()> {
        self.file.write_at(&self.buffer, (self.len - self.buffer.len()) as u64)?;
        self.buffer.clear();
        if self.len - self.synced >= SYNC_BYTES {
            self.file.sync()?;
            self.synced = self.len;
        }
        Ok(())
    }
}
