//! Writing the encodings, each in one pass over the leaves.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;
use std::sync::Arc;

use super::turned::Turned;
use super::{Encoding, MANY_COLORS, Square};
use crate::api::Layer;
use crate::control::Control;
use crate::error::Result;
use crate::formats::output::write_file;
use crate::tree::Leaf;

impl Layer {
    /// Writes the layer in one of the papers' encodings, without georeferencing.
    /// [`Encoding`] has an example.
    pub fn export_codes(&self, path: impl AsRef<Path>, encoding: Encoding) -> Result<()> {
        let (mut square, control) = (Square::new(self, encoding.has_many_colors()), self.control());
        let levels = square.levels;
        if encoding == Encoding::Mlq {
            square.source = Arc::new(Turned { source: square.source, levels, is_clockwise: true });
        }
        write_file(path.as_ref(), |out| {
            write!(out, "# {encoding} {}x{}", self.grid().width(), self.grid().height())?;
            if square.has_many_colors { writeln!(out, " {MANY_COLORS}") } else { writeln!(out) }?;
            match encoding {
                Encoding::Mlq | Encoding::Gargantini => square.for_each_leaf(control, |leaf, _| {
                    let (key, level) = (leaf.cell().key(), leaf.cell().level());
                    let digit = |place: u8| {
                        if place < level {
                            'X'
                        } else {
                            char::from(b'0' + (key >> (2 * place) & 3) as u8)
                        }
                    };
                    Ok(match (leaf.value(), encoding) {
                        (Some(0), _) => Ok(()),
                        (_, Encoding::Mlq) => writeln!(out, "{key} {level}"),
                        _ => writeln!(out, "{}", (0..levels).rev().map(digit).collect::<String>()),
                    }?)
                }),
                Encoding::Df => {
                    square.for_each_leaf(control, |leaf, opened| {
                        Ok(write!(out, "{:(<1$}{2}", "", opened.into(), square.letter(leaf))?)
                    })?;
                    Ok(writeln!(out)?)
                }
                Encoding::RunLength => write_runs(&square, control, out),
                Encoding::Template => write_templates(&square, control, out),
            }
        })
    }
}

impl Square {
    fn number(leaf: Leaf) -> String {
        leaf.value().map_or("N".into(), |class| class.to_string())
    }

    fn letter(&self, leaf: Leaf) -> String {
        if self.has_many_colors {
            Self::number(leaf)
        } else {
            if leaf.value() == Some(0) { "W" } else { "B" }.into()
        }
    }
}

fn write_runs(square: &Square, control: &Control, out: &mut impl Write) -> Result<()> {
    let mut end_run =
        |last: Leaf| writeln!(out, "{} {}", last.cell().end() - 1, square.letter(last));
    let mut previous = None;
    square.for_each_leaf(control, |leaf, _| {
        Ok(previous
            .replace(leaf)
            .filter(|last| last.value() != leaf.value())
            .map_or(Ok(()), &mut end_run)?)
    })?;
    Ok(previous.map_or(Ok(()), end_run)?)
}

/// Within a level, the order of the leaves is already right. So each level spills to its own file.
fn write_templates(square: &Square, control: &Control, out: &mut impl Write) -> Result<()> {
    let mut levels: Vec<BufWriter<File>> = (0..square.levels)
        .map(|_| tempfile::tempfile().map(BufWriter::new))
        .collect::<io::Result<_>>()?;
    let (gray, gap) = if square.has_many_colors { ("*", " ") } else { ("2", "") };
    square.for_each_leaf(control, |leaf, opened| {
        let (key, level) = (leaf.cell().key(), leaf.cell().level());
        let mut put = |key: u64, level: u8, symbol: &str| {
            write!(
                levels[usize::from(level)],
                "{symbol}{}",
                if key >> (2 * level) & 3 == 3 { "\n" } else { gap }
            )
        };
        if level == square.levels {
            return Ok((0..4).try_for_each(|child| {
                put(child << (2 * level - 2), level - 1, &Square::number(leaf))
            })?);
        }
        (level + 1..=(level + opened).min(square.levels - 1))
            .try_for_each(|above| put(key, above, gray))?;
        Ok(put(key, level, &Square::number(leaf))?)
    })?;
    writeln!(out, "{}", square.levels)?;
    for level in levels.into_iter().rev() {
        let mut file = level.into_inner().map_err(|failure| failure.into_error())?;
        file.rewind()?;
        io::copy(&mut file, out)?;
    }
    Ok(())
}
