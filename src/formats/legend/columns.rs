//! Which columns of a table hold the class, its name and its colour.

use super::color;
use super::table::Table;
use crate::error::{Message, Result, error, message};
use crate::formats::attributes::find_field;
use crate::formats::text::parse_number;

// Headings in lower case and without gaps, the surest first.
const VALUES: &str = "value pixelvalue classvalue rastervalue gridcode pixel dn val values wert \
    valeur valor code classcode classid classnumber class klasse classe clase category cat codigo \
    código number no nr id index";
const NAMES: &str = "name classname classnames label classlabel names labels class category \
    landcover legend title description desc bezeichnung nom libellé nombre nome klasse classe clase";
const NAME_PARTS: &str = "name label class desc legend cover";
const COLOR_PARTS: &str = "color colour hex rgb farbe couleur";
const BOUNDS: [&str; 2] =
    ["min minimum valuemin minvalue from", "max maximum valuemax maxvalue to"];
const LEVELS: [&str; 4] = ["red r rot", "green g grün", "blue b blau", "alpha opacity a"];

/// Each is the position of a column.
#[derive(Clone, Copy, Default)]
pub struct Columns {
    pub value: Option<usize>,
    /// The least and the greatest class of a row.
    pub bounds: [Option<usize>; 2],
    pub name: Option<usize>,
    pub color: Option<usize>,
    /// Red, green, blue and opacity.
    pub levels: [Option<usize>; 4],
}

fn key(heading: &str) -> String {
    heading.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn is_among(key: &str, list: &str) -> bool {
    list.split(' ').any(|word| word == key)
}

fn has_part(key: &str, list: &str) -> bool {
    list.split(' ').any(|part| key.contains(part))
}

fn ends_like_a_value(key: &str) -> bool {
    ["value", "code"].iter().any(|end| key.ends_with(end)) && !has_part(key, COLOR_PARTS)
}

pub fn may_head_classes(heading: &str) -> bool {
    let key = key(heading);
    is_among(&key, VALUES) || is_among(&key, BOUNDS[0]) || ends_like_a_value(&key)
}

pub fn is_of_a_legend(heading: &str) -> bool {
    let key = key(heading);
    [VALUES, NAMES].iter().chain(&BOUNDS).chain(&LEVELS).any(|list| is_among(&key, list))
        || has_part(&key, COLOR_PARTS)
}

pub fn is_number(cell: &str) -> bool {
    parse_number(cell.trim()).is_some_and(f64::is_finite)
}

/// Whether a cell begins as a class or a range of them does.
pub fn is_like_a_class(cell: &str) -> bool {
    cell.trim().trim_start_matches(['-', '+']).starts_with(|letter: char| letter.is_ascii_digit())
        && !cell.contains(|letter: char| letter.is_alphabetic() && !matches!(letter, 'e' | 'E'))
}

/// Hands each column out once.
struct Chooser<'a> {
    table: &'a Table,
    /// `None` once it is taken.
    keys: Vec<Option<String>>,
}

impl Chooser<'_> {
    fn all(&self, fits: impl Fn(usize, &str) -> bool) -> Vec<usize> {
        let is_fit = |&at: &usize| self.keys[at].as_ref().is_some_and(|key| fits(at, key));
        (0..self.keys.len()).filter(is_fit).collect()
    }

    fn take(&mut self, column: Option<usize>) -> Option<usize> {
        column.inspect(|&at| self.keys[at] = None)
    }

    /// The column that the file declares, or else the one with the surest heading.
    fn headed(
        &mut self,
        declared: Option<usize>,
        list: &str,
        fits: impl Fn(usize, &str) -> bool,
    ) -> Option<usize> {
        let first = |word| self.all(|at, key| key == word && fits(at, key)).first().copied();
        let found = declared.or_else(|| list.split(' ').find_map(first));
        self.take(found)
    }
}

impl Columns {
    /// Completes those that the table declares. A doubt about the names comes with them.
    pub fn of(table: &Table, field: Option<&str>) -> Result<(Self, Option<Message>)> {
        let keys = table.headings.iter().map(|heading| Some(key(heading))).collect();
        let (mut chooser, declared) = (Chooser { table, keys }, table.declared);
        let asked = field.map(|field| find_field(&table.headings, field)).transpose()?;
        let name = chooser.take(asked.or(declared.name));
        let mut columns = Self { name, ..Self::default() };
        columns.find_classes(&mut chooser);
        columns.find_colors(&mut chooser);
        let doubt = if name.is_none() { columns.find_names(&mut chooser) } else { None };
        Ok((columns, doubt))
    }

    pub fn has_classes(&self) -> bool {
        self.value.is_some() || self.bounds.iter().all(Option::is_some)
    }

    pub fn has_levels(&self) -> bool {
        self.levels[..3].iter().all(Option::is_some)
    }

    fn find_classes(&mut self, chooser: &mut Chooser<'_>) {
        let (table, declared) = (chooser.table, chooser.table.declared);
        if declared.value.is_none() && declared.has_classes() {
            self.bounds = declared.bounds.map(|column| chooser.take(column));
            return;
        }
        self.value = chooser.headed(declared.value, "value", |_, _| true);
        // Where rows stand for classes by their order, other numbers are only attributes.
        if self.has_classes() || table.bins.is_some() {
            return;
        }
        self.bounds = BOUNDS.map(|list| chooser.headed(None, list, |_, _| true));
        if self.has_classes() {
            return;
        }
        let holds_classes = |at| table.is_mostly(at, is_like_a_class);
        self.value = chooser.headed(None, VALUES, |at, _| holds_classes(at));
        if let (None, &[only]) =
            (self.value, &chooser.all(|at, key| ends_like_a_value(key) && holds_classes(at))[..])
        {
            self.value = chooser.take(Some(only));
        }
    }

    fn find_colors(&mut self, chooser: &mut Chooser<'_>) {
        let (table, declared) = (chooser.table, chooser.table.declared);
        self.levels =
            [0, 1, 2, 3].map(|at| chooser.headed(declared.levels[at], LEVELS[at], |_, _| true));
        let is_color = |cell: &str| color::parse(cell).is_ok();
        let headed = chooser.all(|_, key| has_part(key, COLOR_PARTS));
        let marked = chooser.all(|at, _| {
            table.cells(at).next().is_some()
                && table.cells(at).all(|cell| cell.starts_with('#') && is_color(cell))
        });
        let readable = headed.iter().chain(&marked).find(|&&at| table.is_mostly(at, is_color));
        self.color = readable.or(headed.first()).copied().filter(|_| !self.has_levels());
        // A column that is headed as the names is one, whatever they look like.
        self.color = self.color.filter(|&at| !is_among(&key(&table.headings[at]), NAMES));
        for at in headed.into_iter().chain(self.color) {
            chooser.take(Some(at));
        }
    }

    fn find_names(&mut self, chooser: &mut Chooser<'_>) -> Option<Message> {
        let table = chooser.table;
        let is_text = |at| !table.cells(at).all(is_number);
        self.name = chooser.headed(None, NAMES, |at, key| key == "name" || is_text(at));
        if self.name.is_some() {
            return None;
        }
        let likely = chooser.all(|at, key| is_text(at) && has_part(key, NAME_PARTS));
        let rivals = if likely.is_empty() { chooser.all(|at, _| is_text(at)) } else { likely };
        if rivals.len() < 2 {
            self.name = rivals.first().copied();
            return None;
        }
        let rivals: Vec<&str> = rivals.iter().take(20).map(|&at| &*table.headings[at]).collect();
        Some(message!(
            "the names may be in any of the columns {rivals:?}; choose one with {FIELD}"; FIELD
        ))
    }

    /// For a table without headings: the class first, and then at most a name and a colour.
    pub fn by_content(table: &Table) -> Result<Self> {
        let (mut texts, mut numbers, mut colors) = (Vec::new(), Vec::new(), Vec::new());
        for at in (1..table.headings.len()).filter(|&at| table.cells(at).next().is_some()) {
            match () {
                () if table.cells(at).all(is_number) => numbers.push(at),
                () if table.cells(at).all(|cell| color::parse(cell).is_ok()) => colors.push(at),
                () => texts.push(at),
            }
        }
        match (texts.len(), numbers.len(), colors.len()) {
            (0 | 1, 0, 0 | 1) | (0 | 1, 3 | 4, 0) => Ok(Self {
                value: Some(0),
                name: texts.pop(),
                color: colors.pop(),
                levels: [0, 1, 2, 3].map(|at| numbers.get(at).copied()),
                ..Self::default()
            }),
            _ => Err(error!(
                BadInput,
                "its columns cannot be told apart; give it a header such as value,name,color"
            )),
        }
    }
}
