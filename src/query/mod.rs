//! Point, colour, window and nearest-pixel queries.

mod color;
mod lookup;
mod nearest;
mod window;

pub use color::{Color, color_of};
pub use lookup::{Lookup, pixel_of};
pub use nearest::{Nearest, nearest};
pub use window::read_window;
