//! What every command works with: the store, the output, warnings and the progress bar.

use std::borrow::Borrow;
use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, StdoutLock, Write};
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use quadrel::{
    Caller, Control, Layer, LayerKind, Message, PolygonLayer, Store, Transaction, Writer,
    WriterOptions,
};

use signal_hook::consts::{SIGINT, SIGTERM};

use crate::Result;
use crate::args::{At, Shared};

pub const METRES_ASSUMED: &str = "the layer has no CRS, so its units are taken as metres";

/// Work that is done sooner shows no bar.
const BAR_DELAY: Duration = Duration::from_millis(150);
const BAR_STEPS: u64 = 1000;

pub struct Session {
    pub json: bool,
    pub csv: bool,
    pub control: Control,
    /// The tag to read at.
    pub tag: Option<String>,
    cache_bytes: Option<u64>,
    out: BufWriter<StdoutLock<'static>>,
    bar: Option<ProgressBar>,
    wait: Duration,
    is_interrupted: Arc<AtomicBool>,
}

pub enum AnyLayer {
    Raster(Layer),
    Polygons(PolygonLayer),
}

impl AnyLayer {
    pub fn open(store: &Store, name: &str) -> Result<Self> {
        Ok(if store.kind(name)? == LayerKind::Polygons {
            Self::Polygons(store.polygons(name)?)
        } else {
            Self::Raster(store.layer(name)?)
        })
    }
}

impl Session {
    pub fn new(shared: Shared) -> Self {
        let control = Control::new().threads(shared.threads.unwrap_or(0).into());
        let style = io::stderr()
            .is_terminal()
            .then(|| ProgressStyle::with_template("{wide_bar} {percent:>3}% {elapsed}"));
        let bar = style.and_then(|style| Some(ProgressBar::new(BAR_STEPS).with_style(style.ok()?)));
        let is_interrupted = Arc::<AtomicBool>::default();
        let (shown, interruption) = (bar.clone(), is_interrupted.clone());
        let control = control.on_progress(move |done| {
            if let Some(bar) =
                shown.as_ref().filter(|it| it.elapsed() > BAR_DELAY && !it.is_finished())
            {
                bar.set_position((done * BAR_STEPS as f64) as u64);
            }
            if interruption.load(Relaxed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        let wait = shared.wait.map_or(Duration::ZERO, |limit| {
            limit.map_or(Duration::MAX, |seconds| Duration::from_secs(seconds.into()))
        });
        Self {
            json: shared.json,
            csv: shared.csv,
            tag: shared.tag,
            cache_bytes: shared.cache_mib.map(|mib| u64::from(mib) << 20),
            control,
            out: BufWriter::with_capacity(1 << 16, io::stdout().lock()),
            bar,
            wait,
            is_interrupted,
        }
    }

    /// Makes Ctrl-C cancel the call, which can then clean up.
    pub fn catch_interrupts(&self) -> io::Result<()> {
        let catch =
            |signal| signal_hook::flag::register(signal, self.is_interrupted.clone()).map(drop);
        [SIGINT, SIGTERM].into_iter().try_for_each(catch)
    }

    /// Standard output. On a terminal, it takes the bar's place.
    pub fn out(&mut self) -> &mut BufWriter<StdoutLock<'static>> {
        if self.bar.is_some() && io::stdout().is_terminal() {
            self.clear_bar();
        }
        &mut self.out
    }

    /// Whether a table may be laid out for a person, since no program reads it.
    pub fn is_read_by_eye(&self) -> bool {
        !self.csv && io::stdout().is_terminal()
    }

    /// Prints a result as JSON or as text.
    pub fn answer(&mut self, json: impl serde::Serialize, text: impl Display) -> Result {
        self.answer_with(json, |out| writeln!(out, "{text}"))
    }

    /// Like [`Self::answer`], for text that is written piece by piece.
    pub fn answer_with(
        &mut self,
        json: impl serde::Serialize,
        text: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result {
        if !self.json {
            return Ok(text(self.out())?);
        }
        serde_json::to_writer_pretty(self.out(), &json)?;
        Ok(writeln!(self.out())?)
    }

    pub fn warn(&self, message: impl Display) {
        let print = || drop(writeln!(io::stderr(), "warning: {message}"));
        self.bar.as_ref().map_or_else(print, |bar| bar.suspend(print));
    }

    pub fn warn_all(&self, messages: impl IntoIterator<Item: Borrow<Message>>) {
        for message in messages {
            self.warn(message.borrow().spelled_for(Caller::Command));
        }
    }

    pub fn warn_of_units(&self, crs: Option<&quadrel::Crs>) {
        if crs.is_none() {
            self.warn(METRES_ASSUMED);
        }
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.clear_bar();
        self.out.flush()
    }

    pub fn read(&self, store: &Path) -> Result<Store> {
        let store = Store::open_with(store, self.control.clone())?;
        self.at_tag(self.cache_bytes.into_iter().fold(store, Store::with_cache_bytes))
    }

    pub fn at_tag(&self, newest: Store) -> Result<Store> {
        Ok(if let Some(tag) = &self.tag { newest.at(tag)? } else { newest })
    }

    pub fn layer(&self, at: &At) -> Result<Layer> {
        Ok(self.read(&at.store)?.layer(&at.layer)?)
    }

    pub fn any_layer(&self, at: &At) -> Result<(Store, AnyLayer)> {
        let store = self.read(&at.store)?;
        AnyLayer::open(&store, &at.layer).map(|layer| (store, layer))
    }

    pub fn writer(&self, store: &Path, create: bool) -> Result<Writer> {
        if self.tag.is_some() {
            return Err("--at is for reading, and a tagged commit never changes; `quadrel restore` brings it back".into());
        }
        self.open_writer(store, create)
    }

    /// For a command that reads some layers, perhaps at a tag, and adds one to the newest commit.
    pub fn writer_of_new_layer(&self, store: &Path) -> Result<Writer> {
        self.open_writer(store, false)
    }

    fn open_writer(&self, store: &Path, create: bool) -> Result<Writer> {
        let options = WriterOptions::new().create(create).wait(self.wait);
        let options = self.cache_bytes.into_iter().fold(options, WriterOptions::cache_bytes);
        Ok(Writer::open_with(store, options.control(self.control.clone()))?)
    }

    /// Commits one change to an existing store.
    pub fn change<T>(
        &self,
        store: &Path,
        change: impl FnOnce(&mut Transaction<'_>) -> Result<T>,
    ) -> Result<T> {
        commit(self.writer(store, false)?, change)
    }

    fn clear_bar(&mut self) {
        self.bar.take().inspect(ProgressBar::finish_and_clear);
    }
}

/// Commits one change. If it fails, a store that was made for it goes again.
pub fn commit<T>(
    mut writer: Writer,
    change: impl FnOnce(&mut Transaction<'_>) -> Result<T>,
) -> Result<T> {
    let mut tx = writer.begin();
    let outcome = change(&mut tx).and_then(|outcome| Ok(tx.commit().map(|()| outcome)?));
    writer.abandon();
    outcome
}
