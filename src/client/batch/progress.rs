//! Which rows may start, open their sessions and be handed over. There is no I/O here.

use std::collections::BTreeMap;

use super::Row;
use crate::client::Error;

pub(super) struct Progress {
    concurrency: usize,
    /// The rows that have started and have not been handed over, by their numbers. A crash loses
    /// just these, so one that has finished counts too while it waits for an earlier one.
    under_way: BTreeMap<u64, Stage>,
    /// Openings may overtake each other. Otherwise the end of a budget goes to the first rows, only
    /// one row waits at a rate limit, and a wrong key is tried once.
    has_ample_quota: bool,
    /// Why no more rows start, with the number of the first row that has failed.
    stop: Option<(u64, Error)>,
}

enum Stage {
    NotCharged,
    Charged,
    Ended(Option<Row>),
}

impl Progress {
    pub(super) fn new(concurrency: usize) -> Self {
        Self { concurrency, under_way: BTreeMap::new(), has_ample_quota: false, stop: None }
    }

    pub(super) fn is_stopping(&self) -> bool {
        self.stop.is_some()
    }

    pub(super) fn has_room(&self) -> bool {
        self.under_way.len() < self.concurrency
    }

    /// Rows start in rising order.
    pub(super) fn start(&mut self, number: u64) {
        self.under_way.insert(number, Stage::NotCharged);
    }

    pub(super) fn may_open(&self, number: u64) -> bool {
        let mut earlier = self.under_way.range(..number);
        self.has_ample_quota || !earlier.any(|(_, stage)| matches!(stage, Stage::NotCharged))
    }

    pub(super) fn note_charge(&mut self, number: u64) {
        self.under_way.insert(number, Stage::Charged);
    }

    pub(super) fn note_rate_limit(&mut self) {
        self.has_ample_quota = false;
    }

    pub(super) fn note_remaining(&mut self, remaining: Option<u64>) {
        // Since that session opened, the rows on either side of it may have been charged too.
        self.has_ample_quota = remaining.is_none_or(|left| left >= 3 * self.concurrency as u64);
    }

    /// The earliest row's reason counts.
    pub(super) fn stop(&mut self, number: u64, reason: Error) {
        if self.stop.as_ref().is_none_or(|(first, _)| number < *first) {
            self.stop = Some((number, reason));
        }
    }

    /// Ends a row, perhaps without a result, and gives those whose turn has come.
    pub(super) fn end(&mut self, number: u64, row: Option<Row>) -> Vec<Row> {
        self.under_way.insert(number, Stage::Ended(row));
        let mut due = Vec::new();
        while let Some(mut first) = self.under_way.first_entry()
            && let Stage::Ended(row) = first.get_mut()
        {
            due.extend(row.take());
            first.remove();
        }
        due
    }

    pub(super) fn take_error(&mut self) -> Option<Error> {
        self.stop.take().map(|(_, reason)| reason)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn started(rows: u64) -> Progress {
        let mut progress = Progress::new(rows as usize);
        (1..=rows).for_each(|number| progress.start(number));
        progress
    }

    fn end(progress: &mut Progress, number: u64, has_result: bool) -> Vec<u64> {
        let row = has_result.then_some(Row {
            number,
            result: Err(Error::TimedOut),
            remaining: None,
            commitments: Vec::new(),
        });
        progress.end(number, row).iter().map(|row| row.number).collect()
    }

    #[test]
    fn a_finished_row_keeps_its_place_until_the_earlier_ones_have_ended() {
        let mut progress = started(4);
        assert!(end(&mut progress, 2, true).is_empty() && end(&mut progress, 4, true).is_empty());
        assert!(!progress.has_room());
        assert_eq!(end(&mut progress, 1, true), [1, 2]);
        assert!(progress.has_room());
        assert_eq!(end(&mut progress, 3, false), [4]);
    }

    #[test]
    fn rows_open_in_order_unless_the_quota_is_known_to_be_ample() {
        let mut progress = started(3);
        let may_open = |progress: &Progress| [2, 3].map(|number| progress.may_open(number));
        assert_eq!(may_open(&progress), [false, false]);
        progress.note_charge(1);
        for (remaining, is_ample) in
            [(Some(8), false), (Some(9), true), (Some(0), false), (None, true)]
        {
            progress.note_remaining(remaining);
            assert_eq!(may_open(&progress), [true, is_ample]);
        }
        progress.note_rate_limit();
        assert_eq!(may_open(&progress), [true, false]);
    }
}
