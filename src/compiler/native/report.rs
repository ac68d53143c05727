//! Diagnostics as people read them, with their place underlined.

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use super::diagnostic::{Details, Diagnostic, Diagnostics, Span};
use crate::circuit::{CompileError, Reason, Remark};
use crate::support::text::{line_of, printable};

/// How much of a long line is shown, in characters before the place and in all.
const SHOWN_BEFORE: usize = 80;
const SHOWN: usize = 160;

/// The line and the column of an offset, both from 1.
fn position(text: &str, offset: usize) -> (usize, usize) {
    (line_of(text.as_bytes(), offset), 1 + text[line_start(text, offset)..offset].chars().count())
}

fn line_start(text: &str, offset: usize) -> usize {
    text[..offset].rfind('\n').map_or(0, |end| end + 1)
}

/// The part of a line around a place, made safe to print.
pub(super) struct Excerpt {
    pub(super) line: usize,
    pub(super) column: usize,
    pub(super) shown: String,
    /// The place, in bytes of `shown`.
    pub(super) marked: std::ops::Range<usize>,
}

impl Excerpt {
    pub(super) fn new(text: &str, span: Span) -> Self {
        let (start, (line, column)) = (span.start as usize, position(text, span.start as usize));
        let before = &text[line_start(text, start)..start];
        let mut shown = match before.char_indices().nth_back(SHOWN_BEFORE) {
            Some((cut, _)) => format!("…{}", printable(&before[cut..], SHOWN)),
            None => printable(before, SHOWN),
        };
        let rest = text[start..].split(['\r', '\n']).next().unwrap_or_default();
        let (place, after) = rest.split_at(span.range().len().min(rest.len()));
        let room = SHOWN - SHOWN_BEFORE;
        let first = shown.len();
        shown += &printable(place, room);
        let marked = first..shown.len();
        if let Some(left) = room.checked_sub(place.chars().take(SHOWN).count()) {
            shown += &printable(after, left);
        }
        Self { line, column, shown, marked }
    }
}

fn remark(text: &str, level: Level<'_>, diagnostic: &Diagnostic) -> Remark {
    let Details { span, message, help, note, .. } = &*diagnostic.0;
    let excerpt = span.map(|span| Excerpt::new(text, span));
    let snippet = excerpt.iter().map(|Excerpt { line, shown, marked, .. }| {
        let underline = AnnotationKind::Primary.span(marked.clone());
        Snippet::source(shown).line_start(*line).annotation(underline)
    });
    let help = help.iter().map(|help| Level::HELP.message(help));
    let group = level.primary_title(message).elements(snippet).elements(help);
    let mut rendered = Renderer::plain().term_width(16 * SHOWN).render(&[group]);
    // The renderer names a place only within a file, and the text has no name.
    if let Some(Excerpt { line, column, .. }) = excerpt {
        let gutter = " ".repeat(line.to_string().len());
        rendered =
            rendered.replacen('\n', &format!("\n{gutter}--> line {line}, column {column}\n"), 1);
    }
    if let Some(note) = note {
        rendered = format!("{rendered}\n{}", remark(text, Level::NOTE, note).text);
    }
    let Span { start, end } = span.unwrap_or_default();
    Remark {
        start: position(text, start as usize),
        end: position(text, end as usize),
        message: message.clone(),
        text: rendered,
    }
}

fn in_order(mut diagnostics: Diagnostics) -> Vec<Diagnostic> {
    diagnostics.0.sort_by_key(|diagnostic| diagnostic.0.span.map_or(u32::MAX, |span| span.start));
    diagnostics.0
}

pub(super) fn warnings(text: &str, warnings: Diagnostics) -> Vec<Remark> {
    in_order(warnings).iter().map(|warning| remark(text, Level::WARNING, warning)).collect()
}

pub(super) fn error(text: &str, diagnostics: Diagnostics) -> CompileError {
    error_past(text, diagnostics, None)
}

/// `exceeded` is the limit that stopped the compiler, if one did.
pub(super) fn error_past(
    text: &str,
    diagnostics: Diagnostics,
    exceeded: Option<Reason>,
) -> CompileError {
    let mut error: Option<CompileError> = None;
    let mut placed = Vec::new();
    for diagnostic in in_order(diagnostics) {
        let reason = reason_for(&diagnostic, exceeded);
        let remark = remark(text, Level::ERROR, &diagnostic);
        error = Some(match error {
            None => CompileError::new(reason, &remark.text),
            Some(earlier) => earlier.and(reason, &remark.text),
        });
        placed.extend(diagnostic.0.span.map(|_| remark));
    }
    error.unwrap_or_else(|| CompileError::invalid("")).with_remarks(placed)
}

fn reason_for(diagnostic: &Diagnostic, exceeded: Option<Reason>) -> Reason {
    match diagnostic.0.reason {
        Reason::TooLarge => exceeded.unwrap_or(Reason::TooLarge),
        reason => reason,
    }
}
