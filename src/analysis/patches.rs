//! Connected components and their Euler numbers, on the active border.
//!
//! Only patches that reach a block's side get a tag. Once no border pixel refers to one it is
//! complete, and is reported and forgotten: memory follows the border, not the count of patches.

use std::mem;

use super::border::{Run, Tag, VOID};
use super::pieces::Pieces;
use super::shape::{Outline, Shape, Tally};
use super::sweep::{Field, Mixed, Sweep, Touch, Visitor};
use crate::cell::{Window, key};
use crate::error::Result;
use crate::grid::Metric;
use crate::tree::{Code, NODATA, Palette, bits};

/// Tags are not collected while there are fewer than this.
const FEW: usize = 1 << 14;

/// Which pixels count as touching.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Connectivity {
    /// Those that share a side. Holes are then 8-connected.
    #[default]
    Four,
    /// Those that share a side or a corner. Holes are then 4-connected.
    Eight,
}

/// A patch: a maximal connected set of pixels of one class.
/// [`Layer::components`](crate::Layer::components) has an example.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Component {
    /// Counts from 1, in the order in which patches are reported.
    pub id: u64,
    /// The class.
    pub value: i64,
    /// The number of pixels.
    pub pixels: u64,
    /// The area in square metres.
    pub area_m2: f64,
    /// The number of pixel sides around the patch and its holes.
    pub perimeter_px: u64,
    /// Their length in metres.
    pub perimeter_m: f64,
    /// The number of regions that the patch encloses.
    pub holes: u64,
    /// The mean of the pixel centres, in the layer's CRS.
    pub centroid: [f64; 2],
    /// The bounding box. It runs past the last column if the patch crosses the antimeridian.
    pub window: Window,
}

/// What a patch is listed with, besides its class and holes.
#[derive(Clone, Copy, Default)]
struct Geometry {
    shape: Shape,
    /// The sums of the pixel centres' columns and rows, doubled to be whole.
    centres: [u128; 2],
    /// First column and row, and those past the last.
    bounds: [u64; 4],
}

/// A piece's geometry within its brick.
#[derive(Clone, Copy, Default)]
struct Detail {
    tally: Tally,
    centres: [u32; 2],
    cols: u64,
    rows: u64,
}

#[derive(Clone, Copy)]
pub struct Open {
    pub parent: Tag,
    pub code: Code,
    pub euler: i64,
    /// The patch's number in the trail.
    pub serial: u64,
}

/// What became of a piece, for those who need to find the final patch of each.
#[derive(Clone, Copy)]
pub enum Fate {
    /// It joined the piece with this smaller serial.
    Joined(u64),
    /// It was the patch with this id.
    Closed(u64),
}

#[derive(Default)]
pub struct Trail {
    pub fates: Vec<(u64, Fate)>,
    /// Each block that is not all nodata, the serial of its first piece, and whether it is a run.
    pub blocks: Vec<(Window, u64, bool)>,
}

pub struct Patches {
    connectivity: Connectivity,
    /// By tag.
    pub open: Vec<Open>,
    /// By tag, when listing.
    geometry: Vec<Geometry>,
    /// The count of tags after the last collection.
    kept: usize,
    /// Closed patches that nobody has taken yet. `None` if they are only counted.
    pub listed: Option<Vec<Component>>,
    /// When only counting: the classes, and the closed patches and their Euler numbers in each.
    pub classes: Palette,
    pub census: Vec<(u64, i64)>,
    pub closed: u64,
    pub serials: u64,
    pub trail: Option<Trail>,
    /// Made for the first brick, and dropped before a merge.
    scratch: Option<Scratch>,
}

struct Scratch {
    pieces: Box<Pieces>,
    tags: Vec<Tag>,
    holes: Vec<u16>,
    details: Vec<Detail>,
}

/// Reports every patch of the field. `merging` sees the state before each range and at the end.
pub fn sweep_patches(
    field: &Field<'_>,
    ranges: &[std::ops::Range<u64>],
    first: Patches,
    mut report: impl FnMut(Component) -> Result<()>,
    mut merging: impl FnMut(&mut Patches) -> Result<()>,
) -> Result<()> {
    let connectivity = first.connectivity;
    let mut drain = |patches: &mut Patches| {
        patches.listed.replace(Vec::new()).into_iter().flatten().try_for_each(&mut report)?;
        merging(patches)
    };
    let mut sweep = Sweep::new(first, VOID);
    sweep.extend(field, ranges, || Patches::listing(connectivity), &mut drain)?;
    drain(&mut sweep.finish(field.metric, field.window))
}

/// Reports every patch of the field as it closes.
pub fn list_components(
    field: &Field<'_>,
    connectivity: Connectivity,
    report: impl FnMut(Component) -> Result<()>,
) -> Result<()> {
    // The ranges decide the order, so they must not depend on the number of threads.
    sweep_patches(
        field,
        &field.chunks(0..key::END, |_| 1)?,
        Patches::listing(connectivity),
        report,
        |_| Ok(()),
    )
}

impl Geometry {
    fn of_block(metric: &Metric, area: Window) -> Self {
        let bounds = [area.col, area.row, area.right(), area.bottom()].map(u64::from);
        let centres = [0, 1]
            .map(|axis| u128::from(area.pixels()) * u128::from(bounds[axis] + bounds[axis + 2]));
        Self { shape: Shape::of_block(metric, area), centres, bounds }
    }

    #[inline(always)]
    fn of_piece(detail: &Detail, (col, row): (u32, u32)) -> Self {
        let shape = detail.tally.shape();
        let centre = |local: u32, corner: u32| {
            u128::from(u64::from(local) + 2 * u64::from(corner) * shape.pixels)
        };
        let (cols, rows) = (detail.cols, detail.rows);
        let bounds = [
            col + cols.trailing_zeros(),
            row + rows.trailing_zeros(),
            col + 64 - cols.leading_zeros(),
            row + 64 - rows.leading_zeros(),
        ];
        Self {
            shape,
            centres: [centre(detail.centres[0], col), centre(detail.centres[1], row)],
            bounds: bounds.map(u64::from),
        }
    }

    fn add(&mut self, other: Self) {
        self.shape.add(other.shape);
        for axis in 0..2 {
            self.centres[axis] += other.centres[axis];
            self.bounds[axis] = self.bounds[axis].min(other.bounds[axis]);
            self.bounds[axis + 2] = self.bounds[axis + 2].max(other.bounds[axis + 2]);
        }
    }

    #[inline]
    fn component(&self, metric: &Metric, id: u64, value: Code, euler: i64) -> Component {
        let (grid, Self { shape, centres, bounds: [left, top, right, bottom] }) =
            (metric.grid(), *self);
        let [mut col, row] =
            centres.map(|sum| crate::grid::to_float(sum as i128) / (2 * shape.pixels) as f64);
        // Patches that were moved a turn east, to be joined across the antimeridian, come back.
        let turn = u64::from(grid.width());
        col -= if col >= turn as f64 { turn as f64 } else { 0.0 };
        let (left, width) = if right - left >= turn {
            (0, turn)
        } else {
            (if left >= turn { left - turn } else { left }, right - left)
        };
        Component {
            id,
            value,
            pixels: shape.pixels,
            area_m2: shape.square_metres(metric),
            perimeter_px: shape.outline.pixels(),
            perimeter_m: shape.outline.metres(metric),
            holes: (1 - euler) as u64,
            centroid: grid.to_world(col, row).into(),
            window: Window::new(left as u32, top as u32, width as u32, (bottom - top) as u32),
        }
    }
}

impl Patches {
    pub fn counting(connectivity: Connectivity) -> Self {
        let void = Open { parent: VOID, code: NODATA, euler: 0, serial: 0 };
        let (classes, census, geometry) = Default::default();
        Self {
            connectivity,
            open: vec![void],
            geometry,
            kept: 0,
            listed: None,
            classes,
            census,
            closed: 0,
            serials: 0,
            trail: None,
            scratch: None,
        }
    }

    pub fn listing(connectivity: Connectivity) -> Self {
        Self {
            geometry: vec![Geometry::default()],
            listed: Some(Vec::new()),
            ..Self::counting(connectivity)
        }
    }

    pub fn with_trail(self) -> Self {
        Self { trail: Some(Trail::default()), ..self }
    }

    #[inline(always)]
    pub fn code(&self, tag: Tag) -> Code {
        self.open[tag as usize].code
    }

    /// The count of closed patches of a class, and their Euler number.
    #[inline]
    pub fn census_of(&mut self, code: Code) -> &mut (u64, i64) {
        let class = self.classes.intern(code);
        self.census.resize(self.classes.len(), (0, 0));
        &mut self.census[class]
    }

    /// Numbers the pieces of a block, and returns the first serial.
    fn enter(&mut self, area: Window, pieces: usize, is_run: bool) -> u64 {
        let first = self.serials;
        self.serials += pieces as u64;
        if let Some(trail) = &mut self.trail {
            trail.blocks.push((area, first, is_run));
        }
        first
    }

    #[inline(always)]
    fn keep_open(&mut self, patch: Open, geometry: impl FnOnce() -> Geometry) -> Tag {
        let tag = self.open.len() as Tag;
        self.open.push(Open { parent: tag, ..patch });
        if self.listed.is_some() {
            self.geometry.push(geometry());
        }
        tag
    }

    #[inline(always)]
    fn close(&mut self, metric: &Metric, patch: Open, geometry: impl FnOnce() -> Geometry) {
        self.closed += 1;
        if let Some(listed) = &mut self.listed {
            listed.push(geometry().component(metric, self.closed, patch.code, patch.euler));
        } else {
            let (count, euler) = self.census_of(patch.code);
            (*count, *euler) = (*count + 1, *euler + patch.euler);
        }
        if let Some(trail) = &mut self.trail {
            trail.fates.push((patch.serial, Fate::Closed(self.closed)));
        }
    }

    /// Joins two patches, changes their Euler number, and returns the root.
    #[inline]
    fn join(&mut self, a: Tag, b: Tag, euler: i64) -> usize {
        let (a, b) = (root(&mut self.open, a), root(&mut self.open, b));
        let (root, other) =
            if self.open[a].serial <= self.open[b].serial { (a, b) } else { (b, a) };
        self.open[root].euler += euler;
        if root != other {
            self.open[other].parent = root as Tag;
            self.open[root].euler += self.open[other].euler;
            if let Some(&geometry) = self.geometry.get(other) {
                self.geometry[root].add(geometry);
            }
            if let Some(trail) = &mut self.trail {
                trail.fates.push((self.open[other].serial, Fate::Joined(self.open[root].serial)));
            }
        }
        root
    }
}

#[inline]
fn root(open: &mut [Open], tag: Tag) -> usize {
    let mut at = tag as usize;
    while open[at].parent as usize != at {
        open[at].parent = open[open[at].parent as usize].parent;
        at = open[at].parent as usize;
    }
    at
}

impl Scratch {
    #[inline(always)]
    fn measure(&mut self, metric: &Metric, mixed: &Mixed<'_>) {
        self.details.clear();
        self.details.resize(self.pieces.count(), Detail::default());
        let band = metric.band(mixed.corner().1);
        for (piece, col, row) in self.pieces.runs() {
            let (detail, len) = (&mut self.details[piece], mixed.run_length(col, row));
            let cols = (!0 >> (64 - len)) << col;
            let covered = (mixed.joins.north[row] & cols).count_ones();
            detail.tally.add_row(len as u32, 1, covered, band.as_deref().map(|band| &band[row..]));
            detail.centres[0] += (len * (2 * col + len)) as u32;
            detail.centres[1] += (len * (2 * row + 1)) as u32;
            detail.cols |= cols;
            detail.rows |= 1 << row;
        }
    }

    /// Gives a tag other than [`VOID`] to the pieces on the brick's sides.
    #[inline(always)]
    fn mark_sides(&mut self, mixed: &Mixed<'_>) {
        self.tags.clear();
        self.tags.resize(self.pieces.count(), VOID);
        let mut mark =
            |col: usize, row: usize| self.pieces.at(col, row).map(|piece| self.tags[piece] = 1);
        let (cols, rows) = (mixed.part.cols(), mixed.part.rows());
        for row in [rows.start, rows.end - 1] {
            for col in crate::tree::ones(!mixed.joins.west[row] & bits(cols.clone())) {
                mark(col, row);
            }
        }
        for row in rows {
            mark(cols.start, row);
            mark(cols.end - 1, row);
        }
    }
}

impl Visitor for Patches {
    fn uniform(&mut self, metric: &Metric, area: Window, code: Code) -> Tag {
        let serial = self.enter(area, 1, true);
        self.keep_open(Open { parent: VOID, code, euler: 1, serial }, || {
            Geometry::of_block(metric, area)
        })
    }

    #[inline(always)]
    fn mixed(&mut self, metric: &Metric, mixed: &Mixed<'_>) {
        let new = || Scratch {
            pieces: Pieces::new(),
            tags: Vec::new(),
            holes: Vec::new(),
            details: Vec::new(),
        };
        let mut scratch = self.scratch.take().unwrap_or_else(new);
        scratch.pieces.label(mixed, self.connectivity);
        scratch.mark_sides(mixed);
        if self.listed.is_some() {
            scratch.measure(metric, mixed);
        }
        let Scratch { pieces, tags, holes, details } = &mut scratch;
        holes.clear();
        holes.resize(pieces.count(), 0);
        pieces.holes().for_each(|piece| holes[piece] += 1);
        let first = self.enter(mixed.area, pieces.count(), false);
        for (piece, tag) in tags.iter_mut().enumerate() {
            let (code, euler) =
                (mixed.brick.code(pieces.first_pixel(piece)), 1 - i64::from(holes[piece]));
            let patch = Open { parent: VOID, code, euler, serial: first + piece as u64 };
            let geometry = || Geometry::of_piece(&details[piece], mixed.corner());
            if *tag == VOID {
                self.close(metric, patch, geometry);
            } else {
                *tag = self.keep_open(patch, geometry);
            }
        }
        self.scratch = Some(scratch);
    }

    #[inline(always)]
    fn tag(&mut self, _: &Mixed<'_>, col: usize, row: usize) -> Tag {
        self.scratch
            .as_ref()
            .and_then(|scratch| Some(scratch.tags[scratch.pieces.at(col, row)?]))
            .unwrap_or(VOID)
    }

    /// The Euler number is pixels, less pairs side by side, plus full 2×2 blocks; with corners
    /// touching, less the blocks that hold only a diagonal pair too.
    #[inline]
    fn touch(&mut self, metric: &Metric, touch: Touch) {
        let [inner, outer, inner_before, outer_before] =
            [touch.inner, touch.outer, touch.inner_before, touch.outer_before]
                .map(|tag| self.code(tag));
        if inner == outer {
            if inner != NODATA {
                let continues = inner == inner_before && inner == outer_before;
                let root = self.join(touch.inner, touch.outer, i64::from(continues) - 1);
                if let Some(geometry) = self.geometry.get_mut(root) {
                    geometry.shape.outline.add(Outline::of(metric, touch), -2);
                }
            }
        } else if self.connectivity == Connectivity::Eight {
            if inner == outer_before && inner != inner_before && inner != NODATA {
                self.join(touch.inner, touch.outer_before, -1);
            }
            if outer == inner_before && outer != outer_before && outer != NODATA {
                self.join(touch.outer, touch.inner_before, -1);
            }
        }
    }

    fn is_crowded(&self) -> bool {
        self.open.len() > 2 * self.kept + FEW
    }

    fn collect(&mut self, metric: &Metric, live: &mut dyn Iterator<Item = &mut Tag>) {
        let (mut open, geometry) = (mem::take(&mut self.open), mem::take(&mut self.geometry));
        let mut renamed = vec![VOID; open.len()];
        self.keep_open(open[0], Geometry::default);
        for tag in live.filter(|tag| **tag != VOID) {
            let root = root(&mut open, *tag);
            if renamed[root] == VOID {
                renamed[root] = self.keep_open(open[root], || geometry[root]);
            }
            *tag = renamed[root];
        }
        for (tag, &patch) in open.iter().enumerate().skip(1) {
            if patch.parent as usize == tag && renamed[tag] == VOID {
                self.close(metric, patch, || geometry[tag]);
            }
        }
        self.kept = self.open.len();
    }

    /// `later` has just been collected, so each of its tags is a root.
    fn absorb(&mut self, later: Self) -> Vec<Tag> {
        if let (Some(listed), Some(mut theirs)) = (&mut self.listed, later.listed) {
            theirs.iter_mut().for_each(|component| component.id += self.closed);
            if listed.is_empty() { *listed = theirs } else { listed.append(&mut theirs) }
        }
        self.closed += later.closed;
        for (&code, &(count, euler)) in later.classes.iter().zip(&later.census) {
            let own = self.census_of(code);
            *own = (own.0 + count, own.1 + euler);
        }
        let mut renamed = vec![VOID];
        for (tag, &patch) in later.open.iter().enumerate().skip(1) {
            renamed.push(
                self.keep_open(Open { serial: self.serials, ..patch }, || later.geometry[tag]),
            );
            self.serials += 1;
        }
        renamed
    }

    fn unroll(&mut self, first_column: &[Run], width: u32) {
        let turn = u64::from(width);
        for run in first_column.iter().filter(|run| run.tag != VOID) {
            if let Some(geometry) = self.geometry.get_mut(root(&mut self.open, run.tag))
                && geometry.bounds[2] < turn
            {
                geometry.bounds[0] += turn;
                geometry.bounds[2] += turn;
                geometry.centres[0] += 2 * u128::from(turn) * u128::from(geometry.shape.pixels);
            }
        }
    }
}
