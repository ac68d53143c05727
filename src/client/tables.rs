//! Getting ready for a session's lookups: which tables, by which way, and all that precedes the opening.
//!
//! No request, and no choice here, depends on a key or on what a table holds.

use std::sync::Arc;

use futures_util::future::join;

use super::download::{Allowance, Downloads, room_for};
use super::error::Error;
use super::event::Event;
use super::http::Endpoint;
use super::lookups::PreparedLookups;
use super::platform;
use super::recent::{FunctionAndMetadata, Recent};
use crate::circuit::Input;
use crate::crypto::Randomness;
use crate::program::Build;
use crate::protocol::Aborted;
use crate::sealed::{BlankReads, Description, Part, Source};

/// What a client and its clones know of a server's tables.
pub(super) struct Tables {
    downloads: Downloads,
    pub(super) described: Recent<Description>,
}

impl Tables {
    pub(super) fn new(downloads: Downloads) -> Self {
        Self { downloads, described: Recent::default() }
    }

    /// What the server has last described for this build's types, or nothing.
    pub(super) fn recall(&self, subject: &FunctionAndMetadata, build: &Build) -> Vec<Description> {
        self.described.recall(subject).filter(|all| fit(all, build)).unwrap_or_default()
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

        let to_read =
            descriptions.iter().zip(&counts).zip(&parts).map(|((table, lookups), part)| {
                (*part == Some(Part::Hint)).then(|| (table.clone(), *lookups))
            });
        let to_read: Vec<_> = to_read.collect();
        let query_bytes =
            to_read.iter().flatten().map(|(table, lookups)| table.geometry.query_bytes(*lookups));
        let queries = room_for(query_bytes.sum())?;
        let mut random = Randomness::from_os().map_err(Aborted::from)?;
        let masking = platform::compute(move || {
            let mut blank = |(table, lookups)| BlankReads::new(&table, lookups, &mut random);
            (Vec::from_iter(to_read.into_iter().map(|read| read.map(&mut blank))), random)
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
        let (downloaded, masked) = join(downloading, masking).await;
        let (downloaded, (reads, mut random)) = (downloaded?, masked?);

        let sources = downloaded.into_iter().zip(reads).map(|(bytes, reads)| match reads {
            Some(reads) => Source::Hint(bytes, reads),
            None => Source::Table(bytes),
        });
        let tables = descriptions.iter().cloned().zip(sources).collect();
        let (build, input) = (build.clone(), Input::from(input));
        platform::compute(move || {
            PreparedLookups::new((&build, &input), tables, queries, &mut random)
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
    descriptions.len() == build.sealed_fields().len()
        && descriptions.iter().zip(build.geometries()).all(|(table, own)| table.fits(own))
}
