//! The manifest: which pages make up each layer at one commit, and at each tagged one.

use std::collections::{BTreeMap, HashMap};
use std::{fmt, sync::Arc};

use rpds::RedBlackTreeMapSync;

use super::FORMAT_VERSION;
use crate::error::{Result, ensure, error};
use crate::page::PageRef;
use crate::page::wire::{Fields, Put};

const MAGIC: &[u8; 8] = b"QUADREL\0";
/// The magic, the version and the commit id.
pub const HEAD_BYTES: usize = 20;

/// Clones share the tree, so a step of a transaction costs the same among many layers.
pub type Layers = RedBlackTreeMapSync<String, Arc<Entry>>;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Manifest {
    /// The store's own format version.
    pub version: u32,
    /// Tells commits apart, also between two stores that were at one path.
    pub commit: u64,
    /// Counts commits.
    pub generation: u64,
    /// The length of each page file.
    pub files: BTreeMap<u64, u64>,
    pub layers: Layers,
    pub tags: RedBlackTreeMapSync<String, Tagged>,
}

/// An earlier commit that a tag keeps.
#[derive(Clone, Debug, PartialEq)]
pub struct Tagged {
    pub commit: u64,
    pub generation: u64,
    pub layers: Layers,
}

/// A layer as the manifest lists it. Copies and tags share it, and all that it refers to.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Entry {
    /// The bytes that the layer uses in each file.
    pub usage: BTreeMap<u64, u64>,
    /// The table pages, which list the layer's other pages.
    pub tables: Vec<PageRef>,
    /// Whether its new pages of pixels are written in the dense form.
    pub is_dense: bool,
}

/// What keeps an entry alive: a layer of the newest commit, or of a tagged one. The former sort first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Holder {
    pub tag: Option<String>,
    pub layer: String,
}

impl Holder {
    pub fn newest(layer: &str) -> Self {
        Self { tag: None, layer: layer.into() }
    }
}

impl fmt::Display for Holder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.layer)?;
        self.tag.iter().try_for_each(|tag| write!(f, " at tag {tag:?}"))
    }
}

impl Entry {
    /// The first key after those of a table.
    pub fn table_end(&self, table: usize) -> u64 {
        self.tables.get(table + 1).map_or(u64::MAX, |next| next.key)
    }

    /// It changes with any page, since each table vouches for its pages.
    pub fn checksum(&self) -> u32 {
        let mut tables = Vec::new();
        self.tables.iter().for_each(|table| table.put(&mut tables));
        crc32fast::hash(&tables)
    }

    pub fn bytes(&self) -> u64 {
        self.usage.values().fold(0, |sum, &bytes| sum.saturating_add(bytes))
    }
}

impl Manifest {
    /// The entries of the newest commit and of all tags, each as often as it is held.
    pub fn entries(&self) -> impl Iterator<Item = &Arc<Entry>> {
        self.layers.values().chain(self.tags.values().flat_map(|tagged| tagged.layers.values()))
    }

    /// In the order of [`Self::entries`].
    pub fn holders(&self) -> impl Iterator<Item = Holder> {
        let tagged = self.tags.iter().flat_map(|(tag, tagged)| {
            tagged
                .layers
                .keys()
                .map(|layer| Holder { tag: Some(tag.clone()), layer: layer.clone() })
        });
        self.layers.keys().map(|layer| Holder::newest(layer)).chain(tagged)
    }

    /// The holder must exist.
    pub fn entry_of(&self, holder: &Holder) -> &Arc<Entry> {
        &holder.tag.as_ref().map_or(&self.layers, |tag| &self.tags[tag].layers)[&holder.layer]
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = self.head();
        out.put_varint(self.generation);
        put_sizes(&mut out, &self.files);
        if self.version == 1 {
            debug_assert!(self.tags.is_empty() && self.entries().all(|entry| !entry.is_dense));
            let mut ids = 1..;
            out.put_list(&self.layers, |out, (name, entry)| {
                out.put_bytes(name.as_bytes());
                out.put_u64(ids.next().unwrap_or_default());
                put_pages(out, entry);
            });
        } else {
            self.put_shared(&mut out);
        }
        out.extend(crc32fast::hash(&out).to_le_bytes());
        out
    }

    /// Each entry once, and then the layers and the tags, which refer to those by number.
    fn put_shared(&self, out: &mut Vec<u8>) {
        let (mut numbers, mut distinct, mut held) = (HashMap::new(), Vec::new(), Vec::new());
        for entry in self.entries() {
            held.push(*numbers.entry(entry).or_insert_with(|| {
                distinct.push(entry);
                distinct.len() - 1
            }));
        }
        out.put_list(distinct, |out, entry| {
            put_pages(out, entry);
            out.put_varint(entry.is_dense.into());
        });
        let mut held = held.into_iter();
        let mut put_layers = |out: &mut Vec<u8>, layers: &Layers| {
            out.put_list(layers.keys().zip(&mut held), |out, (name, number)| {
                out.put_bytes(name.as_bytes());
                out.put_len(number);
            });
        };
        put_layers(out, &self.layers);
        out.put_list(&self.tags, |out, (name, tagged)| {
            out.put_bytes(name.as_bytes());
            out.put_u64(tagged.commit);
            out.put_varint(tagged.generation);
            put_layers(out, &tagged.layers);
        });
    }

    /// The first bytes of this commit's manifest, and of no other.
    pub fn head(&self) -> Vec<u8> {
        [MAGIC.as_slice(), &self.version.to_le_bytes(), &self.commit.to_le_bytes()].concat()
    }

    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let mut fields = Fields(bytes);
        ensure!(
            fields.take(MAGIC.len()) == Some(MAGIC),
            NotAStore,
            "not a Quadrel manifest: the file is foreign, or its start is damaged"
        );
        let damaged =
            |why: &str| error!(Corrupt, "the manifest is damaged: {why}; restore it from a backup");
        let version =
            fields.array().map(u32::from_le_bytes).ok_or_else(|| damaged("it is cut short"))?;
        // The version comes first, since a later format may keep its checksum elsewhere.
        ensure!(
            version <= FORMAT_VERSION,
            NewerFormat,
            "the store has format version {version}, newer than version {FORMAT_VERSION}, which \
             this Quadrel reads; upgrade Quadrel"
        );
        let crc = fields.0.split_off(fields.0.len().saturating_sub(4)..);
        if version == 0 || crc != Some(&crc32fast::hash(&bytes[..bytes.len() - 4]).to_le_bytes()) {
            return Err(damaged("its checksum does not match"));
        }
        Self::read(version, &mut fields)
            .filter(|_| fields.is_empty())
            .ok_or_else(|| damaged("it is malformed"))
    }

    fn read(version: u32, fields: &mut Fields<'_>) -> Option<Self> {
        let (commit, generation, files) = (fields.u64()?, fields.varint()?, take_sizes(fields)?);
        let take_pages = |fields: &mut Fields<'_>| {
            let (usage, tables): (_, Vec<_>) = (take_sizes(fields)?, fields.list(PageRef::take)?);
            let sound = tables.first()?.key == 0
                && tables.is_sorted_by(|a, b| a.key < b.key)
                && usage.keys().all(|file| files.contains_key(file));
            sound.then_some(Entry { usage, tables, is_dense: false })
        };
        let (layers, tags) = if version == 1 {
            let layers = fields.list(|fields| {
                let (name, _id) = (fields.text()?, fields.u64()?);
                Some((name, Arc::new(take_pages(fields)?)))
            })?;
            (layers, Default::default())
        } else {
            let entries: Vec<Arc<Entry>> = fields.list(|fields| {
                let entry = take_pages(fields)?;
                Some(Arc::new(Entry { is_dense: fields.flag()?, ..entry }))
            })?;
            let take_layers = |fields: &mut Fields<'_>| -> Option<Layers> {
                fields.list(|it| Some((it.text()?, entries.get(it.number::<usize>()?)?.clone())))
            };
            let layers = take_layers(fields)?;
            let tags = fields.list(|fields| {
                let (name, commit, generation) = (fields.text()?, fields.u64()?, fields.varint()?);
                Some((name, Tagged { commit, generation, layers: take_layers(fields)? }))
            })?;
            (layers, tags)
        };
        Some(Self { version, commit, generation, files, layers, tags })
    }
}

fn put_pages(out: &mut Vec<u8>, entry: &Entry) {
    put_sizes(out, &entry.usage);
    out.put_list(&entry.tables, |out, table| table.put(out));
}

fn put_sizes(out: &mut Vec<u8>, sizes: &BTreeMap<u64, u64>) {
    out.put_list(sizes, |out, (&file, &bytes)| {
        out.put_u64(file);
        out.put_varint(bytes);
    });
}

fn take_sizes(fields: &mut Fields<'_>) -> Option<BTreeMap<u64, u64>> {
    fields.list(|fields| Some((fields.u64()?, fields.number::<u32>()?.into())))
}
