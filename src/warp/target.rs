//! The grid that a warp or a load goes onto.

use std::array::from_fn;

use super::Placement;
use super::envelope::{Envelope, circles, in_the_first_turn};
use super::rect::Rect;
use crate::cell::MAX_SIDE;
use crate::error::{Result, ensure, error};
use crate::grid::{Crs, Grid, SNAP, Surface};

/// More pixels than this, and than the input has, are taken for a slip in the resolution.
const MOST_PIXELS: f64 = (1u64 << 40) as f64;
/// So many degrees in one pixel, for a smaller input that is projected, were meant as metres.
const FEWEST_METRES: f64 = 5.0;

/// The grid to [warp](crate::Layer::warp) onto: a given one, or one that covers the input.
///
/// That is north-up, with edges on whole multiples of the resolution. If only the resolution
/// changes, it keeps the input's top-left corner instead.
///
/// ```
/// # let (_dir, path) = quadrel::doctest::store()?;
/// # let cover = quadrel::Store::open(&path)?.layer("cover")?;
/// use quadrel::{Resampling, Target};
///
/// let coarse = cover.warp(&Target::new().factor(4), Resampling::Majority)?;
/// let same = cover.warp(&Target::new().resolution(4.0, 4.0), Resampling::Nearest)?;
/// assert_eq!((coarse.grid().width(), coarse.grid()), (2, same.grid()));
///
/// let back = coarse.warp(&Target::like(cover.grid()), Resampling::Nearest)?;
/// assert_eq!(back.stats()?, cover.stats()?);
///
/// // This layer has no CRS to leave.
/// assert!(cover.warp(&Target::new().crs(quadrel::Crs::wgs84()), Resampling::Nearest).is_err());
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Target {
    like: Option<Grid>,
    crs: Option<Crs>,
    resolution: Option<[f64; 2]>,
    factor: Option<u32>,
}

impl Target {
    /// The input's own system and resolution.
    pub fn new() -> Self {
        Self::default()
    }

    /// Exactly this grid, which goes with no other setting.
    pub fn like(grid: &Grid) -> Self {
        Self { like: Some(grid.clone()), ..Self::default() }
    }

    /// Another coordinate system. Pixels keep about their area unless a resolution is set.
    #[must_use]
    pub fn crs(self, crs: impl Into<Option<Crs>>) -> Self {
        Self { crs: crs.into(), ..self }
    }

    /// A pixel's width and height, in the units of the target's system.
    #[must_use]
    pub fn resolution(self, x: f64, y: f64) -> Self {
        Self { resolution: Some([x, y]), ..self }
    }

    /// Pixels that are this many of the input's wide and high. It goes with no other setting.
    #[must_use]
    pub fn factor(self, factor: u32) -> Self {
        Self { factor: Some(factor), ..self }
    }

    /// The target of one layer, and where that layer lies in the target's coordinates.
    pub(crate) fn for_grid(&self, own: &Grid) -> Result<(Placement, Grid)> {
        self.check()?;
        let mut from = Placement::from(own);
        if own.transform().is_some() || self.like.is_some() || self.crs.is_some() {
            let is_placed = self.like.as_ref().is_none_or(|like| like.transform().is_some());
            ensure!(
                own.transform().is_some() == is_placed,
                Mismatch,
                "the {} is not georeferenced, so the two cannot be laid on each other",
                if is_placed { "layer" } else { "target" }
            );
            let grid = self.grid_for(std::slice::from_ref(&from))?;
            return Ok((from, grid));
        }
        // Such a grid has its pixels as coordinates, so it is the layer that changes its scale.
        let [x, y] = self.resolution_from([1.0; 2]);
        from.transform = [0.0, 1.0 / x, 0.0, 0.0, 0.0, 1.0 / y];
        let sides = sides_over(Rect::of(own.extent()).size(), [x, y], [1.0; 2]);
        Ok((from, sized(sides, own.extent().pixels() as f64)?.with_crs(own.crs().cloned())))
    }

    /// The grid that was given, or else one that covers all inputs.
    pub(crate) fn grid_for(&self, inputs: &[Placement]) -> Result<Grid> {
        self.check()?;
        if let Some(like) = &self.like {
            return Ok(like.clone());
        }
        let crs = self.crs.as_ref().or_else(|| inputs.first()?.crs.as_ref());
        let mut envelopes = Vec::new();
        for input in inputs {
            input.check()?;
            envelopes.extend(Envelope::of(input, crs)?);
        }
        // A size that an input has is better than a slightly smaller one that was worked out.
        let rank = |of: &Envelope| {
            of.resolution[0] * of.resolution[1] * if of.is_native { 0.8 } else { 1.0 }
        };
        let finest =
            envelopes.iter().min_by(|a, b| rank(a).total_cmp(&rank(b))).ok_or_else(|| {
                let name = crs.map_or("the target".into(), Crs::to_string);
                error!(InvalidArgument, "no part of the input has a place in {name}")
            })?;
        let turn = Surface::of(crs).full_turn();
        let bounds = united(&envelopes, turn.filter(|_| crs.is_some_and(Crs::is_geographic)));
        let mut resolution = self.resolution_from(finest.resolution);
        if let Some(turn) = turn.filter(|&turn| circles(bounds, turn))
            && !finest.is_native
            && self.resolution.is_none()
        {
            // The antimeridian and the poles then lie on edges.
            resolution = resolution.map(|size| turn / 4.0 / (turn / 4.0 / size).round().max(1.0));
        }
        let into_degrees =
            crs.is_some_and(Crs::is_geographic) && !inputs.iter().any(Placement::is_geographic);
        let [width, height] = bounds.size();
        ensure!(
            !into_degrees || resolution[0] < FEWEST_METRES || resolution[0] <= width.max(height),
            InvalidArgument,
            "a resolution of {} is larger than the whole input: it is in the units of the target's CRS, which are degrees, not metres",
            resolution[0]
        );
        let mut area = bounds;
        if !matches!(inputs, [only] if only.is_north_up() && finest.is_native) {
            let slight =
                from_fn::<_, 2, _>(|axis| SNAP * resolution[axis].min(finest.resolution[axis]));
            let edge =
                |axis: usize, at: f64| (at / resolution[axis]).floor() * resolution[axis] + 0.0;
            area.low[0] = edge(0, bounds.low[0] + slight[0]);
            area.high[1] = 0.0 - edge(1, slight[1] - bounds.high[1]);
        }
        let pixels = inputs.iter().map(|input| input.extent().pixels() as f64).sum();
        let grid = sized(sides_over(area.size(), resolution, finest.resolution), pixels)?;
        Ok(grid
            .placed(area.low[0], area.high[1], resolution[0], resolution[1])?
            .with_crs(crs.cloned()))
    }

    fn resolution_from(&self, own: [f64; 2]) -> [f64; 2] {
        self.resolution.unwrap_or(own.map(|size| size * f64::from(self.factor.unwrap_or(1))))
    }

    fn check(&self) -> Result<()> {
        let is_described = self.crs.is_some() || self.resolution.is_some();
        ensure!(
            self.like.is_none() || !is_described && self.factor.is_none(),
            InvalidArgument,
            "{LIKE} gives the whole grid, so it goes with no CRS, resolution or factor"; LIKE
        );
        ensure!(
            self.factor.is_none() || !is_described,
            InvalidArgument,
            "a factor counts the input's own pixels, so it goes with no CRS or resolution"
        );
        ensure!(self.factor != Some(0), InvalidArgument, "a factor is a whole number from 1");
        let [x, y] = self.resolution.unwrap_or([1.0; 2]);
        ensure!(
            [x, y].iter().all(|size| size.is_finite() && *size > 0.0),
            InvalidArgument,
            "the resolution {x} x {y} is not positive and finite"
        );
        Ok(())
    }
}

/// The pixels that cover these lengths, but for a sliver of a pixel of either resolution.
fn sides_over(lengths: [f64; 2], resolution: [f64; 2], own: [f64; 2]) -> [f64; 2] {
    from_fn(|axis| {
        let length = lengths[axis] - SNAP * resolution[axis].min(own[axis]);
        (length / resolution[axis]).ceil().max(1.0)
    })
}

fn sized([width, height]: [f64; 2], input_pixels: f64) -> Result<Grid> {
    check_size(width * height, input_pixels)?;
    ensure!(
        width.max(height) <= MAX_SIDE.into(),
        InvalidArgument,
        "a target of {width}x{height} is past the limit of {MAX_SIDE} pixels a side; give a coarser \
         {RESOLUTION}"; RESOLUTION
    );
    Grid::sized(width as u64, height as u64)
}

pub(super) fn check_size(pixels: f64, input_pixels: f64) -> Result<()> {
    ensure!(
        pixels <= MOST_PIXELS.max(4.0 * input_pixels),
        InvalidArgument,
        "the input would become {pixels:.1e} pixels, which is past the limit of 2^40; a resolution \
         is in the units of the target's CRS, such as degrees or metres"
    );
    Ok(())
}

/// The bounds of all. With a `turn`, they cross the antimeridian if that makes them much narrower.
fn united(envelopes: &[Envelope], turn: Option<f64>) -> Rect {
    let plain = envelopes.iter().fold(envelopes[0].bounds, |all, one| all.join(one.bounds));
    let Some(turn) = turn.filter(|&turn| envelopes.len() > 1 && plain.size()[0] > turn / 2.0)
    else {
        return plain;
    };
    let mut arcs: Vec<Rect> =
        envelopes.iter().map(|one| in_the_first_turn(one.bounds, turn)).collect();
    arcs.sort_by(|a, b| a.low[0].total_cmp(&b.low[0]));
    // Going east, the widest gap is the one to leave out.
    let mut covered = arcs.iter().fold(f64::MIN, |east, arc| east.max(arc.high[0] - turn));
    let (mut widest, mut west) = (0.0, -turn / 2.0);
    for arc in arcs {
        if arc.low[0] - covered > widest {
            (widest, west) = (arc.low[0] - covered, arc.low[0]);
        }
        covered = covered.max(arc.high[0]);
    }
    let is_better = plain.size()[0] > turn * (1.0 + 1e-9) || turn - widest < 0.75 * plain.size()[0];
    let around = Rect { low: [west, plain.low[1]], high: [west + turn - widest, plain.high[1]] };
    if is_better { in_the_first_turn(around, turn) } else { plain }
}
