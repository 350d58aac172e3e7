//! The geometry of a warp: the ways between two rasters, and which parts of them meet.

use std::array::from_fn;

use super::fit::Fit;
use super::link::Link;
use super::rect::Rect;
use super::target::check_size;
use super::way::{Turning, Way};
use super::{Method, Placement, image};
use crate::cell::Window;
use crate::error::{Message, Result, ensure};
use crate::grid::{Grid, SNAP};

/// A rough part of the input is halved at least this often before samples must bound it.
const HALVINGS: u8 = 6;
/// Lists of windows are kept this short by joining neighbours.
const MOST_WINDOWS: usize = 16;
/// A grid with more turns of longitude has units that are not those of its CRS.
const MOST_TURNS: f64 = 16.0;
/// The pixels by which an input centre is taken to be in doubt, beyond [`Way::slack`].
const DOUBT: f64 = 0.25;

pub struct Mapping {
    pub(super) pull: Way,
    pub(super) push: Way,
    /// They cover all of the input that reaches the output.
    swaths: Vec<Swath>,
    reach: Vec<Window>,
    warning: Option<Message>,
}

/// A part of the input, and bounds on its image in some turn of longitude.
#[derive(Clone, Copy)]
struct Swath {
    input: Rect,
    image: Rect,
}

impl Mapping {
    pub fn new(from: &Placement, onto: &Grid) -> Result<Self> {
        let to = Placement::from(onto);
        from.check().and(to.check())?;
        // The datum shift is the one that suits the smaller of the two.
        let ground = |of: &Placement| {
            of.extent().pixels() as f64 * of.pixel_area() * of.metres_per_unit().powi(2)
        };
        let link = if ground(from) <= ground(&to) {
            Link::new(from, onto.crs())?
        } else {
            Link::new(&to, from.crs.as_ref())?.reversed()
        };
        let (pulled, pushed) = if link.is_identity() && shares_columns(from, &to) {
            (Turning::Never, Turning::Never)
        } else {
            check_turns(from).and(check_turns(&to))?;
            (Turning::Inwards, Turning::Together)
        };
        let mut mapping = Self {
            warning: link.warning_on(onto),
            pull: Way::new(&to, from, link.reversed(), pulled),
            push: Way::new(from, &to, link, pushed),
            swaths: Vec::new(),
            reach: Vec::new(),
        };
        mapping.cover(Rect::of(from.extent()), 0);
        let reached = mapping.reach.iter().map(|window| window.pixels() as f64).sum::<f64>();
        check_size(reached.min(onto.extent().pixels() as f64), from.extent().pixels() as f64)?;
        Ok(mapping)
    }

    /// Says so if the datum shift is unknown, or worse than a pixel of the output.
    pub fn warning(&self) -> Option<Message> {
        self.warning.clone()
    }

    /// Windows of the output, outside which no pixel comes from the input. They may overlap.
    pub fn reach(&self) -> Vec<Window> {
        self.reach.clone()
    }

    pub(super) fn reaches(&self, output: Window) -> bool {
        self.reach.iter().any(|window| window.intersect(output).is_some())
    }

    /// Windows of the input, outside which no pixel counts for this one of the output. They may overlap.
    pub fn needs(&self, output: Window) -> Vec<Window> {
        let mut windows = Vec::new();
        if !self.reaches(output) {
            return windows;
        }
        match image::of_smooth(&self.pull, Rect::of(output)) {
            Some(bounds) => windows.extend(bounds.touched(self.pull.to.extent())),
            None => self.swaths.iter().for_each(|&swath| self.narrow(swath, output, &mut windows)),
        }
        windows
    }

    /// About how many input pixels lie along the side of one of the output.
    pub(super) fn shrinkage(&self) -> f64 {
        let area = |rect: Rect| rect.size()[0] * rect.size()[1];
        let total: f64 = self.swaths.iter().map(|swath| area(swath.input)).sum();
        let logarithm =
            |&Swath { input, image }| area(input) / total * (area(input) / area(image)).ln();
        (self.swaths.iter().map(logarithm).sum::<f64>() / 2.0).exp()
    }

    /// Whether the input pixels that fall in one of the output are known to lie side by side.
    pub(super) fn is_compact(&self) -> bool {
        let input = &self.push.from;
        let is_once_round =
            |turn: f64| input.bounds().size()[0] < turn + input.transform[1].abs() / 2.0;
        self.push.is_affine() && input.surface().full_turn().is_none_or(is_once_round)
    }

    /// Whether every pixel of the output is known to come from the input.
    pub fn fills(&self, method: Method) -> bool {
        let extent = self.pull.from.extent();
        let fit = Fit::new(&self.pull, Rect::of(extent));
        fit.is_ok_and(|fit| fit.is_exact() && self.fills_window(&fit, extent, method))
    }

    /// The same for a window, on which `fit` pulls.
    pub(super) fn fills_window(&self, fit: &Fit, window: Window, method: Method) -> bool {
        let input = Rect::of(self.pull.to.extent());
        // A coarser pixel that hangs over the input's edge has votes, though its centre is outside.
        let has_votes = || {
            let inner = Rect::of(window).grown([-1.0; 2]);
            let (first, last) = (fit.at(inner.low), fit.at(inner.high));
            let centres = input.grown([-0.5 - DOUBT; 2]);
            (0..2).all(|axis| {
                fit.scale()[axis] >= 1.0
                    && first[axis] > centres.low[axis]
                    && last[axis] < centres.high[axis]
            })
        };
        input.contains(fit.bounds(Rect::of_centres(window)))
            || method != Method::Nearest
                && self.pull.is_affine()
                && self.pull.to.is_north_up() == self.pull.from.is_north_up()
                && fit.is_upright()
                && has_votes()
    }

    /// The input pixels that count for a window, on which `fit` pulls.
    pub(super) fn footprint(&self, fit: &Fit, window: Window, method: Method) -> Option<Window> {
        let mut bounds = fit.bounds(Rect::of_centres(window));
        if method != Method::Nearest {
            let to_centres = from_fn(|axis| DOUBT + self.pull.slack[axis] - 0.5);
            bounds = bounds.join(fit.bounds(Rect::of(window)).grown(to_centres));
        }
        bounds.touched(self.pull.to.extent())
    }

    fn cover(&mut self, input: Rect, halvings: u8) {
        let image = match image::of_smooth(&self.push, input) {
            None if halvings >= HALVINGS && self.push.is_small(input) => {
                image::of_rough(&self.push, input)
            }
            None if self.push.is_void(input) => None,
            None => return input.parts().for_each(|part| self.cover(part, halvings + 1)),
            smooth => smooth,
        };
        let Some(image) = image else { return };
        // What reaches into the output by a sliver of the finer pixel gives it nothing.
        let pixel = |axis: usize| (image.size()[axis] / input.size()[axis].max(1.0)).min(1.0);
        let (extent, inner) = (self.push.to.extent(), from_fn(|axis| -SNAP * pixel(axis)));
        let copies = self.push.copies(image, extent);
        let mut windows = copies.filter_map(|by| image.moved_east(by).grown(inner).touched(extent));
        if let Some(first) = windows.next() {
            self.swaths.push(Swath { input, image });
            [first].into_iter().chain(windows).for_each(|window| add(&mut self.reach, window));
        }
    }

    /// Adds the parts of a swath that may reach `output`.
    fn narrow(&self, Swath { input, image }: Swath, output: Window, windows: &mut Vec<Window>) {
        let Some(by) = self.push.copies(image, output).next() else { return };
        let area = Rect::of(output);
        let is_tight = area.contains(image.moved_east(by))
            || (0..2).any(|axis| 4.0 * image.size()[axis] <= area.size()[axis])
            || input.size().iter().all(|&side| side <= 32.0);
        if is_tight {
            return input
                .touched(self.push.from.extent())
                .into_iter()
                .for_each(|it| add(windows, it));
        }
        for input in input.parts() {
            let image = match image::of_smooth(&self.push, input) {
                None if self.push.is_small(input) => image::of_rough(&self.push, input),
                smooth => smooth.or(Some(image)),
            };
            image.inspect(|&image| self.narrow(Swath { input, image }, output, windows));
        }
    }
}

/// Whether the output only has other columns between the input's west and east. Its last column may
/// then hang over the seam, and is not to hold the first pixels of the input again.
fn shares_columns(from: &Placement, to: &Placement) -> bool {
    let (own, theirs, column) = (from.bounds(), to.bounds(), to.transform[1]);
    from.surface().full_turn().is_none()
        || (own.low[0] - theirs.low[0]).abs() <= SNAP * column.min(from.transform[1].abs())
            && (own.high[0] - theirs.high[0]).abs() < column
}

pub(super) fn check_turns(placement: &Placement) -> Result<()> {
    let Rect { low: [west, _], high: [east, _] } = placement.bounds();
    ensure!(
        placement
            .surface()
            .full_turn()
            .is_none_or(|turn| west.abs().max(east.abs()) <= MOST_TURNS * turn),
        InvalidArgument,
        "a grid from x = {west} to {east} is past the limit of {MOST_TURNS} turns around the Earth; \
         its CRS may be the wrong one"
    );
    Ok(())
}

/// Adds a window to a short list, as a part of another if that takes in little else.
fn add(windows: &mut Vec<Window>, new: Window) {
    let waste = |old: &Window| old.join(new).pixels().saturating_sub(old.pixels() + new.pixels());
    let is_full = windows.len() >= MOST_WINDOWS;
    match windows.iter().enumerate().min_by_key(|(_, old)| waste(old)) {
        Some((at, old)) if is_full || waste(old) <= new.pixels() / 4 => {
            let joined = windows.swap_remove(at).join(new);
            add(windows, joined);
        }
        _ => windows.push(new),
    }
}
