//! Which sidecars are asked for beside a URL. A server lists no directory, so each costs a request.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::role::has_data_name;
use crate::error::Result;
use crate::formats::paths::{extension, with_suffix};
use crate::formats::raster::{LoadOptions, Traits, is_grid};
use crate::formats::text::{MAX_SMALL_FILE_BYTES, read_small};

#[derive(Clone, Copy, PartialEq)]
pub enum Companion {
    /// Its name is the file's with this after it.
    Suffix(&'static str),
    /// It has this ending in place of the file's.
    Ending(&'static str),
}

use Companion::{Ending, Suffix};

const AUXILIARY: Companion = Suffix(".aux.xml");
const MASK: Companion = Suffix(".msk");
const PRJ: Companion = Ending("prj");
const TABLE: Companion = Suffix(".vat.dbf");
const LEGENDS: [Companion; 3] = [TABLE, Ending("qml"), Ending("clr")];
const OF_A_SHAPEFILE: [Companion; 3] = [Ending("shx"), Ending("dbf"), Ending("cpg")];

pub struct Wishes<'a> {
    pub options: &'a LoadOptions,
    /// If set, a raster that describes itself is asked for only these.
    pub usual: Option<&'a [Companion]>,
}

impl Wishes<'_> {
    /// A GeoTIFF has `traits`, and any other file lies at `path`.
    pub fn for_file(&self, path: &Path, traits: Option<Traits>) -> Result<Vec<Companion>> {
        let (ending, mut start) = (extension(path), Vec::new());
        let prj = self.options.crs.is_none().then_some(PRJ);
        if let Some(Traits { is_placed, has_crs, .. }) = traits {
            let world: &[_] = match ending.as_str() {
                _ if is_placed => &[],
                "tiff" => &["tfw", "tiffw", "wld"],
                _ => &["tfw", "tifw", "wld"],
            };
            return Ok(self.for_raster(Some(MASK), world, prj.filter(|_| !has_crs)));
        }
        File::open(path)?.take(4).read_to_end(&mut start)?;
        Ok(match ending.as_str() {
            _ if start == b"\x89PNG" => self.for_raster(None, &["pgw", "pngw", "wld"], prj),
            "shp" => OF_A_SHAPEFILE.into_iter().chain(prj).collect(),
            "wkt" | "wkb" => prj.into_iter().collect(),
            _ if (ending == "asc" || !has_data_name(path)) && is_grid(path)? => {
                self.for_raster(None, &[], prj)
            }
            _ => Vec::new(),
        })
    }

    fn for_raster(
        &self,
        mask: Option<Companion>,
        world: &[&'static str],
        prj: Option<Companion>,
    ) -> Vec<Companion> {
        let needed: Vec<_> = world.iter().copied().map(Ending).chain(prj).collect();
        let legends = LEGENDS.into_iter().filter(|_| self.options.looks_for_legends());
        let mut wanted: Vec<_> = [AUXILIARY].into_iter().chain(mask).chain(legends).collect();
        // An `.aux.xml` may have what the file lacks.
        wanted.retain(|it| {
            self.usual.is_none_or(|usual| usual.contains(it))
                || *it == AUXILIARY && !needed.is_empty()
        });
        [wanted, needed].concat()
    }
}

impl Companion {
    /// The names to try on the server, where the file has `name`, each with the path for its copy.
    pub fn names(self, name: &str, path: &Path) -> Vec<(String, PathBuf)> {
        let (stem, own) = name.rsplit_once('.').unwrap_or((name, ""));
        let ending = match self {
            _ if name.is_empty() => return Vec::new(),
            Suffix(suffix) => return vec![(format!("{name}{suffix}"), with_suffix(path, suffix))],
            Ending(ending) => ending,
        };
        // Systems that ignore case leave any mix of it, but a miss costs a request.
        let mut spellings = vec![ending.to_owned(), ending.to_uppercase()];
        if own.contains(|it: char| it.is_ascii_uppercase()) {
            spellings.reverse();
        } else if !own.eq_ignore_ascii_case("shp") {
            spellings.pop();
        }
        let names =
            spellings.iter().map(|it| (format!("{stem}.{it}"), path.with_extension(ending)));
        names.filter(|(_, copy)| copy != path).collect()
    }

    pub fn is_required(self) -> bool {
        OF_A_SHAPEFILE[..2].contains(&self)
    }

    pub fn is_only_a_legend(self) -> bool {
        LEGENDS.contains(&self)
    }

    /// The bytes that it may have.
    pub fn limit(self) -> u64 {
        let grows_with_the_data = self.is_required() || [MASK, TABLE].contains(&self);
        if grows_with_the_data { u64::MAX } else { MAX_SMALL_FILE_BYTES }
    }

    /// Whether that of one tile, of which this is a copy, cannot stand for those of all. Esri's
    /// tables list only the classes that their tile has.
    pub fn differs_by_tile(self, copy: &Path) -> bool {
        let marks = ["<GeoTransform", "<SRS", "<GeodataXform", "<NoDataValue", "<Scale", "<Offset"];
        let has_mark = |text: String| marks.iter().any(|mark| text.contains(mark));
        [MASK, TABLE].contains(&self)
            || self == AUXILIARY && read_small(copy).map_or(true, has_mark)
    }
}
