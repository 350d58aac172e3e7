//! Running a formula of any length, in time and memory that follow its distinct steps.
//!
//! A long formula is laid out as a *program*: a list in which each instruction comes after its
//! operands, and a shared step comes once. Moves are added up and passed down to the sources, so
//! all instructions work on the same brick, and a loop takes the place of recursion.
//!
//! ```text
//! m = map(crop(a));  m | m          0: read a, moved by the crop
//!                                   1: map 0
//!                                   2: combine 1 and 1
//! ```

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::combine::{Rule, joint_span};
use super::formula::{Formula, Image, Step};
use super::place::Placed;
use super::plain::Constant;
use crate::cell::{Window, key};
use crate::error::Result;
use crate::tree::{Access, Brick, Code, Cursor, Foresight, NODATA, Source, Span, pixels_wanted};

/// Where a formula's top-left pixel lands in the result.
type Offset = (i64, i64);

/// Operands are the numbers of earlier instructions.
#[derive(Clone, Copy)]
enum Instruction<'a> {
    Fill(Code),
    /// The input of this number.
    Read(usize),
    Map(usize, &'a Image),
    Combine([usize; 2], &'a dyn Rule),
}

/// The last instruction gives the result.
#[derive(Default)]
struct Program<'a> {
    inputs: Vec<Placed<&'a dyn Source>>,
    instructions: Vec<Instruction<'a>>,
}

impl Formula {
    fn nested(&self) -> &dyn Source {
        match &self.step {
            Step::Read(source) => &**source,
            Step::Map(map) => map,
            Step::Combine(combine) => combine,
            Step::Place(placed, _) => placed,
        }
    }

    /// Equal for formulas that are known to give the same pixels.
    fn identity(&self) -> *const () {
        match &self.step {
            Step::Read(source) => Arc::as_ptr(source).cast(),
            _ => std::ptr::from_ref(self).cast(),
        }
    }
}

impl Source for Formula {
    fn cursor(&self, access: Access) -> Box<dyn Cursor + '_> {
        if self.is_short() {
            return self.nested().cursor(access);
        }
        Box::new(ProgramCursor::new(Program::of(self), access))
    }

    fn cuts(&self, keys: Range<u64>, out: &mut Vec<u64>) -> Result<()> {
        if self.is_short() {
            return self.nested().cuts(keys, out);
        }
        for input in Program::of(self).inputs {
            let source = if input.is_unmoved() { input.source } else { &input };
            let mut cuts = Vec::new();
            source.cuts(keys.clone(), &mut cuts)?;
            out.append(&mut cuts);
        }
        Ok(())
    }

    fn warps(&self) -> u32 {
        self.warps
    }

    fn foresee(&self, wanted: Foresight<'_>) -> Result<()> {
        match &self.step {
            _ if !self.is_short() => Ok(()),
            Step::Read(source) => source.foresee(&|| pixels_wanted(wanted, Some)),
            Step::Place(Placed { source, source_extent, offset: (cols, rows), .. }, _) => {
                let moved = |window: Window| window.moved_into((-cols, -rows), *source_extent);
                source.foresee(&|| pixels_wanted(wanted, moved))
            }
            step => step.operands().try_for_each(|operand| operand.foresee(wanted)),
        }
    }
}

impl<'a> Program<'a> {
    fn of(result: &'a Formula) -> Self {
        let (mut program, extent) = (Self::default(), result.extent);
        let mut numbers = HashMap::<(*const (), Offset), usize>::new();
        let mut path = vec![(result, (0, 0))];
        while let Some(&(formula, offset)) = path.last() {
            let below = match &formula.step {
                Step::Place(Placed { offset: by, .. }, _) => (offset.0 + by.0, offset.1 + by.1),
                _ => offset,
            };
            let reach = |operand: &Formula| operand.extent.moved_into(below, extent);
            let number = |operand: &Formula| numbers.get(&(operand.identity(), below)).copied();
            // Taking the deeper operand first leaves the fewest bricks waiting.
            let missing = (formula.step.operands())
                .filter(|operand| reach(operand).is_some() && number(operand).is_none())
                .max_by_key(|operand| operand.depth);
            if let Some(operand) = missing {
                path.push((operand, below));
                continue;
            }
            let number = |operand: &Formula| number(operand).expect("operands come first");
            let own = match &formula.step {
                // What lies beyond a source is hidden by the stencil of the step that placed it.
                Step::Read(source) => program.read(Placed {
                    source: &**source,
                    source_extent: formula.extent,
                    offset,
                    extent,
                    beyond: NODATA,
                }),
                Step::Map(map) => program.push(Instruction::Map(number(&map.source), &map.image)),
                Step::Combine(both) => {
                    let operands = [number(&both.left), number(&both.right)];
                    program.push(Instruction::Combine(operands, &*both.rule))
                }
                Step::Place(placed, stencil) => match reach(&placed.source) {
                    None => program.push(Instruction::Fill(placed.beyond)),
                    Some(area) if area == extent => number(&placed.source),
                    Some(area) => {
                        let operands = [program.ones_in(area, extent), number(&placed.source)];
                        program.push(Instruction::Combine(operands, stencil))
                    }
                },
            };
            debug_assert!(path.len() > 1 || own + 1 == program.instructions.len());
            numbers.insert((formula.identity(), offset), own);
            path.pop();
        }
        program
    }

    fn push(&mut self, instruction: Instruction<'a>) -> usize {
        self.instructions.push(instruction);
        self.instructions.len() - 1
    }

    fn read(&mut self, input: Placed<&'a dyn Source>) -> usize {
        self.inputs.push(input);
        self.push(Instruction::Read(self.inputs.len() - 1))
    }

    fn ones_in(&mut self, area: Window, extent: Window) -> usize {
        let source = &Constant(1);
        self.read(Placed { source, source_extent: area, offset: (0, 0), extent, beyond: 0 })
    }
}

struct ProgramCursor<'a> {
    program: Program<'a>,
    /// By input.
    cursors: Vec<Box<dyn Cursor + 'a>>,
    key: u64,
    /// By instruction: what it holds at `key`.
    spans: Vec<Span>,
    bricks: Bricks,
}

/// The bricks of the instructions, each kept until its last use.
struct Bricks {
    /// By instruction: how often its brick is still needed.
    uses: Vec<usize>,
    made: Vec<Option<Box<Brick>>>,
    #[allow(clippy::vec_box, reason = "they move to and from `made`, where most places are empty")]
    spare: Vec<Box<Brick>>,
}

impl Bricks {
    fn blank(&mut self) -> Box<Brick> {
        self.spare.pop().unwrap_or_default()
    }

    /// An instruction's brick to work in: a copy, unless this is its last use.
    fn take(&mut self, number: usize) -> Box<Brick> {
        let brick = self.made[number].take().expect("a brick is kept until its last use");
        self.uses[number] -= 1;
        if self.uses[number] > 0 {
            let mut copy = self.blank();
            copy.copy_from(&brick);
            self.made[number] = Some(copy);
        }
        brick
    }
}

impl<'a> ProgramCursor<'a> {
    fn new(program: Program<'a>, access: Access) -> Self {
        let count = program.instructions.len();
        let cursors = program.inputs.iter().map(|input| input.source.cursor(access)).collect();
        let made = (0..count).map(|_| None).collect();
        let bricks = Bricks { uses: vec![0; count], made, spare: Vec::new() };
        Self { program, cursors, key: 0, spans: vec![Span::Brick; count], bricks }
    }

    /// Counts the uses of the bricks that the result depends on.
    fn count_uses(&mut self) {
        let uses = &mut self.bricks.uses;
        uses.fill(0);
        uses[self.spans.len() - 1] = 1;
        for (number, instruction) in self.program.instructions.iter().enumerate().rev() {
            let operands = match instruction {
                _ if uses[number] == 0 => continue,
                Instruction::Fill(_) | Instruction::Read(_) => continue,
                Instruction::Map(operand, _) => std::slice::from_ref(operand),
                Instruction::Combine(operands, _) => operands,
            };
            for &operand in operands {
                uses[operand] += usize::from(self.spans[operand] == Span::Brick);
            }
        }
    }

    fn brick_of(&mut self, instruction: Instruction<'_>) -> Result<Box<Brick>> {
        let bricks = &mut self.bricks;
        let mut brick;
        match instruction {
            Instruction::Fill(_) => unreachable!("a fill is a run"),
            Instruction::Read(input) => {
                brick = bricks.blank();
                let (input, cursor) = (&self.program.inputs[input], &mut *self.cursors[input]);
                let mut read = bricks.blank();
                input.paint(cursor, self.key, &mut read, &mut brick)?;
                bricks.spare.push(read);
            }
            Instruction::Map(operand, image) => {
                brick = bricks.take(operand);
                brick.remap(image)?;
            }
            Instruction::Combine([left, right], rule) => {
                match (self.spans[left], self.spans[right]) {
                    (Span::Run { code, .. }, _) => {
                        brick = bricks.take(right);
                        brick.remap(|right| Ok(rule.apply(code, right)))?;
                    }
                    (_, Span::Run { code, .. }) => {
                        brick = bricks.take(left);
                        brick.remap(|left| Ok(rule.apply(left, code)))?;
                    }
                    _ => {
                        brick = bricks.take(left);
                        let other = bricks.take(right);
                        brick.combine(&other, |left, right| rule.apply(left, right))?;
                        bricks.spare.push(other);
                    }
                }
            }
        }
        Ok(brick)
    }
}

impl Cursor for ProgramCursor<'_> {
    fn seek(&mut self, key: u64) -> Result<Span> {
        self.key = key;
        for (number, &instruction) in self.program.instructions.iter().enumerate() {
            self.spans[number] = match instruction {
                Instruction::Fill(code) => Span::Run { code, end: key::END },
                Instruction::Read(input) => {
                    let (input, cursor) = (&self.program.inputs[input], &mut *self.cursors[input]);
                    input.span(cursor, key)?
                }
                Instruction::Map(operand, image) => self.spans[operand].map(image)?,
                Instruction::Combine([left, right], rule) => {
                    joint_span(rule, self.spans[left], || Ok(self.spans[right]))?
                }
            };
        }
        Ok(self.spans[self.spans.len() - 1])
    }

    fn expand(&mut self, brick: &mut Brick) -> Result<()> {
        self.count_uses();
        for number in 0..self.spans.len() {
            if self.bricks.uses[number] > 0 {
                self.bricks.made[number] = Some(self.brick_of(self.program.instructions[number])?);
            }
        }
        let mut result = self.bricks.take(self.spans.len() - 1);
        std::mem::swap(brick, &mut result);
        self.bricks.spare.push(result);
        Ok(())
    }
}
