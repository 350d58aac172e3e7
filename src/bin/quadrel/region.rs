//! From the arguments to a region of a layer, to shapes, and to a second raster on the first's grid.

use std::io;

use quadrel::{
    Crs, Features, Grid, Layer, LoadOptions, PolygonLayer, Selection, Shapes, Store, Window,
};

use crate::args::{Align, Reading, Region};
use crate::degrees::Footprint;
use crate::failure::{Failure, Result};
use crate::session::{AnyLayer, Session};

/// What an argument for shapes may name.
pub enum Named {
    Raster(Layer),
    Polygons(Polygons),
}

pub enum Polygons {
    Stored(PolygonLayer),
    Read(Box<Features>),
}

impl Polygons {
    pub fn shapes(&self) -> Shapes<'_> {
        match self {
            Self::Stored(layer) => layer.into(),
            Self::Read(features) => (&**features).into(),
        }
    }

    /// The shapes, after any warnings about them on that grid.
    pub fn on(&self, session: &Session, grid: &Grid) -> Shapes<'_> {
        session.warn_all(self.shapes().warnings(grid));
        self.shapes()
    }
}

impl Reading {
    /// The CRS of bare numbers, unless it is the layer's.
    pub fn crs(&self) -> Option<Crs> {
        self.crs.clone().or_else(|| self.lonlat.then(Crs::wgs84))
    }

    /// A layer of that name comes before a file.
    pub fn open(&self, store: &Store, text: &str, field: Option<&str>) -> Result<Named> {
        if store.layer_names().any(|name| name == text) {
            self.refuse_flags_of_files()?;
            return self.stored(AnyLayer::open(store, text)?, text, field);
        }
        let options = LoadOptions::new().field(field).crs(self.crs.clone());
        let options =
            options.source_layer(self.source_layer.as_deref()).encoding(self.encoding.as_deref());
        let features = Features::open(text, options).map_err(|error| match store.kind(text) {
            Err(no_layer)
                if error.io_kind() == Some(io::ErrorKind::NotFound) && !text.contains("://") =>
            {
                format!("{no_layer}; nor is it a file, or WKT").into()
            }
            _ => Failure::from(error),
        })?;
        let crs = features.crs().cloned().or_else(|| self.crs());
        Ok(Named::Polygons(Polygons::Read(features.with_crs(crs).into())))
    }

    /// Like [`Self::open`], where a raster will not do.
    pub fn polygons(&self, store: &Store, text: &str, field: Option<&str>) -> Result<Polygons> {
        match self.open(store, text, field)? {
            Named::Polygons(polygons) => Ok(polygons),
            Named::Raster(_) => Ok(Polygons::Stored(store.polygons(text)?)),
        }
    }

    /// For zones beside a region: `--crs` is then the region's, and theirs only if they have none.
    pub fn zones_beside_a_region(
        &self,
        store: &Store,
        text: &str,
        field: Option<&str>,
    ) -> Result<Polygons> {
        Ok(match (Self { crs: None, ..self.clone() }).polygons(store, text, field)? {
            Polygons::Read(features) if features.crs().is_none() => {
                Polygons::Read(features.with_crs(self.crs()).into())
            }
            polygons => polygons,
        })
    }

    pub fn refuse_flags_of_files(&self) -> Result {
        refuse(
            self.source_layer.is_some() || self.encoding.is_some(),
            "--source-layer and --encoding are for files",
        )
    }

    fn stored(&self, layer: AnyLayer, name: &str, field: Option<&str>) -> Result<Named> {
        let (crs, own_field) = match &layer {
            AnyLayer::Raster(layer) => (layer.grid().crs(), None),
            AnyLayer::Polygons(layer) => (layer.crs(), layer.field()),
        };
        if field.is_some() && field != own_field {
            return Err(format!("the values of the layer {name:?} were chosen when it was loaded; --field is for files").into());
        }
        if self.crs.is_some() && self.crs.as_ref() != crs || self.lonlat && crs.is_none() {
            return Err(format!(
                "the CRS of the layer {name:?} was set when it was loaded; load it again with --crs"
            )
            .into());
        }
        Ok(match layer {
            AnyLayer::Raster(layer) => {
                refuse(
                    self.coverage.is_some(),
                    "--coverage is for shapes; for a raster on another grid, give --align",
                )?;
                Named::Raster(layer)
            }
            AnyLayer::Polygons(layer) => Named::Polygons(Polygons::Stored(layer)),
        })
    }
}

impl Region {
    pub fn is_given(&self) -> bool {
        self.window.is_some() || self.bbox.is_some() || self.is_shape()
    }

    /// Whether to wrap the view of this region. A shape across the seam is joined already.
    pub fn wraps(&self, is_asked: bool, window: Window, grid: &Grid) -> bool {
        is_asked && (self.window.is_some() || window.width() == grid.width())
    }

    fn is_shape(&self) -> bool {
        self.within.is_some() || self.around.is_some()
    }

    /// The region, or else the whole grid, after any warnings about it.
    pub fn on(&self, session: &Session, store: &Store, grid: &Grid) -> Result<quadrel::Region> {
        if self.within.is_none() && !self.shares_reading {
            self.reading.refuse_flags_of_files()?;
        }
        let Some(region) = self.given(store)? else { return Ok(grid.extent().into()) };
        self.check_lonlat(session, grid)?;
        session.warn_all(region.warnings(grid));
        Ok(region)
    }

    pub fn given(&self, store: &Store) -> Result<Option<quadrel::Region>> {
        Ok(if let Some(text) = &self.within {
            Some(self.reading.polygons(store, text, None)?.shapes().to_region()?)
        } else if let Some(([x, y], metres)) = self.around.zip(self.radius) {
            Some(quadrel::Region::circle(x, y, metres)?.with_crs(self.reading.crs()))
        } else if let Some(bbox) = self.bbox {
            Some(quadrel::Region::bbox(bbox)?.with_crs(self.reading.crs()))
        } else {
            self.window.map(Into::into)
        })
    }

    /// Longitude and latitude have no place on a grid without a CRS.
    pub fn check_lonlat(&self, session: &Session, grid: &Grid) -> Result {
        if self.reading.lonlat && self.window.is_none() && grid.crs().is_none() {
            Footprint::from(grid).projector(session)?;
        }
        Ok(())
    }

    pub fn select(&self, session: &Session, store: &Store, layer: &Layer) -> Result<Selection> {
        Ok(layer.within(&self.on(session, store, layer.grid())?, self.reading.coverage)?)
    }

    /// Like [`Self::select`], for a question, to which no pixel at all is an answer too.
    pub fn ask(&self, session: &Session, store: &Store, layer: &Layer) -> Result<Selection> {
        let selection = self.select(session, store, layer)?;
        session.warn_all(selection.warning()?);
        Ok(selection)
    }

    pub fn view(&self, session: &Session, store: &Store, layer: &Layer) -> Result<(Layer, Window)> {
        Ok(self.ask(session, store, layer)?.view()?)
    }

    /// The box in the CRS of a polygon layer.
    pub fn bbox_on(&self, session: &Session, layer: &PolygonLayer) -> Result<Option<[f64; 4]>> {
        if self.window.is_some() || self.reading.coverage.is_some() {
            return Err("polygons have no pixels; give --bbox, not --window or --coverage".into());
        }
        if self.is_shape() || self.reading.crs.is_some() {
            return Err(
                "the features of a polygon layer are chosen only by --bbox and --lonlat".into()
            );
        }
        let layer = Footprint::from(layer);
        Ok(match self.bbox {
            Some(bbox) if self.reading.lonlat => Some(layer.projector(session)?.project_box(bbox)?),
            bbox => bbox.inspect(|&bbox| layer.warn_of_degrees(session, bbox)),
        })
    }
}

pub fn refuse(is_wrong: bool, why: &str) -> Result {
    if is_wrong { Err(why.into()) } else { Ok(()) }
}

impl Align {
    pub fn refuse_for_polygons(&self) -> Result {
        refuse(
            self.align.is_some(),
            "--align is for a second raster; polygons are reprojected without it",
        )
    }

    /// The layer as it is, unless it was asked to be resampled.
    pub fn onto(&self, session: &Session, layer: Layer, grid: &Grid) -> Result<Layer> {
        let Some(method) = self.align else { return Ok(layer) };
        let aligned = layer.aligned_to(grid, method)?;
        session.warn_all(aligned.warnings());
        Ok(aligned)
    }
}

/// The start of an argument for shapes, which may be a long text.
pub fn short(shapes: &str) -> String {
    if shapes.contains("://") && !shapes.contains('{') {
        // It may hold a secret.
        return "the URL".into();
    }
    let end = shapes.char_indices().nth(60).map(|(at, _)| at);
    end.map_or_else(|| format!("{shapes:?}"), |end| format!("{:?}...", &shapes[..end]))
}
