//! The parts that the descriptions of raster and polygon layers share.

use std::sync::Arc;

use crate::cell::key;
use crate::grid::{Crs, Definition, Ellipsoid, Surface};
use crate::page::wire::{Fields, Put};

/// The key of a layer's description: just past the Morton keys.
pub const INFO_KEY: u64 = key::END;

pub fn put_crs(out: &mut Vec<u8>, crs: Option<&Crs>) {
    out.put_option(crs, |out, Crs(crs)| {
        out.put_option(crs.epsg, |out, code| out.put_varint(code.into()));
        let (kind, numbers) = match crs.surface {
            Surface::Plane { metres_per_unit } => (0, vec![metres_per_unit]),
            Surface::LonLat { ellipsoid, degrees_per_unit } => {
                (1, vec![degrees_per_unit, ellipsoid.radius, ellipsoid.flattening])
            }
            Surface::WebMercator => (2, Vec::new()),
        };
        out.put_varint(kind);
        numbers.into_iter().for_each(|number| out.put_f64(number));
        for bytes in
            [crs.name.as_bytes(), crs.signature.as_bytes(), crs.wkt.as_bytes(), &crs.geo_keys]
        {
            out.put_bytes(bytes);
        }
    });
}

pub fn take_crs(fields: &mut Fields<'_>) -> Option<Option<Crs>> {
    fields.option(|fields| {
        let epsg = fields.option(Fields::number)?;
        let surface = match fields.varint()? {
            0 => Surface::Plane { metres_per_unit: fields.f64()? },
            1 => Surface::LonLat {
                degrees_per_unit: fields.f64()?,
                ellipsoid: Ellipsoid { radius: fields.f64()?, flattening: fields.f64()? },
            },
            2 => Surface::WebMercator,
            _ => return None,
        };
        let (name, signature, wkt, geo_keys) =
            (fields.text()?, fields.text()?, fields.text()?, fields.bytes()?.to_vec());
        surface
            .is_valid()
            .then(|| Crs(Arc::new(Definition { name, epsg, surface, signature, wkt, geo_keys })))
    })
}
