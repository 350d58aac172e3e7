//! The same interface in a build without the feature `network`, where nothing can be opened.

use std::io::Write;
use std::ops::Range;

use super::shown;
use crate::control::Control;
use crate::error::{Result, error};

fn refuse<T>(url: &str) -> Result<T> {
    Err(error!(InvalidArgument, "{}: a URL needs the Cargo feature `network`", shown(url)))
}

#[derive(Debug)]
pub enum Object {}

impl Object {
    pub fn open(url: &str, _first_bytes: u64, _: &Control) -> Result<(Self, Vec<u8>)> {
        refuse(url)
    }

    pub fn len(&self) -> u64 {
        match *self {}
    }

    pub fn name(&self) -> &str {
        match *self {}
    }

    pub fn version(&self) -> String {
        match *self {}
    }

    pub fn read(&self, _: Range<u64>) -> Result<Vec<u8>> {
        match *self {}
    }

    pub fn read_many(&self, _: &[Range<u64>]) -> Result<Vec<Vec<u8>>> {
        match *self {}
    }
}

pub fn download(url: &str, _to: &mut dyn Write, _: &Control) -> Result<u64> {
    refuse(url)
}

#[derive(Debug)]
pub enum Upload {}

impl Upload {
    pub fn create(url: &str, _len: u64, _: &Control) -> Result<Self> {
        refuse(url)
    }

    pub fn write(&mut self, _: &[u8]) -> Result<()> {
        match *self {}
    }

    pub fn finish(self) -> Result<()> {
        match self {}
    }
}
