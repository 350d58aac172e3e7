//! Moving points from one system to another.

use std::{fmt, sync::Arc};

use super::mapping::Mapping;
use super::recent::Recent;
use super::shift::{self, Affine, Operation};
use super::system::Base;
use super::{Crs, Ellipsoid};
use crate::error::{Message, Result, ensure, error, message};

/// Transforms points between two systems, in place and in batches.
///
/// A point is x and y as GDAL has them, so longitude or easting first, in each system's own unit.
/// One that has no image becomes NaN: the far side of a globe, a pole in Mercator, or a place past
/// the rim of a world map or in one of its interruptions. Longitudes may lie outside ±180°. Between
/// two geographic systems they stay in their turn, and from a projection they come within ±180°.
///
/// The last few transformers are remembered, so making one again is cheap.
///
/// ```
/// use quadrel::{Crs, Transformer};
///
/// let to_mollweide = Transformer::new(&Crs::wgs84(), &"ESRI:54009".parse()?)?;
/// let mut points = [[10.0, 45.0]];
/// to_mollweide.forward(&mut points);
/// assert_eq!(points[0].map(f64::round), [807_702.0, 5_340_245.0]);
///
/// let mut corner = [[18e6, 9e6]];
/// to_mollweide.inverse(&mut corner);
/// assert!(corner[0][0].is_nan() && corner[0][1].is_nan());
///
/// assert!(!to_mollweide.is_identity() && to_mollweide.warning().is_none());
/// assert_eq!(to_mollweide.accuracy(), Some(0.0));
/// # Ok::<(), quadrel::Error>(())
/// ```
#[derive(Clone)]
pub struct Transformer(Arc<Plan>);

#[derive(Default)]
struct Plan {
    /// From and to. `None` if coordinates stay as they are.
    ends: Option<[End; 2]>,
    /// The best first. Empty if nothing moves.
    shifts: Vec<Operation>,
    accuracy: Option<f64>,
    warning: Option<Message>,
}

struct End {
    mapping: Arc<Mapping>,
    ellipsoid: Ellipsoid,
}

impl Transformer {
    /// Where the registry has several shifts between the two datums, each point gets the most
    /// accurate that holds there, as in PROJ. So the result may jump by some metres between two.
    pub fn new(from: &Crs, to: &Crs) -> Result<Self> {
        Self::remembered(from, to, None)
    }

    /// With one shift for all points, so that the result is continuous: the most accurate of those
    /// that cover the most of `bounds`, which are west, south, east and north in `to`.
    ///
    /// ```
    /// use quadrel::{Crs, Transformer};
    ///
    /// let (wgs84, nad27) = (Crs::wgs84(), Crs::from_epsg(4267)?);
    /// let utah = Transformer::for_area(&wgs84, &nad27, [-114.0, 37.0, -109.0, 42.0])?;
    /// assert_eq!(utah.accuracy(), Some(7.0));
    /// # Ok::<(), quadrel::Error>(())
    /// ```
    pub fn for_area(from: &Crs, to: &Crs, bounds: [f64; 4]) -> Result<Self> {
        Self::remembered(from, to, Some(bounds))
    }

    fn remembered(from: &Crs, to: &Crs, bounds: Option<[f64; 4]>) -> Result<Self> {
        static RECENT: Recent<(Crs, Crs, Option<[f64; 4]>), Transformer> = Recent::new();
        RECENT.get_or_make(
            |known| known.2 == bounds && known.0.is_spelled_as(from) && known.1.is_spelled_as(to),
            || {
                Ok((
                    (from.clone(), to.clone(), bounds),
                    Self(Arc::new(Plan::new(from, to, bounds)?)),
                ))
            },
        )
    }

    /// Moves points from the first system into the second.
    pub fn forward(&self, points: &mut [[f64; 2]]) {
        if let Some([from, to]) = &self.0.ends {
            self.0.run(points, from, to, |shift| &shift.forward);
        }
    }

    /// Moves points from the second system into the first.
    pub fn inverse(&self, points: &mut [[f64; 2]]) {
        if let Some([from, to]) = &self.0.ends {
            self.0.run(points, to, from, |shift| &shift.backward);
        }
    }

    /// Whether points are left exactly as they are, even those that lie nowhere.
    pub fn is_identity(&self) -> bool {
        self.0.ends.is_none()
    }

    /// The stated accuracy of the datum shift in metres, or of the worst if there are several. It is
    /// 0 within one datum, and `None` if a shift is unknown or states none.
    pub fn accuracy(&self) -> Option<f64> {
        self.0.accuracy
    }

    /// Says so if no shift between the datums is known, and longitude and latitude are kept.
    pub fn warning(&self) -> Option<&Message> {
        self.0.warning.as_ref()
    }

    /// The two systems' mappings, unless coordinates stay as they are.
    pub(super) fn mappings(&self) -> Option<[Arc<Mapping>; 2]> {
        self.0.ends.as_ref().map(|ends| ends.each_ref().map(|end| end.mapping.clone()))
    }

    /// Moves radians from the first system's datum to the second's.
    pub(super) fn shifted(&self, point: [f64; 2]) -> [f64; 2] {
        match &self.0.ends {
            Some([from, to]) => self.0.shifted(point, from, to, |shift| &shift.forward),
            None => point,
        }
    }
}

impl Plan {
    fn new(from: &Crs, to: &Crs, bounds: Option<[f64; 4]>) -> Result<Self> {
        let exact = Self { accuracy: Some(0.0), ..Self::default() };
        if from == to {
            return Ok(exact);
        }
        let ((start, source), (end, target)) = (End::of(from)?, End::of(to)?);
        ensure!(
            (source.ellipsoid.radius / target.ellipsoid.radius - 1.0).abs() < 0.01,
            InvalidArgument,
            "the CRS {from} and the CRS {to} are on bodies of different sizes"
        );
        let is_unknown = |base: &Base| base.frame().is_none() && base.shift.is_none();
        let mut plan = if is_unknown(source) == is_unknown(target) && source.may_be(target) {
            exact
        } else {
            let mut shifts = shift::operations(source, target);
            if let Some(bounds) = bounds.filter(|_| shifts.len() > 1) {
                shifts =
                    shift::best_for(&shifts, &end.places_in(bounds)).into_iter().copied().collect();
            }
            Self::shifting(shifts, source, target)
        };
        if !plan.shifts.is_empty() || !from.resolved()?.places_like(to.resolved()?) {
            plan.ends = Some([start, end]);
        }
        Ok(plan)
    }

    fn shifting(mut shifts: Vec<Operation>, source: &Base, target: &Base) -> Self {
        if shifts.is_empty() {
            let [from, to] = [source, target].map(|base| &base.datum_name);
            let warning = message!(
                "no shift is known from the datum {from:?} to {to:?}, so none is made, and places may \
                 be off by hundreds of metres"
            );
            return Self { warning: Some(warning), ..Self::default() };
        }
        let accuracy =
            shifts.iter().try_fold(0f64, |worst, shift| Some(worst.max(shift.accuracy?)));
        if source.ellipsoid.distance_to(target.ellipsoid) < 1e-3
            && shifts.iter().all(|shift| shift.forward == Affine::IDENTITY)
        {
            shifts.clear();
        }
        Self { shifts, accuracy, ..Self::default() }
    }

    /// A pass for each step lets the processor overlap the work of successive points.
    fn run(&self, points: &mut [[f64; 2]], from: &End, to: &End, way: fn(&Operation) -> &Affine) {
        points.iter_mut().for_each(|point| *point = from.mapping.unproject(*point));
        if !self.shifts.is_empty() {
            points.iter_mut().for_each(|point| *point = self.shifted(*point, from, to, way));
        }
        points.iter_mut().for_each(|point| *point = to.mapping.project(*point, &from.mapping));
    }

    #[inline]
    fn shifted(
        &self,
        point: [f64; 2],
        from: &End,
        to: &End,
        way: fn(&Operation) -> &Affine,
    ) -> [f64; 2] {
        let moves = |affine: &&Affine| {
            **affine != Affine::IDENTITY || from.ellipsoid.distance_to(to.ellipsoid) >= 1e-3
        };
        let affine = shift::best_at(&self.shifts, point).map(way).filter(moves);
        affine.map_or(point, |affine| affine.shift(point, from.ellipsoid, to.ellipsoid))
    }
}

impl End {
    fn of(crs: &Crs) -> Result<(Self, &Base)> {
        let refusal = |why: &dyn fmt::Display| {
            error!(
                InvalidArgument,
                "coordinates cannot be transformed to or from the CRS {crs}: {why}"
            )
        };
        let resolved = crs.resolved().map_err(|why| refusal(&why))?;
        let mapping = resolved.mapping.as_ref().map_err(|why| refusal(why))?.clone();
        let base = resolved.system.base.as_ref().ok_or_else(|| refusal(&"it has no datum"))?;
        Ok((Self { mapping, ellipsoid: base.ellipsoid }, base))
    }

    /// In radians, a lattice of the points in a box that lie on the Earth.
    fn places_in(&self, [west, south, east, north]: [f64; 4]) -> Vec<[f64; 2]> {
        const STEPS: [f64; 9] = [0.5, 0.375, 0.625, 0.25, 0.75, 0.125, 0.875, 0.0, 1.0];
        let place = |across, up| [west + (east - west) * across, south + (north - south) * up];
        let lattice = STEPS.iter().flat_map(|across| STEPS.iter().map(move |up| place(across, up)));
        lattice
            .map(|point| self.mapping.unproject(point))
            .filter(|point| !point[0].is_nan())
            .collect()
    }
}

impl fmt::Debug for Transformer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transformer").field("accuracy", &self.accuracy()).finish_non_exhaustive()
    }
}
