//! A table or its hint: from memory, from the cache, or by a download that resumes.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use reqwest::StatusCode;
use reqwest::header::RANGE;
use url::Url;

use super::cache::{Cache, Entry};
use super::error::Error;
use super::event::Event;
use super::http::{Body, Endpoint, Kind, Request};
use super::platform;
use crate::sealed::{Description, Part, Version};

/// Whoever holds the lock is getting the part, so that computations at once download it once.
type Slot = Arc<futures_util::lock::Mutex<Option<Bytes>>>;

pub(super) struct Downloads {
    cache: Cache,
    server: Url,
    /// The parts of the latest computation.
    in_memory: Mutex<HashMap<(Version, Part), Slot>>,
}

/// The traffic that one computation may still spend on tables.
pub(super) struct Allowance {
    limit: u64,
    spent: u64,
}

impl Allowance {
    pub(super) fn new(limit: u64) -> Self {
        Self { limit, spent: 0 }
    }

    pub(super) fn check(&self, more: u64) -> Result<(), Error> {
        let (bytes, limit) = (self.spent.saturating_add(more), self.limit);
        if bytes <= limit { Ok(()) } else { Err(Error::DownloadTooLarge { bytes, limit }) }
    }
}

impl Downloads {
    pub(super) fn new(cache: Cache, server: Url) -> Self {
        Self { cache, server, in_memory: Mutex::default() }
    }

    /// No two servers share an entry, or one could find out whether the client has called the other.
    fn entry_name(&self, description: &Description, part: Part) -> String {
        let url = format!("{}{}", self.server, description.version());
        format!("{}.{}", blake3::hash(url.as_bytes()), part.name())
    }

    fn in_memory(&self) -> MutexGuard<'_, HashMap<(Version, Part), Slot>> {
        self.in_memory.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The bytes that getting a part would download.
    pub(super) async fn missing(&self, description: &Description, part: Part) -> u64 {
        let slot = self.in_memory().get(&(description.version(), part)).cloned();
        if let Some(slot) = slot
            && slot.lock().await.is_some()
        {
            return 0;
        }
        part.len(description.geometry)
            .saturating_sub(self.cache.len(&self.entry_name(description, part)).await)
    }

    /// Frees the memory of all other tables' parts.
    pub(super) fn keep_only(&self, descriptions: &[Description]) {
        let versions: Vec<_> = descriptions.iter().map(Description::version).collect();
        self.in_memory().retain(|(version, _), _| versions.contains(version));
    }

    /// What it gives has the description's hash.
    pub(super) async fn get(
        &self,
        endpoint: &Endpoint,
        description: &Description,
        part: Part,
        allowance: &mut Allowance,
        on_event: &mut impl FnMut(Event),
    ) -> Result<Bytes, Error> {
        let slot = self.in_memory().entry((description.version(), part)).or_default().clone();
        let mut slot = slot.lock().await;
        if let Some(bytes) = &*slot {
            return Ok(bytes.clone());
        }
        let (name, len) = (self.entry_name(description, part), part.len(description.geometry));
        // What the cache has may be damaged, and then all is downloaded.
        for is_from_cache in [true, false] {
            let mut bytes = room_for(len)?;
            if is_from_cache {
                bytes = self.cache.read(&name, len, bytes).await;
            }
            let cached = bytes.len() as u64;
            if cached < len {
                allowance.check(len - cached)?;
                let entry = self.cache.extend(&name, cached, len).await;
                let mut download =
                    Download { bytes, entry, len, to_skip: 0, on_event: &mut *on_event };
                let outcome = download.run(endpoint, description.version(), part).await;
                allowance.spent += download.bytes.len() as u64 - cached;
                download.entry.close().await;
                bytes = outcome.map(|()| download.bytes)?;
            }
            let description = description.clone();
            let check = move || description.describes(part, &bytes).then_some(bytes);
            if let Some(bytes) = platform::compute(check).await? {
                return Ok(slot.insert(bytes.into()).clone());
            }
            self.cache.remove(&name).await;
            if cached == 0 {
                break;
            }
        }
        Err(Error::DamagedDownload)
    }
}

pub(super) fn room_for(len: u64) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    usize::try_from(len).ok().and_then(|len| bytes.try_reserve_exact(len).ok()).ok_or_else(
        || {
            let size = crate::support::text::byte_size(len);
            Error::Setting(format!(
                "the function's tables need {size} of memory, which is not there"
            ))
        },
    )?;
    Ok(bytes)
}

struct Download<'a, F> {
    bytes: Vec<u8>,
    entry: Entry,
    len: u64,
    /// What the current reply repeats, since a proxy may ignore a range.
    to_skip: usize,
    on_event: &'a mut F,
}

impl<F: FnMut(Event)> Download<'_, F> {
    /// Where it resumes depends on what has arrived, and never on a key.
    async fn run(
        &mut self,
        endpoint: &Endpoint,
        version: Version,
        part: Part,
    ) -> Result<(), Error> {
        let url = endpoint.base().join(&format!("tables/{version}/{}", part.name()))?;
        let mut failures = 0;
        loop {
            let (start, mut headers) = (self.bytes.len(), endpoint.headers().clone());
            if start > 0 {
                headers.insert(RANGE, format!("bytes={start}-").try_into().expect("it is ASCII"));
            }
            let request = endpoint.request(Kind::Table, &url, self.len as usize);
            let outcome = endpoint.send_once(&Request { headers: &headers, ..request }, self).await;
            let error = match outcome {
                _ if self.bytes.len() as u64 == self.len => return Ok(()),
                Ok(()) | Err(Error::BincodeError) => return Err(Error::DamagedDownload),
                Err(error) => error,
            };
            failures = if self.bytes.len() > start { 1 } else { failures + 1 };
            let wait = Kind::Table.wait_after(&error, failures).ok_or(error)?;
            (self.on_event)(Event::Retrying { wait });
            platform::sleep(wait).await;
        }
    }
}

impl<F: FnMut(Event)> Body for Download<'_, F> {
    fn restart(&mut self, status: StatusCode) {
        self.to_skip = if status == StatusCode::PARTIAL_CONTENT { 0 } else { self.bytes.len() };
    }

    fn extend(&mut self, piece: &[u8]) {
        let (repeated, piece) = piece.split_at(self.to_skip.min(piece.len()));
        self.to_skip -= repeated.len();
        let piece = &piece[..piece.len().min(self.len as usize - self.bytes.len())];
        self.bytes.extend_from_slice(piece);
        self.entry.append(piece);
        let (received, done) = (repeated.len() + piece.len(), self.bytes.len() as u64);
        (self.on_event)(Event::Downloading { received, done, total: self.len });
    }
}
