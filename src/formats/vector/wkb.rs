//! Polygons as well-known binary, one geometry after another: ISO's or PostGIS's, also as hex.
//!
//! It is read as a stream, so no count is believed before its items have come.

use std::io::{self, BufRead, Read};

use super::MAX_DEPTH;
use crate::error::{Result, ensure, error};
use crate::polygon::{Attribute, Features};

const HAS_Z: u32 = 1 << 31;
const HAS_M: u32 = 1 << 30;
const HAS_SRID: u32 = 1 << 29;

struct Parser<'a, R> {
    bytes: R,
    is_hex: bool,
    features: &'a mut Features,
    code: Option<u32>,
}

/// Reads all geometries, and returns the EPSG code that they name.
pub fn read(mut bytes: impl BufRead, features: &mut Features) -> Result<Option<u32>> {
    let is_hex = bytes.fill_buf()?.first() == Some(&b'0');
    let mut parser = Parser { bytes, is_hex, features, code: None };
    while let Some(next) = parser.bytes.fill_buf()?.first() {
        if next.is_ascii_whitespace() {
            parser.bytes.consume(1);
        } else {
            parser.geometry(0)?;
            parser.features.end_feature(Attribute::Null);
        }
    }
    Ok(parser.code)
}

impl<R: Read> Parser<'_, R> {
    fn geometry(&mut self, depth: usize) -> Result<()> {
        let [order] = self.take(true)?;
        ensure!(
            order <= 1 && depth < MAX_DEPTH,
            BadInput,
            "feature {}: the WKB is malformed",
            self.features.len()
        );
        let is_little = order == 1;
        let kind = self.count(is_little)?;
        if kind & HAS_SRID != 0 {
            let code = self.count(is_little)?;
            self.features.check_code(&mut self.code, code)?;
        }
        let number = kind & !(HAS_Z | HAS_M | HAS_SRID);
        let extras = (kind & (HAS_Z | HAS_M)).count_ones() + (number / 1000).count_ones();
        match if number < 4000 { number % 1000 } else { 0 } {
            3 => {
                for _ in 0..self.count(is_little)? {
                    let mut ring = Vec::new();
                    for _ in 0..self.count(is_little)? {
                        ring.push(
                            [self.take(is_little)?, self.take(is_little)?].map(f64::from_le_bytes),
                        );
                        (0..extras).try_for_each(|_| self.take::<8>(is_little).map(drop))?;
                    }
                    self.features.add_ring(&ring)?;
                }
                self.features.end_polygon();
                Ok(())
            }
            6 | 7 => (0..self.count(is_little)?).try_for_each(|_| self.geometry(depth + 1)),
            1 | 4 => Err(self.features.no_polygon("Point")),
            2 | 5 => Err(self.features.no_polygon("LineString")),
            _ => Err(self.features.no_polygon(&format!("WKB geometry of type {number}"))),
        }
    }

    fn count(&mut self, is_little: bool) -> Result<u32> {
        self.take(is_little).map(u32::from_le_bytes)
    }

    /// The next bytes, in little-endian order.
    fn take<const N: usize>(&mut self, is_little: bool) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        let read = match self.is_hex {
            false => self.bytes.read_exact(&mut bytes),
            true => bytes.iter_mut().try_for_each(|byte| {
                let mut digits = [0; 2];
                self.bytes.read_exact(&mut digits)?;
                let [high, low] = digits.map(|digit| char::from(digit).to_digit(16));
                *byte = high
                    .zip(low)
                    .map(|(high, low)| (16 * high + low) as u8)
                    .ok_or(io::ErrorKind::InvalidData)?;
                Ok(())
            }),
        };
        read.map_err(|cause| {
            error!(
                BadInput,
                "feature {}: the WKB is truncated or malformed: {cause}",
                self.features.len()
            )
        })?;
        if !is_little {
            bytes.reverse();
        }
        Ok(bytes)
    }
}
