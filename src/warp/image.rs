//! Bounds on where a rectangle goes. They are loose, but leave nothing out.

use std::array::from_fn;

use super::fit::Fit;
use super::rect::Rect;
use super::way::Way;

/// A fit bounds a rectangle if it errs by less than this share of the image...
const ROUGHNESS: f64 = 0.02;
/// ...and the rectangle has fewer metres than this, so that nothing hides between its samples.
const WIDEST: f64 = 2.6e6;
/// The margin around a fit, in its errors.
const ERRORS: f64 = 8.0;
/// The margin around scattered samples, in their spread. Towards the limb of a globe, an image
/// moves with the square root of the distance, and that takes 2.5.
const SPREADS: f64 = 3.0;

/// The bounds of a rectangle on which a fit is nearly right.
pub fn of_smooth(way: &Way, rect: Rect) -> Option<Rect> {
    by_fit(way, &Fit::new(way, rect).ok()?, rect)
}

/// The same, given the fit.
pub fn by_fit(way: &Way, fit: &Fit, rect: Rect) -> Option<Rect> {
    let bounds = fit.bounds(rect);
    let is_near = (0..2).all(|axis| fit.error[axis] <= ROUGHNESS * bounds.size()[axis]);
    (fit.is_exact() || is_near && way.metres_across(rect) <= WIDEST)
        .then(|| bounds.grown(from_fn(|axis| ERRORS * fit.error[axis] + way.slack[axis])))
}

/// The bounds of any [small](Way::is_small) rectangle, or `None` if it has no image. One on a seam
/// or a pole has samples on every side of it, and so gets all that lies between them.
pub fn of_rough(way: &Way, rect: Rect) -> Option<Rect> {
    // A sliver that no sample finds lies along the horizon of the destination, where it has no area.
    let bounds = way.bounds_around(rect)?;
    Some(bounds.grown(bounds.size().map(|spread| SPREADS * spread + 1.0)))
}
