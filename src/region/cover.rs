//! An outline on the quadtree: the cells that lie inside it, and the bricks that its edges meet.

use std::{fmt, str::FromStr};

use super::Outline;
use crate::cell::{Cell, Window};
use crate::error::{Error, Message, Result, ensure, error, message};
use crate::grid::Grid;
use crate::polygon::{Edge, Point, Rect, Vicinity, edges_of};
use crate::tree::BRICK_LEVEL;

/// The pixels of border that one shape may have on the grid. Work follows it.
const MAX_BORDER: f64 = (1u64 << 33) as f64;
/// A part has a side of this many pixels or, in a large cover, of this share of the whole.
const PART_SIDE: u32 = 512;
const PARTS_A_SIDE: u32 = 32;
/// Polygons lie across the seam if their gap there is this many times narrower than their widest.
const NEAR_THE_SEAM: i64 = 8;

/// Which pixels count as part of a shape. [`Region`](crate::Region) has an example.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coverage {
    /// Those whose centres it holds.
    #[default]
    Center,
    /// Those with which it shares any area.
    Touched,
    /// Each by the fraction of it that the shape covers.
    Exact,
}

pub struct Cover {
    pub grid: Grid,
    pub coverage: Coverage,
    pub vertices: Vec<Point>,
    /// In key order. Nothing outside them is covered.
    pub parts: Vec<Part>,
    /// Around all that is covered; empty if nothing is.
    pub window: Window,
    /// Around the polygons, from east to west, with a gap between each two.
    pub windows: Vec<Window>,
    /// Whether those are covered throughout.
    pub fills_windows: bool,
}

/// A cell of at least a brick's size, with what decides its pixels within the cover's window.
#[derive(Clone)]
pub struct Part {
    pub cell: Cell,
    pub area: Window,
    pub near: Vicinity,
}

/// What a part holds.
pub enum Fill {
    Empty,
    /// The last feature that reaches the part covers all of it.
    Full(u32),
    Mixed,
}

impl Fill {
    pub fn of(near: &Vicinity) -> Self {
        let Some(last) = near.polygons.last().map(|(presence, _)| presence.feature) else {
            return Self::Empty;
        };
        let mut own =
            near.polygons.iter().rev().take_while(|(presence, _)| presence.feature == last);
        if own.any(|&(_, edges)| edges == 0) { Self::Full(last) } else { Self::Mixed }
    }
}

impl Cover {
    pub fn new(outline: Outline<'_>, coverage: Coverage) -> Result<Self> {
        check_border(&outline)?;
        let (window, windows) = (outline.window(), outline.windows_of_polygons());
        let Outline { grid, vertices, all, .. } = outline;
        let mut cover = Self {
            grid: grid.clone(),
            coverage,
            vertices,
            parts: Vec::new(),
            window: window.unwrap_or_default(),
            windows,
            fills_windows: false,
        };
        if let Some(window) = window {
            let (root, mut parts) = (cover.part(window, &all), Vec::new());
            drop(all);
            let side = (window.width.max(window.height) / PARTS_A_SIDE).max(PART_SIDE);
            cover.divide(root, side, &mut parts);
            cover.parts = parts;
        }
        Ok(cover)
    }

    pub fn of_windows(grid: &Grid, windows: Vec<Window>) -> Result<Self> {
        let mut outline = Outline::new(grid);
        for &window in &windows {
            outline.add(0, edges_of(&Rect::from(grid.bounds_of(window)).ring()));
        }
        Ok(Self { windows, fills_windows: true, ..Self::new(outline, Coverage::Center)? })
    }

    /// Tells this cover from others on the same grid.
    pub fn checksum(&self) -> (u32, Coverage) {
        let mut sum = crc32fast::Hasher::new();
        sum.update(bytemuck::cast_slice(&self.vertices));
        for (presence, edges) in self.parts.iter().flat_map(|part| &part.near.polygons) {
            sum.update(bytemuck::cast_slice(&[presence.feature, presence.polygon, *edges]));
        }
        (sum.finalize(), self.coverage)
    }

    /// If the cover lies across the seam of a longitude/latitude grid and not all the way round:
    /// its window east of the widest gap, and that west of it.
    pub fn halves_at_the_seam(&self) -> Option<[Window; 2]> {
        let gaps = self.windows.windows(2).map(|pair| (pair[1].right(), pair[0].col));
        let (start, end) = gaps.max_by_key(|&(start, end)| end - start)?;
        let across = self.grid.turn_in_pixels()? - i64::from(self.window.width);
        // A box that comes in two has crossed the seam, though the grid may stop short of it.
        let is_across = self.fills_windows || NEAR_THE_SEAM * across < i64::from(end - start);
        is_across.then(|| {
            let east = Window { col: end, width: self.window.right() - end, ..self.window };
            [east, Window { width: start - self.window.col, ..self.window }]
        })
    }

    /// The parts that the quadrants of a cell above a brick's size make, in key order.
    pub fn children(&self, part: &Part) -> impl Iterator<Item = Part> {
        debug_assert!(part.cell.level() > BRICK_LEVEL);
        let cells = part.cell.children().into_iter().flatten();
        cells.filter_map(|cell| Some(self.part(cell.window().intersect(part.area)?, &part.near)))
    }

    /// The smallest cell around `area`, which lies within what `near` knows.
    fn part(&self, area: Window, near: &Vicinity) -> Part {
        let keys = area.keys();
        let differing_bits = u64::BITS - (keys.start ^ (keys.end - 1)).leading_zeros();
        let level = (differing_bits.div_ceil(2) as u8).max(BRICK_LEVEL);
        Part { cell: Cell::at(keys.start, level), area, near: self.narrowed(near, area) }
    }

    pub fn narrowed(&self, near: &Vicinity, area: Window) -> Vicinity {
        // Edges beyond the outermost centres change no centre.
        let inset = if self.coverage == Coverage::Center { 0.5 } else { 0.0 };
        let [left, top, right, bottom] =
            [area.col, area.row, area.right(), area.bottom()].map(f64::from);
        let corners = [(left + inset, top + inset), (right - inset, bottom - inset)];
        let corners = corners.map(|(col, row)| Point::from(self.grid.to_world(col, row)));
        near.narrowed(Rect::around(&corners), &self.vertices)
    }

    fn divide(&self, part: Part, side: u32, parts: &mut Vec<Part>) {
        match Fill::of(&part.near) {
            Fill::Empty => {}
            Fill::Mixed if part.area.width.max(part.area.height) > side => {
                self.children(&part).for_each(|child| self.divide(child, side, parts));
            }
            _ => parts.push(part),
        }
    }
}

fn check_border(outline: &Outline<'_>) -> Result<()> {
    let (bounds, (width, height)) = (Rect::from(outline.grid.bounds()), outline.grid.step());
    let pixels = |edge: Edge| {
        let within = edge.bounds().intersect(bounds);
        within.map_or(0.0, |part| {
            ((part.east - part.west) / width).max((part.north - part.south) / height.abs())
        })
    };
    ensure!(
        outline.edges().map(pixels).sum::<f64>() <= MAX_BORDER,
        InvalidArgument,
        "the shape's border on this grid is past the limit of 2^33 pixels"
    );
    Ok(())
}

/// What is said of a region that takes no pixel.
pub fn missed(grid: &Grid) -> Message {
    let [west, south, east, north] = grid.bounds();
    message!(
        "the region holds no pixel: it is too small, or outside the extent {west},{south},{east},{north}"
    )
}

impl Coverage {
    /// Refuses fractions of pixels.
    pub(crate) fn check_whole(self) -> Result<()> {
        ensure!(
            self != Self::Exact,
            InvalidArgument,
            "only areas and zonal count fractions of pixels; here the coverage is center or touched"
        );
        Ok(())
    }
}

impl FromStr for Coverage {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim().to_ascii_lowercase().as_str() {
            "center" | "centre" => Ok(Self::Center),
            "touched" => Ok(Self::Touched),
            "exact" => Ok(Self::Exact),
            _ => Err(error!(
                InvalidArgument,
                "{text:?} is no coverage; give center, touched or exact"
            )),
        }
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Center => "center",
            Self::Touched => "touched",
            Self::Exact => "exact",
        })
    }
}
