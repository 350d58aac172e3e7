//! A shape as the caller gives it.

use std::sync::Arc;

use super::outline::{Outline, Route};
use super::{Cover, Coverage, circle};
use crate::cell::Window;
use crate::crs::OVERSHOOT;
use crate::error::{Message, Result, ensure, message};
use crate::grid::{Crs, Grid, Surface, check_point, unwrapped_box};
use crate::polygon::{Attribute, Features, Rect, edges_of};

const MAX_VERTICES: usize = 1 << 24;
/// A box is cut off here, where predicates are still exact.
const FAR: f64 = 1e60;

/// Polygons, a circle or a box in any CRS, or a window. It is never stored.
///
/// A region without a CRS is in that of the layer. Edges are straight in the region's own
/// coordinates, so one across the antimeridian is either cut in two there or runs on past 180°.
///
/// ```
/// # let (_dir, path) = quadrel::doctest::store()?;
/// # let cover = quadrel::Store::open(&path)?.layer("cover")?;
/// use quadrel::{Coverage, Features, Region, Window};
///
/// let triangle = Region::polygon(&[[0.0, 8.0], [4.0, 8.0], [0.0, 4.0]])?;
/// assert_eq!(cover.areas(&triangle, Coverage::Exact)?[0].pixels, 8.0);
///
/// let drawn = Features::from_wkt("POLYGON ((0 8, 4 8, 0 4, 0 8))")?;
/// assert_eq!(Region::from_features(drawn)?.bounds(), triangle.bounds());
///
/// let forest = [Region::bbox([0.0, 6.0, 2.0, 8.0])?, Region::circle(1.0, 7.0, 0.9)?];
/// for region in forest.iter().chain([&Window::new(0, 0, 2, 2).into()]) {
///     assert_eq!(cover.areas(region, Coverage::Center)?[0].pixels, 4.0);
/// }
///
/// let zurich = Region::circle(8.54, 47.37, 5000.0)?.with_crs(quadrel::Crs::wgs84());
/// assert!(zurich.crs().is_some() && zurich.warnings(cover.grid()).len() == 1);
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Region {
    shape: Shape,
    crs: Option<Crs>,
}

#[derive(Clone, Debug)]
enum Shape {
    Window(Window),
    Box([f64; 4]),
    Circle { centre: [f64; 2], metres: f64 },
    Polygons(Arc<Features>),
}

impl PartialEq for Shape {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Window(a), Self::Window(b)) => a == b,
            (Self::Box(a), Self::Box(b)) => a == b,
            (Self::Circle { centre: a, metres: r }, Self::Circle { centre: b, metres: s }) => {
                (a, r) == (b, s)
            }
            (Self::Polygons(a), Self::Polygons(b)) => {
                a.len() == b.len() && (0..a.len()).all(|at| a.polygons_of(at).eq(b.polygons_of(at)))
            }
            _ => false,
        }
    }
}

impl From<Window> for Region {
    fn from(window: Window) -> Self {
        Self { shape: Shape::Window(window), crs: None }
    }
}

impl Region {
    /// A box of west, south, east and north. In longitude and latitude, a west greater than east
    /// crosses the antimeridian.
    pub fn bbox(bbox: [f64; 4]) -> Result<Self> {
        let [west, south, east, north] = bbox;
        // Whether it may cross the antimeridian is known only with its CRS.
        if west <= east || west.is_nan() || east.is_nan() || south >= north {
            unwrapped_box(bbox, Surface::of(None))?;
        }
        Ok(Self { shape: Shape::Box(bbox), crs: None })
    }

    /// All within `metres` of a point. They are measured on the ellipsoid on longitude/latitude
    /// and Web Mercator grids, and in the plane on others. If the centre is in another CRS than
    /// the layer and the layer's plane is over 2% off there, they are on the ellipsoid too.
    pub fn circle(x: f64, y: f64, metres: f64) -> Result<Self> {
        check_point(x, y)?;
        check_radius(metres)?;
        Ok(Self { shape: Shape::Circle { centre: [x, y], metres }, crs: None })
    }

    /// A polygon without holes, from its corners.
    pub fn polygon(corners: &[[f64; 2]]) -> Result<Self> {
        let mut features = Features::new(None, None);
        features.push(Attribute::Null, &[vec![corners.to_vec()]])?;
        Self::from_features(features)
    }

    /// All that any of the features holds, in their CRS. They have at most 2^24 vertices.
    pub fn from_features(features: Features) -> Result<Self> {
        check_vertices(features.vertices.len())?;
        check_features(&features)?;
        Ok(Self { crs: features.crs.clone(), shape: Shape::Polygons(Arc::new(features)) })
    }

    /// Says which system the coordinates are in. A window has none.
    #[must_use]
    pub fn with_crs(self, crs: impl Into<Option<Crs>>) -> Self {
        Self { crs: crs.into().filter(|_| !matches!(self.shape, Shape::Window(_))), ..self }
    }

    /// The system of the coordinates, unless it is the layer's.
    pub fn crs(&self) -> Option<&Crs> {
        self.crs.as_ref()
    }

    /// West, south, east and north of the coordinates as given, which for a circle is its centre.
    pub fn bounds(&self) -> Option<[f64; 4]> {
        match &self.shape {
            Shape::Window(_) => None,
            Shape::Box(bbox) => Some(*bbox),
            Shape::Circle { centre, .. } => Some(Rect::around([centre]).into()),
            Shape::Polygons(features) => Some(Rect::around(&features.vertices).into()),
        }
    }

    /// What the user should know of this region on that grid.
    pub fn warnings(&self, grid: &Grid) -> Vec<Message> {
        let features =
            if let Shape::Polygons(features) = &self.shape { Some(features) } else { None };
        warnings_of(features.map(Arc::as_ref), self.crs(), self.bounds(), grid)
    }

    /// Without a coverage, a box takes the pixels that it touches, and other shapes go by centres.
    pub(crate) fn cover(&self, grid: &Grid, coverage: Option<Coverage>) -> Result<Cover> {
        let route = Route::new(self.crs(), grid)?;
        check_latitudes(self.crs(), || self.bounds())?;
        let usual =
            if let Shape::Box(_) = self.shape { Coverage::Touched } else { Coverage::Center };
        let coverage = coverage.unwrap_or(usual);
        let mut outline = Outline::new(grid);
        match &self.shape {
            Shape::Window(window) => {
                return Cover::of_windows(grid, vec![grid.checked(Some(*window))?]);
            }
            Shape::Box(bbox) if route.is_direct() && coverage == Coverage::Touched => {
                return Cover::of_windows(grid, grid.windows_if_any(*bbox)?);
            }
            Shape::Box(bbox) => {
                let surface = Surface::of(self.crs().or(grid.crs()));
                let [west, south, east, north] = unwrapped_box(*bbox, surface)?;
                let east = surface.full_turn().map_or(east, |turn| east.min(west + turn));
                let sides = [west, south, east, north].map(|side| side.clamp(-FAR, FAR));
                route.draw(&mut outline, 0, &[&Rect::from(sides).ring()])?;
                if coverage == Coverage::Touched && outline.has_only_boxes() {
                    return Cover::of_windows(grid, outline.windows_of_polygons());
                }
            }
            Shape::Circle { centre, metres } => {
                circle::draw(&mut outline, &route, *centre, *metres, coverage)?;
            }
            Shape::Polygons(features) => {
                for rings in (0..features.len()).flat_map(|feature| features.polygons_of(feature)) {
                    route.draw(&mut outline, 0, &rings)?;
                }
            }
        }
        Cover::new(outline, coverage)
    }
}

pub fn check_radius(metres: f64) -> Result<()> {
    ensure!(
        metres > 0.0 && metres <= 1e12,
        InvalidArgument,
        "the radius {metres} is not a positive number of metres, up to the limit of 1e12"
    );
    Ok(())
}

pub fn check_vertices(count: usize) -> Result<()> {
    ensure!(
        count <= MAX_VERTICES,
        InvalidArgument,
        "the shape has {count} vertices, which is past the limit of 2^24"
    );
    Ok(())
}

pub fn check_features(features: &Features) -> Result<()> {
    ensure!(
        !features.vertices.is_empty(),
        InvalidArgument,
        "the shape is empty: it has no polygon"
    );
    // A load closes rings, but in a question an open one is more likely a shape that was cut short.
    let feature = features.first_unclosed;
    ensure!(
        feature.is_none(),
        BadInput,
        "feature {}: a ring is not closed: its last point must repeat its first",
        feature.unwrap_or(0)
    );
    Ok(())
}

/// Swapped coordinates would otherwise be cut off at a pole, and answered.
pub fn check_latitudes(crs: Option<&Crs>, bounds: impl FnOnce() -> Option<[f64; 4]>) -> Result<()> {
    if let Surface::LonLat { degrees_per_unit, .. } = Surface::of(crs)
        && let Some([_, south, _, north]) = bounds()
    {
        let latitude = if -south > north { south } else { north };
        ensure!(
            latitude.is_nan() || (latitude * degrees_per_unit).abs() <= 90.0 + OVERSHOOT,
            InvalidArgument,
            "the latitude {latitude} is past a pole; give longitude first"
        );
    }
    Ok(())
}

/// What is doubtful about shapes in `crs` on a grid.
pub fn warnings_of(
    features: Option<&Features>,
    crs: Option<&Crs>,
    bounds: Option<[f64; 4]>,
    grid: &Grid,
) -> Vec<Message> {
    let mut warnings = features.map(Features::warnings).unwrap_or_default();
    if let (Some(crs), None) = (crs, grid.crs()) {
        warnings.push(message!("the layer has no CRS, so it is taken to be in the shapes', {crs}"));
    }
    if let (None, Some(own), Some(bounds)) = (crs, grid.crs(), bounds)
        && own.mistakes_degrees(bounds, Some(grid.bounds()))
    {
        warnings.push(
            message!("the layer is projected; for longitude and latitude, give {LONLAT}"; LONLAT),
        );
    }
    #[cfg(feature = "crs")]
    warnings.extend(crs.and_then(|crs| grid.transformer_from(crs).ok()?.warning_on(grid)));
    let turn = crs
        .or(grid.crs())
        .filter(|crs| crs.is_geographic())
        .and_then(|crs| crs.surface().full_turn());
    if let Some((feature, [from, to])) =
        features.zip(turn).and_then(|(features, turn)| first_leap(features, turn))
    {
        warnings.push(message!(
            "feature {feature}: the edge from longitude {from} to {to} goes the long way round; to \
             cross the antimeridian, cut the shape there or let its longitudes run on past it"
        ));
    }
    warnings
}

/// The first edge that spans over half a turn, but not a whole one, and is not along a pole.
fn first_leap(features: &Features, turn: f64) -> Option<(usize, [f64; 2])> {
    (0..features.len()).find_map(|feature| {
        let mut edges = features.polygons_of(feature).flatten().flat_map(edges_of);
        let leap = edges.find(|edge| {
            let span = (edge.1[0] - edge.0[0]).abs() / turn;
            span > 0.5 && span < 1.0 - 1e-6 && edge.0[1].abs().min(edge.1[1].abs()) < turn / 4.0
        })?;
        Some((feature, [leap.0[0], leap.1[0]]))
    })
}
