//! A line of text in the glyphs of GNU Unifont, which has nearly every script.

use unicode_bidi::ParagraphBidiInfo;
use unicode_width::UnicodeWidthChar;
use unifont::{Glyph, get_glyph};

pub const LINE_HEIGHT: usize = 16;
/// No more characters are looked at, so that marks cannot pile up without end.
const MOST_CHARACTERS: usize = 1024;

pub struct Line {
    /// Each with the column at which it starts.
    glyphs: Vec<(usize, &'static Glyph)>,
    pub width: usize,
}

/// A character with the marks that are drawn over it, and the byte of the text at which it starts.
struct Cluster {
    start: usize,
    glyphs: Vec<&'static Glyph>,
}

impl Line {
    /// At most `widest` pixels wide.
    pub fn new(text: &str, widest: usize) -> Self {
        let spaced =
            text.chars().map(|it| if it.is_whitespace() || it.is_control() { ' ' } else { it });
        let text = unifont::i18n::preprocess_text(&String::from_iter(spaced.take(MOST_CHARACTERS)));
        let text = shortened(text, widest);
        let (clusters, levels) = (clusters(&text), ParagraphBidiInfo::new(&text, None).levels);
        let levels = Vec::from_iter(clusters.iter().map(|cluster| levels[cluster.start]));
        let mut line = Self { glyphs: Vec::new(), width: 0 };
        for at in ParagraphBidiInfo::reorder_visual(&levels) {
            let Cluster { start, glyphs } = &clusters[at];
            let turned = mirrored(&text[*start..]).filter(|_| levels[at].is_rtl()).map(glyph);
            line.glyphs.push((line.width, turned.unwrap_or(glyphs[0])));
            line.glyphs.extend(glyphs[1..].iter().map(|&mark| (line.width, mark)));
            line.width += clusters[at].width();
        }
        line
    }

    /// The column and row of each pixel of ink.
    pub fn ink(&self) -> impl Iterator<Item = (usize, usize)> {
        let pixels = self.glyphs.iter().flat_map(|&(left, glyph)| {
            let all = (0..LINE_HEIGHT).flat_map(|y| (0..glyph.get_width()).map(move |x| (x, y)));
            all.filter(|&(x, y)| glyph.get_pixel(x, y)).map(move |(x, y)| (left + x, y))
        });
        // A mark may be wider than the last character.
        pixels.filter(|&(x, _)| x < self.width)
    }
}

impl Cluster {
    fn width(&self) -> usize {
        self.glyphs[0].get_width()
    }
}

fn glyph(character: char) -> &'static Glyph {
    const BLANK: &Glyph = &Glyph::Halfwidth([0; LINE_HEIGHT]);
    get_glyph(character).or_else(|| get_glyph(char::REPLACEMENT_CHARACTER)).unwrap_or(BLANK)
}

/// With an ellipsis in the middle, since the long names of related classes differ at their ends.
fn shortened(text: String, widest: usize) -> String {
    fn fitting<'a>(clusters: impl Iterator<Item = &'a Cluster>, room: usize) -> usize {
        clusters
            .scan(room, |room, it| room.checked_sub(it.width()).map(|left| *room = left))
            .count()
    }
    let clusters = clusters(&text);
    if fitting(clusters.iter(), widest) == clusters.len() {
        return text;
    }
    let room = widest.saturating_sub(glyph('…').get_width());
    let head = fitting(clusters.iter(), room * 3 / 5);
    let tail = clusters.len() - fitting(clusters.iter().rev(), room * 2 / 5);
    let [head, tail] = [head, tail].map(|at| clusters.get(at).map_or(text.len(), |it| it.start));
    format!("{}…{}", text[..head].trim_end(), text[tail..].trim_start())
}

fn clusters(text: &str) -> Vec<Cluster> {
    let mut clusters: Vec<Cluster> = Vec::new();
    for (start, character) in text.char_indices().filter(|&(_, it)| !is_invisible(it)) {
        match clusters.last_mut().filter(|_| character.width() == Some(0)) {
            Some(base) => base.glyphs.push(glyph(character)),
            None => clusters.push(Cluster { start, glyphs: vec![glyph(character)] }),
        }
    }
    clusters
}

/// Soft hyphens, joiners, marks of direction and selectors of variants, which the font spells out.
fn is_invisible(character: char) -> bool {
    matches!(
        u32::from(character),
        0xad | 0x34f | 0x61c | 0x200b..=0x200f | 0x202a..=0x202e | 0x2060..=0x206f | 0xfe00..=0xfe0f | 0xfeff
    )
}

/// What a bracket at the start of a text looks like from right to left.
fn mirrored(text: &str) -> Option<char> {
    const PAIRS: [char; 10] = ['(', ')', '[', ']', '{', '}', '<', '>', '«', '»'];
    PAIRS.iter().position(|&bracket| text.starts_with(bracket)).map(|at| PAIRS[at ^ 1])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ink(text: &str, widest: usize) -> Vec<(usize, usize)> {
        Line::new(text, widest).ink().collect()
    }

    #[test]
    fn long_text_is_cut_between_characters() {
        assert_eq!(ink("Evergreen forest", 88), ink("Evergr…rest", 999));
        assert_eq!(ink("常緑針葉樹林", 50), ink("常…林", 999));
        assert_eq!(Line::new("常緑針葉樹林", 96).width, 96);
        assert_eq!(Line::new(&"\u{301}".repeat(100_000), 96).glyphs.len(), MOST_CHARACTERS);
    }

    #[test]
    fn marks_take_no_room_and_nothing_is_dropped_unseen() {
        assert_eq!(Line::new("Fore\u{302}t\u{200b}", 999).width, 40);
        assert!(ink("e\u{302}", 999).len() > ink("e", 999).len());
        assert_eq!(ink("a\nb\0🌲", 999), ink("a b \u{fffd}", 999));
    }

    #[test]
    fn hebrew_runs_from_the_right() {
        let drawn = Line::new("יער (12)", 999).glyphs.into_iter().map(|(_, glyph)| glyph);
        assert!(drawn.eq("(12) רעי".chars().map(glyph)));
    }
}
