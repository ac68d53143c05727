//! Tracks which panic a run meets first.
//!
//! A circuit cannot stop, so it computes every check. Each site gets a flag, which is true on the runs
//! that reach it, fail its check, and have not panicked before. So at most one flag is true, and XOR,
//! which is free, can stand in for OR.

use foldhash::HashMap;

use crate::compiler::native::panics::{PanicSite, Reason};
use crate::compiler::native::words::{Graph, Word};

pub(super) struct FirstPanic {
    /// Each site with its flag.
    sites: Vec<(PanicSite, Word)>,
    /// Indices into `sites`, by reason and offset. A check in a loop has one site for all rounds.
    indices: HashMap<(Reason, u32), usize>,
    is_none: Word,
    /// The path of the last check.
    last_path: Word,
    /// `last_path && is_none`, which saves the next check on that path an AND.
    is_running_on_last_path: Word,
}

impl Default for FirstPanic {
    fn default() -> Self {
        Self {
            sites: Vec::new(),
            indices: HashMap::default(),
            is_none: Word::TRUE,
            last_path: Word::TRUE,
            is_running_on_last_path: Word::TRUE,
        }
    }
}

impl FirstPanic {
    pub(super) fn sites(&self) -> &[(PanicSite, Word)] {
        &self.sites
    }

    /// Whether a run has not panicked so far.
    pub(super) fn is_none(&self) -> Word {
        self.is_none
    }

    /// Adds a check after all the others, for the runs on which `path` is true.
    pub(super) fn append(
        &mut self,
        graph: &mut Graph<'_>,
        site: PanicSite,
        path: Word,
        fails: Word,
    ) {
        let is_running = if self.last_path == path {
            self.is_running_on_last_path
        } else {
            graph.and(path, self.is_none)
        };
        let is_first = graph.and(is_running, fails);
        self.last_path = path;
        self.is_running_on_last_path = graph.xor(is_running, is_first);
        self.is_none = graph.xor(self.is_none, is_first);

        let index = *self.indices.entry((site.reason, site.span.start)).or_insert_with(|| {
            self.sites.push((site, Word::FALSE));
            self.sites.len() - 1
        });
        let flag = &mut self.sites[index].1;
        *flag = graph.xor(*flag, is_first);
    }

    /// Adds a check before all the others, for every run. Nothing may be appended afterwards.
    pub(super) fn prepend(&mut self, graph: &mut Graph<'_>, site: PanicSite, fails: Word) {
        if fails != Word::FALSE {
            self.sites.iter_mut().for_each(|(_, flag)| *flag = graph.and_not(*flag, fails));
            self.sites.insert(0, (site, fails));
            self.is_none = graph.and_not(self.is_none, fails);
        }
    }
}
