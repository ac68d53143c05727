//! From text to tokens, with every bracket paired.

use crate::compiler::native::budget::{Budget, MAX_TEXT};
use crate::compiler::native::diagnostic::{Diagnostic, Diagnostics, Span};
use crate::support::text::{byte_size, line_of, quoted};

/// The most that one token comes to take: itself, its part of the tree, and that of the typed one.
const BYTES_PER_TOKEN: usize = 200;

/// Longer ones come before their prefixes.
const SYMBOLS: [&str; 47] = [
    "<<=", ">>=", "..=", "::", "->", "=>", "==", "!=", "<=", ">=", "&&", "||", "<<", ">>", "+=",
    "-=", "*=", "/=", "%=", "^=", "&=", "|=", "..", "(", ")", "{", "}", "[", "]", ",", ";", ":",
    ".", "=", "<", ">", "+", "-", "*", "/", "%", "^", "&", "|", "!", "?", "@",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// A name or a keyword.
    Word,
    /// Also `1e3` and `1f32`.
    Integer,
    Float,
    /// `"…"`, `b"…"`, `'…'` or `b'…'`.
    Quoted,
    /// `'name`.
    Label,
    Symbol,
    End,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Token<'t> {
    pub(super) kind: Kind,
    pub(super) text: &'t str,
    pub(super) start: u32,
    /// The token that closes this bracket, or else this token's own index.
    pub(super) last: u32,
}

impl Token<'_> {
    pub(super) fn span(self) -> Span {
        Span::new(self.start as usize, self.start as usize + self.text.len())
    }
}

fn is_word_part(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

fn word_len(text: &str) -> usize {
    text.bytes().take_while(|byte| is_word_part(*byte)).count()
}

/// The last token is [`Kind::End`].
pub(super) fn scan<'t>(text: &'t str, budget: &Budget<'_>) -> Result<Vec<Token<'t>>, Diagnostics> {
    if text.len() > MAX_TEXT {
        let limit = byte_size(MAX_TEXT as u64);
        let message = format!("the program is longer than the limit of {limit}");
        return Err(Diagnostic::limit(message, "pass large tables as the server's input").into());
    }
    let (mut tokens, mut diagnostics, mut offset) = (Vec::new(), Diagnostics::default(), 0);
    while offset < text.len() && !diagnostics.is_full() {
        let follows_dot = tokens.last().is_some_and(|last: &Token<'_>| last.text == ".");
        let (len, kind) = next(&text[offset..], follows_dot);
        let (start, last) = (offset as u32, tokens.len() as u32);
        let piece = &text[offset..offset + len];
        match kind {
            Ok(Some(kind)) => {
                budget.hold(BYTES_PER_TOKEN);
                budget.spend(1)?;
                tokens.push(Token { kind, text: piece, start, last });
            }
            Ok(None) => {}
            Err(complaint) => diagnostics.add(complaint.explain(piece, offset)),
        }
        offset += len;
    }
    if !diagnostics.is_empty() {
        return Err(diagnostics);
    }
    pair_brackets(text, &mut tokens)?;
    let (start, last) = (tokens.last().map_or(0, |last| last.span().end), tokens.len() as u32);
    tokens.push(Token { kind: Kind::End, text: "", start, last });
    Ok(tokens)
}

/// The lines that hold more than comments, each with its number and its tokens.
pub(crate) fn lines_of_code(mut rest: &str) -> impl Iterator<Item = (usize, String)> {
    let mut line = 1;
    std::iter::from_fn(move || {
        let (mut number, mut code) = (line, String::new());
        while !rest.is_empty() && (code.is_empty() || line == number) {
            let (len, kind) = next(rest, code.ends_with(". "));
            let piece;
            (piece, rest) = rest.split_at(len);
            if !matches!(kind, Ok(None)) {
                number = line;
                code.extend([piece, " "]);
            }
            line += piece.matches('\n').count();
        }
        (!code.is_empty()).then_some((number, code))
    })
}

enum Complaint {
    OpenComment,
    OpenQuote,
    Reordering,
    Character,
}

impl Complaint {
    fn explain(self, piece: &str, offset: usize) -> Diagnostic {
        let first = piece.chars().next().unwrap_or_default();
        let (message, help) = match self {
            Self::OpenComment => ("this comment is never closed".into(), "end it with `*/`"),
            Self::OpenQuote => ("this quote is never closed".into(), "end it as it starts"),
            Self::Reordering => (
                "this holds a character that changes the direction of text".into(),
                "remove it: it can make code look like something else",
            ),
            Self::Character => (
                format!("unexpected character {} (U+{:04X})", quoted(piece), u32::from(first)),
                match first {
                    '\u{2010}'..='\u{2015}' | '\u{2212}' => "write the plain `-`",
                    '\u{2018}'..='\u{201f}' => "write plain quotes",
                    _ if first.is_alphabetic() => "names are made of ASCII letters, digits and `_`",
                    _ => "remove it",
                },
            ),
        };
        Diagnostic::new(Span::new(offset, offset + first.len_utf8()), message).help(help)
    }
}

/// The length of what `rest` starts with, and its kind unless it is blank or a comment.
fn next(rest: &str, follows_dot: bool) -> (usize, Result<Option<Kind>, Complaint>) {
    let free_text = |len: usize, kind| {
        let reorders = |c| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        (len, if rest[..len].contains(reorders) { Err(Complaint::Reordering) } else { Ok(kind) })
    };
    match rest.as_bytes() {
        [b'/', b'/', ..] => free_text(rest.find('\n').unwrap_or(rest.len()), None),
        [b'/', b'*', ..] => match comment_len(rest.as_bytes()) {
            Some(len) => free_text(len, None),
            None => (rest.len(), Err(Complaint::OpenComment)),
        },
        [b'\'', first, ..]
            if is_word_part(*first) && !rest[1 + word_len(&rest[1..])..].starts_with('\'') =>
        {
            (1 + word_len(&rest[1..]), Ok(Some(Kind::Label)))
        }
        [b'b', quote @ (b'"' | b'\''), body @ ..] | [quote @ (b'"' | b'\''), body @ ..] => {
            match quoted_len(body, *quote) {
                Some(len) => free_text(rest.len() - body.len() + len, Some(Kind::Quoted)),
                None => (rest.len(), Err(Complaint::OpenQuote)),
            }
        }
        // In `pair.0.1`, no dot is a decimal point.
        [b'0'..=b'9', ..] if follows_dot => (word_len(rest), Ok(Some(Kind::Integer))),
        [b'0'..=b'9', ..] => {
            let len = number_len(rest);
            (len, Ok(Some(if len == word_len(rest) { Kind::Integer } else { Kind::Float })))
        }
        [first, ..] if is_word_part(*first) => (word_len(rest), Ok(Some(Kind::Word))),
        [b'#', ..] => (1, Ok(Some(Kind::Symbol))),
        _ => {
            let first = rest.chars().next().unwrap_or_default();
            if first.is_whitespace() {
                return (rest.len() - rest.trim_start().len(), Ok(None));
            }
            let mut likely =
                SYMBOLS.iter().filter(|symbol| symbol.as_bytes()[0] == rest.as_bytes()[0]);
            match likely.find(|symbol| rest.starts_with(**symbol)) {
                Some(symbol) => (symbol.len(), Ok(Some(Kind::Symbol))),
                None => (first.len_utf8(), Err(Complaint::Character)),
            }
        }
    }
}

/// A number, with its point, the sign of its exponent and its suffix.
fn number_len(text: &str) -> usize {
    let is_decimal = |len: usize| text[..len].bytes().all(|byte| b"0123456789_.".contains(&byte));
    let mut len = word_len(text);
    match text.as_bytes()[len..] {
        _ if !is_decimal(len) => {}
        [b'.', b'0'..=b'9', ..] => len += 1 + word_len(&text[len + 1..]),
        [b'.', next, ..] if next == b'.' || is_word_part(next) => {}
        [b'.', ..] => return len + 1,
        _ => {}
    }
    match text.as_bytes()[len - 1..] {
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9' | b'_', ..] if is_decimal(len - 1) => {
            len + 1 + word_len(&text[len + 1..])
        }
        _ => len,
    }
}

/// Block comments nest.
fn comment_len(text: &[u8]) -> Option<usize> {
    let (mut len, mut open) = (2, 1usize);
    while open > 0 {
        (len, open) = match text.get(len..len + 2)? {
            b"/*" => (len + 2, open + 1),
            b"*/" => (len + 2, open - 1),
            _ => (len + 1, open),
        };
    }
    Some(len)
}

/// Up to and including the closing quote.
fn quoted_len(body: &[u8], quote: u8) -> Option<usize> {
    let mut len = 0;
    while *body.get(len)? != quote {
        len += if body[len] == b'\\' { 2 } else { 1 };
    }
    Some(len + 1)
}

fn pair_brackets(text: &str, tokens: &mut [Token<'_>]) -> Result<(), Diagnostic> {
    let closer = |opener: Token<'_>| match opener.text {
        "(" => ")",
        "[" => "]",
        _ => "}",
    };
    let mut open: Vec<usize> = Vec::new();
    for index in 0..tokens.len() {
        let token = tokens[index];
        match (token.text, open.last().map(|opener| tokens[*opener])) {
            ("(" | "[" | "{", _) => open.push(index),
            (")" | "]" | "}", Some(opener)) if token.text == closer(opener) => {
                open.pop().into_iter().for_each(|opener| tokens[opener].last = index as u32);
            }
            (")" | "]" | "}", Some(opener)) => {
                let line = line_of(text.as_bytes(), opener.start as usize);
                let message = format!("expected `{}`, found `{}`", closer(opener), token.text);
                let help = format!("the `{}` on line {line} is still open", opener.text);
                return Err(Diagnostic::new(token.span(), message).help(help));
            }
            (")" | "]" | "}", None) => {
                let message = format!("this `{}` closes nothing", token.text);
                return Err(Diagnostic::new(token.span(), message).help("remove it, or open it"));
            }
            _ => {}
        }
    }
    open.last().map(|opener| tokens[*opener]).map_or(Ok(()), |opener| {
        let diagnostic =
            Diagnostic::new(opener.span(), format!("this `{}` is never closed", opener.text));
        Err(diagnostic.help(format!("a `{}` is missing somewhere after it", closer(opener))))
    })
}
