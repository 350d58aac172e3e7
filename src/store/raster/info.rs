//! All that a raster layer has besides its pixels.

use std::collections::BTreeMap;

use crate::error::{Result, ensure, error};
use crate::grid::Grid;
use crate::page::Codec;
use crate::page::wire::{Fields, Put};
use crate::store::{INFO_KEY, Sink, put_crs, take_crs};
use crate::tree::{Code, NODATA, SampleType, Summary};

// The kinds of placement.
const UNPLACED: u64 = 0;
const PLACED: u64 = 1;
const CROPPED: u64 = 2;

/// Red, green, blue and opacity.
pub type Rgba = [u8; 4];

#[derive(Clone, Debug, PartialEq)]
pub struct RasterInfo {
    pub grid: Grid,
    pub sample_type: SampleType,
    /// The value that stands for nodata in files and arrays. No class equals it.
    pub nodata: Option<i64>,
    pub palette: BTreeMap<i64, Rgba>,
    /// What classes are called. None has a control character.
    pub names: BTreeMap<i64, String>,
    pub summary: Summary,
}

impl RasterInfo {
    pub fn new(grid: Grid, sample_type: SampleType) -> Self {
        Self {
            grid,
            sample_type,
            nodata: None,
            palette: BTreeMap::new(),
            names: BTreeMap::new(),
            summary: Summary::default(),
        }
    }

    /// The number that nodata is written as: the declared one, or else one that no class has.
    /// That lies beyond the sample type only if the classes reach both its ends.
    pub fn fill_value(&self) -> Option<i64> {
        let (low, high) = self.summary.range.unwrap_or((0, 0));
        let (min, max) = (self.sample_type.min(), self.sample_type.max());
        let spare = if low > min && (min < 0 || high == max) {
            min
        } else if high < max {
            max
        } else {
            max + 1
        };
        self.nodata.or(self.summary.has_nodata.then_some(spare))
    }

    /// What a value given by the user is stored as.
    pub fn code_of(&self, value: Option<i64>) -> Result<Code> {
        let Some(class) = value.filter(|_| value != self.nodata) else { return Ok(NODATA) };
        ensure!(
            self.sample_type.holds(class),
            Overflow,
            "the value {class} does not fit the layer's type, {}",
            self.sample_type
        );
        Ok(class)
    }

    /// Takes in what was written, which must suit the sample type and the nodata value.
    pub fn admit(&mut self, written: Summary) -> Result<()> {
        if let Some((low, high)) = written.range {
            self.code_of(Some(low)).and(self.code_of(Some(high)))?;
        }
        self.summary.merge(written);
        Ok(())
    }

    /// Version 1 has no names, so they are left out there.
    pub fn write(&self, sink: &mut Sink) -> Result<()> {
        let bytes = if sink.version() < 2 && !self.names.is_empty() {
            Self { names: BTreeMap::new(), ..self.clone() }.to_bytes()
        } else {
            self.to_bytes()
        };
        sink.push(Codec::RASTER_INFO, INFO_KEY, &bytes)
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();
        out.put_varint(self.grid.width().into());
        out.put_varint(self.grid.height().into());
        match (self.grid.transform(), self.grid.to_world(0.0, 0.0)) {
            (Some([west, width, _, north, _, step]), _) => {
                out.put_varint(PLACED);
                [west, north, width, -step].into_iter().for_each(|number| out.put_f64(number));
            }
            (None, (0.0, 0.0)) => out.put_varint(UNPLACED),
            (None, (col, row)) => {
                out.put_varint(CROPPED);
                [col, row].into_iter().for_each(|number| out.put_signed(number as i64));
            }
        }
        put_crs(&mut out, self.grid.crs());
        out.put_varint(self.sample_type as u64);
        out.put_option(self.nodata, Put::put_signed);
        out.put_option(self.summary.range, |out, (low, high)| {
            out.put_signed(low);
            out.put_signed(high);
        });
        out.put_varint(self.summary.has_nodata.into());
        out.put_list(&self.palette, |out, (&class, color)| {
            out.put_signed(class);
            out.extend(color);
        });
        if !self.names.is_empty() {
            out.put_list(&self.names, |out, (&class, name)| {
                out.put_signed(class);
                out.put_bytes(name.as_bytes());
            });
        }
        out
    }

    pub fn parse(bytes: &[u8]) -> Result<Self> {
        Self::read(&mut Fields(bytes))
            .ok_or_else(|| error!(Corrupt, "the layer's description is malformed"))
    }

    fn read(fields: &mut Fields<'_>) -> Option<Self> {
        let (width, height) = (fields.number()?, fields.number()?);
        let grid = Grid::new(width, height).ok()?;
        let grid = match fields.varint()? {
            UNPLACED => Ok(grid),
            PLACED => grid.placed(fields.f64()?, fields.f64()?, fields.f64()?, fields.f64()?),
            CROPPED => grid.part((fields.signed()?, fields.signed()?), width.into(), height.into()),
            _ => return None,
        };
        let grid = grid.ok()?.with_crs(take_crs(fields)?);
        let sample_type = *SampleType::ALL.get(fields.number::<usize>()?)?;
        let nodata = fields.option(Fields::signed)?;
        let range = fields.option(|fields| Some((fields.signed()?, fields.signed()?)))?;
        let summary = Summary { range, has_nodata: fields.flag()? };
        let palette = fields.list(|fields| Some((fields.signed()?, fields.array()?)))?;
        let names = if fields.is_empty() {
            BTreeMap::new()
        } else {
            fields.list(|fields| {
                let (class, name) = (fields.signed()?, fields.text()?);
                (!name.contains(char::is_control)).then_some((class, name))
            })?
        };
        let fits = range.is_none_or(|(low, high)| {
            low <= high && sample_type.holds(low) && sample_type.holds(high)
        });
        fits.then_some(Self { grid, sample_type, nodata, palette, names, summary })
    }
}
