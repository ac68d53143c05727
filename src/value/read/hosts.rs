//! A hosts file, in which block lists are often published: an IP address, and then names.

use std::net::{IpAddr, Ipv4Addr};

use super::collected::Collected;
use super::document::Document;
use super::{kinds, structured};
use crate::value::fault::{Fault, Read};
use crate::value::notes::Notes;
use crate::value::tree::Value;
use crate::value::types::Type;

/// Every system's own file has these, and lists repeat them without meaning to block them.
const OWN_NAMES: [&str; 15] = [
    "localhost",
    "localhost.localdomain",
    "localhost4",
    "localhost4.localdomain4",
    "localhost6",
    "localhost6.localdomain6",
    "local",
    "broadcasthost",
    "ip6-localhost",
    "ip6-loopback",
    "ip6-localnet",
    "ip6-mcastprefix",
    "ip6-allnodes",
    "ip6-allrouters",
    "ip6-allhosts",
];

struct Entry<'a> {
    /// Lists that were merged also have names alone.
    address: Option<IpAddr>,
    /// Its address is `0`, which is short for `0.0.0.0`, but could also be a rank or a count.
    is_compact: bool,
    names: &'a str,
}

impl<'a> Entry<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let parts = line.split_once(char::is_whitespace);
        let is_compact = matches!(parts, Some(("0", _)));
        let (address, names) = match parts {
            Some((_, names)) if is_compact => (Some(Ipv4Addr::UNSPECIFIED.into()), names),
            Some((address, names)) => (Some(address.split('%').next()?.parse().ok()?), names),
            None => (None, line),
        };
        let is_allowed = |c: char| c.is_alphanumeric() || c.is_whitespace() || ".-_*:".contains(c);
        names.chars().all(is_allowed).then_some(Self { address, is_compact, names })
    }

    /// Whether its address is one that block lists use. Any other address could be the data that is meant.
    fn blocks(&self) -> bool {
        let is_void = |address: IpAddr| address.is_unspecified() || address.is_loopback();
        self.address.is_some_and(is_void) && !self.is_compact && self.names().next().is_some()
    }

    fn names(&self) -> impl Iterator<Item = &'a str> {
        let is_name = |name: &&str| name.contains(char::is_alphabetic) && !name.contains(':');
        // A dot at the end stands for the root of the DNS, and the name is the same without it.
        self.names.split_whitespace().filter(is_name).map(|name| name.trim_end_matches('.'))
    }
}

fn entries(document: Document<'_>) -> impl Iterator<Item = (usize, Option<Entry<'_>>)> + Clone {
    document.lines().filter_map(|(number, line)| {
        let entry = line.split('#').next().unwrap_or_default().trim_end();
        (!entry.is_empty()).then(|| (number, Entry::parse(entry)))
    })
}

/// Its first line blocks a name, or else some line does and all are entries.
pub(super) fn is_one(document: Document<'_>) -> Read<bool> {
    if entries(document).next().is_some_and(|(_, first)| first.is_some_and(|first| first.blocks()))
    {
        return Ok(true);
    }
    let any_blocks = |piece: Document<'_>| {
        entries(piece).try_fold(false, |any, (_, entry)| Some(entry?.blocks() || any))
    };
    let mut so_far = Some(false);
    document.fold(any_blocks, |next| {
        so_far = so_far.zip(next).map(|(earlier, later)| earlier || later);
        so_far.is_some()
    })?;
    Ok(so_far == Some(true))
}

pub(super) fn read(document: Document<'_>, ty: &Type, notes: &mut Notes) -> Read<Value> {
    document.check_not_foreign()?;
    let mut items = Collected::new(ty).or_to(document.sink);
    let item = items.row_type();
    if !kinds::is_text(item) {
        return Err(Fault::new(format_args!("a hosts file has names, which do not fit {ty}")));
    }
    document.fill(&mut items, notes, |piece, items, notes| {
        for (number, entry) in entries(piece) {
            let no_entry = || {
                Fault::expected("an IP address and then names, as in a hosts file")
                    .with_hint("correct this line, or put `#` before it")
            };
            let entry = entry.filter(|entry| entry.address.is_some() || entry.names().count() == 1);
            let is_listed = |name: &&str| !OWN_NAMES.contains(name);
            for name in entry.ok_or_else(|| no_entry().at_line(number))?.names().filter(is_listed) {
                items.push(number, notes, |notes| structured::read_text(name, item, notes))?;
            }
        }
        Ok(())
    })?;
    if !document.is_stated {
        let note = "it is read as a hosts file, for its names alone; give the format `hosts` to \
                    confirm that";
        notes.extend([note.to_owned()]);
    }
    items.finish_lines()
}
