//! Which members of a zip file or a directory, and which layer of a dataset, a load takes.

use std::path::Path;

use super::role::{Member, Role};
use crate::error::{Error, Message, Result, ensure, error, message};
use crate::formats::paths::extension;
use crate::formats::raster::{InputKind, is_unplaced};
use crate::formats::vector::{files_of, holds_polygons};

/// A message lists this many names.
const MAX_LISTED: usize = 60;

/// The layer that the user asked for.
#[derive(Clone, Copy)]
pub struct Wish<'a> {
    pub name: &'a str,
    /// Whether it has chosen a member already, and so need not name a layer in that too.
    pub is_met: bool,
}

pub struct Choice<'a> {
    pub chosen: Vec<Member>,
    /// What is left of the wish for the chosen members.
    pub wish: Option<Wish<'a>>,
    pub warning: Option<Message>,
}

impl<'a> Wish<'a> {
    pub fn new(name: &'a str) -> Self {
        Self { name, is_met: false }
    }

    /// Whether it is the end of a path, with or without the file's ending, in any case.
    pub fn names_file(self, path: &Path) -> bool {
        let name = self.name.to_lowercase();
        let ends = |path: &Path| Path::new(&path.to_string_lossy().to_lowercase()).ends_with(&name);
        !name.is_empty() && (ends(path) || ends(&path.with_extension("")))
    }

    /// For a file without layers, which it can only name as a whole.
    pub fn check_is_file(self, path: &Path) -> Result<()> {
        ensure!(
            self.names_file(path),
            InvalidArgument,
            "it has no layer {:?}, so {SOURCE_LAYER} has nothing to choose",
            self.name; SOURCE_LAYER
        );
        Ok(())
    }
}

/// A directory gives its own rasters, or else its own polygons, or else what must be unpacked.
pub fn choose_in_directory<'a>(
    root: &Path,
    members: Vec<Member>,
    wish: Option<Wish<'a>>,
    kind: Option<InputKind>,
) -> Result<Choice<'a>> {
    if let Some(choice) = choose_named(root, &members, wish, kind)? {
        return Ok(choice);
    }
    let whole = vec![Member { path: root.into(), role: Role::Raster }];
    let is_packed = |member: &Member| {
        member.role == Role::Zip || member.role == Role::ForeignRaster || is_tiled(member)
    };
    let has_pictures = members.iter().any(|member| member.role == Role::Picture);
    let has_rasters = members.iter().any(|member| member.role == Role::Raster)
        || members.iter().any(|member| member.role == Role::Picture && !is_unplaced(&member.path))
        || has_pictures && !members.iter().any(is_packed);
    if has_rasters && kind != Some(InputKind::Polygons) {
        let left = members.iter().filter(|member| is_packed(member) && !is_view(member));
        let warning = passed_over(root, left);
        return Ok(Choice { chosen: whole, wish, warning });
    }
    let polygons = if kind == Some(InputKind::Rasters) { Vec::new() } else { files_of([root])? };
    let ranks: [&dyn Fn(&Member) -> bool; _] = [
        &|member| polygons.binary_search(&member.path).is_ok() && !is_tiled(member),
        &|member| is_packed(member) && !is_view(member) && fits(member, kind),
        &|member| member.role != Role::Polygons && is_data(member) && fits(member, kind),
    ];
    let Some(is_chosen) = ranks.into_iter().find(|rank| members.iter().any(rank)) else {
        let role = if kind == Some(InputKind::Polygons) { Role::Polygons } else { Role::Raster };
        return Ok(Choice {
            chosen: vec![Member { path: root.into(), role }],
            wish,
            warning: None,
        });
    };
    let (chosen, left): (Vec<_>, Vec<_>) = members.into_iter().partition(is_chosen);
    let left = left.iter().filter(|member| is_data(member) && !is_view(member));
    Ok(Choice { chosen, wish, warning: passed_over(root, left) })
}

/// A zip file gives all its rasters as tiles, or else its one layer of polygons.
pub fn choose_in_zip<'a>(
    root: &Path,
    mut members: Vec<Member>,
    wish: Option<Wish<'a>>,
    kind: Option<InputKind>,
) -> Result<Choice<'a>> {
    if let Some(choice) = choose_named(root, &members, wish, kind)? {
        return Ok(choice);
    }
    let all = names_of(root, members.iter());
    let has_several = members.iter().filter(|member| member.role == Role::Raster).nth(1).is_some();
    for member in &mut members {
        if member.role == Role::Picture || member.role == Role::Raster && has_several {
            member.role = if is_unplaced(&member.path) { Role::Picture } else { Role::Raster };
        }
    }
    members.retain(|member| member.role != Role::Unknown);
    let layers = names_of(root, members.iter().filter(|member| is_data(member)));
    let unmet = wish.filter(|wish| !wish.is_met);
    let has_layers = |member: &Member| is_data(member) && !is_plain(member);
    if let Some(wish) = unmet.filter(|_| !members.iter().any(has_layers)) {
        return Err(no_such_layer(wish.name, if layers.is_empty() { &all } else { &layers }));
    }

    let ranks: [&dyn Fn(&Member) -> bool; _] = [
        &|member| member.role == Role::Raster,
        &|member| member.role == Role::ForeignRaster && !is_view(member) || is_tiled(member),
        &|member| member.role == Role::ForeignRaster,
        &|member| member.role == Role::Polygons || member.role == Role::GeoPackage,
        &|member| member.role == Role::ForeignPolygons,
        &|member| member.role == Role::Zip,
        &|member| member.role == Role::Picture,
    ];
    let ranked = |kind: Option<InputKind>, ranks: &[&dyn Fn(&Member) -> bool]| {
        let is_open =
            |member: &&Member| fits(member, kind) && (unmet.is_none() || has_layers(member));
        let of_rank =
            ranks.iter().map(|rank| members.iter().filter(is_open).filter(|member| rank(member)));
        of_rank.map(|members| members.cloned().collect()).find(|chosen: &Vec<_>| !chosen.is_empty())
    };
    let chosen = ranked(kind, &ranks[..6]).or_else(|| ranked(None, &ranks)).ok_or_else(|| {
        if all.is_empty() {
            return error!(BadInput, "the zip file holds no file");
        }
        error!(BadInput, "no name in it ends like a raster or a file of polygons: {}", list(&all))
    })?;
    let is_single =
        |member: &Member| kind_of(member) == Some(InputKind::Polygons) && !is_tiled(member);
    if unmet.is_none() && chosen.len() > 1 && chosen.iter().any(is_single) {
        return Err(several_layers(&layers));
    }
    // Beside placed pictures, an unplaced one may be a tile that has lost its world file.
    let is_tile = |member: &Member| {
        member.role == Role::Picture
            && chosen.iter().any(|tile| extension(&tile.path) == extension(&member.path))
    };
    let left =
        members.iter().filter(|member| is_data(member) && !is_view(member) || is_tile(member));
    let is_chosen =
        |member: &Member| chosen.binary_search_by(|it| it.path.cmp(&member.path)).is_ok();
    let warning = passed_over(root, left.filter(|member| unmet.is_none() && !is_chosen(member)));
    Ok(Choice { chosen, wish, warning })
}

/// The member that the wish names, if any. A layer within it may follow a colon.
fn choose_named<'a>(
    root: &Path,
    members: &[Member],
    wish: Option<Wish<'a>>,
    kind: Option<InputKind>,
) -> Result<Option<Choice<'a>>> {
    let Some(whole) = wish.filter(|wish| !wish.is_met) else { return Ok(None) };
    let parts = whole.name.split_once(':').map(|(file, layer)| (Wish::new(file), Wish::new(layer)));
    for (file, rest) in [(whole, Wish { is_met: true, ..whole })].into_iter().chain(parts) {
        let inner = |member: &Member| member.path.strip_prefix(root).unwrap_or(root).to_owned();
        let is_exact = |member: &Member| inner(member) == Path::new(file.name);
        let ranks: [&dyn Fn(&Member) -> bool; _] = [
            &is_exact,
            &|member| is_data(member) && member.role != Role::Zip && fits(member, kind),
            &|member| is_data(member) && member.role != Role::Zip,
            &|member| member.role == Role::Picture,
            &|member| member.path.ends_with(file.name),
        ];
        let named: Vec<_> =
            members.iter().filter(|member| file.names_file(&inner(member))).collect();
        for rank in ranks {
            match named.iter().copied().filter(|member| rank(member)).collect::<Vec<_>>()[..] {
                [] => {}
                [Member { path, role }] => {
                    // A GeoPackage is often named after one of its layers.
                    if *role == Role::GeoPackage
                        && rest.is_met
                        && extension(file.name.as_ref()) != "gpkg"
                        && members.iter().filter(|member| is_data(member)).count() == 1
                    {
                        return Ok(None);
                    }
                    let chosen = vec![Member { path: path.clone(), role: Role::of(path)? }];
                    return Ok(Some(Choice { chosen, wish: Some(rest), warning: None }));
                }
                ref several => {
                    return Err(several_layers(&names_of(root, several.iter().copied())));
                }
            }
        }
    }
    Ok(None)
}

/// The layer that is wished for, or the only one. The last part of a name will do for the whole.
pub fn choose_layer(names: &[String], wish: Option<Wish<'_>>) -> Result<usize> {
    if let Some(Wish { name: wanted, is_met }) = wish {
        let ranks: [&dyn Fn(&str) -> bool; _] = [
            &|name| name == wanted,
            &|name| name.eq_ignore_ascii_case(wanted.trim_start_matches('/')),
            &|name| {
                name.rsplit([':', '/']).next().is_some_and(|last| last.eq_ignore_ascii_case(wanted))
            },
        ];
        for rank in ranks {
            match (0..names.len()).filter(|&at| rank(&names[at])).collect::<Vec<_>>()[..] {
                [] => {}
                [only] => return Ok(only),
                _ => return Err(several_layers(names)),
            }
        }
        if !is_met {
            return Err(no_such_layer(wanted, names));
        }
    }
    if names.len() == 1 { Ok(0) } else { Err(several_layers(names)) }
}

fn kind_of(member: &Member) -> Option<InputKind> {
    match member.role {
        Role::Raster | Role::Picture | Role::ForeignRaster => Some(InputKind::Rasters),
        Role::Polygons | Role::ForeignPolygons | Role::GeoPackage => Some(InputKind::Polygons),
        Role::Codes | Role::Unknown | Role::Zip | Role::Directory => None,
    }
}

/// Whether it may hold that kind. Databases hold either.
fn fits(member: &Member, kind: Option<InputKind>) -> bool {
    kind.zip(kind_of(member)).is_none_or(|(wanted, own)| wanted == own)
        || is_tiled(member)
        || extension(&member.path) == "gdb"
}

fn is_data(member: &Member) -> bool {
    !matches!(member.role, Role::Unknown | Role::Picture)
}

fn is_plain(member: &Member) -> bool {
    matches!(member.role, Role::Raster | Role::Polygons)
}

/// A GeoPackage that cannot be read is for the reader of polygons to refuse.
fn is_tiled(member: &Member) -> bool {
    member.role == Role::GeoPackage && matches!(holds_polygons(&member.path, None), Ok(false))
}

/// A VRT beside other rasters only joins them.
fn is_view(member: &Member) -> bool {
    extension(&member.path) == "vrt"
}

fn names_of<'a>(root: &Path, members: impl Iterator<Item = &'a Member>) -> Vec<String> {
    let inner = members.map(|member| member.path.strip_prefix(root).unwrap_or(&member.path));
    inner.map(|path| path.display().to_string()).collect()
}

fn list(names: &[String]) -> String {
    let shown = format!("{:?}", &names[..names.len().min(MAX_LISTED)]);
    match names.len().saturating_sub(MAX_LISTED) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

fn passed_over<'a>(root: &Path, left: impl Iterator<Item = &'a Member>) -> Option<Message> {
    let names = names_of(root, left);
    (!names.is_empty()).then(|| {
        message!("it also holds {}, which only {SOURCE_LAYER} would load", list(&names); SOURCE_LAYER)
    })
}

fn several_layers(names: &[String]) -> Error {
    error!(BadInput, "it has several layers; choose one of {} with {SOURCE_LAYER}", list(names); SOURCE_LAYER)
}

fn no_such_layer(name: &str, names: &[String]) -> Error {
    error!(BadInput, "it has no layer {name:?}; its layers are {}", list(names))
}
