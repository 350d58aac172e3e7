//! AWS's `config` and `credentials` files.
//!
//! ```text
//! [profile maps]            [maps] in `credentials`
//! region = eu-central-1
//! s3 =                      a value of indented lines, read as `s3.addressing_style`
//!   addressing_style = path
//! ```

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::settings::Variables;
use crate::error::{AtPath, Result, ensure, error};

const LARGEST_FILE: u64 = 16 << 20;

type Section = BTreeMap<String, String>;

/// The settings of the chosen profile, from both files.
pub struct Profile {
    pub name: String,
    settings: Section,
}

impl Profile {
    pub fn load(variables: &Variables) -> Result<Self> {
        let chosen = variables.first(&["AWS_PROFILE", "AWS_DEFAULT_PROFILE"]);
        let name = chosen.unwrap_or_else(|| "default".into());
        let mut config = read(path_of("AWS_CONFIG_FILE", "config", variables))?;
        let mut keys = read(path_of("AWS_SHARED_CREDENTIALS_FILE", "credentials", variables))?;
        let found = [
            config.remove("default").filter(|_| name == "default"),
            config.remove(&format!("profile {name}")),
            keys.remove(&name),
        ];
        ensure!(
            name == "default" || found.iter().any(Option::is_some),
            InvalidArgument,
            "AWS's files have no profile {name:?}: that is [profile {name}] in `config`, or \
             [{name}] in `credentials`"
        );
        let mut settings = Section::new();
        for section in found.into_iter().flatten() {
            // A key is never paired with the secret or the token of another.
            if section.contains_key("aws_access_key_id") {
                settings.retain(|name, _| !name.starts_with("aws_se"));
            }
            settings.extend(section);
        }
        if let Some(services) = settings.get("services") {
            let section = config.remove(&format!("services {services}")).ok_or_else(|| {
                error!(InvalidArgument, "AWS's `config` has no section [services {services}]")
            })?;
            settings.extend(section);
        }
        Ok(Self { name, settings })
    }

    pub fn get(&self, name: &str) -> Option<String> {
        self.settings.get(name).filter(|value| !value.is_empty()).cloned()
    }
}

fn path_of(variable: &str, name: &str, variables: &Variables) -> Option<PathBuf> {
    let path = variables.get(variable).unwrap_or_else(|| format!("~/.aws/{name}"));
    match path.strip_prefix("~/") {
        Some(rest) => Some(Path::new(&variables.first(&["HOME", "USERPROFILE"])?).join(rest)),
        None => Some(path.into()),
    }
}

fn read(path: Option<PathBuf>) -> Result<BTreeMap<String, Section>> {
    use io::ErrorKind::{NotADirectory, NotFound};
    let Some(path) = path else { return Ok(BTreeMap::new()) };
    let mut bytes = Vec::new();
    match fs::File::open(&path).and_then(|file| file.take(LARGEST_FILE + 1).read_to_end(&mut bytes))
    {
        Err(error) if matches!(error.kind(), NotFound | NotADirectory) => Ok(BTreeMap::new()),
        outcome => outcome.map_err(Into::into).and_then(|_| parse(&bytes)).at(&path),
    }
}

/// Sections by name. A message never quotes a line, which may hold a secret.
pub fn parse(bytes: &[u8]) -> Result<BTreeMap<String, Section>> {
    ensure!(bytes.len() as u64 <= LARGEST_FILE, BadInput, "it is too large for a file of profiles");
    let text = decode(bytes).replace("\r\n", "\n");
    let mut sections = BTreeMap::<String, Section>::new();
    let (mut section, mut parent) = (None, None::<(String, usize)>);
    for (number, whole) in (1..).zip(text.split(['\n', '\r'])) {
        // Files that were joined have a byte-order mark in the middle.
        let whole = whole.trim_start_matches('\u{feff}');
        let line = without_comment(whole).trim_matches(|c: char| c.is_whitespace() || c == '\x1a');
        let indent = whole.len() - whole.trim_start().len();
        if line.is_empty() {
            continue;
        }
        if let Some((title, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            let title = title.split_whitespace().map(unquoted).collect::<Vec<_>>().join(" ");
            (section, parent) = (Some(sections.entry(title).or_default()), None);
            continue;
        }
        let Some((name, value)) =
            line.split_once(['=', ':']).filter(|(name, _)| name.split_whitespace().count() == 1)
        else {
            return Err(error!(
                BadInput,
                "line {number} is neither `[profile]` nor `name = value`"
            ));
        };
        let Some(section) = &mut section else {
            return Err(error!(BadInput, "line {number} comes before any `[profile]`"));
        };
        let (mut name, value) = (name.trim().to_ascii_lowercase(), unquoted(value.trim()));
        match &parent {
            Some((parent, depth)) if indent > *depth => name = format!("{parent}.{name}"),
            _ => parent = value.is_empty().then(|| (name.clone(), indent)),
        }
        section.insert(name, value.to_owned());
    }
    Ok(sections)
}

/// PowerShell writes UTF-16. Keys are ASCII, so a code page can only hide the name of a profile.
fn decode(bytes: &[u8]) -> String {
    let unit: fn([u8; 2]) -> u16 = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => u16::from_be_bytes,
        _ => return String::from_utf8_lossy(bytes).into_owned(),
    };
    String::from_utf16_lossy(
        &bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>(),
    )
}

fn without_comment(line: &str) -> &str {
    let begins_word = |at: &usize| line[..*at].chars().next_back().is_none_or(char::is_whitespace);
    &line
        [..line.match_indices(['#', ';']).map(|(at, _)| at).find(begins_word).unwrap_or(line.len())]
}

fn unquoted(text: &str) -> &str {
    let inner = |quote| text.strip_prefix(quote)?.strip_suffix(quote);
    inner('"').or_else(|| inner('\'')).unwrap_or(text)
}
