//! Writing a file so that a failure leaves any earlier one as it was.

use std::fs::{File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::error::{AtPath, ErrorKind, Result};

pub fn write_file(
    path: &Path,
    write: impl FnOnce(&mut BufWriter<&File>) -> Result<()>,
) -> Result<()> {
    let fill = |file: &File| {
        let mut out = BufWriter::with_capacity(1 << 16, file);
        let written = write(&mut out).and_then(|()| Ok(out.flush()?));
        written.map_err(|error| {
            if error.kind() == ErrorKind::Io { error.within(path.display()) } else { error }
        })
    };
    // A device or a pipe cannot be replaced, and a link should stay one.
    let earlier = match path.symlink_metadata() {
        Ok(found) if !found.is_file() => return fill(&File::create(path).at(path)?),
        Err(cause) if cause.kind() != io::ErrorKind::NotFound => return Err(cause).at(path),
        found => found.ok(),
    };
    // A private file stays private.
    let mode = earlier.map_or(0o666, |earlier| earlier.permissions().mode() & 0o777);
    let directory =
        path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."));
    directory.metadata().at(directory)?;
    let temporary = tempfile::Builder::new()
        .permissions(Permissions::from_mode(mode))
        .tempfile_in(directory)
        .at(path)?;
    fill(temporary.as_file())?;
    temporary.persist(path).map(drop).map_err(|failure| failure.error).at(path)
}
