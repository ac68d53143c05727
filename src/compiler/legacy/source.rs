//! Garble source text: what is compiled, and how places in it are shown.

use std::sync::Arc;

use crate::circuit::CompileError;
use crate::support::text::printable;

const MAX_NESTING: usize = 256;

/// A chain of 5,000 operators fits both compilers' stack, and one of 20,000 overflows both.
const HARMLESS_OPERATORS: usize = 4_000;

/// Source text as 0.3 compiles it: trimmed. Line numbers still count the lines cut from its start.
#[derive(Debug, Clone)]
pub(crate) struct Source {
    pub(crate) text: Arc<str>,
    first_line: usize,
}

/// A line and a column, both from 0, as Garble gives them.
pub(super) type Position = (usize, usize);

/// The text that is compiled, and the number of its first line in the file.
pub(crate) fn trim_source(text: &str) -> (&str, usize) {
    let text = text.trim_start_matches('\u{feff}');
    (
        text.trim(),
        crate::support::text::line_of(text.as_bytes(), text.len() - text.trim_start().len()),
    )
}

/// Whether the text has so few operators and brackets that no order of them overflows the stack.
pub(crate) fn fits_the_stack(text: &str) -> bool {
    let nests = |byte: &u8| b"!%&*+-./<=>^|([{".contains(byte);
    text.bytes().filter(nests).count() + text.matches("as").count() <= HARMLESS_OPERATORS
}

impl Source {
    pub(crate) fn new(text: &str) -> Self {
        let (text, first_line) = trim_source(text);
        Self { text: text.into(), first_line }
    }

    /// The text, with each line where it was before the trimming.
    pub(crate) fn with_original_line_numbers(&self) -> String {
        "\n".repeat(self.first_line - 1) + &self.text
    }

    /// The number of the line on which a span starts, and an excerpt that shows that line.
    pub(super) fn locate(&self, start: Position, end: Position) -> (usize, String) {
        // For an unindented token, Garble reports the end of the previous token as its start. So
        // blank lines and comments after that position are skipped.
        let holds_span = |(index, line): &(usize, &str)| {
            let from = if *index == start.0 { start.1 + usize::from(*index == 0) } else { 0 };
            let code: String = line.chars().skip(from).collect();
            *index >= end.0 || !(code.trim().is_empty() || code.trim_start().starts_with("//"))
        };
        let lines = self.text.lines().enumerate();
        let found = lines.clone().skip(start.0).find(holds_span);
        let (index, line) = found.or_else(|| lines.last()).unwrap_or_default();
        let number = index + self.first_line;
        (number, format!("{number:>5} | {}", printable(line, 160)))
    }

    fn error_at(&self, offset: usize, message: &str) -> CompileError {
        let position = (crate::support::text::line_of(self.text.as_bytes(), offset) - 1, 0);
        let (line, excerpt) = self.locate(position, position);
        CompileError::invalid(format!("line {line}: {message}\n{excerpt}")).on_line(line)
    }

    /// Refuses what would hang Garble's scanner or overflow its parser's stack.
    pub(super) fn screen(&self) -> Result<(), CompileError> {
        let (mut rest, mut depth) = (self.text.as_bytes(), 0usize);
        while let [first, after @ ..] = rest {
            let offset = self.text.len() - rest.len();
            rest = match (first, after) {
                (b'/', [b'/', ..]) => {
                    &rest[rest.iter().position(|byte| *byte == b'\n').unwrap_or(rest.len())..]
                }
                (b'/', [b'*', body @ ..]) => after_comment(body).ok_or_else(|| {
                    self.error_at(offset, "this comment is never closed; end it with ` */`")
                })?,
                _ => after,
            };
            match first {
                b'(' | b'[' | b'{' => depth += 1,
                b')' | b']' | b'}' => depth = depth.saturating_sub(1),
                _ => {}
            }
            if depth > MAX_NESTING {
                return Err(
                    self.error_at(offset, &format!("brackets are nested over {MAX_NESTING} deep"))
                );
            }
        }
        Ok(())
    }
}

/// The text after a block comment, which may hold others.
fn after_comment(mut rest: &[u8]) -> Option<&[u8]> {
    let mut open = 1usize;
    while open > 0 {
        (rest, open) = match rest {
            [b'/', b'*', after @ ..] => (after, open + 1),
            [b'*', b'/', after @ ..] => (after, open - 1),
            [_, after @ ..] => (after, open),
            [] => return None,
        };
    }
    Some(rest)
}

/// The same program with other line ends, where that could give another circuit.
///
/// A circuit embeds positions, and a carriage return moves that of an unindented statement. A
/// client compiles its copy as it was saved, so a server has to know both circuits.
#[cfg(feature = "server")]
pub(crate) fn line_end_variants(text: &str) -> Vec<String> {
    let is_harmless = |line: &str| {
        let starts = [" ", "\t", "}", "//", "pub ", "fn ", "struct ", "enum ", "const "];
        line.is_empty() || starts.iter().any(|start| line.starts_with(start))
    };
    if text.lines().all(is_harmless) {
        return Vec::new();
    }
    let unix = text.replace("\r\n", "\n");
    [unix.replace('\n', "\r\n"), unix].into_iter().filter(|variant| variant != text).collect()
}
