//! Going through what the user names: lists are read, and URLs fetched side by side.

use std::path::Path;

use super::Gatherer;
use super::choice::Wish;
use super::download::{Download, Downloader, split};
use super::list::{self, Entry, is_list, scheme_of, unknown_scheme};
use super::role::{Member, Role};
use crate::error::{AtPath, Result, ensure};
use crate::formats::paths::find;
use crate::formats::raster::{CONNECTIONS, InputKind, Source};
use crate::net;

impl<'a> Gatherer<'a> {
    pub fn gather(&mut self, paths: &[impl AsRef<Path>]) -> Result<()> {
        let named = |path: &Path| Entry { path: path.into(), line: None };
        self.add_entries(&paths.iter().map(|path| named(path.as_ref())).collect::<Vec<_>>())
    }

    fn add_entries(&mut self, entries: &[Entry]) -> Result<()> {
        let urls = entries.iter().filter(|entry| entry.url().is_some()).count();
        if urls == 0 {
            return entries.iter().enumerate().try_for_each(|(done, entry)| {
                entry.line.iter().try_for_each(|_| self.control.report(done, entries.len()))?;
                self.add_entry(entry, None)
            });
        }
        let root = self.workshop.place_for_downloads()?;
        let downloader = Downloader::new(self.options, self.control, root, urls)?;
        let fetch = |number: usize| {
            let entry = &entries[number];
            let download = entry.url().map(|url| downloader.fetch(number, url)).transpose();
            download.map(|download| (entry, download)).map_err(|error| entry.blame(error))
        };
        if entries.len() == 1 {
            // By itself, a download reports its own progress.
            return fetch(0).and_then(|(entry, download)| self.add_entry(entry, download));
        }
        let first_url = entries.iter().position(|entry| entry.url().is_some()).unwrap_or(0);
        let lead = if downloader.learns_from_the_first() { first_url + 1 } else { 0 };
        let fetchers = self.control.clone().threads(CONNECTIONS);
        for number in 0..lead {
            let (entry, download) = fetch(number)?;
            self.add_entry(entry, download)?;
        }
        let rest = |task: usize| fetch(lead + task);
        fetchers.in_order(entries.len() - lead, rest, |(entry, download)| {
            self.add_entry(entry, download)
        })
    }

    fn add_entry(&mut self, entry: &Entry, download: Option<Download>) -> Result<()> {
        let is_named = entry.line.is_none();
        match entry.url().zip(download) {
            Some((url, download)) => self.add_download(url, download, is_named),
            None => self.add_path(&entry.path, is_named),
        }
        .map_err(|error| entry.blame(error))
    }

    fn add_download(&mut self, url: &str, download: Download, is_named: bool) -> Result<()> {
        let (Download { path, remote, doubts }, shown) = (download, net::shown(url));
        for (doubt, warning) in doubts {
            if !self.found.doubts.contains(&doubt) {
                self.found.doubts.push(doubt);
                self.warn([warning]);
            }
        }
        if remote.as_ref().is_none_or(|remote| remote.beside().is_some()) {
            self.workshop.names.add_download(&path, &shown, split(&shown).0);
        }
        let Some(remote) = remote else { return self.add_path(&path, is_named) };
        if let Some(wish) = self.wish() {
            wish.check_is_file(&path).map_err(|error| error.within(&shown))?;
        }
        self.push(InputKind::Rasters, Source::remote(remote)).map_err(|error| error.within(&shown))
    }

    /// Only a file that the user has named may be a list.
    fn add_path(&mut self, path: &Path, is_named: bool) -> Result<()> {
        if let Some(text) = path.to_str().filter(|_| !matches!(find(path), Ok(Some(_)))) {
            ensure!(
                !text.starts_with("/vsicurl/"),
                InvalidArgument,
                "give the URL itself, without /vsicurl/"
            );
            scheme_of(text).map_or(Ok(()), |scheme| Err(unknown_scheme(scheme)))?;
            ensure!(
                !["http:/", "https:/", "s3:/"].iter().any(|start| text.starts_with(start)),
                InvalidArgument,
                "a URL has lost one of its two slashes, as it does in a pathlib.Path; give it as text"
            );
        }
        let role = Role::of(path);
        let is_text = !matches!(role, Ok(Role::Directory | Role::Zip));
        if is_text && is_list(path).at(path)? {
            ensure!(is_named, BadInput, "{}: a list may not name another list", path.display());
            return self.add_entries(&list::read(path, self.workshop.is_downloaded(path))?);
        }
        self.add(&Member { path: path.into(), role: role? }, self.wish(), &mut None)
    }

    fn wish(&self) -> Option<Wish<'a>> {
        self.options.source_layer.as_deref().map(Wish::new)
    }
}
