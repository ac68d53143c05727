//! Lets one reader serve a text in memory, which is one piece, and a stream of many.

use crate::value::fault::Read;
use crate::value::notes::Notes;
use crate::value::sequence::Sink;
use crate::value::stream::{Cut, Piece, Stream};

/// A text from some line on.
#[derive(Clone, Copy)]
pub(super) struct Pieces<'a> {
    /// All of it, or what a stream's head has of it.
    pub(super) start: Piece<'a>,
    pub(super) stream: Option<&'a Stream<'a>>,
    pub(super) cut: Cut,
}

impl<'a> Pieces<'a> {
    /// WebAssembly has no files, and this keeps the code for them out of its module.
    fn stream(self) -> Option<&'a Stream<'a>> {
        self.stream.filter(|_| cfg!(not(target_arch = "wasm32")))
    }

    /// `take` gets the outcome of each piece's `work` in order, and says whether to go on.
    pub(super) fn fold<T>(
        self,
        work: impl Fn(Piece<'_>) -> T + Sync,
        mut take: impl FnMut(T) -> Read<bool> + Send,
    ) -> Read<()> {
        match self.stream() {
            Some(stream) => stream.pass(self.start, self.cut, work, take),
            None => take(work(self.start)).map(drop),
        }
    }

    /// Has `read` add each piece's items and notes.
    pub(super) fn fill<S: Sink>(
        self,
        items: &mut S,
        notes: &mut Notes,
        read: impl Fn(Piece<'_>, &mut S, &mut Notes) -> Read<()> + Sync,
    ) -> Read<()> {
        let Some(stream) = self.stream() else { return read(self.start, items, notes) };
        if items.is_sequential() {
            return stream.for_each(self.start, self.cut, |piece| read(piece, items, notes));
        }
        let model = items.empty();
        let work = |piece: Piece<'_>| {
            let (mut part, mut found) = (model.empty(), Notes::default());
            let outcome = read(piece, &mut part, &mut found).map(|()| part.sorted());
            (outcome, found)
        };
        stream.pass(self.start, self.cut, work, |(part, found)| {
            notes.absorb(found);
            items.absorb(part)
        })
    }
}
