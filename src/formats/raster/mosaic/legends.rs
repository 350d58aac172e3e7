//! One legend from those of all inputs. Esri's tables list only the classes that their tile has.

use crate::api::Legend;
use crate::error::{Message, message};
use crate::formats::raster::tile::Look;
use crate::store::raster::RasterInfo;

#[derive(Default)]
pub struct Legends {
    merged: Legend,
    /// Whether some input has only its own palette, which the layer then needs too.
    needs_palette: bool,
    /// Whether some legend is of samples, and not of the classes that colours become.
    is_of_samples: bool,
    has_warned: bool,
}

impl Legends {
    /// Like its pixels, the later input's names win. Only the first dispute is told.
    pub fn add(&mut self, legend: &Legend, look: &Look) -> Option<Message> {
        self.needs_palette |= legend.colors.is_empty();
        self.is_of_samples |= !legend.is_empty() && look.kind.is_some();
        let mut doubt = None;
        for entry in legend.entries() {
            let (class, names) = (entry.value, self.merged.name(entry.value).zip(entry.name));
            if let Some((old, new)) = names.filter(|(old, new)| old != new && doubt.is_none()) {
                doubt = Some(message!(
                    "it calls class {class} {new:?}, and an earlier input {old:?}; the later names win"
                ));
            }
            if let Err(fault) = self.merged.insert(class, entry.name, entry.color) {
                doubt = Some(message!("some of its legend is left out: {fault}"));
                break;
            }
        }
        doubt.filter(|_| !std::mem::replace(&mut self.has_warned, true))
    }

    /// Completes a description that has the inputs' own palette.
    pub fn describe(&self, info: &mut RasterInfo, by_color: bool) {
        if by_color && self.is_of_samples {
            return;
        }
        let mut palette = std::mem::take(&mut info.palette);
        self.merged.lay_over(info);
        if self.needs_palette {
            palette.append(&mut info.palette);
            info.palette = palette;
        }
    }

    pub fn has_names(&self) -> bool {
        self.merged.has_names()
    }
}
