//! Datasets that only GDAL reads: choosing a layer, and converting it to GeoTIFF or GeoPackage.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use super::choice::{Wish, choose_layer};
use super::contained::{isolate, refusal_for_gdal};
use super::description::{Description, layers_in};
use super::gdal::{Answer, RasterReader, Tools};
use super::{Gatherer, netcdf};
use crate::error::{AtPath, Error, Result, ensure, error, message};
use crate::formats::raster::{InputKind, Source, files_for_gdal};

/// A raster as GDAL describes it, and the reader that did so unless the tools did.
type Opened<'a> = (Description, Option<&'a dyn RasterReader>);

enum Layer {
    /// With what GDAL opens it by, unless it is the file itself.
    Raster(Option<OsString>),
    Polygons,
}

impl<'a> Gatherer<'a> {
    pub(super) fn add_foreign(&mut self, path: &Path, wish: Option<Wish<'_>>) -> Result<()> {
        if !self.workshop.is_downloaded(path) {
            return self.convert(path, wish);
        }
        let isolated = isolate(path, &self.workshop.place()?)?;
        self.workshop.names.add(&isolated, path.display());
        self.convert(&isolated, wish)
    }

    fn convert(&mut self, path: &Path, wish: Option<Wish<'_>>) -> Result<()> {
        netcdf::check_length(path)?;
        let (absolute, place) = (std::path::absolute(path)?, self.workshop.place()?);
        let (mut layers, mut opened, mut refusal) = (Vec::new(), None, None);
        match self.describe(absolute.as_os_str(), &place)? {
            Answer::Given(found) => {
                layers = rasters_in(&found.0, &absolute, wish);
                opened = Some(found);
            }
            Answer::Refused(why) => refusal = Some(why),
            Answer::NotInstalled => {}
        }
        // Of the formats that hold both, only a geodatabase often does.
        if layers.is_empty() || path.is_dir() {
            match (Tools { place: &place, control: self.control }).list_layers(&absolute)? {
                Answer::Given(listing) => {
                    let listed = layers_in(&listing);
                    let areal = listed.iter().filter(|(_, may_hold)| *may_hold);
                    layers.extend(areal.map(|(name, _)| (name.clone(), Layer::Polygons)));
                    ensure!(
                        !layers.is_empty(),
                        BadInput,
                        "GDAL finds no raster and no polygons in it"
                    );
                }
                _ if !layers.is_empty() => {}
                Answer::Refused(why) => return Err(unrecognised(&refusal.unwrap_or(why))),
                Answer::NotInstalled => return Err(lacks_tools(refusal)),
            }
        }
        match self.choose(layers, wish)? {
            (_, Layer::Raster(None)) => self.convert_raster(path, absolute.as_os_str(), opened),
            (_, Layer::Raster(Some(source))) => self.convert_raster(path, &source, None),
            (name, Layer::Polygons) => self.convert_polygons(path, &name, &place),
        }
    }

    /// Converts the TIFFs among the files that only GDAL decodes, and tells whether there were any.
    /// Looking for them costs a second reading of each header, so it waits for a load to fail.
    pub fn convert_undecodable(&mut self) -> Result<bool> {
        let mut has_converted = false;
        for source in std::mem::take(&mut self.found.files) {
            let files = files_for_gdal(&source, self.options);
            if files.is_empty() {
                self.found.files.push(source);
            }
            for (path, needs_gdal) in files {
                if !needs_gdal {
                    self.found.files.push(Source::plain(&path));
                    continue;
                }
                if self.workshop.is_downloaded(&path) {
                    return Err(refusal_for_gdal()).at(&path);
                }
                let (absolute, place) = (std::path::absolute(&path)?, self.workshop.place()?);
                let Answer::Given(opened) = self.describe(absolute.as_os_str(), &place)? else {
                    return Ok(false);
                };
                self.convert_raster(&path, absolute.as_os_str(), Some(opened)).at(&path)?;
                has_converted = true;
            }
        }
        Ok(has_converted)
    }

    fn choose(
        &self,
        mut layers: Vec<(String, Layer)>,
        wish: Option<Wish<'_>>,
    ) -> Result<(String, Layer)> {
        let is_preferred = |(_, layer): &(String, Layer)| {
            let is_raster = matches!(layer, Layer::Raster(_));
            self.preferred_kind().is_none_or(|kind| is_raster == (kind == InputKind::Rasters))
        };
        if wish.is_none_or(|wish| wish.is_met) && layers.iter().any(is_preferred) {
            layers.retain(is_preferred);
        }
        let names: Vec<String> = layers.iter().map(|(name, _)| name.clone()).collect();
        Ok(layers.swap_remove(choose_layer(&names, wish)?))
    }

    fn describe(&self, source: &OsStr, place: &Path) -> Result<Answer<Opened<'a>>> {
        let own =
            self.reader.map(|reader| Answer::of_reader(reader.describe(source))).transpose()?;
        let tools = Tools { place, control: self.control };
        let (answer, reader) = match own {
            Some(given @ Answer::Given(_)) => (given, self.reader),
            own => match tools.describe(source)? {
                Answer::NotInstalled => (own.unwrap_or(Answer::NotInstalled), None),
                answer => (answer, None),
            },
        };
        Ok(match answer {
            Answer::Given(text) => Answer::Given((Description::parse(&text)?, reader)),
            Answer::Refused(why) => Answer::Refused(why),
            Answer::NotInstalled => Answer::NotInstalled,
        })
    }

    fn convert_raster(
        &mut self,
        path: &Path,
        source: &OsStr,
        opened: Option<Opened<'a>>,
    ) -> Result<()> {
        self.admit(InputKind::Rasters)?;
        let place = self.workshop.place()?;
        let (description, reader) =
            opened.map_or_else(|| self.describe(source, &place)?.or_error(), Ok)?;
        description.check()?;
        let (asked, geotiff) = (self.options.band, place.join("converted.tif"));
        let number = asked.or((!description.is_rgb()).then_some(1));
        let band = description.band(number.unwrap_or(1))?;
        self.workshop.names.add(&geotiff, path.display());
        if let Some(reader) = reader {
            Answer::of_reader(reader.translate(source, number, &geotiff))?.or_error()?;
        } else {
            let mut choices = Vec::new();
            if let Some(number) = number {
                let mask = if band.has_mask() { format!("mask,{number}") } else { "none".into() };
                choices.extend(["-b".into(), number.to_string(), "-mask".into(), mask]);
            }
            choices.extend(
                band.full_bits()
                    .into_iter()
                    .flat_map(|bits| ["-co".into(), format!("NBITS={bits}")]),
            );
            let warnings = Tools { place: &place, control: self.control }
                .translate(source, &choices, &geotiff)?;
            self.pass_on(path, &warnings);
        }
        if asked.is_none() && number.is_some() && description.data_bands() > 1 {
            let bands = description.band_count();
            let warning = message!("it has {bands} bands, and the first is loaded; choose one with {BAND}"; BAND);
            self.warn([warning.within(path.display())]);
        }
        let is_whole_file = std::path::absolute(path)? == source;
        let converted = Source::converted(&geotiff, band.palette(), description.crs());
        self.push(InputKind::Rasters, converted.made_of(is_whole_file.then_some(path)))
    }

    fn convert_polygons(&mut self, path: &Path, layer: &str, place: &Path) -> Result<()> {
        self.admit(InputKind::Polygons)?;
        let (tools, geopackage) =
            (Tools { place, control: self.control }, place.join("converted.gpkg"));
        self.workshop.names.add(&geopackage, path.display());
        // The GeoPackages of one load are all asked for the same layer.
        let name = self.options.source_layer.as_deref().filter(|name| !name.starts_with('-'));
        let target = (geopackage.as_path(), name.unwrap_or("layer"));
        let warnings = tools.translate_layer(&std::path::absolute(path)?, layer, target)?;
        self.pass_on(path, &warnings);
        self.push(InputKind::Polygons, Source::plain(&geopackage))
    }

    fn pass_on(&mut self, path: &Path, warnings: &[String]) {
        let path = path.display();
        self.warn(warnings.iter().take(3).map(|warning| message!("{path}: GDAL warns: {warning}")));
    }
}

/// The file's own bands, unless it has none or a subdataset is wished for.
fn rasters_in(
    description: &Description,
    path: &Path,
    wish: Option<Wish<'_>>,
) -> Vec<(String, Layer)> {
    let subdatasets = description.subdatasets(&path.to_string_lossy());
    if description.band_count() == 0
        || !subdatasets.is_empty() && wish.is_some_and(|wish| !wish.is_met)
    {
        let layer = |(name, source): (String, String)| (name, Layer::Raster(Some(source.into())));
        return subdatasets.into_iter().map(layer).collect();
    }
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    vec![(description.own_name().unwrap_or(&stem).into(), Layer::Raster(None))]
}

fn unrecognised(why: &str) -> Error {
    error!(BadInput, "its format is not recognised, or it is damaged; GDAL says: {why}")
}

/// `refusal` is that of the caller's own reader, if it has one.
fn lacks_tools(refusal: Option<String>) -> Error {
    match refusal {
        None => {
            error!(BadInput, "its format is not recognised; to load whatever GDAL reads, install {GDAL}"; GDAL)
        }
        Some(why) => error!(
            BadInput,
            "its format is not recognised ({why}); for polygons and more rasters, install GDAL's tools, such as ogr2ogr (the package gdal-bin or gdal)"
        ),
    }
}
