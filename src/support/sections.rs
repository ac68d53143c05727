//! Cutting a TOML text at its table headers, without parsing it.

use toml_parser::Source;
use toml_parser::lexer::TokenKind;

/// A header and all that follows it up to the next, or what stands before the first.
pub(super) struct Section<'a> {
    pub(super) text: &'a str,
    pub(super) first_line: usize,
}

impl Section<'_> {
    /// Whether its header is `[[key]]`, in that very spelling.
    pub(super) fn is_item_of(&self, key: &str) -> bool {
        let rest = self.text.strip_prefix("[[").and_then(|rest| rest.strip_prefix(key));
        rest.is_some_and(|rest| rest.starts_with("]]"))
    }
}

pub(super) fn sections(text: &str) -> impl Iterator<Item = Section<'_>> {
    // A bracket that starts a line starts a header, unless it is within a value.
    let (mut depth, mut starts_line) = (0_usize, true);
    let headers = Source::new(text).lex().filter_map(move |token| {
        let is_header = token.kind() == TokenKind::LeftSquareBracket && starts_line && depth == 0;
        match token.kind() {
            TokenKind::Whitespace => return None,
            TokenKind::LeftSquareBracket | TokenKind::LeftCurlyBracket => depth += 1,
            TokenKind::RightSquareBracket | TokenKind::RightCurlyBracket => {
                depth = depth.saturating_sub(1);
            }
            _ => {}
        }
        starts_line = token.kind() == TokenKind::Newline;
        is_header.then(|| token.span().start())
    });
    let (mut start, mut line) = (0, 1);
    headers.chain([text.len()]).map(move |end| {
        let section = Section { text: &text[start..end], first_line: line };
        (start, line) = (end, line + section.text.matches('\n').count());
        section
    })
}
