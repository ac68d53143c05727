//! What the server can do, found out in a way that no release counts against a quota.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::error::Loss;
use super::http::{Kind, Request};
use super::upload::Upload;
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
pub(super) struct Answers {
    support: Mutex<Vec<(Subject, Support, Duration)>>,
    /// What the latest answer for the server as a whole said.
    knows_opening_ids: AtomicBool,
}

impl Answers {
    fn recent(&self, now: Duration) -> MutexGuard<'_, Vec<(Subject, Support, Duration)>> {
        let mut answers = self.support.lock().unwrap_or_else(PoisonError::into_inner);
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

    /// Whether the server has lately said that it charges an opening's id only once.
    pub(super) fn has_promised_one_charge(&self) -> bool {
        self.answers.get(None, platform::now()).is_some()
            && self.answers.knows_opening_ids.load(Relaxed)
    }

    /// The same, after asking if the server has said nothing lately.
    pub(super) async fn promises_one_charge(&self, on_event: &mut impl FnMut(Event)) -> bool {
        if self.answers.get(None, platform::now()).is_none() {
            let _ = self.ask(Kind::Question, on_event).await;
        }
        self.has_promised_one_charge()
    }

    pub(super) fn remember(&self, subject: Subject, support: Support) {
        if subject.is_none() {
            self.answers.knows_opening_ids.store(false, Relaxed);
        }
        self.answers.set(subject, support, platform::now());
    }

    /// A proxy's error or a page that is not ours says nothing, and never leads to a fallback.
    async fn ask(&self, kind: Kind, on_event: &mut impl FnMut(Event)) -> Result<Support, Error> {
        let url = self.base.join("capabilities")?;
        let request = Request {
            kind,
            url: &url,
            headers: &self.headers,
            body: Upload::default(),
            reply_limit: MAX_REPLY,
        };
        let answer = self.send(request, on_event).await;
        let answer = answer.map(|reply| serde_json::from_slice::<Capabilities>(&reply).ok());
        let knows_ids = matches!(answer, Ok(Some(Capabilities { knows_opening_ids: true, .. })));
        let support = match answer {
            Ok(Some(Capabilities { wants_both_hashes: true, .. })) => Support::Doubtful,
            Ok(_) => Support::Expected,
            Err(Error::ServerError(error)) if error.status == 404 => match &error.name[..] {
                "NotFound" => Support::Missing,
                // A library caller's own catcher, or a proxy before any release.
                _ => Support::Doubtful,
            },
            Err(error) if error.loss() == Some(Loss::NeverSent) => return Err(error),
            Err(_) => return Ok(Support::Expected),
        };
        self.answers.knows_opening_ids.store(knows_ids, Relaxed);
        self.answers.set(None, support, platform::now());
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
