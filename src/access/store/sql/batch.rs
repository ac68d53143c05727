//! Charges and claims. A commit waits for the disk, so those that arrive meanwhile share the next
//! transaction. A transaction takes two round trips.

use std::collections::{BTreeMap, HashMap};

use tokio::sync::{mpsc, oneshot};

use super::connection::{Connection, Sql, signed};
use super::link::Link;
use crate::access::quota::{
    Charge, Key, Payment, Receipt, Record, State, Ticket, all_allowed, decide,
};
use crate::access::store::contract::{ChargeOutcome, Mode, system_time};
use crate::access::store::error::StoreError;
use crate::access::store::remote::in_time;

const MAX_BATCH: usize = 128;

const TIME: i64 = 1;
const USAGE: i64 = 2;
const RECEIPT: i64 = 3;

pub(super) enum Task {
    Charge(Vec<Charge>, Option<Ticket>, Mode),
    /// Its answer is [`Payment::Paid`] if it is granted, and otherwise [`Payment::Used`].
    Claim(Key, u64),
}

pub(super) struct Job {
    pub(super) task: Task,
    pub(super) answer: oneshot::Sender<Result<ChargeOutcome, StoreError>>,
}

impl Task {
    fn usage_keys(&self) -> impl Iterator<Item = Key> {
        let charges = if let Self::Charge(charges, ..) = self { &charges[..] } else { &[] };
        charges.iter().map(|charge| charge.key)
    }

    fn receipt_key(&self) -> Option<Key> {
        match self {
            Self::Charge(_, ticket, _) => ticket.map(|ticket| ticket.key),
            Self::Claim(key, _) => Some(*key),
        }
    }

    fn may_write(&self) -> bool {
        !matches!(self, Self::Charge(.., Mode::Peek))
    }
}

/// The rows that a batch has read, and its changes to them.
#[derive(Default)]
struct Ledger {
    now: u64,
    states: HashMap<Key, State>,
    receipts: HashMap<Key, Receipt>,
    new_records: BTreeMap<Key, Record>,
    new_receipts: BTreeMap<Key, Receipt>,
}

fn sorted(keys: impl Iterator<Item = Key>) -> Vec<Key> {
    let mut keys: Vec<_> = keys.collect();
    keys.sort_unstable();
    keys.dedup();
    keys
}

impl Ledger {
    async fn load(connection: &mut Connection, batch: &[Job], locks: bool) -> Sql<Self> {
        let usage = sorted(batch.iter().flat_map(|job| job.task.usage_keys()));
        let receipts = sorted(batch.iter().filter_map(|job| job.task.receipt_key()));
        let mut statements = if locks {
            connection.begin(&sorted(usage.iter().chain(&receipts).copied()))
        } else {
            String::new()
        };
        statements += connection.dialect(
            "",
            &format!(
                "SELECT {TIME}::BIGINT, ''::BYTEA, {}, 0::BIGINT, 0::BIGINT;",
                connection.now()
            ),
        );
        // Receipts are read last. A read without locks that sees a charge then sees its receipt too.
        for (kind, columns, keys) in [
            (USAGE, "at, spent, carry FROM tandem_usage", usage),
            (RECEIPT, "openings, session, expires FROM tandem_openings", receipts),
        ] {
            if !keys.is_empty() {
                let keys: Vec<_> = keys.iter().map(|key| connection.bytes(key)).collect();
                statements += &format!(
                    "SELECT CAST({kind} AS BIGINT), id, {columns} WHERE id IN ({});",
                    keys.join(",")
                );
            }
        }

        let rows = connection.rows(statements).await?;
        let mut ledger = Self { now: system_time(), ..Self::default() };
        for (kind, key, first, second, third) in rows {
            match (kind, Key::try_from(key), [first, second, third].map(i64::unsigned_abs)) {
                (TIME, _, [now, ..]) => ledger.now = now,
                (USAGE, Ok(key), [at, spent, carry]) => {
                    ledger.states.insert(key, State { at, spent, carry });
                }
                (RECEIPT, Ok(key), [openings, session, expires]) => {
                    ledger.receipts.insert(key, Receipt { openings, session, expires });
                }
                _ => {}
            }
        }
        Ok(ledger)
    }

    fn set_receipt(&mut self, key: Key, receipt: Option<Receipt>) {
        if let Some(receipt) = receipt {
            self.receipts.insert(key, receipt);
            self.new_receipts.insert(key, receipt);
        }
    }

    /// Whether an earlier job has changed a row of this task's.
    fn has_changed(&self, task: &Task) -> bool {
        task.usage_keys().any(|key| self.new_records.contains_key(&key))
            || task.receipt_key().is_some_and(|key| self.new_receipts.contains_key(&key))
    }

    fn apply(&mut self, job: &Job) -> ChargeOutcome {
        let stored = job.task.receipt_key().and_then(|key| self.receipts.get(&key).copied());
        let (charges, ticket, mode) = match &job.task {
            Task::Charge(charges, ticket, mode) => (charges, ticket, *mode),
            Task::Claim(key, session) => {
                let claimed = stored.and_then(|receipt| receipt.claimed_by(*session, self.now));
                self.set_receipt(*key, claimed);
                return (claimed.map_or(Payment::Used, |_| Payment::Paid), Vec::new());
            }
        };
        let states: Vec<_> = (job.task.usage_keys())
            .map(|key| self.states.get(&key).copied().unwrap_or_default())
            .collect();
        // A caller that has given up admits no session, so it is not charged.
        let commit = mode == Mode::Commit && !job.answer.is_closed();
        let (payment, (decisions, records)) = match ticket {
            None => (Payment::Due, decide(charges, &states, self.now, commit)),
            Some(ticket) => {
                let settled = ticket.decide(stored, charges, &states, self.now, commit);
                self.set_receipt(ticket.key, settled.receipt);
                (settled.payment, (settled.decisions, settled.records))
            }
        };
        for (charge, record) in charges.iter().zip(records) {
            self.states.insert(charge.key, record.state);
            self.new_records.insert(charge.key, record);
        }
        (payment, decisions)
    }

    async fn commit(&self, connection: &mut Connection) -> Sql<()> {
        let usage = self.new_records.iter().map(|(key, Record { state, expires })| {
            let [at, spent, carry] = [state.at, state.spent, state.carry].map(signed);
            let expires = expires.map_or("NULL".into(), |time| signed(time).to_string());
            format!("({}, {at}, {spent}, {carry}, {expires})", connection.bytes(key))
        });
        let receipts = self.new_receipts.iter().map(|(key, receipt)| {
            let [openings, session, expires] =
                [receipt.openings, receipt.session, receipt.expires].map(signed);
            format!("({}, {openings}, {session}, {expires})", connection.bytes(key))
        });
        let statements = upsert("tandem_usage", &["at", "spent", "carry", "expires"], usage)
            + &upsert("tandem_openings", &["openings", "session", "expires"], receipts);
        connection.run(statements + "COMMIT").await
    }
}

fn upsert(table: &str, columns: &[&str], rows: impl Iterator<Item = String>) -> String {
    let rows = rows.collect::<Vec<_>>().join(",");
    if rows.is_empty() {
        return rows;
    }
    let updates: Vec<_> = columns.iter().map(|name| format!("{name} = excluded.{name}")).collect();
    format!(
        "INSERT INTO {table} (id, {}) VALUES {rows} ON CONFLICT (id) DO UPDATE SET {};",
        columns.join(", "),
        updates.join(", ")
    )
}

/// Fills `answers` before it commits. Each comes with whether it depends on an earlier job's change,
/// and so is void if the commit fails.
async fn transact(
    link: &mut Link,
    batch: &[Job],
    answers: &mut Vec<(bool, ChargeOutcome)>,
) -> Result<(), StoreError> {
    let may_write = batch.iter().any(|job| job.task.may_write());
    let call = |mut connection| async move {
        let mut ledger = Ledger::load(&mut connection, batch, may_write).await?;
        answers.extend(batch.iter().map(|job| (ledger.has_changed(&job.task), ledger.apply(job))));
        if may_write {
            ledger.commit(&mut connection).await?;
        }
        Ok((connection, ()))
    };
    in_time(link.with(call)).await
}

pub(super) async fn run(mut link: Link, mut queue: mpsc::Receiver<Job>) {
    let mut batch = Vec::new();
    while queue.recv_many(&mut batch, MAX_BATCH).await > 0 {
        batch.retain(|job| !job.answer.is_closed());
        if batch.is_empty() {
            continue;
        }
        let (was_connected, mut answers) = (link.is_connected(), Vec::new());
        let mut result = transact(&mut link, &batch, &mut answers).await;
        // A connection that died while idle shows here, before anything could have been charged.
        if was_connected && answers.is_empty() && !batch.iter().all(|job| job.answer.is_closed()) {
            result = transact(&mut link, &batch, &mut answers).await;
        }
        let mut answers = answers.into_iter();
        for job in batch.drain(..) {
            let _ = job.answer.send(match (answers.next(), &result) {
                (Some((_, answer)), Ok(())) => Ok(answer),
                // A refusal that follows from the stored rows alone holds even if the commit failed.
                (Some((false, answer)), _)
                    if answer.0 == Payment::Used || !all_allowed(&answer.1) =>
                {
                    Ok(answer)
                }
                (_, Err(error)) => Err(error.clone()),
                (None, Ok(())) => unreachable!("a transaction that commits answers every job"),
            });
        }
    }
}
