//! Getting ready for a session's lookups: which tables, by which way, and all that precedes the opening.
//!
//! No request, and no choice here, depends on a key or on what a table holds.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use futures_util::future::join;

use super::download::{Allowance, Downloads, room_for};
use super::error::Error;
use super::event::Event;
use super::http::Endpoint;
use super::lookups::{Buckets, PreparedLookups};
use super::platform;
use crate::circuit::Input;
use crate::crypto::Randomness;
use crate::dialog::opening::HeldTable;
use crate::program::Build;
use crate::protocol::Aborted;
use crate::sealed::{Description, Geometry, Part, Reads, scan};

/// The descriptions of this many functions and handlers are remembered.
const REMEMBERED: usize = 64;

/// A function's name, and the metadata.
pub(super) type FunctionAndMetadata = (String, String);

/// What a client and its clones know of a server's tables.
pub(super) struct Tables {
    downloads: Downloads,
    /// The latest first.
    described: Mutex<VecDeque<(FunctionAndMetadata, Vec<Description>)>>,
}

impl Tables {
    pub(super) fn new(downloads: Downloads) -> Self {
        Self { downloads, described: Mutex::default() }
    }

    fn described(&self) -> MutexGuard<'_, VecDeque<(FunctionAndMetadata, Vec<Description>)>> {
        self.described.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// What the server has last described for this build's types, or nothing.
    pub(super) fn recall(&self, subject: &FunctionAndMetadata, build: &Build) -> Vec<Description> {
        let described = self.described();
        let known = described.iter().find(|(own, all)| own == subject && fit(all, build));
        known.map(|(_, all)| all.clone()).unwrap_or_default()
    }

    pub(super) fn remember(&self, subject: &FunctionAndMetadata, descriptions: &[Description]) {
        let mut described = self.described();
        described.retain(|(own, _)| own != subject);
        described.push_front((subject.clone(), descriptions.to_vec()));
        described.truncate(REMEMBERED);
    }

    /// Downloads what is needed, and finds the buckets or makes the queries for them. With no
    /// descriptions there is nothing to do, and the opening then asks for them.
    pub(super) async fn prepare(
        &self,
        endpoint: &Endpoint,
        descriptions: &[Description],
        (build, input): (&Arc<Build>, &Input),
        allowance: &mut Allowance,
        on_event: &mut impl FnMut(Event),
    ) -> Result<PreparedLookups, Error> {
        if descriptions.is_empty() {
            return Ok(PreparedLookups::default());
        }
        if !fit(descriptions, build) {
            return Err(Error::JsonError(
                "the server's collections have other types or capacities than yours; use the same \
                 file as the server"
                    .into(),
            ));
        }
        let counts = build.lookup_counts();
        let (parts, bytes) = self.choose_parts(descriptions, &counts).await;
        allowance.check(bytes)?;
        self.downloads.keep_only(descriptions);

        let is_read = |index: &usize| parts[*index] == Some(Part::Hint);
        let to_read: Vec<_> = (0..parts.len())
            .filter(is_read)
            .map(|index| (index, descriptions[index].clone()))
            .collect();
        let query_bytes =
            to_read.iter().map(|(index, table)| table.geometry.query_bytes(counts[*index]));
        let mut queries = room_for(query_bytes.sum())?;
        let (build, input) = (build.clone(), Input::from(input));
        let mut random = Randomness::from_os().map_err(Aborted::from)?;
        let querying = platform::compute(move || {
            let keys = build.lookup_keys(&input);
            let begin = |(index, table): &(usize, _)| {
                Reads::begin(table, &keys[*index], &mut random, &mut queries)
            };
            let reads: Vec<_> = to_read.iter().map(begin).collect();
            (keys, reads, queries)
        });
        let downloading = async {
            let mut all = Vec::new();
            for (description, part) in descriptions.iter().zip(&parts) {
                all.push(match part {
                    Some(part) => {
                        self.downloads
                            .get(endpoint, description, *part, allowance, on_event)
                            .await?
                    }
                    None => Default::default(),
                });
            }
            Ok::<_, Error>(all)
        };
        let (downloaded, queried) = join(downloading, querying).await;
        let (downloaded, (keys, reads, queries)) = (downloaded?, queried?);

        let descriptions = descriptions.to_vec();
        platform::compute(move || {
            let (mut reads, mut held, mut buckets) = (reads.into_iter(), Vec::new(), Vec::new());
            for (((table, part), bytes), keys) in
                descriptions.iter().zip(parts).zip(downloaded).zip(keys)
            {
                held.push(HeldTable { version: table.version(), reads: part == Some(Part::Hint) });
                buckets.push(match part {
                    Some(Part::Hint) => Buckets::Read {
                        reads: reads.next().expect("each hint has its reads"),
                        hint: bytes,
                    },
                    _ => Buckets::Found(scan(table, &bytes, &keys)),
                });
            }
            PreparedLookups::new(held, buckets, queries.into())
        })
        .await
    }

    /// For each table, the part that serves its lookups with the fewest bytes, or `None` if it has none.
    /// It also gives the sum of those bytes.
    async fn choose_parts(
        &self,
        descriptions: &[Description],
        counts: &[usize],
    ) -> (Vec<Option<Part>>, u64) {
        let (mut parts, mut bytes) = (Vec::new(), 0);
        for (description, &lookups) in descriptions.iter().zip(counts) {
            let table = self.downloads.missing(description, Part::Table).await;
            let hint = self.downloads.missing(description, Part::Hint).await;
            let missing = |part| if part == Part::Table { table } else { hint };
            let way = (lookups > 0).then(|| description.geometry.cheapest(lookups, missing));
            parts.push(way.map(|(part, _)| part));
            bytes += way.map_or(0, |(_, bytes)| bytes);
        }
        (parts, bytes)
    }
}

/// Whether each size in them is the one that the client's own program implies.
fn fit(descriptions: &[Description], build: &Build) -> bool {
    let own = build.sealed_fields().iter().map(|field| Geometry::of(&field.ty));
    own.eq(descriptions.iter().map(|description| description.geometry))
}
