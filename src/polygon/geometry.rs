//! Exact predicates on points, edges and boxes.
//!
//! A point is tested as if it lay an infinitesimal step east, and a far smaller step south. It
//! then lies on no edge, so every point on a shared border falls to exactly one side.

use robust::Coord;

pub type Point = [f64; 2];

/// A closed box.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rect {
    pub west: f64,
    pub south: f64,
    pub east: f64,
    pub north: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Edge(pub Point, pub Point);

impl Rect {
    pub const EMPTY: Self = Self {
        west: f64::INFINITY,
        south: f64::INFINITY,
        east: f64::NEG_INFINITY,
        north: f64::NEG_INFINITY,
    };

    pub fn around<'a>(points: impl IntoIterator<Item = &'a Point>) -> Self {
        points.into_iter().fold(Self::EMPTY, |rect, &[x, y]| Self {
            west: rect.west.min(x),
            south: rect.south.min(y),
            east: rect.east.max(x),
            north: rect.north.max(y),
        })
    }

    /// The point from which insides are counted.
    #[inline]
    pub fn corner(self) -> Point {
        [self.west, self.north]
    }

    /// The four corners, and the first again.
    pub fn ring(self) -> [Point; 5] {
        let Self { west, south, east, north } = self;
        [[west, south], [east, south], [east, north], [west, north], [west, south]]
    }

    #[inline]
    pub fn holds(self, [x, y]: Point) -> bool {
        self.west <= x && x <= self.east && self.south <= y && y <= self.north
    }

    #[inline]
    pub fn meets(self, other: Self) -> bool {
        (self.west <= other.east)
            & (other.west <= self.east)
            & (self.south <= other.north)
            & (other.south <= self.north)
    }

    #[inline]
    pub fn join(self, other: Self) -> Self {
        Self {
            west: self.west.min(other.west),
            south: self.south.min(other.south),
            east: self.east.max(other.east),
            north: self.north.max(other.north),
        }
    }

    pub fn intersect(self, other: Self) -> Option<Self> {
        let (west, south, east, north) = (
            self.west.max(other.west),
            self.south.max(other.south),
            self.east.min(other.east),
            self.north.min(other.north),
        );
        (west <= east && south <= north).then_some(Self { west, south, east, north })
    }
}

impl From<[f64; 4]> for Rect {
    fn from([west, south, east, north]: [f64; 4]) -> Self {
        Self { west, south, east, north }
    }
}

impl From<Rect> for [f64; 4] {
    fn from(rect: Rect) -> Self {
        [rect.west, rect.south, rect.east, rect.north]
    }
}

impl Edge {
    /// Positive if the point lies to the left, and zero only if it is exactly on the line.
    #[inline]
    pub fn orientation(self, point: Point) -> f64 {
        let scaled = |by: f64| {
            let [from, to, point] =
                [self.0, self.1, point].map(|[x, y]| Coord { x: x * by, y: y * by });
            robust::orient2d(to, point, from)
        };
        // Vertices are neither tiny nor huge, but a query may be so close to zero that products
        // underflow. Scaling by a power of two is exact and keeps the sign.
        let plain = scaled(1.0);
        if plain.abs() > 1e-200 { plain } else { scaled(f64::from_bits((1023 + 300) << 52)) }
    }

    /// Whether the stepped point lies to the left.
    #[inline]
    pub fn has_on_left(self, point: Point) -> bool {
        let (Self(from, to), orientation) = (self, self.orientation(point));
        match orientation {
            0.0 if from[1] == to[1] => to[0] < from[0],
            0.0 => to[1] < from[1],
            _ => orientation > 0.0,
        }
    }

    /// Whether the edge has one end on each side of the stepped meridian at `x`.
    #[inline]
    pub fn spans_x(self, x: f64) -> bool {
        (self.0[0] > x) != (self.1[0] > x)
    }

    #[inline]
    pub fn spans_y(self, y: f64) -> bool {
        (self.0[1] >= y) != (self.1[1] >= y)
    }

    /// Whether the way from `start` due south or north, then due east or west to `end`, crosses
    /// the edge an odd number of times.
    #[inline]
    pub fn separates(self, start: Point, end: Point) -> bool {
        let bend = [start[0], end[1]];
        match (self.spans_x(start[0]), self.spans_y(end[1])) {
            (false, false) => false,
            (down, across) => {
                self.has_on_left(if down { start } else { bend })
                    != self.has_on_left(if across { end } else { bend })
            }
        }
    }

    #[inline]
    pub fn meets(self, rect: Rect) -> bool {
        let Self([x0, y0], [x1, y1]) = self;
        let is_apart = (x0 < rect.west) & (x1 < rect.west)
            | (x0 > rect.east) & (x1 > rect.east)
            | (y0 < rect.south) & (y1 < rect.south)
            | (y0 > rect.north) & (y1 > rect.north);
        if is_apart || rect.holds(self.0) {
            return !is_apart;
        }
        // The line misses the box if the two corners that are furthest across it lie on one side.
        let (top, bottom) =
            if (x1 > x0) == (y1 > y0) { (rect.west, rect.east) } else { (rect.east, rect.west) };
        let (a, b) = (self.orientation([top, rect.north]), self.orientation([bottom, rect.south]));
        !(a > 0.0 && b > 0.0 || a < 0.0 && b < 0.0)
    }

    /// Whether both lie on one line and share more than a point, so that no cell can part them.
    #[inline]
    pub fn runs_along(self, other: Self) -> bool {
        let axis = usize::from(self.0[0] == self.1[0]);
        let span = |Self(from, to): Self| (from[axis].min(to[axis]), from[axis].max(to[axis]));
        let (own, theirs) = (span(self), span(other));
        own.0 < theirs.1
            && theirs.0 < own.1
            && self.orientation(other.0) == 0.0
            && self.orientation(other.1) == 0.0
    }

    #[inline]
    pub fn bounds(self) -> Rect {
        let Self([x0, y0], [x1, y1]) = self;
        let ordered = |a: f64, b: f64| if a < b { (a, b) } else { (b, a) };
        let ((west, east), (south, north)) = (ordered(x0, x1), ordered(y0, y1));
        Rect { west, south, east, north }
    }

    /// The point this share of the way along.
    #[inline]
    pub fn at(self, share: f64) -> Point {
        [0, 1].map(|axis| self.0[axis] + (self.1[axis] - self.0[axis]) * share)
    }

    /// About where the edge has the coordinate `at` on an axis. Its direction makes no difference.
    #[inline]
    pub fn crossing(self, axis: usize, at: f64) -> Point {
        let is_nearer =
            |a: Point, b: Point| ((a[axis] - at).abs(), a[axis]) < ((b[axis] - at).abs(), b[axis]);
        let Self(near, far) = if is_nearer(self.0, self.1) { self } else { Self(self.1, self.0) };
        let mut point = Self(near, far).at((at - near[axis]) / (far[axis] - near[axis]));
        point[axis] = at;
        point
    }

    pub fn moved_east(self, by: f64) -> Self {
        Self([self.0[0] + by, self.0[1]], [self.1[0] + by, self.1[1]])
    }

    /// The longer side of the box around the edge.
    #[inline]
    pub fn reach(self) -> f64 {
        (self.1[0] - self.0[0]).abs().max((self.1[1] - self.0[1]).abs())
    }
}

pub fn edges_of(ring: &[Point]) -> impl Iterator<Item = Edge> + Clone {
    ring.windows(2).map(|ends| Edge(ends[0], ends[1]))
}
