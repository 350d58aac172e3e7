//! Finding a raster's legend. All names come from the first source that has any, and likewise all
//! colours. No fault of a source is a failure: the pixels load without it.

use std::io::Read;
use std::path::{Path, PathBuf};

use super::{Reading, csv, gdal, qgis, read};
use crate::api::Legend;
use crate::error::{AtPath, Caller, Message, Result};
use crate::formats::paths::{is_file, with_suffix};
use crate::formats::text;

/// This much tells whether a `.csv` or a `.txt` is a legend.
const START_BYTES: u64 = 4096;

/// Tells from its start whether a file is a legend.
type Test = fn(&str) -> bool;

struct Search {
    found: Legend,
    band: usize,
}

/// `metadata` is the text of GDAL's tag in a GeoTIFF. Bands are counted from 0.
pub fn find_beside(raster: &Path, band: usize, metadata: &str) -> Legend {
    let mut search = Search { found: Legend::new(), band };
    search.in_gdals(raster, metadata);
    search.in_others(raster);
    search.found
}

/// For a GeoTIFF without sidecars. `name` is only for messages.
pub fn find_inside(name: &Path, band: usize, metadata: &str) -> Legend {
    let mut search = Search { found: Legend::new(), band };
    search.ask(|| gdal::read_metadata(metadata, band).at(name));
    search.found
}

/// For a GeoTIFF that GDAL made of one band of another file.
pub fn find_converted(
    (geotiff, metadata): (&Path, &str),
    has_palette: bool,
    original: Option<(&Path, usize)>,
) -> Legend {
    let mut search = Search { found: Legend::new(), band: 0 };
    search.in_gdals(geotiff, metadata);
    if let Some((raster, band)) = original {
        search.band = band;
        search.in_gdals(raster, "");
    }
    // GDAL shows a palette as a table too, with whatever its format takes for opacity.
    if has_palette {
        search.found.colors.clear();
    }
    original.into_iter().for_each(|(raster, _)| search.in_others(raster));
    search.found
}

impl Search {
    fn in_gdals(&mut self, raster: &Path, metadata: &str) {
        let band = self.band;
        self.in_file(with_suffix(raster, ".aux.xml"), |_| true);
        self.ask(|| gdal::read_metadata(metadata, band).at(raster));
    }

    fn in_others(&mut self, raster: &Path) {
        let stem = raster.with_extension("");
        let is_upper = raster.extension().is_some_and(|own| own == own.to_ascii_uppercase());
        let named = |ending: &str| {
            let spellings =
                [ending.to_owned()].into_iter().chain(is_upper.then(|| ending.to_uppercase()));
            spellings.flat_map(|ending| [with_suffix(raster, &ending), with_suffix(&stem, &ending)])
        };
        // Many files of the last two endings are about other things.
        let sources: [(&str, Test); 5] = [
            (".vat.dbf", |_| true),
            (".qml", |_| true),
            (".clr", |_| true),
            (".csv", csv::has_only_a_legend),
            (".txt", qgis::has_export_header),
        ];
        // An attribute table is that of the first band.
        for (ending, is_legend) in sources.into_iter().skip(usize::from(self.band > 0)) {
            let mut paths = named(ending).filter(|path| path != raster);
            let first = paths.find(|path| !matches!(is_file(path), Ok(false)));
            first.into_iter().for_each(|path| self.in_file(path, is_legend));
        }
    }

    fn in_file(&mut self, path: PathBuf, is_legend: Test) {
        let reading = Reading { band: Some(self.band), ..Reading::default() };
        self.ask(|| {
            let mut start = Vec::new();
            if is_file(&path)? {
                text::open(&path).at(&path)?.take(START_BYTES).read_to_end(&mut start).at(&path)?;
            }
            let is_wanted = !start.is_empty() && is_legend(&String::from_utf8_lossy(&start));
            if is_wanted { read(&path, reading) } else { Ok(None) }
        });
    }

    fn ask(&mut self, source: impl FnOnce() -> Result<Option<Legend>>) {
        if self.found.has_names() && !self.found.colors.is_empty() {
            return;
        }
        match source() {
            Ok(None) => {}
            Ok(Some(mut legend)) => {
                legend.warnings = legend.warnings.iter().map(with_the_call).collect();
                self.found = std::mem::take(&mut self.found).or(legend);
            }
            Err(fault) => {
                let warning = with_the_call(fault.message()).within("a legend is left out");
                self.found.warnings.push(warning);
            }
        }
    }
}

/// A message that ends in an option means that of the call that reads legends, not the load's.
fn with_the_call(message: &Message) -> Message {
    if message.spelled_for(Caller::Command) == message.spelled_for(Caller::Python) {
        return message.clone();
    }
    Message::for_each_caller(|caller| {
        let call = match caller {
            Caller::Rust => "as in Legend::read_with",
            Caller::Command => "in `quadrel legend`",
            Caller::Python => "in set_legend",
        };
        format!("{} {call}", message.spelled_for(caller))
    })
}
