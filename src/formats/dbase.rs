//! A dBase table: the `.dbf` of a Shapefile, or a raster's `.vat.dbf`.
//!
//! ```text
//! header   32 bytes: version, date, records u32, header length u16, record length u16, …, language
//! fields   32 bytes each: name [11], type, …, width, decimals, …; then 0x0D
//! records  `*` if deleted, and then each field as text padded to its width
//! ```

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use byteorder::{ByteOrder, LE};

use super::attributes::{exact_number, find_field};
use crate::error::{AtPath, Error, Message, Result, ensure, error};
use crate::formats::paths::sibling;
use crate::formats::text::{CodePage, Decoder, SAMPLE_BYTES, is_mostly_utf8, read_small};
use crate::polygon::Attribute;

const ENTRY_BYTES: usize = 32;
const RECORDS_AT: usize = 4;
const HEADER_LEN_AT: usize = 8;
const RECORD_LEN_AT: usize = 10;
const LANGUAGE_AT: usize = 29;
const TYPE_AT: usize = 11;
const WIDTH_AT: usize = 16;
const END_OF_FIELDS: u8 = 0x0d;
const DELETED: u8 = b'*';
/// The language that means the code page of whichever machine wrote the file.
const ANY_WINDOWS: u8 = 87;

/// Each code page, and the language bytes that stand for it.
const LANGUAGES: [(u16, &[u8]); 25] = [
    (437, &[1, 9, 11, 13, 15, 17, 21, 24, 25, 27]),
    (737, &[106, 134]),
    (850, &[2, 10, 14, 16, 18, 20, 22, 26, 29, 37, 55]),
    (852, &[31, 34, 35, 64, 100, 135]),
    (857, &[107, 136]),
    (860, &[36]),
    (861, &[103]),
    (863, &[28, 108]),
    (865, &[8, 23, 102]),
    (866, &[38, 101]),
    (874, &[80, 124]),
    (932, &[19, 123]),
    (936, &[77, 122]),
    (949, &[78, 121]),
    (950, &[79, 120]),
    (1250, &[200]),
    (1251, &[201]),
    (1252, &[3, 88, 89]),
    (1253, &[203]),
    (1254, &[202]),
    (1255, &[125]),
    (1256, &[126]),
    (1257, &[204]),
    (10000, &[4]),
    (10007, &[150]),
];

/// A value for each record, or `None` where it is deleted, and any doubt about their text.
pub type Column = (Vec<Option<Attribute>>, Option<Message>);

struct Table {
    file: BufReader<File>,
    header: Vec<u8>,
}

struct Field {
    name: Vec<u8>,
    kind: u8,
    /// Within a record.
    place: Range<usize>,
}

/// A table whose code page is known.
pub struct Sheet {
    /// Those of its fields.
    pub names: Vec<String>,
    table: Table,
    fields: Vec<Field>,
    decoder: Decoder,
}

/// Reads a field. Without one, all values are null.
pub fn read(path: &Path, field: Option<&str>, encoding: Option<CodePage>) -> Result<Column> {
    let Some(name) = field else {
        let nulls = Table::open(path).and_then(|mut table| table.values(|_| Ok(Attribute::Null)));
        return Ok((nulls.at(path)?, None));
    };
    let Sheet { names, mut table, fields, mut decoder } = Sheet::open(path, encoding)?;
    let found = find_field(&names, name).map_err(|unknown| match decoder.warning() {
        Some(doubt) => Error::new(unknown.kind(), doubt.within(unknown)),
        None => unknown,
    });
    let Field { kind, place, .. } = &fields[found.at(path)?];
    let values = table.values(|record| value_of(*kind, &record[place.clone()], &mut decoder));
    Ok((values.at(path)?, decoder.warning()))
}

/// As far as they are ASCII. No record is read.
pub fn field_names(path: &Path) -> Result<Vec<String>> {
    let fields = Table::open(path).and_then(|table| table.fields()).at(path)?;
    Ok(fields.iter().map(|field| String::from_utf8_lossy(&field.name).into()).collect())
}

impl Sheet {
    pub fn open(path: &Path, encoding: Option<CodePage>) -> Result<Self> {
        let mut table = Table::open(path).at(path)?;
        let fields = table.fields().at(path)?;
        let mut decoder = match encoding {
            Some(page) => Decoder::certain(page),
            None => {
                let sample = table.sample(&fields).at(path)?;
                let claimed = named_beside(path, &sample)?.or_else(|| table.code_page(&sample));
                Decoder::for_sample(&sample, claimed)
            }
        };
        let names = fields.iter().map(|field| decoder.decode(&field.name).into()).collect();
        Ok(Self { names, table, fields, decoder })
    }

    /// All values of each record, or `None` where it is deleted. Memos and timestamps are null.
    pub fn records(&mut self) -> Result<Vec<Option<Vec<Attribute>>>> {
        let mut value = |record: &[u8], Field { kind, place, .. }: &Field| match kind {
            b'M' | b'T' | b'@' => Ok(Attribute::Null),
            _ => value_of(*kind, &record[place.clone()], &mut self.decoder),
        };
        self.table.values(|record| self.fields.iter().map(|field| value(record, field)).collect())
    }

    /// Its records times its fields.
    pub fn cells(&self) -> usize {
        self.table.records() as usize * self.fields.len()
    }

    /// Any doubt about the text that has been read.
    pub fn warning(&self) -> Option<Message> {
        self.decoder.warning()
    }
}

/// The code page in the `.cpg` file. ASCII needs none, so then the name is not looked at.
fn named_beside(path: &Path, sample: &[u8]) -> Result<Option<CodePage>> {
    let Some(cpg) = sibling(path, &["cpg"])? else { return Ok(None) };
    let name = read_small(&cpg).at(&cpg)?;
    let parsed = (!name.trim().is_empty() && !sample.is_empty()).then(|| name.parse());
    parsed.transpose().at(&cpg)
}

impl Table {
    fn open(path: &Path) -> Result<Self> {
        let (mut file, len) = (BufReader::new(File::open(path)?), path.metadata()?.len());
        let mut header = Vec::new();
        file.by_ref().take(u16::MAX.into()).read_to_end(&mut header)?;
        ensure!(header.len() >= ENTRY_BYTES, BadInput, "the table is truncated");
        let header_len = LE::read_u16(&header[HEADER_LEN_AT..]);
        ensure!(usize::from(header_len) >= ENTRY_BYTES, BadInput, "the table is malformed");
        header.truncate(header_len.into());
        let table = Self { file, header };
        ensure!(table.record_len() > 0, BadInput, "the table is malformed");
        let end = u64::from(header_len) + u64::from(table.records()) * table.record_len() as u64;
        ensure!(end <= len, BadInput, "the table is truncated: it has {len} bytes of {end}");
        Ok(table)
    }

    fn records(&self) -> u32 {
        LE::read_u32(&self.header[RECORDS_AT..])
    }

    fn record_len(&self) -> usize {
        LE::read_u16(&self.header[RECORD_LEN_AT..]).into()
    }

    fn fields(&self) -> Result<Vec<Field>> {
        ensure!(self.header[0] & 7 != 4, BadInput, "tables of dBase 7 are not supported");
        let entries = self.header.chunks_exact(ENTRY_BYTES).skip(1);
        let mut end = 1;
        let fields = entries.take_while(|entry| entry[0] != END_OF_FIELDS).map(|entry| {
            let place = end..end + usize::from(entry[WIDTH_AT]);
            end = place.end;
            Field { name: unpadded(&entry[..TYPE_AT]).into(), kind: entry[TYPE_AT], place }
        });
        let fields = fields.collect();
        ensure!(
            end <= self.record_len(),
            BadInput,
            "the table is malformed: its fields are wider than its records"
        );
        Ok(fields)
    }

    /// What `read` makes of each record that is not deleted.
    fn values<T>(&mut self, mut read: impl FnMut(&[u8]) -> Result<T>) -> Result<Vec<Option<T>>> {
        self.file.seek(SeekFrom::Start(self.header.len() as u64))?;
        let mut record = vec![0; self.record_len()];
        let values = (0..self.records()).map(|number| {
            self.file.read_exact(&mut record)?;
            let value = (record[0] != DELETED).then(|| read(&record)).transpose();
            value.map_err(|error| error.within(format_args!("record {number}")))
        });
        values.collect()
    }

    /// Names and text of all fields that go beyond ASCII, each on a line.
    fn sample(&mut self, fields: &[Field]) -> Result<Vec<u8>> {
        let mut sample = Vec::new();
        let mut add = |text: &[u8]| {
            if sample.len() < SAMPLE_BYTES && !text.is_ascii() {
                sample.extend(unpadded(text).iter().chain(b"\n"));
            }
        };
        fields.iter().for_each(|field| add(&field.name));
        self.values(|record| {
            let texts = fields.iter().filter(|field| field.kind == b'C');
            texts.for_each(|field| add(&record[field.place.clone()]));
            Ok(())
        })?;
        Ok(sample)
    }

    /// The code page of the language byte. Many writers leave a default there whatever they write,
    /// so it gives way to text that is plainly UTF-8.
    fn code_page(&self, sample: &[u8]) -> Option<CodePage> {
        let language = self.header[LANGUAGE_AT];
        let page = match LANGUAGES.iter().find(|(_, languages)| languages.contains(&language)) {
            Some(&(number, _)) => CodePage::numbered(number),
            None => (language == ANY_WINDOWS && CodePage::likeliest(sample) == CodePage::WESTERN)
                .then_some(CodePage::WESTERN),
        };
        page.filter(|page| !page.is_single_byte() || !is_mostly_utf8(sample))
    }
}

/// Up to the first NUL, and without spaces around.
fn unpadded(bytes: &[u8]) -> &[u8] {
    let bytes = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    let end = bytes.iter().rposition(|&byte| byte != b' ').map_or(0, |last| last + 1);
    &bytes[bytes[..end].iter().take_while(|&&byte| byte == b' ').count()..end]
}

fn value_of(kind: u8, bytes: &[u8], decoder: &mut Decoder) -> Result<Attribute> {
    let text = unpadded(bytes);
    let consists_of = |marks: &[u8]| text.iter().all(|byte| marks.contains(byte));
    Ok(match (kind, bytes.len()) {
        (b'C', _) if text.is_empty() => Attribute::Null,
        (b'C', _) => Attribute::Text(decoder.decode(text).into()),
        (b'N' | b'F', _) if consists_of(b"*") => Attribute::Null,
        (b'N' | b'F', _) => {
            let text = String::from_utf8_lossy(text);
            exact_number(&text).ok_or_else(|| error!(BadInput, "{text:?} is not a number"))?
        }
        (b'D', _) if consists_of(b"0 */-.") => Attribute::Null,
        (b'D', _) => Attribute::Text(match decoder.decode(text) {
            date if date.len() == 8 && consists_of(b"0123456789") => {
                format!("{}-{}-{}", &date[..4], &date[4..6], &date[6..])
            }
            other => other.into(),
        }),
        (b'L', _) => match text.first().map(u8::to_ascii_uppercase) {
            Some(b'T' | b'Y' | b'1') => Attribute::Integer(1),
            Some(b'F' | b'N' | b'0') => Attribute::Integer(0),
            _ => Attribute::Null,
        },
        // FoxPro's binary integer, double, and currency in ten-thousandths.
        (b'I', 4) => Attribute::Integer(LE::read_i32(bytes).into()),
        (b'B', 8) => Attribute::number(LE::read_f64(bytes)),
        (b'Y', 8) => Attribute::number(LE::read_i64(bytes) as f64 / 1e4),
        (b'T' | b'@', _) => return Err(error!(BadInput, "a field of timestamps is not supported")),
        (b'M', _) => return Err(error!(BadInput, "a field of memos is not supported")),
        _ => {
            return Err(error!(
                BadInput,
                "a field of type {:?} is not supported",
                char::from(kind)
            ));
        }
    })
}
