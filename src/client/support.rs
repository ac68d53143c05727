//! Whether the server can do `native`, found out in a way that no release counts against a quota.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use bytes::Bytes;

use super::error::was_never_sent;
use super::http::{Kind, Request};
use super::{Client, Error, Event, platform};
use crate::compiler::Compiler;
use crate::dialog::opening::Capabilities;

/// A server may be upgraded at any time, so no answer is believed for longer.
const REMEMBERED_FOR: Duration = Duration::from_secs(60);

const MAX_REPLY: usize = 16 << 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Support {
    /// Nothing says that it cannot, so an opening asks for `native` alone.
    Expected,
    /// An opening gives the hashes of both circuits, and the server takes `native` if it can.
    Doubtful,
    /// It is a 0.4 server, which would count an opening for `native` as a failure.
    Missing,
}

/// The hash of a `native` circuit, or `None` for the server as a whole.
type Subject = Option<[u8; 32]>;

/// Recent answers, each with the time at which it came.
#[derive(Default)]
pub(super) struct Answers(Mutex<Vec<(Subject, Support, Duration)>>);

impl Answers {
    fn recent(&self, now: Duration) -> MutexGuard<'_, Vec<(Subject, Support, Duration)>> {
        let mut answers = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        answers.retain(|(.., at)| now.checked_sub(*at).is_some_and(|age| age < REMEMBERED_FOR));
        answers
    }

    fn get(&self, wanted: Subject, now: Duration) -> Option<Support> {
        self.recent(now)
            .iter()
            .find(|(subject, ..)| *subject == wanted)
            .map(|(_, support, _)| *support)
    }

    fn set(&self, subject: Subject, support: Support, now: Duration) {
        let mut answers = self.recent(now);
        answers.retain(|(other, ..)| *other != subject);
        answers.push((subject, support, now));
    }
}

impl Client {
    /// Asks the server now whether it can do `native`, so that the next computation need not.
    ///
    /// Call it while the program compiles. It is never required, and a failure is ignored.
    pub async fn prepare(&self) {
        if self.protocol.runs(Compiler::Native) {
            let _ = self.ask(Kind::EarlyQuestion, &mut |_| {}).await;
        }
    }

    pub(super) async fn support_for(
        &self,
        hash: &[u8; 32],
        on_event: &mut impl FnMut(Event),
    ) -> Result<Support, Error> {
        let recall = |subject| self.answers.get(subject, platform::now());
        match recall(Some(*hash)).or_else(|| recall(None)) {
            Some(support) => Ok(support),
            None => self.ask(Kind::Question, on_event).await,
        }
    }

    pub(super) fn remember(&self, subject: Subject, support: Support) {
        self.answers.set(subject, support, platform::now());
    }

    /// A proxy's error or a page that is not ours says nothing, and never leads to a fallback.
    async fn ask(&self, kind: Kind, on_event: &mut impl FnMut(Event)) -> Result<Support, Error> {
        let url = self.base.join("capabilities")?;
        let request = Request {
            kind,
            url: &url,
            headers: &self.headers,
            body: Bytes::new(),
            reply_limit: MAX_REPLY,
        };
        let support = match self.send(request, on_event).await {
            Ok(reply) => match serde_json::from_slice(&reply) {
                Ok(Capabilities { wants_both_hashes: true, .. }) => Support::Doubtful,
                _ => Support::Expected,
            },
            Err(Error::ServerError(error)) if error.status == 404 => match &error.name[..] {
                "NotFound" => Support::Missing,
                // A library caller's own catcher, or a proxy before any release.
                _ => Support::Doubtful,
            },
            Err(Error::ReqwestError(error)) if was_never_sent(&error) => return Err(error.into()),
            Err(_) => return Ok(Support::Expected),
        };
        self.remember(None, support);
        Ok(support)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_answer_is_forgotten_after_a_minute_or_when_the_clock_is_set_back() {
        for (now, expected) in [(159, Some(Support::Missing)), (160, None), (99, None)] {
            let answers = Answers::default();
            answers.set(None, Support::Missing, Duration::from_secs(100));
            assert_eq!(answers.get(Some([1; 32]), Duration::from_secs(100)), None);
            assert_eq!(answers.get(None, Duration::from_secs(now)), expected);
        }
    }
}
