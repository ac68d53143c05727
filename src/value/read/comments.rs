//! Comments among lines. A text may start with `#` or hold one, so each needs a sign that it is one.

use super::document::Document;
use super::looks::is_address;
use crate::value::fault::Read;
use crate::value::missing::Missing;
use crate::value::notes::Finding;

const MARKERS: [&str; 3] = ["#", "//", ";"];

/// It is a marker and then a space, or a row of dashes or the like. `#fff` and `##rust` are not.
pub(super) fn is_comment(line: &str) -> bool {
    MARKERS.iter().any(|marker| opens_with(line, marker))
}

/// Whether it may hold a comment.
pub(super) fn has_marker(text: &str) -> bool {
    // A fold, unlike a search, is vectorised.
    text.bytes().fold(false, |any, byte| any | matches!(byte, b'#' | b'/' | b';'))
}

fn opens_with(text: &str, marker: &str) -> bool {
    let Some(rest) = text.strip_prefix(marker) else { return false };
    let rest = rest.trim_start_matches(|c| marker.contains(c));
    let is_rule = rest.len() > 2 && rest.chars().all(|c| "#-=*_~".contains(c));
    rest.is_empty() || rest.starts_with(char::is_whitespace) || is_rule
}

#[derive(Clone, Copy)]
pub(super) struct Comments {
    /// Which of the markers start a comment that has a line to itself.
    in_use: [bool; MARKERS.len()],
    /// The items could hold a marker.
    is_text: bool,
}

impl Comments {
    pub(super) fn of(document: Document<'_>, is_text: bool) -> Read<Self> {
        let uses = |piece: Document<'_>, marker| {
            piece.text.contains(marker) && piece.lines().any(|(_, line)| opens_with(line, marker))
        };
        let mut in_use = [false; MARKERS.len()];
        document.fold(
            |piece| MARKERS.map(|marker| uses(piece, marker)),
            |found| {
                in_use.iter_mut().zip(found).for_each(|(known, is_found)| *known |= is_found);
                true
            },
        )?;
        Ok(Self { in_use, is_text })
    }

    pub(super) fn has_whole_lines(self) -> bool {
        self.in_use.contains(&true)
    }

    /// The line without its comment, and what its owner should be told.
    pub(super) fn strip(self, line: &str) -> (&str, Option<Finding>) {
        if !has_marker(line) || Missing::Error.includes(line) {
            return (line, None);
        }
        let after_quotes = line.rfind('"').filter(|_| !is_comment(line)).map_or(0, |at| at + 1);
        // Only the first word can be an address, and it is looked at once however long the line is.
        let address = line.split_whitespace().next().filter(|word| is_address(word));
        let mut is_in_doubt = false;
        for (at, _) in line.match_indices(['#', '/', ';']).filter(|(at, _)| *at >= after_quotes) {
            let (before, rest) = line.split_at(at);
            let Some(kind) = MARKERS.iter().position(|marker| rest.starts_with(marker)) else {
                continue;
            };
            if !before.is_empty() && !before.ends_with(char::is_whitespace) {
                continue;
            }
            // A semicolon also separates columns, so only its use elsewhere shows what it is.
            let (value, is_usual) = (before.trim_end(), MARKERS[kind] != ";");
            let is_spaced = opens_with(rest, MARKERS[kind]);
            if self.in_use[kind] && is_spaced
                || is_usual && (!self.is_text || Some(value) == address)
            {
                return (value, Some(Finding::Comment));
            }
            let is_like_a_remark = || self.in_use[kind] || rest.contains([' ', '.', '@']);
            is_in_doubt |= is_usual && (is_spaced || value.is_empty() && is_like_a_remark());
        }
        (line, is_in_doubt.then_some(Finding::MayBeComment))
    }
}
