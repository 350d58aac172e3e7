//! Tiles in an MBTiles file, whose rows count from the south.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use rusqlite::{Connection, OpenFlags};

use crate::control::lock;
use crate::error::{Error, Result, error};

#[derive(Debug)]
pub struct Mbtiles {
    pub path: PathBuf,
    /// `None` between uses, so that many files do not hold a handle each.
    connection: Mutex<Option<Connection>>,
}

fn failed(cause: rusqlite::Error) -> Error {
    error!(BadInput, "it is not a readable MBTiles file: {cause}")
}

impl Mbtiles {
    pub fn new(path: &Path) -> Self {
        Self { path: path.into(), connection: Mutex::new(None) }
    }

    pub fn zooms(&self) -> Result<Vec<u32>> {
        self.query(|tiles| {
            tiles
                .prepare("SELECT DISTINCT zoom_level FROM tiles")?
                .query_map([], |row| row.get(0))?
                .collect()
        })
    }

    /// The zoom, column and row of each tile at a zoom.
    pub fn tiles(&self, zoom: u32) -> Result<Vec<[u32; 3]>> {
        self.query(|tiles| {
            let mut statement = tiles.prepare(
                "SELECT tile_column, tile_row FROM tiles WHERE zoom_level = ?1 ORDER BY 1, 2",
            )?;
            statement.query_map([zoom], |row| Ok([zoom, row.get(0)?, row.get(1)?]))?.collect()
        })
    }

    pub fn image(&self, address: [u32; 3]) -> Result<Vec<u8>> {
        self.query(|tiles| {
            let sql = "SELECT tile_data FROM tiles WHERE zoom_level = ?1 AND tile_column = ?2 AND tile_row = ?3";
            tiles.prepare_cached(sql)?.query_row(address, |row| row.get(0))
        })
    }

    pub fn close(&self) {
        *lock(&self.connection) = None;
    }

    fn query<T>(&self, ask: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T> {
        let connection = &mut *lock(&self.connection);
        let open = match connection {
            Some(open) => open,
            None => connection.insert(
                Connection::open_with_flags(&self.path, OpenFlags::SQLITE_OPEN_READ_ONLY)
                    .map_err(failed)?,
            ),
        };
        ask(open).map_err(failed)
    }
}
