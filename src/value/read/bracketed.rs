//! A text that is one literal or one JSON value. A stream is cut between its items.

use super::document::Document;
use super::json::{self, Json};
use super::pieces::Pieces;
use super::structured::{self, Source};
use crate::value::fault::{Fault, Location, Read};
use crate::value::literal;
use crate::value::notes::Notes;
use crate::value::sequence::{Gathered, gather_keyed};
use crate::value::stream::{Cut, Piece, Stream};
use crate::value::tree::Value;
use crate::value::types::Type;

pub(super) fn read_literal(document: Document<'_>, ty: &Type, notes: &mut Notes) -> Read<Value> {
    let Some((pieces, start)) = streamed(document) else {
        let value = literal::read(document.text, ty, notes)?;
        // Only the head has been read, and anything may follow it.
        if document.stream.is_some_and(Stream::is_partial) {
            return Err(Fault::expected("`[` at the start of so long a literal"));
        }
        return Ok(value);
    };
    let mut found = Notes::default();
    let value = gather_keyed(ty, &mut found, |items, notes| {
        pieces.fill(items, notes, |Piece { text, origin }, items, notes| {
            literal::read_sealed_items(text, &origin, items, notes)
        })
    });
    value.inspect(|_| notes.absorb(found)).map_err(|fault| fault.at(start))
}

pub(super) fn read_json(document: Document<'_>, ty: &Type, notes: &mut Notes) -> Read<Value> {
    match streamed(document) {
        Some(streamed) => read_streamed_json(streamed, ty, None, notes),
        None => json::read(document.text, ty, notes),
    }
}

/// See [`json::read_instead`].
pub(super) fn read_json_instead(
    document: Document<'_>,
    ty: &Type,
    not_a_literal: Fault,
    notes: &mut Notes,
) -> Read<Value> {
    let Some(streamed) = streamed(document) else {
        return json::read_instead(document.text, ty, not_a_literal, notes);
    };
    let if_invalid = (!json::is_meant(document.text)).then_some(not_a_literal);
    read_streamed_json(streamed, ty, if_invalid, notes)
}

fn read_streamed_json(
    (pieces, start): (Pieces<'_>, Location),
    ty: &Type,
    mut if_invalid: Option<Fault>,
    notes: &mut Notes,
) -> Read<Value> {
    let value = gather_keyed(ty, notes, |items, notes| {
        fill_from_json(pieces, items, notes, &mut if_invalid, |json, items, notes| {
            structured::gather(&json.view()?, items, notes)
        })
    });
    value.map_err(|fault| fault.at(start))
}

/// Has `read` add the items of each piece, which is an array or an object.
pub(super) fn fill_from_json(
    pieces: Pieces<'_>,
    items: &mut Gathered<'_>,
    notes: &mut Notes,
    if_invalid: &mut Option<Fault>,
    read: impl Fn(Json<'_>, &mut Gathered<'_>, &mut Notes) -> Read<()> + Sync,
) -> Read<()> {
    let outcome = pieces.fill(items, notes, |Piece { text, origin }, items, notes| {
        read(Json::parse_at(text, &origin)?, items, notes)
    });
    let check = |Piece { text, origin }: Piece<'_>| Json::parse_at(text, &origin).map(|_| true);
    // An item's error means little if the text is no JSON at all.
    outcome.map_err(|fault| match pieces.fold(check, |outcome| outcome) {
        Ok(()) => fault,
        Err(invalid) => if_invalid.take().unwrap_or(invalid),
    })
}

/// The pieces of a stream that starts with a bracket, and where that is.
pub(super) fn streamed(document: Document<'_>) -> Option<(Pieces<'_>, Location)> {
    document.stream?;
    let rest = literal::without_leading_blanks(document.text);
    let pieces = document.pieces(match rest.chars().next()? {
        '[' => Cut::Items('[', ']'),
        '{' => Cut::Items('{', '}'),
        _ => return None,
    });
    Some((pieces, pieces.start.origin.locate(document.text, document.text.len() - rest.len())))
}
