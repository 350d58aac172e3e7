//! What all raster inputs have in common: a header, and windows of samples to hand over.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::{collections::BTreeMap, fmt};

use super::Source;
use super::geotiff::Remote;
use crate::cell::Window;
use crate::error::{Error, Message, Result, ensure};
use crate::grid::{Crs, Grid};
use crate::ingest::{Cutter, NumberKind, Pose, Raw, Scaling, Slab, Stage};
use crate::store::raster::Rgba;

/// The most that one row, or one block that must be decoded whole, may take.
pub const MAX_BLOCK_BYTES: u64 = 128 << 20;
/// Rows are gathered up to this size before they are cut.
const BAND_BYTES: u64 = 16 << 20;

#[derive(Clone, Debug)]
pub enum Origin {
    GeoTiff(PathBuf),
    Png(PathBuf),
    Ascii(PathBuf),
    Converted(Arc<Source>),
    Remote(Arc<Remote>),
    /// A file, and the zoom, column and row of a tile in it.
    #[cfg(feature = "mbtiles")]
    Mbtiles(Arc<super::mbtiles::Mbtiles>, [u32; 3]),
}

/// What an input says of itself.
pub struct Header {
    pub pose: Pose,
    pub look: Look,
    /// The number of tasks that can decode it independently.
    pub parts: u32,
    pub warning: Option<Message>,
    /// Why the grid lacks the CRS that the input names.
    pub crs_fault: Option<Error>,
}

/// What an input's samples are.
#[derive(Clone, Debug, PartialEq)]
pub struct Look {
    /// `None` for colours, which come as alpha, red, green and blue from the top byte down.
    pub kind: Option<NumberKind>,
    /// The bits of the nodata value as an `f64`, so that NaN equals itself.
    pub nodata: Option<u64>,
    pub palette: BTreeMap<i64, Rgba>,
    pub scaling: Option<Scaling>,
}

/// Georeferencing and the meaning of samples, as far as they are known.
#[derive(Default)]
pub struct Metadata {
    /// In GDAL's order.
    pub transform: Option<[f64; 6]>,
    /// One that cannot be read is no failure yet, since the user may give another.
    pub crs: Option<Result<Crs>>,
    pub nodata: Option<f64>,
    /// The scale and the offset.
    pub scaling: [Option<f64>; 2],
    /// Whether it has control points or RPCs, which matter only without a transform.
    pub has_control_points: bool,
}

impl Metadata {
    /// Fills what is unknown from a source of lower rank.
    pub fn or(self, other: Self) -> Self {
        Self {
            transform: self.transform.or(other.transform),
            crs: self.crs.or(other.crs),
            nodata: self.nodata.or(other.nodata),
            scaling: [0, 1].map(|part| self.scaling[part].or(other.scaling[part])),
            has_control_points: self.has_control_points || other.has_control_points,
        }
    }
}

impl Header {
    pub fn new(
        width: u64,
        height: u64,
        metadata: Metadata,
        kind: Option<NumberKind>,
        palette: BTreeMap<i64, Rgba>,
    ) -> Result<Self> {
        let crs_fault = metadata.crs.clone().and_then(Result::err);
        let grid = Grid::sized(width, height)?.with_crs(metadata.crs.and_then(Result::ok));
        let pose = Pose::new(grid, metadata.transform)?;
        ensure!(
            pose.is_placed() || !metadata.has_control_points,
            BadInput,
            "it is placed by control points or RPCs, not on a grid; put it on one with gdalwarp"
        );
        let [scale, offset] = metadata.scaling;
        let scaling = kind.and(Scaling::new(scale.unwrap_or(1.0), offset.unwrap_or(0.0)));
        let look = Look { kind, nodata: metadata.nodata.map(f64::to_bits), palette, scaling };
        Ok(Self { pose, look, parts: 1, warning: None, crs_fault })
    }
}

pub fn check_block(what: &str, bytes: u64) -> Result<()> {
    ensure!(
        bytes <= MAX_BLOCK_BYTES,
        BadInput,
        "{what} takes {bytes} bytes, past the limit of 128 MiB"
    );
    Ok(())
}

/// Takes an input's samples, by the input's own columns and rows.
pub struct Intake<'a> {
    pub cutter: Cutter<'a>,
    pub stage: &'a Stage,
    pub footing: Footing,
}

/// Where an input lies on a stage, which may hold only a part of it.
#[derive(Clone, Copy)]
pub struct Footing {
    /// The place of its north-west pixel.
    pub offset: (i64, i64),
    pub size: (u32, u32),
    pub is_flipped: bool,
}

impl Footing {
    /// The input's own column and row of a pixel of the stage.
    pub fn locate(self, col: u32, row: u32) -> (i64, i64) {
        let (col, row) = (i64::from(col) - self.offset.0, i64::from(row) - self.offset.1);
        (col, if self.is_flipped { i64::from(self.size.1) - 1 - row } else { row })
    }

    /// The same pixels, with their rows counted from the north.
    fn upright(self, window: Window) -> Window {
        if self.is_flipped {
            Window { row: self.size.1 - window.bottom(), ..window }
        } else {
            window
        }
    }
}

impl Intake<'_> {
    /// Divides rows of the full width into bands that end where the stage's bricks do.
    pub fn bands(
        &self,
        rows: Range<u32>,
        sample_bytes: usize,
    ) -> impl Iterator<Item = Window> + use<> {
        let Footing { offset: (_, top), size: (width, all_rows), is_flipped } = self.footing;
        let height =
            1 << (BAND_BYTES / (u64::from(width) * sample_bytes as u64)).clamp(1, 64).ilog2();
        let phase = if is_flipped { -top - i64::from(all_rows) } else { top }.rem_euclid(64) as u32;
        let bands =
            Window::new(0, rows.start + phase, width, rows.end - rows.start).divided(width, height);
        bands.map(move |band| Window { row: band.row - phase, ..band })
    }

    /// Whether the input's bricks are those of the stage.
    pub fn is_aligned(&self) -> bool {
        let Footing { offset: (col, row), is_flipped, .. } = self.footing;
        !is_flipped && (col | row) % 64 == 0
    }

    pub fn wants(&self, window: Window) -> bool {
        self.place_of(window).is_some_and(|area| self.stage.wants(area))
    }

    /// Hands over a window. Its rows may be left in reverse order.
    pub fn put<T: Raw>(
        &mut self,
        window: Window,
        samples: &mut [T],
        mut mask: Option<&mut [u8]>,
    ) -> Result<()> {
        let Some(area) = self.place_of(window) else { return Ok(()) };
        let (stride, (left, top)) = (window.width as usize, self.footing.offset);
        if self.footing.is_flipped {
            flip(samples, stride);
            mask.iter_mut().for_each(|mask| flip(mask, stride));
        }
        // What lies west and north of the stage is left out.
        let whole = self.footing.upright(window);
        let cols = i64::from(area.col) - left - i64::from(whole.col);
        let rows = i64::from(area.row) - top - i64::from(whole.row);
        let start = rows as usize * stride + cols as usize;
        let mask = mask.as_deref().map(|mask| &mask[start..]);
        self.cutter.cut(&Slab { area, samples: &samples[start..], stride, mask })
    }

    fn place_of(&self, window: Window) -> Option<Window> {
        self.footing.upright(window).moved_into(self.footing.offset, self.stage.extent)
    }
}

fn flip<T>(samples: &mut [T], stride: usize) {
    let mut rows = samples.chunks_exact_mut(stride);
    while let Some((top, bottom)) = rows.next().zip(rows.next_back()) {
        top.swap_with_slice(bottom);
    }
}

/// The `bits` bits from bit `start`, the highest first, as TIFF and PNG pack them.
#[inline]
pub fn packed_sample(row: &[u8], start: usize, bits: usize) -> u64 {
    let bytes = &row[start / 8..(start + bits).div_ceil(8)];
    let word = bytes.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
    word >> (8 * bytes.len() - start % 8 - bits) & ((1 << bits) - 1)
}

impl Origin {
    pub fn remote(&self) -> Option<&Remote> {
        if let Self::Remote(remote) = self { Some(remote) } else { None }
    }

    /// Closes its file, unless that has the `next` input too.
    #[cfg_attr(not(feature = "mbtiles"), allow(unused_variables, reason = "no other stays open"))]
    pub fn close_before(&self, next: Option<&Self>) {
        #[cfg(feature = "mbtiles")]
        if let Self::Mbtiles(file, _) = self
            && !matches!(next, Some(Self::Mbtiles(other, _)) if Arc::ptr_eq(file, other))
        {
            file.close();
        }
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::GeoTiff(path) | Self::Png(path) | Self::Ascii(path) => path.display().fmt(f),
            Self::Converted(source) => source.path().display().fmt(f),
            Self::Remote(remote) => remote.fmt(f),
            #[cfg(feature = "mbtiles")]
            Self::Mbtiles(file, [zoom, col, row]) => {
                write!(f, "{}, tile {zoom}/{col}/{row}", file.path.display())
            }
        }
    }
}
