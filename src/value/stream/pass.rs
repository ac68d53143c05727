//! One pass over a stream, on every core.

use std::sync::mpsc::channel;
use std::sync::{Mutex, OnceLock};

use zeroize::Zeroizing;

use super::Stream;
use super::cut::Cut;
use super::decoder::Decoder;
use crate::support::text;
use crate::support::threads::{cores, on_all_cores};
use crate::value::fault::{Fault, Origin, Read};

/// Text that has no place to cut is given up after this many bytes. That holds three items of 1 MiB.
const MAX_UNCUT: usize = 4 << 20;

#[derive(Clone, Copy)]
pub(in crate::value) struct Piece<'a> {
    pub(in crate::value) text: &'a str,
    pub(in crate::value) origin: Origin,
}

impl Stream<'_> {
    /// Like [`Self::pass`], on this thread alone and with one piece in memory.
    pub(in crate::value) fn for_each(
        &self,
        start: Piece<'_>,
        cut: Cut,
        mut each: impl FnMut(Piece<'_>) -> Read<()>,
    ) -> Read<()> {
        let (mut cutter, mut text) = (Cutter::new(self, start, cut)?, Zeroizing::default());
        while !cutter.is_done {
            let origin = cutter.next(&mut text)?;
            each(Piece { text: &text, origin })?;
        }
        Ok(())
    }

    /// Does `work` on each piece from the `start` on, which is a suffix of the head. `take` gets the
    /// outcomes in the order of the text, and says whether to go on.
    pub(in crate::value) fn pass<T>(
        &self,
        start: Piece<'_>,
        cut: Cut,
        work: impl Fn(Piece<'_>) -> T + Sync,
        take: impl FnMut(T) -> Read<bool> + Send,
    ) -> Read<()> {
        // Each piece's thread hands `take` on to the next one's. If it drops it instead, all stop.
        let (first, turn) = channel();
        let _ = first.send(take);
        let (shared, failure) =
            (Mutex::new((Cutter::new(self, start, cut)?, turn)), OnceLock::new());
        let do_one = |text: &mut Zeroizing<String>| {
            let mut shared = shared.lock().ok().filter(|shared| !shared.0.is_done)?;
            let (next, next_turn) = channel();
            let turn = std::mem::replace(&mut shared.1, next_turn);
            let origin = shared.0.next(text);
            drop(shared);
            let outcome = origin.map(|origin| work(Piece { text, origin }));
            let mut take = turn.recv().ok()?;
            let goes_on = outcome.and_then(&mut take).map_err(|fault| failure.set(fault)).ok()?;
            goes_on.then(|| next.send(take).ok())?
        };
        on_all_cores(0..cores(), |_| {
            let mut text = Zeroizing::default();
            while do_one(&mut text).is_some() {}
        });
        failure.into_inner().map_or(Ok(()), Err)
    }
}

struct Cutter<'a> {
    stream: &'a Stream<'a>,
    decoder: Decoder<'a>,
    cut: Cut,
    /// The decoded bytes before the first piece.
    skipped: u64,
    decoded: u64,
    /// The start of the next piece.
    rest: Zeroizing<String>,
    origin: Origin,
    is_done: bool,
}

impl<'a> Cutter<'a> {
    fn new(stream: &'a Stream<'a>, start: Piece<'_>, cut: Cut) -> Read<Self> {
        Ok(Self {
            stream,
            decoder: Decoder::new(stream.file).map_err(Fault::new)?,
            cut,
            skipped: stream.span.start + (stream.head.text.len() - start.text.len()) as u64,
            decoded: 0,
            rest: Zeroizing::default(),
            origin: start.origin,
            is_done: false,
        })
    }

    /// Puts the next piece into `text`.
    fn next(&mut self, text: &mut Zeroizing<String>) -> Read<Origin> {
        let origin = self.origin;
        text.clear();
        text::append(text, &self.rest);
        // It stays so after an error too.
        self.is_done = true;
        let len = loop {
            self.read(text)?;
            if self.decoder.is_at_end() {
                return Ok(origin);
            }
            if let Some(len) = self.cut.find(text) {
                break len;
            }
            if text.len() > MAX_UNCUT {
                let fault = Fault::expected("a row or an item of at most 1 MiB")
                    .with_hint("check that its quotes and brackets are closed");
                return Err(fault.at_line(origin.line));
            }
        };
        self.is_done = false;
        self.origin = origin.after(&text[..len]);
        self.rest.clear();
        text::append(&mut self.rest, &text[len..]);
        text.truncate(len);
        if let Cut::Items(opening, closing) = self.cut {
            text.push(closing);
            self.rest.replace_range(..1, opening.encode_utf8(&mut [0; 4]));
        }
        Ok(origin)
    }

    fn read(&mut self, text: &mut Zeroizing<String>) -> Read<()> {
        let (known, from) = (text.len(), self.decoded);
        self.decoder.read(text, self.origin.line).map_err(Fault::new)?;
        self.decoded += (text.len() - known) as u64;
        let [start, end] = [self.skipped, self.stream.span.end]
            .map(|offset| known + (offset.clamp(from, self.decoded) - from) as usize);
        if self.decoded > self.stream.decoded_len
            || self.decoder.is_at_end() && self.decoded < self.stream.decoded_len
            || text.get(start..end).is_none()
        {
            return Err(Fault::new("the file changed while it was read"));
        }
        text.truncate(end);
        text.drain(known..start);
        if self.stream.has_only_returns {
            *text = text.replace('\r', "\n").into();
        }
        Ok(())
    }
}
