//! What the server can do, found out in a way that no release counts against a quota.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::error::{Error, Loss};
use super::event::Event;
use super::http::{Endpoint, Kind};
use super::negotiation::Support;
use super::platform;
use crate::dialog::ErrorCode;
use crate::dialog::opening::Capabilities;

/// A server may be upgraded at any time, so no answer is believed for longer.
const REMEMBERED_FOR: Duration = Duration::from_secs(60);

const MAX_REPLY: usize = 16 << 10;

/// What holds for all of a server's functions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Abilities {
    pub(super) native: Support,
    /// It charges an opening's id only once.
    pub(super) knows_opening_ids: bool,
    /// The length of an opening above which it should leave out the program's text.
    pub(super) omit_program_above: Option<u64>,
}

impl Abilities {
    fn only(native: Support) -> Self {
        Self { native, knows_opening_ids: false, omit_program_above: None }
    }

    /// `None` for a proxy's error, which says nothing and so never leads to a fallback.
    fn of(answer: Result<&[u8], &Error>) -> Option<Self> {
        match answer.map(serde_json::from_slice::<Capabilities>) {
            Ok(Ok(said)) => Some(Self {
                native: if said.wants_both_hashes { Support::Doubtful } else { Support::Expected },
                knows_opening_ids: said.knows_opening_ids,
                omit_program_above: said.omit_program_above,
            }),
            Ok(Err(_)) => Some(Self::only(Support::Expected)),
            Err(Error::ServerError(refusal)) if refusal.status == 404 => {
                // Any other 404 is a library caller's own, or a proxy's before any release.
                let is_0_4 = refusal.code() == Some(ErrorCode::NotFound);
                Some(Self::only(if is_0_4 { Support::Missing } else { Support::Doubtful }))
            }
            Err(_) => None,
        }
    }
}

/// What the server has said in the last minute. Clones of a client share it.
#[derive(Default)]
pub(super) struct CapabilityCache(Mutex<Answers>);

#[derive(Default)]
struct Answers {
    server: Option<Dated<Abilities>>,
    /// The hashes of the `native` circuits that it does not offer.
    refused: Vec<Dated<[u8; 32]>>,
}

struct Dated<T> {
    value: T,
    at: Duration,
}

impl<T> Dated<T> {
    fn now(value: T) -> Self {
        Self { value, at: platform::now() }
    }

    fn is_recent(&self, now: Duration) -> bool {
        now.checked_sub(self.at).is_some_and(|age| age < REMEMBERED_FOR)
    }
}

impl Answers {
    fn expire(&mut self, now: Duration) {
        self.server.take_if(|answer| !answer.is_recent(now));
        self.refused.retain(|answer| answer.is_recent(now));
    }

    fn support_for(&self, hash: &[u8; 32]) -> Option<Support> {
        if self.refused.iter().any(|refused| refused.value == *hash) {
            return Some(Support::Doubtful);
        }
        self.server.as_ref().map(|answer| answer.value.native)
    }
}

impl CapabilityCache {
    fn recent(&self) -> MutexGuard<'_, Answers> {
        let mut answers = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        answers.expire(platform::now());
        answers
    }

    pub(super) fn known(&self) -> Option<Abilities> {
        self.recent().server.as_ref().map(|answer| answer.value)
    }

    /// For the `native` circuit with this hash.
    pub(super) fn support_for(&self, hash: &[u8; 32]) -> Option<Support> {
        self.recent().support_for(hash)
    }

    /// Remembers what the refusal of the `native` circuit with this hash has shown.
    pub(super) fn note_refusal(&self, hash: [u8; 32], support: Support) {
        let mut answers = self.recent();
        if support == Support::Missing {
            answers.server = Some(Dated::now(Abilities::only(support)));
        } else {
            answers.refused.retain(|refused| refused.value != hash);
            answers.refused.push(Dated::now(hash));
        }
    }

    /// It fails only if the server cannot be reached at all.
    pub(super) async fn ask(
        &self,
        endpoint: &Endpoint,
        kind: Kind,
        on_event: &mut impl FnMut(Event),
    ) -> Result<Abilities, Error> {
        let url = endpoint.base().join("capabilities")?;
        let answer = match endpoint.send(endpoint.request(kind, &url, MAX_REPLY), on_event).await {
            Err(error) if error.loss() == Some(Loss::NeverSent) => return Err(error),
            answer => answer,
        };
        let Some(abilities) = Abilities::of(answer.as_deref()) else {
            return Ok(Abilities::only(Support::Expected));
        };
        self.recent().server = Some(Dated::now(abilities));
        Ok(abilities)
    }

    pub(super) async fn known_or_asked(
        &self,
        endpoint: &Endpoint,
        on_event: &mut impl FnMut(Event),
    ) -> Result<Abilities, Error> {
        match self.known() {
            Some(abilities) => Ok(abilities),
            None => self.ask(endpoint, Kind::Question, on_event).await,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_answer_is_forgotten_after_a_minute_or_when_the_clock_is_set_back() {
        for (now, is_kept) in [(159, true), (160, false), (99, false)] {
            let at = Duration::from_secs(100);
            let mut answers = Answers {
                server: Some(Dated { value: Abilities::only(Support::Missing), at }),
                refused: vec![Dated { value: [1; 32], at }],
            };
            answers.expire(Duration::from_secs(now));
            assert_eq!(answers.support_for(&[1; 32]), is_kept.then_some(Support::Doubtful));
            assert_eq!(answers.support_for(&[2; 32]), is_kept.then_some(Support::Missing));
        }
    }
}
