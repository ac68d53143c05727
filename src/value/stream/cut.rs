//! Where a text can be cut so that each piece reads as it does within the whole.
//!
//! Nothing here judges the text. A cut within quotes or a comment would leave them open, which is an
//! error for whoever reads the piece.

#[derive(Clone, Copy)]
pub(in crate::value) enum Cut {
    Lines,
    /// The rows of a table with this separator.
    Rows(u8),
    /// The items of a literal or of JSON. Each piece gets these brackets in place of the commas around it.
    Items(char, char),
}

impl Cut {
    /// The length of the longest piece that `text` surely starts with, whatever follows.
    pub(super) fn find(self, text: &str) -> Option<usize> {
        match self {
            Self::Lines => text.rfind('\n').map(|at| at + 1),
            Self::Rows(separator) => end_of_rows(text, separator),
            Self::Items(..) => end_of_items(text.as_bytes()),
        }
    }
}

/// A quote encloses a cell only if the cell starts with it.
fn end_of_rows(text: &str, separator: u8) -> Option<usize> {
    let opens_cell = |before: &str| {
        let start_of_row = before.trim_end_matches([' ', '\u{feff}']);
        start_of_row.is_empty()
            || start_of_row.ends_with(['\n', '\r'])
            || before.trim_end_matches(' ').ends_with(char::from(separator))
            || before.ends_with(char::from(separator))
    };
    let (mut at, mut end) = (0, None);
    loop {
        let quote = text[at..].find('"').map_or(text.len(), |quote| at + quote);
        end = text[at..quote].rfind('\n').map(|feed| at + feed + 1).or(end);
        if quote == text.len() {
            return end;
        }
        at = quote + 1;
        let mut is_open = opens_cell(&text[..quote]);
        while is_open {
            let Some(closing) = text[at..].find('"') else { return end };
            at += closing + 1;
            is_open = text[at..].starts_with('"');
            at += usize::from(is_open);
        }
    }
}

/// The comma has an item before it, and an item and another comma after it. So neither piece can pass for
/// `[]`, `[a,]` or `[a; n]` where the whole is not valid.
fn end_of_items(text: &[u8]) -> Option<usize> {
    let (mut depth, mut has_item, mut last_comma, mut end) = (0_usize, false, None, None);
    let mut rest = text;
    while let Some((byte, after)) = rest.split_first() {
        rest = after;
        match (byte, depth) {
            (b',', 1) => {
                end = last_comma.filter(|_| has_item).or(end);
                last_comma = has_item.then_some(text.len() - rest.len() - 1);
                has_item = false;
            }
            (b'[' | b'{' | b'(', _) => {
                has_item = depth > 0;
                depth += 1;
            }
            (b']' | b'}' | b')' | b';', ..=1) => break,
            (b']' | b'}' | b')', _) => depth -= 1,
            (b'"' | b'\'', _) => (rest, has_item) = (after_quotes(rest, *byte), true),
            (b'/', _) if rest.starts_with(b"/") => rest = after_first(rest, b"\n"),
            (b'/', _) if rest.starts_with(b"*") => rest = after_first(&rest[1..], b"*/"),
            _ => has_item |= byte.is_ascii_graphic(),
        }
    }
    end
}

fn after_quotes(mut text: &[u8], quote: u8) -> &[u8] {
    while let Some(at) = text.iter().position(|byte| *byte == quote || *byte == b'\\') {
        if text[at] == quote {
            return &text[at + 1..];
        }
        text = text.get(at + 2..).unwrap_or_default();
    }
    &[]
}

fn after_first<'a>(text: &'a [u8], mark: &[u8]) -> &'a [u8] {
    let at = text.windows(mark.len()).position(|window| window == mark);
    at.map_or(&[], |at| &text[at + mark.len()..])
}
