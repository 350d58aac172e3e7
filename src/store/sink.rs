//! Packing records into pages, and pages into new files.

use std::mem;

use super::Layout;
use super::layout::{new_id, page_file_header};
use crate::control::Control;
use crate::disk::Handle;
use crate::error::{Result, ensure};
use crate::page::{Codec, Page, PageBuilder, PageRef, dense};
use crate::tree::coded::Coded;

const BUFFER_BYTES: usize = 1 << 20;
/// Syncing this often keeps unwritten pages from filling a memory-capped container.
pub(super) const SYNC_BYTES: usize = 32 << 20;
const MAX_RECORD_BYTES: usize = 1 << 30;
/// The room that a table gives each page: about twice what it needs, so that one always fits.
const TABLE_SLOT_BYTES: usize = 64;

/// Pages that are to be dense wait until each thread has so many to compress.
const WAITING_A_THREAD: usize = 8;
/// A dense page must decode to one whose offsets fit, even if bricks are then encoded less well.
const MOST_DENSE_BYTES: usize = 48 << 10;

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
    /// If pages of pixels are to be dense: how to compress them.
    dense: Option<Control>,
    /// Finished pages that are not written yet.
    waiting: Vec<Vec<u8>>,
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
        let (last_run, dense, waiting, pages, files) = Default::default();
        Self {
            layout,
            limits,
            version,
            builder,
            codec,
            last_run,
            dense,
            waiting,
            pages,
            open: None,
            files,
        }
    }

    /// Makes the pages of pixels and overviews dense, where that is smaller.
    #[must_use]
    pub fn dense(mut self, control: &Control) -> Self {
        self.limits.page_bytes = self.limits.page_bytes.min(MOST_DENSE_BYTES);
        Self { dense: Some(control.clone()), ..self }
    }

    pub fn is_dense(&self) -> bool {
        self.dense.is_some()
    }

    /// An edit rewrites a page of each lane of the pyramid, so those are smaller.
    pub fn summary_page_bytes(&self) -> usize {
        self.limits.page_bytes / 4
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
        self.write_waiting()?;
        self.last_run.clear();
        Ok(mem::take(&mut self.pages))
    }

    /// Writes tables of even size that list `pages`.
    pub fn write_tables(&mut self, pages: &[PageRef]) -> Result<Vec<PageRef>> {
        tables_of(pages, self.limits).map(|listed| self.write_table(listed)).collect()
    }

    pub fn write_table(&mut self, listed: &[PageRef]) -> Result<PageRef> {
        self.copy_page(&table_page(listed.iter().copied()))
    }

    /// Ends a page that was built elsewhere, unless it is empty. It is not among those that are taken.
    pub fn write_apart(
        &mut self,
        builder: &mut PageBuilder,
        codec: Codec,
    ) -> Result<Option<PageRef>> {
        let Some(page) = finished(builder, codec) else { return Ok(None) };
        let compressed = self.dense.as_ref().and_then(|_| compressed(&page));
        self.copy_page(&compressed.unwrap_or(page)).map(Some)
    }

    /// Writes the bytes of a page as they are, and returns their place.
    pub fn copy_page(&mut self, bytes: &[u8]) -> Result<PageRef> {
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
        let (page, offset, len) = (Page::view(bytes), open.len as u32, bytes.len() as u32);
        let placed = PageRef { key: page.key(0), file: open.id, offset, len, crc: page.crc() };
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
        self.waiting.extend(finished(&mut self.builder, self.codec));
        let enough =
            self.dense.as_ref().map_or(1, |control| WAITING_A_THREAD * control.thread_count());
        if self.waiting.len() >= enough { self.write_waiting() } else { Ok(()) }
    }

    fn write_waiting(&mut self) -> Result<()> {
        let waiting = mem::take(&mut self.waiting);
        let control = self.dense.as_ref().map(|it| Control::new().threads(it.thread_count()));
        let mut write = |page: &[u8]| self.copy_page(page).map(|placed| self.pages.push(placed));
        let Some(control) = control else { return waiting.iter().try_for_each(|page| write(page)) };
        let compress = |number: usize| Ok((&waiting[number], compressed(&waiting[number])));
        control.in_order(waiting.len(), compress, |(plain, dense)| {
            write(dense.as_ref().unwrap_or(plain))
        })
    }

    fn end_file(&mut self) -> Result<Option<(u64, Handle)>> {
        let Some(mut open) = self.open.take() else { return Ok(None) };
        open.flush()?;
        self.files.push((open.id, open.len as u64));
        Ok(Some((open.id, open.file)))
    }
}

/// Shares pages out evenly among as few tables as hold them.
pub(super) fn tables_of<T>(pages: &[T], limits: Limits) -> impl Iterator<Item = &[T]> {
    let tables = pages.len().div_ceil((limits.page_bytes / TABLE_SLOT_BYTES).max(2));
    pages.chunks(pages.len().div_ceil(tables.max(1)).max(1))
}

/// The table that lists some pages, at least one.
pub(super) fn table_page(listed: impl Iterator<Item = PageRef>) -> Vec<u8> {
    let mut builder = PageBuilder::default();
    listed.for_each(|page| builder.push(page.key, &page.to_bytes()));
    finished(&mut builder, Codec::TABLE).expect("a table lists a page")
}

fn finished(builder: &mut PageBuilder, codec: Codec) -> Option<Vec<u8>> {
    builder.first_key().map(|_| {
        let mut page = Vec::new();
        builder.finish(codec, &mut page);
        page
    })
}

fn compressed(page: &[u8]) -> Option<Vec<u8>> {
    Some(Page::view(page)).filter(|page| page.codec() == Codec::RASTER).and_then(dense::compress)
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
