//! Finding the EPSG code of a system that names none, as Esri's text never does.

use std::sync::LazyLock;

use super::system::{System, plain};
use super::table::definitions;
use super::wkt;

/// The known geographic systems.
static GEOGRAPHIC: LazyLock<Vec<System>> =
    LazyLock::new(|| known(|text| text.starts_with("GEOGCS")).collect());

fn known(is_wanted: impl Fn(&str) -> bool) -> impl Iterator<Item = System> {
    let texts = definitions().map(|known| known.wkt);
    texts.filter(move |text| is_wanted(text)).filter_map(|text| wkt::parse(text).ok())
}

/// A name as both EPSG and Esri would have it: `D_North_American_1983` is `northamerican83`.
fn essence(name: &str) -> String {
    let name =
        plain(&name.trim_start_matches("GCS_").trim_start_matches("D_").replace('+', "plus"));
    name.replace("datum", "").replace("ensemble", "").replace("19", "")
}

impl System {
    /// Fills in the codes of the datum and of the whole system, where the table has them.
    pub fn identified(mut self) -> Self {
        if self.geographic.is_none() {
            let names = [&self.datum, &self.geographic_name].map(|name| essence(name));
            let fits = |known: &&System| {
                let is_named = [&known.datum, &known.geographic_name]
                    .iter()
                    .any(|name| names.contains(&essence(name)));
                is_named
                    && (known.radius - self.radius).abs() < 0.1
                    && (known.prime_meridian - self.prime_meridian).abs() < 1e-6
            };
            // WGS 84 has many codes, and the usual one is not the lowest.
            let found = GEOGRAPHIC
                .iter()
                .filter(fits)
                .min_by_key(|known| known.epsg.map(|code| !(4200..=4326).contains(&code)));
            self.geographic = found.and_then(|known| known.epsg);
        }
        if let Some(code) = self.geographic.filter(|_| self.epsg.is_none()) {
            let (authority, signature) = (format!("\"EPSG\",\"{code}\""), self.signature());
            let offsets = |system: &Self| {
                ["x_0", "y_0"].map(|name| {
                    system.projection.as_ref().map(|projection| {
                        projection
                            .parameters
                            .get(name)
                            .map_or(0.0, |offset| (offset * system.unit).round())
                    })
                })
            };
            let has_name = |known: &Self| {
                known
                    .name
                    .split_once('/')
                    .is_some_and(|(_, own)| essence(&self.name).ends_with(&essence(own)))
            };
            // Other methods are spelled too differently to compare, so there the name must agree.
            // A compound system repeats its horizontal one, which would then seem to fit twice.
            let is_candidate = |text: &str| !text.starts_with("COMPD") && text.contains(&authority);
            let same = known(is_candidate).filter_map(|known| {
                let agrees = [known.signature() == signature, has_name(&known)];
                (agrees[0]
                    || agrees[1]
                        && !self.has_known_method()
                        && offsets(&known) == offsets(&self)
                        && (known.unit / self.unit - 1.0).abs() < 1e-9)
                    .then_some((agrees, known.epsg))
            });
            let same: Vec<_> = same.collect();
            let best = same.iter().map(|(agrees, _)| *agrees).max();
            // Where several codes fit equally, the parameters say more than a guess would.
            if let [(_, code)] =
                same.iter().filter(|(agrees, _)| Some(*agrees) == best).collect::<Vec<_>>()[..]
            {
                self.epsg = *code;
            }
        }
        self
    }
}
