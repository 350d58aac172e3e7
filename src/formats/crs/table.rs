//! The systems that have an EPSG code, as build.rs packs them.

static TEXT: &str = include_str!(concat!(env!("OUT_DIR"), "/systems.txt"));
/// By code: the code, and where its two texts start and the second ends.
static INDEX: &[[u32; 4]] = &include!(concat!(env!("OUT_DIR"), "/systems.rs"));

pub struct Known {
    pub proj4: &'static str,
    pub wkt: &'static str,
}

pub fn definition(code: u32) -> Option<Known> {
    INDEX.binary_search_by_key(&code, |entry| entry[0]).ok().map(|at| known(&INDEX[at]))
}

pub fn definitions() -> impl Iterator<Item = Known> {
    INDEX.iter().map(known)
}

fn known(entry: &[u32; 4]) -> Known {
    let [_, start, middle, end] = entry.map(|place| place as usize);
    Known { proj4: &TEXT[start..middle], wkt: &TEXT[middle..end] }
}
