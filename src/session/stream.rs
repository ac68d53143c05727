//! A last reply that is garbled as the connection takes it, and anew for each repeat.
//!
//! The session owns every garbler, and a reply only points to its own. So a client that never reads
//! keeps no secret and no memory past its session.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, Weak};

use super::cost::BOOKKEEPING;
use super::error::SessionError;
use super::pool::Pool;
use crate::protocol::Cost;
use crate::protocol::yao::{Garbler, Garbling, STREAMS_AT_ONCE};

/// How often one session's reply is garbled, the first time included.
const MAX_GARBLINGS: usize = 12;

/// One sending of a stream.
pub(super) struct Garbled {
    pub(super) id: u32,
    pub(super) len: usize,
    pub(super) garbler: Weak<Mutex<Garbler>>,
}

pub(super) struct Stream {
    /// Its id in the dialog.
    id: u32,
    garbling: Arc<Garbling>,
    begun: usize,
    /// The oldest first.
    garblers: VecDeque<Arc<Mutex<Garbler>>>,
}

impl Stream {
    pub(super) fn new(id: u32, garbling: Arc<Garbling>) -> Self {
        Self { id, garbling, begun: 0, garblers: VecDeque::new() }
    }

    pub(super) fn id(&self) -> u32 {
        self.id
    }

    pub(super) fn is_being_sent(&self) -> bool {
        !self.garblers.is_empty()
    }

    pub(super) fn may_begin(&self) -> bool {
        self.begun < MAX_GARBLINGS
    }

    /// What it holds while nothing is being garbled, its circuit aside.
    pub(super) fn resting_memory(&self) -> usize {
        self.garbling.memory().0
    }

    /// What its session holds while it is being sent.
    pub(super) fn running_memory(&self, cost: &Cost) -> usize {
        let garblers = STREAMS_AT_ONCE * self.garbling.memory().1;
        let earlier_replies: usize = cost.contributor_messages.iter().rev().skip(1).sum();
        BOOKKEEPING + earlier_replies + self.resting_memory() + garblers
    }

    pub(super) async fn begin(&mut self, pool: &Pool) -> Result<Garbled, SessionError> {
        self.begun += 1;
        // The oldest is the one that the client has most likely given up.
        let is_full = self.garblers.len() == STREAMS_AT_ONCE;
        let replaced = self.garblers.pop_front_if(|_| is_full);
        let garbling = self.garbling.clone();
        let begin = move || {
            drop(replaced);
            Arc::new(Mutex::new(garbling.begin()))
        };
        let garbler = pool.run(begin).await;
        let garbler = garbler.ok_or(SessionError::Internal("the garbling could not begin"))?;
        let weak = Arc::downgrade(&garbler);
        self.garblers.push_back(garbler);
        Ok(Garbled { id: self.id, len: self.garbling.len(), garbler: weak })
    }

    pub(super) fn end(&mut self, ended: &Weak<Mutex<Garbler>>) {
        self.garblers.retain(|garbler| Arc::as_ptr(garbler) != ended.as_ptr());
    }
}
