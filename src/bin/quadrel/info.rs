//! The commands that describe and check a store.

use std::path::Path;

use quadrel::{Encoding, Store};
use serde_json::{Value, json};

use crate::session::Session;
use crate::summary::summary;
use crate::versions::commit_id;
use crate::{Result, args};

pub fn info(session: &mut Session, args: args::Info) -> Result {
    let store = session.read(&args.store)?;
    if let Some(name) = &args.layer {
        let (mut json, _) = summary(&store, name)?;
        if args.encodings {
            let sizes = store.layer(name)?.encoding_sizes()?;
            (json["leaves"], json["nodes"]) = (json!(sizes.leaves), json!(sizes.nodes));
            let bits =
                Encoding::ALL.iter().map(|&encoding| (encoding.to_string(), sizes.bits(encoding)));
            json["bits"] =
                bits.chain([("disk".into(), 8 * json["bytes"].as_u64().unwrap_or(0))]).collect();
        }
        return session.answer(&json, listing(&json));
    }
    let (mut layers, mut failure) = (Vec::new(), Ok(()));
    let mut text = format!(
        "{}: commit {}, {} bytes",
        shown(&store, &args.store).display(),
        store.generation(),
        store.bytes_on_disk()
    );
    for name in store.layer_names() {
        // One damaged layer does not hide the others.
        let (json, line) = summary(&store, name).unwrap_or_else(|error| {
            let described =
                (json!({"name": name, "error": error.to_string()}), format!("{name}: damaged"));
            failure = Err(error);
            described
        });
        layers.push(json);
        text.extend(["\n  ", &line]);
    }
    let tags = Vec::from_iter(store.tag_names());
    if !tags.is_empty() {
        text.extend(["\ntags: ", &tags.join(", ")]);
    }
    let json = json!({"format_version": store.format_version(), "generation": store.generation(), "bytes": store.bytes_on_disk(), "layers": layers, "commit_id": commit_id(&store), "tags": tags});
    session.answer(json, text)?;
    failure
}

/// A URL as it was given may hold a secret.
fn shown<'a>(store: &'a Store, given: &'a Path) -> &'a Path {
    if store.is_pack() { store.path() } else { given }
}

/// The fields of a description, one a line.
fn listing(json: &Value) -> String {
    let fields = json
        .as_object()
        .into_iter()
        .flatten()
        .filter(|(name, _)| !["wkt", "epsg"].contains(&name.as_str()));
    let line = |(name, value): (&String, &Value)| match value {
        Value::Null => format!("{name:<12} none"),
        Value::String(text) => format!("{name:<12} {text}"),
        other => format!(
            "{name:<12} {}",
            other
                .to_string()
                .replace(['[', ']', '{', '}', '"'], "")
                .replace(',', ", ")
                .replace(':', " ")
        ),
    };
    fields.map(line).collect::<Vec<_>>().join("\n")
}

pub fn verify(session: &mut Session, path: &Path) -> Result {
    let store = session.read(path)?;
    let report = store.verify()?;
    let mut json = serde_json::to_value(&report)?;
    json["ok"] = json!(report.faults.is_empty());
    if report.faults.is_empty() {
        let index = if store.is_pack() || store.tag().is_some() {
            "only the newest commit of a directory has an index"
        } else if report.index_checked {
            "and so is the index"
        } else {
            "the index is in use or will be rebuilt by the next writer"
        };
        return session
            .answer(json, format_args!("ok: all {} pages are sound; {index}", report.pages));
    }
    if session.json {
        session.answer(json, "")?;
    }
    let lines: String = report.faults.iter().map(|fault| format!("\n  {fault}")).collect();
    Err(format!(
        "{} is damaged; restore it from a backup, or drop and reload the layers named:{lines}",
        shown(&store, path).display()
    )
    .into())
}
