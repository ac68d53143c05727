//! Entries in the Cache API, which a page shares with its workers and the other pages of its origin.
//!
//! A stored response cannot grow, so an entry is a series of segments, each with its range in its
//! URL. The API lists responses in the order of storing, so an empty segment marks each use.

use std::collections::BTreeMap;

use js_sys::{Array, Promise, Reflect, Uint8Array};
use wasm_bindgen::prelude::{JsCast, wasm_bindgen};
use wasm_bindgen_futures::JsFuture;
use web_sys::{Request, Response};

use super::{Listed, NAME};

/// The API takes only URLs of HTTP as keys. Nothing is ever fetched from this one.
const BASE: &str = "https://tandem.invalid/";

/// Segments end at multiples of this, so two pages that download one entry store the same ones.
const SEGMENT_BYTES: u64 = 1 << 20;

#[wasm_bindgen]
extern "C" {
    type CacheStorage;
    #[wasm_bindgen(method)]
    fn open(this: &CacheStorage, name: &str) -> Promise;

    type Responses;
    #[wasm_bindgen(method)]
    fn keys(this: &Responses) -> Promise;
    #[wasm_bindgen(method, js_name = "match")]
    fn get(this: &Responses, url: &str) -> Promise;
    #[wasm_bindgen(method)]
    fn put(this: &Responses, url: &str, response: &Response) -> Promise;
    #[wasm_bindgen(method)]
    fn delete(this: &Responses, url: &str) -> Promise;
}

async fn resolved<T: JsCast>(promise: Promise) -> Option<T> {
    JsFuture::from(promise).await.ok().filter(|value| value.is_object()).map(JsCast::unchecked_into)
}

impl Responses {
    /// The browser goes on storing whether or not the future is awaited.
    fn store(&self, name: &str, start: u64, bytes: &mut [u8]) -> Option<JsFuture> {
        let segment = Segment { name: name.into(), start, end: start + bytes.len() as u64 };
        let response = Response::new_with_opt_u8_array(Some(bytes)).ok()?;
        Some(self.put(&segment.url(), &response).into())
    }

    async fn load(&self, segment: &Segment) -> Option<Vec<u8>> {
        let response: Response = resolved(self.get(&segment.url())).await?;
        Some(Uint8Array::new(&resolved(response.array_buffer().ok()?).await?).to_vec())
    }
}

struct Segment {
    name: String,
    start: u64,
    end: u64,
}

impl Segment {
    fn parse(url: &str) -> Option<Self> {
        let (name, range) = url.strip_prefix(BASE)?.split_once('/')?;
        let (start, end) = range.split_once('-')?;
        Some(Self { name: name.into(), start: start.parse().ok()?, end: end.parse().ok()? })
    }

    fn url(&self) -> String {
        format!("{BASE}{}/{}-{}", self.name, self.start, self.end)
    }

    /// Whether it has the byte at `position`.
    fn covers(&self, position: u64) -> bool {
        (self.start..self.end).contains(&position)
    }
}

/// What the cache held when it was opened.
pub(super) struct Segments {
    responses: Responses,
    /// The oldest first.
    all: Vec<Segment>,
}

impl Segments {
    /// `None` on an insecure origin, or where the browser forbids storage.
    pub(super) async fn open() -> Option<Self> {
        let storage = Reflect::get(&js_sys::global(), &"caches".into()).ok();
        let storage: CacheStorage = storage.filter(|value| value.is_object())?.unchecked_into();
        let responses: Responses = resolved(storage.open(NAME)).await?;
        let keys: Array = resolved(responses.keys()).await?;
        let urls = keys.iter().map(|key| key.unchecked_into::<Request>().url());
        Some(Self { responses, all: urls.filter_map(|url| Segment::parse(&url)).collect() })
    }

    /// An entry's segments, by where they start. They may overlap, or leave gaps.
    fn of(&self, name: &str) -> Vec<&Segment> {
        let mut own: Vec<_> = self.all.iter().filter(|segment| segment.name == name).collect();
        own.sort_by_key(|segment| segment.start);
        own
    }

    pub(super) fn list(&self) -> Vec<Listed<usize>> {
        let mut entries = BTreeMap::new();
        for (index, Segment { name, start, end }) in self.all.iter().enumerate() {
            let new = || Listed { name: name.clone(), len: 0, last_used: index };
            let entry = entries.entry(name).or_insert_with(new);
            entry.len = entry.len.saturating_add(end.saturating_sub(*start));
            entry.last_used = index;
        }
        entries.into_values().collect()
    }

    /// The bytes up to the first gap.
    pub(super) fn len(&self, name: &str) -> u64 {
        let extend = |len, segment: &Segment| if segment.covers(len) { segment.end } else { len };
        self.of(name).into_iter().fold(0, extend)
    }

    pub(super) async fn read(&self, name: &str, len: u64, bytes: &mut Vec<u8>) {
        for segment in self.of(name) {
            let position = bytes.len() as u64;
            if segment.covers(position)
                && let Some(body) = self.responses.load(segment).await
                && let Some(new) = body.get((position - segment.start) as usize..)
            {
                bytes.extend_from_slice(&new[..new.len().min((len - position) as usize)]);
            }
        }
        if !bytes.is_empty() {
            self.responses.store(name, 0, &mut []);
        }
    }

    pub(super) async fn remove(&self, name: &str) {
        for segment in self.of(name) {
            let _ = JsFuture::from(self.responses.delete(&segment.url())).await;
        }
    }

    pub(super) fn extend(self, name: &str, start: u64) -> Writer {
        let (pending, storing) = Default::default();
        Writer { responses: self.responses, name: name.into(), start, pending, storing }
    }
}

/// It stores each segment once that is full, so that even a closed page has not downloaded in vain.
pub(super) struct Writer {
    responses: Responses,
    name: String,
    /// Where `pending` starts.
    start: u64,
    pending: Vec<u8>,
    storing: Vec<JsFuture>,
}

impl Writer {
    pub(super) fn write(&mut self, mut piece: &[u8]) {
        while !piece.is_empty() {
            let room = (SEGMENT_BYTES - self.start % SEGMENT_BYTES) as usize - self.pending.len();
            let (head, rest) = piece.split_at(room.min(piece.len()));
            self.pending.extend_from_slice(head);
            if head.len() == room {
                self.flush();
            }
            piece = rest;
        }
    }

    fn flush(&mut self) {
        if !self.pending.is_empty() {
            self.storing.extend(self.responses.store(&self.name, self.start, &mut self.pending));
            self.start += self.pending.len() as u64;
            self.pending.clear();
        }
    }

    /// Waits until the next computation would find all that was written.
    pub(super) async fn finish(mut self) {
        self.flush();
        for stored in std::mem::take(&mut self.storing) {
            let _ = stored.await;
        }
    }
}

/// A computation that is cancelled or times out keeps what it has, too.
impl Drop for Writer {
    fn drop(&mut self) {
        self.flush();
    }
}
