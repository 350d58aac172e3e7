//! A text file that lists inputs, with one URL or path on each line.

use std::collections::HashSet;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::role::{Role, has_data_name};
use crate::error::{AtPath, Error, Result, ensure, error};
use crate::formats::paths::find;
use crate::formats::text::{self, TextReader, unless_malformed};
use crate::net;

const MAX_ENTRIES: usize = 1_000_000;
const MAX_BYTES: u64 = 256 << 20;
const MAX_LINE_BYTES: usize = 16 << 10;
/// The lines that tell a list from other files lie within this much of its start.
const START_BYTES: u64 = 64 << 10;
const START_LINES: usize = 5;
/// Nearly all other inputs show within this much that they are binary.
const MAGIC_BYTES: u64 = 20;

/// What a spreadsheet or a query may have put above the one column.
const HEADINGS: [&str; 10] =
    ["url", "uri", "href", "link", "path", "file", "filename", "name", "tile", "location"];

/// An input, and the list and line that name it if the user did not.
pub struct Entry {
    pub path: PathBuf,
    pub line: Option<(Arc<Path>, usize)>,
}

impl Entry {
    pub fn url(&self) -> Option<&str> {
        self.path.to_str().filter(|_| net::is_url(&self.path))
    }

    /// Puts its line in front of an error.
    pub fn blame(&self, error: Error) -> Error {
        match &self.line {
            Some((list, line)) => error.within(format_args!("{}, line {line}", list.display())),
            None => error,
        }
    }
}

/// No raster, polygons or codes begin with lines that are URLs or the names of such files.
pub fn is_list(path: &Path) -> Result<bool> {
    if !path.metadata()?.is_file() {
        return Ok(false);
    }
    let (Some(text), mut start) = (unless_malformed(text::open(path))?, Vec::new()) else {
        return Ok(false);
    };
    let mut text = text.take(MAGIC_BYTES);
    let is_binary = |start: &[u8]| start.iter().any(|&byte| byte < b'\t');
    text.read_to_end(&mut start)?;
    if !is_binary(&start) {
        text.set_limit(START_BYTES);
        text.read_to_end(&mut start)?;
    }
    if is_binary(&start) {
        return Ok(false);
    }
    let start = String::from_utf8_lossy(&start);
    let lines: Vec<&str> = items(&start).map(|(_, item)| item).take(START_LINES).collect();
    let Some(&first) = lines.first() else { return Ok(false) };
    if scheme_of(first).is_some() {
        return Ok(true);
    } else if has_data_name(path) {
        // Some formats begin with the name that their file once had.
        return Ok(false);
    }
    let is_url = |line: &&str| scheme_of(line).is_some() && !line.contains(char::is_whitespace);
    let is_name = |line: &&str| has_data_name(line.as_ref()) && !line.starts_with(['<', '{']);
    let exists = |line: &&str| matches!(find(&path.with_file_name(line)), Ok(Some(_)));
    Ok(lines.iter().all(|line| is_name(line) || is_url(line))
        || lines.iter().any(|line| is_name(line) && exists(line))
        || (exists(&first) || lines.iter().any(is_url))
            && matches!(Role::of(path), Ok(Role::Unknown)))
}

/// The entries in order. Of those that are the same, the last stays, since the later input wins.
/// A list that was downloaded names no local file.
pub fn read(path: &Path, is_downloaded: bool) -> Result<Vec<Entry>> {
    let (file, list) = (File::open(path).at(path)?, Arc::<Path>::from(path));
    let (name, size) = (path.display(), file.metadata().at(path)?.len());
    ensure!(size <= MAX_BYTES, BadInput, "{name}: the list is past the limit of 256 MiB");
    let text = std::io::read_to_string(TextReader::new(file, None).at(path)?).at(path)?;
    ensure!(
        items(&text).nth(MAX_ENTRIES).is_none(),
        BadInput,
        "{name}: the list is past the limit of {MAX_ENTRIES} inputs"
    );
    let directory = path.parent().filter(|_| !is_downloaded);
    let mut entries = Vec::new();
    for (line, item) in items(&text) {
        let entry = Entry { path: PathBuf::new(), line: Some((list.clone(), line)) };
        entries
            .push(Entry { path: resolve(item, directory).map_err(|it| entry.blame(it))?, ..entry });
    }
    let mut seen = HashSet::new();
    entries.reverse();
    entries.retain(|entry| seen.insert(entry.path.clone().into_os_string()));
    entries.reverse();
    Ok(entries)
}

/// The scheme of what looks like a URL, whether or not it can be fetched.
pub fn scheme_of(text: &str) -> Option<&str> {
    if let Some(url) = text.strip_prefix("/vsicurl/") {
        return scheme_of(url);
    }
    let (scheme, _) = text.split_once("://")?;
    let is_plain = scheme.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'+');
    (scheme.len() > 1 && is_plain).then_some(scheme)
}

/// It shows no more of the URL, which may hold a secret.
pub fn unknown_scheme(scheme: &str) -> Error {
    error!(
        BadInput,
        "a URL of {scheme}:// cannot be loaded; give one of http://, https:// or s3://"
    )
}

/// What the lines name, with their numbers.
fn items(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let lines = text.split('\n').flat_map(|line| line.trim_end_matches('\r').split('\r'));
    let mut items = (1..).zip(lines.map(item_of)).filter(|(_, item)| !item.is_empty()).peekable();
    let is_heading = |item: &str| {
        HEADINGS.iter().any(|word| word.eq_ignore_ascii_case(item.trim_end_matches(['s', 'S'])))
    };
    items.next_if(|(_, item)| is_heading(item));
    items
}

/// A line without its quotes, its comment, and the separators of a spreadsheet's empty cells.
fn item_of(line: &str) -> &str {
    // Lists that were joined have a byte-order mark where each began.
    let is_filler = |it: char| it.is_whitespace() || ",;\u{feff}\u{200b}\u{1a}".contains(it);
    let line = line.trim_matches(is_filler);
    if line.starts_with('#') {
        return "";
    }
    for (open, close) in [('"', '"'), ('\'', '\''), ('“', '”'), ('‘', '’')] {
        if let Some((item, rest)) = line.strip_prefix(open).and_then(|it| it.split_once(close))
            && rest.trim_start_matches(is_filler).chars().next().is_none_or(|next| next == '#')
        {
            return item.trim();
        }
    }
    // A name may have a `#` too, so only one that is complete ends there.
    let marks = line.match_indices('#').map(|(at, _)| &line[..at]);
    let mut before =
        marks.filter(|it| it.ends_with([' ', '\t'])).map(|it| it.trim_end_matches(is_filler));
    before.find(|it| scheme_of(it).is_some() || has_data_name(it.as_ref())).unwrap_or(line)
}

/// `directory` is where relative paths start, or `None` if paths are not allowed.
fn resolve(item: &str, directory: Option<&Path>) -> Result<PathBuf> {
    ensure!(item.len() <= MAX_LINE_BYTES, BadInput, "it is past the limit of 16 KiB for a line");
    ensure!(!item.contains(char::is_control), BadInput, "it has more than one URL or path");
    if let Some(scheme) = scheme_of(item) {
        let url = PathBuf::from(item.strip_prefix("/vsicurl/").unwrap_or(item));
        return if net::is_url(&url) { Ok(url) } else { Err(unknown_scheme(scheme)) };
    }
    let directory = directory.ok_or_else(|| {
        error!(BadInput, "it is not a whole URL, and a list that is at a URL holds only those")
    })?;
    // A list from Windows has backslashes.
    for path in [directory.join(item), directory.join(item.replace('\\', "/"))] {
        if find(&path)?.is_some() {
            return Ok(path);
        }
    }
    // It may be a URL that has lost its start, and not its secret.
    let shown = item.rsplit('@').next().and_then(|it| it.split('?').next()).unwrap_or_default();
    Err(Error::from(std::io::Error::new(std::io::ErrorKind::NotFound, "there is no such file"))
        .within(directory.join(shown).display()))
}

/// Reads a list as if it had been downloaded, and opens none of its entries.
#[cfg(fuzzing)]
pub fn exercise(path: &Path) {
    if is_list(path).is_ok_and(|is_list| is_list) {
        assert!(read(path, true).iter().flatten().all(|entry| entry.url().is_some()));
    }
}
