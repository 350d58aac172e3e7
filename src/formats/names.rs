//! What the user calls the files that were downloaded, unpacked or converted, for messages.

use std::fmt::Display;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Message};

/// Temporary paths, each with the name that it stands for. They have a random part, so nothing
/// else in a message is taken for one.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Names(Vec<(String, String)>);

/// Puts an input's name in front of an error, unless the network has done so.
pub fn within_once(error: Error, name: impl Display) -> Error {
    let name = name.to_string();
    if error.to_string().starts_with(&format!("{name}: ")) { error } else { error.within(name) }
}

impl Names {
    pub fn add(&mut self, temporary: &Path, name: impl Display) {
        let name = self.in_text(&name.to_string());
        self.0.push((temporary.display().to_string(), name));
    }

    /// For a file in a directory of its own, where its sidecars lie. `directory` ends in a slash.
    pub fn add_download(&mut self, temporary: &Path, url: &str, directory: &str) {
        self.0.push((temporary.display().to_string(), url.into()));
        self.0.push((temporary.with_file_name("").display().to_string(), directory.into()));
    }

    pub fn in_message(&self, message: &Message) -> Message {
        message.edited(|text| self.in_text(text))
    }

    pub fn in_error(&self, error: Error) -> Error {
        error.edited(|text| self.in_text(text))
    }

    fn in_text(&self, text: &str) -> String {
        self.0.iter().fold(text.into(), |text, (temporary, name)| text.replace(temporary, name))
    }
}
