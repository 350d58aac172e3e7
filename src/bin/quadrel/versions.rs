//! The commands that keep a store's versions and its form.

use std::collections::HashSet;
use std::path::Path;

use quadrel::{LayerKind, PackOptions, Store};
use serde_json::json;

use crate::print::{Field, Rows};
use crate::session::{Session, commit};
use crate::summary::announce;
use crate::{Result, args};

/// As text, since JSON's numbers have only 53 bits.
pub fn commit_id(store: &Store) -> String {
    format!("{:016x}", store.commit_id())
}

pub fn tag(session: &mut Session, args: args::Tag) -> Result {
    if let Some(name) = &args.name {
        return Ok(session.writer(&args.store, false)?.tag(name)?);
    }
    let store = session.read(&args.store)?;
    let tagged = store.tag_names().map(|tag| store.at(tag));
    let mut tagged = tagged.collect::<quadrel::Result<Vec<_>>>()?;
    tagged.sort_by_key(Store::generation);
    let mut rows = Rows::new(session, ["tag", "generation", "commit_id", "layers"]);
    for store in tagged {
        let (id, layers) = (commit_id(&store), store.layer_names().count() as u64);
        rows.push([
            store.tag().into(),
            Field::Count(store.generation()),
            Some(id.as_str()).into(),
            Field::Count(layers),
        ])?;
    }
    Ok(rows.finish()?)
}

pub fn untag(session: &mut Session, args: args::Tagged) -> Result {
    let mut writer = session.writer(&args.store, false)?;
    writer.untag(&args.name)?;
    let (bytes, unused) = (writer.store().bytes_on_disk(), writer.unused_bytes()?);
    session.answer(
        json!({"bytes": bytes, "unused_bytes": unused}),
        format_args!("{bytes} bytes, of which `quadrel compact --all` can free {unused}"),
    )
}

pub fn restore(session: &mut Session, args::Restore { tag, layer }: args::Restore) -> Result {
    let (before, after) = session.change(&tag.store, |tx| {
        let before = tx.store();
        match &layer {
            Some(layer) => tx.restore_layer(&tag.name, layer),
            None => tx.restore(&tag.name),
        }?;
        Ok((before, tx.store()))
    })?;
    let kept = HashSet::<&str>::from_iter(after.layer_names());
    for name in before.layer_names().filter(|name| !kept.contains(name)) {
        session.warn(format_args!("the tag has no layer {name:?}, so that was dropped"));
    }
    Ok(())
}

pub fn copy(session: &mut Session, args::Rename { at, out }: args::Rename) -> Result {
    let store = commit(session.writer_of_new_layer(&at.store)?, |tx| {
        tx.replacing(out.replaced(), |tx| match &session.tag {
            Some(tag) => tx.copy_at(tag, &at.layer, &out.out),
            None => tx.copy(&at.layer, &out.out),
        })?;
        Ok(tx.store())
    })?;
    announce(session, &store, &out.out)
}

pub fn upgrade(session: &mut Session, store: &Path) -> Result {
    let mut writer = session.writer(store, false)?;
    let before = writer.store().format_version();
    let how = if writer.upgrade()? { "now" } else { "already" };
    let after = writer.store().format_version();
    session.answer(
        json!({"format_version_before": before, "format_version": after}),
        format_args!("{} {how} has format version {after}", store.display()),
    )
}

pub fn compact(session: &mut Session, args: args::Compact) -> Result {
    let mut writer = session.writer(&args.store, false)?;
    let before = writer.store();
    if args.dense || args.plain {
        let mut names = Vec::from_iter(args.layers.iter().map(String::as_str));
        for name in before.layer_names().filter(|_| args.layers.is_empty()) {
            names.extend((before.kind(name)? == LayerKind::Raster).then_some(name));
        }
        let mut tx = writer.begin();
        tx.set_dense(names, args.dense)?;
        tx.commit()?;
    }
    if args.all { writer.compact_all() } else { writer.compact() }?;
    let (before, after) = (before.bytes_on_disk(), writer.store().bytes_on_disk());
    session.answer(
        json!({"bytes_before": before, "bytes": after}),
        format_args!("{before} bytes before, {after} now"),
    )
}

pub fn backup(session: &mut Session, store: &Path, to: &Path) -> Result {
    let store = session.read(store)?;
    session.catch_interrupts()?;
    Ok(store.backup(to)?)
}

pub fn pack(session: &mut Session, args: args::Pack) -> Result {
    let store = session.read(&args.store)?;
    if let Some(name) = store.layer_names().find(|&name| args.file == Path::new(name)) {
        return Err(format!(
            "{name:?} is a layer; the pack's file, such as {name}.qdp, comes before the layers"
        )
        .into());
    }
    let mut options = PackOptions::new().dense((args.dense || args.plain).then_some(args.dense));
    if !args.layers.is_empty() {
        options = options.layers(&args.layers);
    }
    // The parts of an upload that is not aborted stay, and are billed.
    session.catch_interrupts()?;
    let bytes = store.pack(&args.file, &options)?;
    if store.format_version() == 1 {
        session.warn("the store has format version 1, so the pack has no pyramid; `quadrel upgrade` the store first");
    }
    session.answer(
        json!({"bytes": bytes, "commit_id": commit_id(&store)}),
        format_args!("{bytes} bytes"),
    )
}
