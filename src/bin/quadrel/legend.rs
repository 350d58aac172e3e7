//! The command that lists and sets the names and colours of classes.

use quadrel::{Legend, LegendEntry};

use crate::print::{Field, Rows, table};
use crate::session::Session;
use crate::{Result, args};

const COLUMNS: [&str; 3] = ["value", "name", "color"];

pub fn legend(session: &mut Session, args: args::Legend) -> Result {
    if args.file.is_none() && !args.clear {
        let legend = session.layer(&args.at)?.legend();
        return list(session, &legend);
    }
    let (field, encoding) = (args.field.as_deref(), args.encoding.as_deref());
    let given = args.file.map(|file| Legend::read_with(file, field, encoding)).transpose()?;
    session.warn_all(given.iter().flat_map(Legend::warnings));
    let (cleared, name) = (args.clear.then(Legend::new), &args.at.layer);
    let legend = session.change(&args.at.store, |tx| {
        cleared.iter().chain(&given).try_for_each(|legend| tx.set_legend(name, legend))?;
        Ok(tx.store().layer(name)?.legend())
    })?;
    list(session, &legend)
}

fn list(session: &mut Session, legend: &Legend) -> Result {
    if session.is_read_by_eye() && !session.json {
        let entries: Vec<LegendEntry<'_>> = legend.entries().collect();
        return Ok(table(session.out(), &COLUMNS, &entries, |entry, row| {
            row.cell(entry.value).cell(entry.name.unwrap_or_default());
            row.cell(entry.hex().unwrap_or_default());
        })?);
    }
    let is_csv = !session.json;
    let mut rows = Rows::new(session, COLUMNS);
    for entry in legend.entries() {
        let (name, color) = (entry.name.map(|name| spelled(name, is_csv)), entry.hex());
        rows.push([Field::Class(entry.value), name.as_deref().into(), color.as_deref().into()])?;
    }
    Ok(rows.finish()?)
}

/// Reading a legend takes one apostrophe off a formula, so a name that has its own gets another.
fn spelled(name: &str, is_csv: bool) -> String {
    let bare = name.trim_start_matches('\'');
    let is_guarded = bare != name && bare.starts_with(['=', '@', '+', '-']);
    if is_csv && is_guarded { format!("'{name}") } else { name.into() }
}
