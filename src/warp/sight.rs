//! The pixel of a layer under each centre of a picture.
//!
//! A picture is drawn once and soon, so it is not worth a [`Mapping`](super::Mapping), and its fits
//! need only be right in the picture's pixels, however many of the layer's those span.

use std::array::from_fn;

use super::fit::{Fit, Unfit};
use super::link::Link;
use super::mapping::check_turns;
use super::rect::{Point, Rect, pixel_at};
use super::way::{Turning, Way};
use super::{Placement, image};
use crate::cell::Window;
use crate::error::Result;
use crate::grid::Grid;
use crate::tree::kernel::accelerated;

/// In place of a column and a row, for a centre that misses the layer.
pub const NOWHERE: [u32; 2] = [u32::MAX; 2];

/// The error that a fit may show, in the picture's pixels. What passes is right to a hundredth.
const TOLERANCE: f64 = 1e-3;
/// A part with no longer side is carried exactly if no fit is right on it.
const LAST_SIDE: u32 = 16;
/// The layer is halved at most this often to bound its image.
const HALVINGS: u8 = 2;
/// The scale is taken at about this many places.
const PROBES: usize = 29;

pub struct Sight {
    way: Way,
    /// Row by row. There are none if the picture is seen to miss the layer.
    pub pixels: Vec<[u32; 2]>,
}

impl Sight {
    /// The datum shift is the one that suits the layer, so that its pictures meet without a seam.
    pub fn new(picture: &Grid, layer: &Grid) -> Result<Self> {
        let (from, to) = (Placement::from(picture), Placement::from(layer));
        to.check().and_then(|()| check_turns(&to))?;
        let link = Link::new(&to, picture.crs())?;
        let way = Way::new(&from, &to, link.reversed(), Turning::Inwards);
        let push = Way::new(&to, &from, link, Turning::Together);
        let mut sight = Self { way, pixels: Vec::new() };
        let reach = reach(&push, Rect::of(to.extent()), HALVINGS).unwrap_or(Some(from.extent()));
        reach.into_iter().for_each(|window| sight.find(window));
        Ok(sight)
    }

    /// The side of a square with the mean area, in the layer's pixels, of those of the picture that
    /// show it. `None` if none does.
    pub fn scale(&self) -> Option<f64> {
        let (width, stretch) = (self.way.from.width as usize, self.pixels.len() / PROBES + 1);
        let (mut area, mut shown) = (0.0, 0);
        for (number, pixels) in self.pixels.chunks(stretch).enumerate() {
            let is_shown = |[col, _]: &[u32; 2]| *col != NOWHERE[0];
            let count = pixels.iter().filter(|pixel| is_shown(pixel)).count();
            let middle = match count == pixels.len() {
                true => Some(count / 2),
                false => (0..pixels.len()).filter(|&at| is_shown(&pixels[at])).nth(count / 2),
            };
            let Some(at) = middle.map(|at| number * stretch + at) else { continue };
            area += count as f64 * self.area_at([at % width, at / width].map(|at| at as f64 + 0.5));
            shown += count;
        }
        (shown > 0).then(|| (area / shown as f64).sqrt())
    }

    /// The pixels under the row above the picture, and under the column to its left.
    pub fn margins(&self) -> [Vec<[u32; 2]>; 2] {
        let Placement { width, height, .. } = self.way.from;
        let above = (0..width).map(|col| [f64::from(col) + 0.5, -0.5]).collect();
        let beside = (0..height).map(|row| [-0.5, f64::from(row) + 0.5]).collect();
        [above, beside].map(|points| self.carried(points))
    }

    fn find(&mut self, window: Window) {
        let (rect, extent) = (Rect::of(window), self.way.to.extent());
        let misses = |bounds: Rect| bounds.touched(extent).is_none();
        match Fit::new(&self.way, rect) {
            Ok(fit) if image::by_fit(&self.way, &fit, rect).is_some_and(misses) => return,
            Ok(fit) if fit.is_within(TOLERANCE) => return self.fill(&fit, window),
            Err(Unfit::NoImage) if self.way.is_void(rect) => return,
            _ => {}
        }
        let longer = window.width.max(window.height);
        if longer > LAST_SIDE {
            let half = longer.div_ceil(2);
            for part in window.relative_to(window).divided(half, half) {
                self.find(Window {
                    col: window.col + part.col,
                    row: window.row + part.row,
                    ..part
                });
            }
            return;
        }
        let centre = |col: usize, row: usize| [col as f64 + 0.5, row as f64 + 0.5];
        let centres = window.rows().flat_map(|row| window.cols().map(move |col| centre(col, row)));
        let found = self.carried(centres.collect());
        for (line, found) in self.lines(window).zip(found.chunks(window.width as usize)) {
            line.copy_from_slice(found);
        }
    }

    fn fill(&mut self, fit: &Fit, window: Window) {
        let (extent, firsts) = (self.way.to.extent(), (window.col..window.right()).step_by(64));
        let columns: Vec<f64> = firsts.flat_map(|first| fit.columns(first)).collect();
        let lines = self.lines(window);
        accelerated(
            #[inline(always)]
            || {
                for (row, pixels) in (window.row..).zip(lines) {
                    let line = fit.line(row);
                    for (pixel, &t) in pixels.iter_mut().zip(&columns) {
                        *pixel = within(extent, line.pixel(t));
                    }
                }
            },
        );
    }

    /// The rows of a window of the picture.
    fn lines(&mut self, window: Window) -> impl Iterator<Item = &mut [[u32; 2]]> {
        let whole = self.way.from.extent();
        self.pixels.resize(whole.pixels() as usize, NOWHERE);
        let lines = self.pixels.chunks_mut(whole.width as usize).skip(window.row as usize);
        lines.take(window.height as usize).map(move |line| &mut line[window.cols()])
    }

    fn carried(&self, mut points: Vec<Point>) -> Vec<[u32; 2]> {
        self.way.carry(&mut points);
        points.into_iter().map(|point| within(self.way.to.extent(), pixel_at(point))).collect()
    }

    /// The layer's pixels in one of the picture's. Of the steps to either side of its centre, the
    /// shorter one counts, since the other may cross a seam or leave the map.
    fn area_at(&self, [x, y]: Point) -> f64 {
        const STEP: f64 = 1.0 / 16.0;
        let mut points = [[x, y], [x - STEP, y], [x + STEP, y], [x, y - STEP], [x, y + STEP]];
        self.way.carry(&mut points);
        let length = |[x, y]: &Point| (x.abs() + y.abs()).min(f64::INFINITY);
        let [[a, b], [c, d]] = [1, 3].map(|first| {
            let [back, on]: [Point; 2] =
                from_fn(|side| from_fn(|axis| points[first + side][axis] - points[0][axis]));
            if length(&back) < length(&on) { back } else { on }
        });
        ((a * d - b * c).abs() / (STEP * STEP)).max(0.0)
    }
}

/// The part of the picture that a rectangle of the layer may reach, if a few fits can tell. A small
/// layer is then not sought all over a picture of the world.
fn reach(push: &Way, rect: Rect, halvings: u8) -> Option<Option<Window>> {
    let extent = push.to.extent();
    let windows: Vec<Window> = match image::of_smooth(push, rect) {
        Some(image) => {
            let copies = push.copies(image, extent);
            copies.filter_map(|by| image.moved_east(by).touched(extent)).collect()
        }
        None => {
            let parts = rect.parts().map(|part| reach(push, part, halvings.checked_sub(1)?));
            parts.collect::<Option<Vec<_>>>()?.into_iter().flatten().collect()
        }
    };
    Some(windows.into_iter().reduce(Window::join))
}

#[inline(always)]
fn within(extent: Window, [col, row]: [i64; 2]) -> [u32; 2] {
    let is_inside = ((col as u64) < extent.width.into()) & ((row as u64) < extent.height.into());
    let outside = u32::from(is_inside).wrapping_sub(1);
    [col as u32 | outside, row as u32 | outside]
}
