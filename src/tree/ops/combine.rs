//! A function of the same pixel in two sources on one grid.

use std::ops::{Deref, Range};

use crate::error::Result;
use crate::tree::{Access, Brick, Code, Cursor, Source, Span};

pub trait Rule: Send + Sync {
    fn apply(&self, left: Code, right: Code) -> Code;

    /// What a run on the left settles without a look at the right.
    fn given_left(&self, left: Code) -> Shortcut;

    /// What a run on the right settles without a look at the left.
    fn given_right(&self, _right: Code) -> Shortcut {
        Shortcut::None
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shortcut {
    Known(Code),
    /// The result is the other side, unchanged.
    Other,
    None,
}

/// The left side, with the right showing through wherever the left holds `clear`.
pub struct Over {
    pub clear: Code,
}

impl Rule for Over {
    fn apply(&self, left: Code, right: Code) -> Code {
        if left == self.clear { right } else { left }
    }

    fn given_left(&self, left: Code) -> Shortcut {
        if left == self.clear { Shortcut::Other } else { Shortcut::Known(left) }
    }
}

/// `S` is whatever points to a source: a reference or an `Arc`.
pub struct Combine<S, R> {
    pub left: S,
    pub right: S,
    pub rule: R,
}

struct CombineCursor<'a, R> {
    left: Box<dyn Cursor + 'a>,
    right: Box<dyn Cursor + 'a>,
    rule: &'a R,
    found: (Span, Span),
    other: Brick,
}

impl<S, R> Source for Combine<S, R>
where
    S: Deref<Target: Source> + Send + Sync,
    R: Rule,
{
    fn cursor(&self, access: Access) -> Box<dyn Cursor + '_> {
        Box::new(CombineCursor {
            left: self.left.cursor(access),
            right: self.right.cursor(access),
            rule: &self.rule,
            found: (Span::Brick, Span::Brick),
            other: Brick::default(),
        })
    }

    fn cuts(&self, keys: Range<u64>, out: &mut Vec<u64>) -> Result<()> {
        self.left.cuts(keys.clone(), out)?;
        self.right.cuts(keys, out)
    }
}

impl<R: Rule> Cursor for CombineCursor<'_, R> {
    fn seek(&mut self, key: u64) -> Result<Span> {
        let left = self.left.seek(key)?;
        if let Span::Run { code, end } = left
            && let Shortcut::Known(code) = self.rule.given_left(code)
        {
            return Ok(Span::Run { code, end });
        }
        let right = self.right.seek(key)?;
        if let Span::Run { code, end } = right
            && let Shortcut::Known(code) = self.rule.given_right(code)
        {
            return Ok(Span::Run { code, end });
        }
        self.found = (left, right);
        Ok(match self.found {
            (Span::Run { code: a, end: a_end }, Span::Run { code: b, end: b_end }) => {
                Span::Run { code: self.rule.apply(a, b), end: a_end.min(b_end) }
            }
            _ => Span::Brick,
        })
    }

    fn expand(&mut self, brick: &mut Brick) -> Result<()> {
        match self.found {
            (Span::Run { code: left, .. }, _) => {
                self.right.expand(brick)?;
                brick.remap(|right| Ok(self.rule.apply(left, right)))
            }
            (_, Span::Run { code: right, .. }) => {
                self.left.expand(brick)?;
                brick.remap(|left| Ok(self.rule.apply(left, right)))
            }
            _ => {
                self.left.expand(brick)?;
                self.right.expand(&mut self.other)?;
                brick.combine(&self.other, |left, right| self.rule.apply(left, right))
            }
        }
    }

    fn coded(&self) -> Option<&[u8]> {
        match self.found {
            (Span::Run { code, .. }, _) if self.rule.given_left(code) == Shortcut::Other => {
                self.right.coded()
            }
            (_, Span::Run { code, .. }) if self.rule.given_right(code) == Shortcut::Other => {
                self.left.coded()
            }
            _ => None,
        }
    }
}
