//! The one rule for the texts in a value, whichever file, language or form they came through.
//!
//! Readers only find the texts. This decides which of them are *gaps*, meaning missing values, which are
//! damaged, and which are kept with a note. Only the format `raw` skips it.

use std::net::IpAddr;

use super::fault::Read;
use super::id::Id;
use super::missing::Missing;
use super::notes::{Finding, Notes};
use super::text::{check_intact, has_hidden_character, is_misdecoded, visible};
use super::tree::Value;

/// Google's contacts put this between the addresses in one cell.
pub(super) const JOINER: &str = " ::: ";

/// Reviews a value down to its collections, whose items were reviewed as they were gathered.
pub(super) fn review(value: &mut Value, notes: &mut Notes) -> Read<()> {
    match value {
        Value::Id(id) => id.text().map_or(Ok(()), |text| review_id(text, notes)),
        Value::Text(text) => {
            review_bytes(text, notes);
            Ok(())
        }
        Value::Option(Some(payload)) if is_gap(payload) => {
            notes.count(Finding::TakenAsNone);
            *value = Value::Option(None);
            Ok(())
        }
        Value::Option(Some(part)) | Value::Repeat(part, _) => review(part, notes),
        Value::Tuple(parts) | Value::Enum(_, _, Some(parts)) => {
            parts.iter_mut().enumerate().try_for_each(|(index, part)| {
                review(part, notes).map_err(|fault| fault.in_position(index))
            })
        }
        Value::Struct(_, fields) => fields.iter_mut().try_for_each(|(name, field)| {
            review(field, notes).map_err(|fault| fault.in_field(name))
        }),
        _ => Ok(()),
    }
}

/// Hands on what one item of a set stands for: nothing for a gap, and each of several ids.
pub(super) fn review_member(
    mut item: Value,
    notes: &mut Notes,
    keep: &mut impl FnMut(Value) -> Read<()>,
) -> Read<()> {
    if is_gap(&item) {
        notes.count(Finding::LeftOut);
        return Ok(());
    }
    if let Value::Id(id) = &item
        && let Some(text) = id.text().filter(|text| text.contains(JOINER))
    {
        notes.count(Finding::Split);
        let mut parts = text.split(JOINER).map(|part| Value::Id(Id::of_text(id.kind, part)));
        return parts.try_for_each(|part| review_member(part, notes, keep));
    }
    if matches!(&item, Value::Text(text) if visible(text).is_empty()) {
        notes.count(Finding::MayBeMissing);
    }
    review(&mut item, notes)?;
    keep(item)
}

/// Whether it is an id for a missing value, which would match the other party's missing values.
fn is_gap(value: &Value) -> bool {
    matches!(value, Value::Id(id) if id.text().is_some_and(|text| Missing::Marker.includes(text)))
}

fn review_id(text: &str, notes: &mut Notes) -> Read<()> {
    check_intact(text)?;
    // Most ids are a word, a number, a host or an address, of which only a few findings can be true.
    let is_plain =
        |byte: u8| byte.is_ascii_alphanumeric() | matches!(byte, b'@' | b'.' | b'_' | b'+' | b'-');
    if text.bytes().fold(true, |all, byte| all & is_plain(byte))
        && text.starts_with(|first: char| first.is_ascii_alphanumeric() || first == '+')
        && Missing::of(text).is_none()
        && !text.ends_with(".0")
        && !text.ends_with(".00")
        && !(text.starts_with(|first: char| first.is_ascii_digit()) && is_pattern(text))
    {
        return Ok(());
    }
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let is_float = text
        .trim_start_matches('-')
        .split_once('.')
        .is_some_and(|(whole, zeros)| is_digits(whole) && ["0", "00"].contains(&zeros));
    let has_more_than_an_address = text.rsplit_once('@').is_some_and(|(before, after)| {
        let is_address = !before.is_empty() && after.contains('.');
        is_address && text.contains([' ', '<', ',', ';'])
    });
    let has_a_comment = text.split_once(char::is_whitespace).is_some_and(|(first, rest)| {
        let rest = rest.trim_start();
        let is_number = first.len() > 4 && is_digits(first.trim_start_matches('+'));
        (is_number || first.contains(['.', ':']))
            && (rest.starts_with(['#', ';']) || rest.starts_with("//"))
    });
    for (is_found, finding) in [
        (Missing::of(text).is_some(), Finding::MayBeMissing),
        (has_hidden_character(text), Finding::HiddenCharacter),
        (is_misdecoded(text), Finding::Misdecoded),
        (is_wrapped(text), Finding::Wrapped),
        (is_pattern(text), Finding::Pattern),
        (is_hosts_entry(text), Finding::HostsEntry),
        (is_float, Finding::EndsInZero),
        (has_a_comment, Finding::HoldsComment),
        (has_more_than_an_address || text.contains(JOINER), Finding::SeveralValues),
    ] {
        if is_found {
            notes.count(finding);
        }
    }
    Ok(())
}

/// A spreadsheet marks a number as text with `'`, which a name such as `'t Hooft` also starts with.
fn is_wrapped(text: &str) -> bool {
    let is_marked = text.strip_prefix('\'').is_some_and(|rest| {
        rest.starts_with(|c: char| c.is_ascii_digit() || "+-=".contains(c))
            || rest.ends_with('\'')
            || rest.contains('@')
    });
    let is_link = text.split_once(':').is_some_and(|(scheme, _)| {
        ["mailto", "tel"].iter().any(|known| scheme.eq_ignore_ascii_case(known))
    });
    is_marked || is_link
}

/// What a block list means as many names or addresses, or as Adblock's comment.
fn is_pattern(text: &str) -> bool {
    let is_ip = |part: &str| part.trim().parse::<IpAddr>().is_ok();
    let is_range = text
        .split_once(['/', '-'])
        .is_some_and(|(start, end)| is_ip(start) && (end.parse::<u8>().is_ok() || is_ip(end)));
    let is_suffix = text
        .strip_prefix('.')
        .is_some_and(|rest| rest.starts_with(char::is_alphanumeric) && rest.contains('.'));
    let openings = ["||", "@@|", "! ", "*.", "*@", "address=/"];
    is_range
        || is_suffix
        || text.ends_with(".*")
        || openings.iter().any(|opening| text.starts_with(opening))
}

fn is_hosts_entry(text: &str) -> bool {
    let mut words = text.split_whitespace();
    words.next().is_some_and(|first| ["0", "0.0.0.0", "127.0.0.1", "::", "::1"].contains(&first))
        && words.next().is_some_and(|name| name.trim_end_matches('.').contains('.'))
}

/// Bytes stay as they are.
fn review_bytes(text: &str, notes: &mut Notes) {
    let word = visible(text);
    if !word.is_empty() && (Missing::Marker.includes(word) || check_intact(word).is_err()) {
        notes.count(Finding::MayBeMissing);
    }
    if word.len() < text.trim().len() {
        notes.count(Finding::InvisibleMarks);
    }
    let has_a_digests_length = [32, 40, 56, 64, 96, 128].contains(&word.len());
    if has_a_digests_length && word.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        notes.count(Finding::MayBeHex);
    }
}
