//! A store for rates that may reset with the process.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, RandomState};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use hashbrown::HashTable;

use super::contract::{Mode, Store, Tickets, system_time};
use super::error::StoreError;
use crate::access::quota::{
    Charge, Decision, Key, Payment, Receipt, Record, Settlement, State, Ticket, all_allowed, decide,
};
use crate::support::mutex::lock;

/// With this many, a million keys fill the tables to three quarters.
const SHARDS: usize = 80;
/// About 20 MiB. Past it the older half is evicted, and their ids are charged again as if expired.
const MAX_RECEIPTS: usize = 200_000;
const SECOND: u64 = 1_000_000;

/// 44 bytes, so a key takes from 52 to 103 as the tables fill and double.
#[repr(C, packed(4))]
struct Entry {
    key: Key,
    state: State,
    /// Seconds since 1970.
    expires: u32,
}

impl Entry {
    #[inline]
    fn new(key: Key, record: Record) -> Self {
        let expires = record.expires.and_then(|time| u32::try_from(time.div_ceil(SECOND)).ok());
        Self { key, state: record.state, expires: expires.unwrap_or(u32::MAX) }
    }
}

type Shard = HashTable<Entry>;

/// A bounded store in this process's memory. When it is full it refuses new keys, and evicts no
/// live one.
pub struct MemoryStore {
    shards: [Mutex<Shard>; SHARDS],
    /// Keeps a client from choosing keys that crowd one bucket.
    seeds: [u64; 2],
    len: AtomicUsize,
    capacity: usize,
    last_sweep: AtomicU64,
    rules: Mutex<BTreeMap<String, String>>,
    /// It is locked before any shard.
    receipts: Mutex<HashMap<Key, Receipt>>,
}

impl Default for MemoryStore {
    fn default() -> Self {
        Self::with_capacity(1_500_000)
    }
}

impl MemoryStore {
    /// A store for at most `keys` keys.
    pub fn with_capacity(keys: usize) -> Self {
        Self {
            shards: std::array::from_fn(|_| Mutex::default()),
            seeds: [0, 1].map(|salt| RandomState::new().hash_one(salt)),
            len: AtomicUsize::new(0),
            capacity: keys,
            last_sweep: AtomicU64::new(0),
            rules: Mutex::default(),
            receipts: Mutex::default(),
        }
    }

    #[inline]
    fn hash(&self, key: &Key) -> u64 {
        let [low, high]: [u64; 2] = bytemuck::cast(*key);
        let product = u128::from(low ^ self.seeds[0]) * u128::from(high ^ self.seeds[1]);
        product as u64 ^ (product >> 64) as u64
    }

    /// Uses bits that the table itself does not.
    #[inline]
    fn shard_of(&self, key: &Key) -> usize {
        (self.hash(key) >> 40) as usize % SHARDS
    }

    #[inline]
    fn find<'a>(&self, shard: &'a mut Shard, key: &Key) -> Option<&'a mut Entry> {
        shard.find_mut(self.hash(key), |entry| entry.key == *key)
    }

    fn make_room(&self, keys: usize) -> Result<(), StoreError> {
        let grow = |len: usize| (len + keys <= self.capacity).then_some(len + keys);
        self.len.fetch_update(Relaxed, Relaxed, grow).map(drop).map_err(|_| StoreError::Full)
    }

    #[inline]
    fn save(&self, shard: &mut Shard, key: Key, record: Record) {
        let entry = Entry::new(key, record);
        match self.find(shard, &key) {
            Some(stored) => *stored = entry,
            None => _ = shard.insert_unique(self.hash(&key), entry, |entry| self.hash(&entry.key)),
        }
    }

    /// Decides one charge. It is [`Store::charge`] without the boxed future and the vector.
    #[inline]
    pub fn charge_now(&self, charge: &Charge, mode: Mode) -> Result<Decision, StoreError> {
        let now = system_time();
        self.charge_one(charge, mode, now)
            .or_else(|_| self.charge_at(&[*charge], mode, now).map(|decisions| decisions[0]))
    }

    fn charge_at(
        &self,
        charges: &[Charge],
        mode: Mode,
        now: u64,
    ) -> Result<Vec<Decision>, StoreError> {
        self.charge_many(charges, mode, now).or_else(|full| {
            // A flood of new keys must not turn into a flood of sweeps.
            if self.last_sweep.swap(now / SECOND, Relaxed) == now / SECOND {
                return Err(full);
            }
            self.sweep_at(now);
            self.charge_many(charges, mode, now)
        })
    }

    #[inline]
    fn charge_one(&self, charge: &Charge, mode: Mode, now: u64) -> Result<Decision, StoreError> {
        let mut shard = lock(&self.shards[self.shard_of(&charge.key)]);
        let stored = self.find(&mut shard, &charge.key);
        let state = stored.as_ref().map_or_else(State::default, |entry| entry.state);
        let (decision, record) = charge.decide(state, now, mode == Mode::Commit);
        match (record, stored) {
            (None, _) => {}
            (Some(record), Some(entry)) => *entry = Entry::new(charge.key, record),
            (Some(record), None) => {
                self.make_room(1)?;
                self.save(&mut shard, charge.key, record);
            }
        }
        Ok(decision)
    }

    fn charge_many(
        &self,
        charges: &[Charge],
        mode: Mode,
        now: u64,
    ) -> Result<Vec<Decision>, StoreError> {
        // Shards are locked in ascending order, so two calls cannot wait for each other.
        let mut wanted: Vec<_> = charges.iter().map(|charge| self.shard_of(&charge.key)).collect();
        wanted.sort_unstable();
        wanted.dedup();
        let mut shards: Vec<_> = wanted.iter().map(|index| lock(&self.shards[*index])).collect();
        let place = |key: &Key| wanted.partition_point(|index| *index < self.shard_of(key));

        let stored = |charge: &Charge| {
            self.find(&mut shards[place(&charge.key)], &charge.key).map(|entry| entry.state)
        };
        let stored: Vec<_> = charges.iter().map(stored).collect();
        let states: Vec<_> = stored.iter().map(|state| state.unwrap_or_default()).collect();
        let (decisions, records) = decide(charges, &states, now, mode == Mode::Commit);
        self.make_room(stored.iter().zip(&records).filter(|(state, _)| state.is_none()).count())?;
        for (charge, record) in charges.iter().zip(records) {
            self.save(&mut shards[place(&charge.key)], charge.key, record);
        }
        Ok(decisions)
    }

    /// Undoes an opening after a quota in another store has refused it. Charges that another
    /// opening of the same ticket relies on stay.
    pub(in crate::access) fn give_back(
        &self,
        ticket: Option<&Ticket>,
        charges: &[Charge],
        taken_at: u64,
    ) {
        let mut receipts = lock(&self.receipts);
        if let Some(Ticket { key, .. }) = ticket {
            match receipts.get_mut(key) {
                Some(Receipt { openings: 1, session: 0, .. }) => _ = receipts.remove(key),
                Some(receipt) => return receipt.openings = receipt.openings.saturating_sub(1),
                None => return,
            }
        }
        for charge in charges {
            let mut shard = lock(&self.shards[self.shard_of(&charge.key)]);
            if let Some(entry) = self.find(&mut shard, &charge.key) {
                entry.state = charge.give_back(entry.state, taken_at, system_time());
            }
        }
    }

    pub(in crate::access) fn postpone_expiry(&self, microseconds: u64) {
        let until = system_time().saturating_add(microseconds).div_ceil(SECOND);
        let until = u32::try_from(until).unwrap_or(u32::MAX);
        for shard in &self.shards {
            lock(shard).iter_mut().for_each(|entry| entry.expires = until.max(entry.expires));
        }
    }

    fn sweep_at(&self, now: u64) {
        for shard in &self.shards {
            let mut shard = lock(shard);
            let before = shard.len();
            shard.retain(|entry| u64::from(entry.expires) * SECOND > now);
            let len = shard.len();
            self.len.fetch_sub(before - len, Relaxed);
            if len < shard.capacity() / 4 {
                shard.shrink_to(2 * len, |entry| self.hash(&entry.key));
            }
        }
    }
}

#[rocket::async_trait]
impl Store for MemoryStore {
    async fn charge(&self, charges: &[Charge], mode: Mode) -> Result<Vec<Decision>, StoreError> {
        match charges {
            [charge] => self.charge_now(charge, mode).map(|decision| vec![decision]),
            _ => self.charge_at(charges, mode, system_time()),
        }
    }

    async fn reset(&self, key: Key) -> Result<(), StoreError> {
        if let Ok(entry) = lock(&self.shards[self.shard_of(&key)])
            .find_entry(self.hash(&key), |entry| entry.key == key)
        {
            entry.remove();
            self.len.fetch_sub(1, Relaxed);
        }
        Ok(())
    }

    async fn tracked_keys(&self) -> Result<u64, StoreError> {
        Ok(self.len.load(Relaxed) as u64)
    }

    async fn rules(&self) -> Result<Vec<(String, String)>, StoreError> {
        Ok(lock(&self.rules).clone().into_iter().collect())
    }

    async fn set_rule(&self, name: &str, text: Option<&str>) -> Result<(), StoreError> {
        match text {
            Some(text) => lock(&self.rules).insert(name.to_owned(), text.to_owned()),
            None => lock(&self.rules).remove(name),
        };
        Ok(())
    }

    async fn sweep(&self) -> Result<(), StoreError> {
        let now = system_time();
        self.sweep_at(now);
        let mut receipts = lock(&self.receipts);
        receipts.retain(|_, receipt| receipt.expires > now);
        let room = 2 * receipts.len();
        receipts.shrink_to(room);
        Ok(())
    }

    fn is_durable(&self) -> bool {
        false
    }

    fn tickets(&self) -> Option<&dyn Tickets> {
        Some(self)
    }

    async fn keep_for(&self, microseconds: u64) -> Result<(), StoreError> {
        self.postpone_expiry(microseconds);
        Ok(())
    }
}

#[rocket::async_trait]
impl Tickets for MemoryStore {
    async fn charge_once(
        &self,
        ticket: &Ticket,
        charges: &[Charge],
        mode: Mode,
    ) -> Result<(Payment, Vec<Decision>), StoreError> {
        let (mut receipts, now) = (lock(&self.receipts), system_time());
        let stored = receipts.get(&ticket.key).copied();
        if stored.is_none() && receipts.len() >= MAX_RECEIPTS {
            let mut times: Vec<_> = receipts.values().map(|receipt| receipt.expires).collect();
            let middle = *times.select_nth_unstable(MAX_RECEIPTS / 2).1;
            receipts.retain(|_, receipt| receipt.expires > middle);
        }
        let Settlement { payment, receipt, .. } =
            ticket.decide(stored, &[], &[], now, mode == Mode::Commit);
        let mode = if payment == Payment::Due { mode } else { Mode::Peek };
        let mut decisions = self.charge_at(charges, mode, now)?;
        if payment != Payment::Due {
            decisions.iter_mut().for_each(Decision::allow);
        }
        receipts.extend(receipt.filter(|_| all_allowed(&decisions)).map(|new| (ticket.key, new)));
        Ok((payment, decisions))
    }

    async fn claim(&self, key: Key, session: u64) -> Result<bool, StoreError> {
        let mut receipts = lock(&self.receipts);
        let claimed =
            receipts.get(&key).and_then(|stored| stored.claimed_by(session, system_time()));
        receipts.extend(claimed.map(|receipt| (key, receipt)));
        Ok(claimed.is_some())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::access::quota::{Algorithm, Limit, Verdict};

    #[test]
    fn a_full_store_refuses_new_keys_until_old_ones_expire() {
        let store = MemoryStore::with_capacity(2);
        let limit = Limit { algorithm: Algorithm::Bucket, limit: 1, burst: 1, window: 10 * SECOND };
        let charge = |keys: &[u8], second| {
            let charges: Vec<_> =
                keys.iter().map(|key| Charge { key: [*key; 16], limit, cost: 1 }).collect();
            store
                .charge_at(&charges, Mode::Commit, second * SECOND)
                .map(|decisions| decisions[0].verdict)
        };
        assert_eq!(charge(&[1], 1), Ok(Verdict::Allowed));
        assert_eq!(charge(&[2, 3], 2), Err(StoreError::Full));
        assert_eq!(charge(&[2], 5), Ok(Verdict::Allowed));
        assert_eq!(charge(&[3], 6), Err(StoreError::Full));
        assert_eq!(charge(&[1], 7), Ok(Verdict::Later(4 * SECOND)));
        assert_eq!(charge(&[3], 11), Ok(Verdict::Allowed));
        assert_eq!(charge(&[2], 12), Ok(Verdict::Later(3 * SECOND)));
    }
}
