//! Point, colour, window and nearest-pixel queries.

mod color;
mod lookup;
mod nearest;
mod points;
mod window;

pub use color::{Color, color_of};
pub use lookup::Lookup;
pub use nearest::{Nearest, nearest};
pub use points::{pixel_of, pixels_of};
pub use window::{read_in_bands, read_window};
