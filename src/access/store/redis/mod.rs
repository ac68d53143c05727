//! A store on Redis, single or Cluster.

mod charge;
mod connection;
mod errors;
mod outbox;

use std::collections::BTreeMap;
use std::slice;
use std::sync::{Arc, LazyLock};

use redis::cmd;
use rocket::futures::future::try_join_all;

use self::charge::{USAGE_PREFIX, receipt_key, usage_key};
use self::connection::{Connection, FORMAT_KEY, Link, Lua, Node};
use self::outbox::RedisOutbox;
use super::contract::{Mode, Store, Tickets};
use super::error::StoreError;
use super::outbox::Outbox;
use crate::access::quota::{Charge, Decision, Key, Payment, Ticket};

const RULES_KEY: &str = "tandem:rules";
const NOTE_KEY: &str = "tandem:note";

static CLAIM: LazyLock<Lua> = LazyLock::new(|| Lua::new(include_str!("claim.lua")));
static KEEP: LazyLock<Lua> = LazyLock::new(|| Lua::new(include_str!("keep.lua")));
static RIGHTS: LazyLock<Lua> = LazyLock::new(|| Lua::new(include_str!("rights.lua")));

pub(super) struct RedisStore {
    link: Arc<Link>,
    outbox: RedisOutbox,
    name: String,
}

impl RedisStore {
    pub(super) fn new(url: &str) -> Result<Self, StoreError> {
        let (scheme, rest) = url.split_once("://").unwrap_or_default();
        let after_login = rest.rsplit('@').next().unwrap_or_default();
        let place = after_login.split(['?', '#']).next().unwrap_or_default();
        let link = Arc::new(Link::new(url)?);
        Ok(Self {
            outbox: RedisOutbox::new(link.clone()),
            link,
            name: format!("{scheme}://{place}"),
        })
    }

    /// The URL without its login.
    pub(super) fn name(&self) -> String {
        self.name.clone()
    }

    /// Postpones the expiry of some of a node's keys, and gives the cursor for the next ones.
    async fn keep_some(&self, node: &Node, cursor: u64, time: &String) -> Result<u64, StoreError> {
        let mut scan = cmd("SCAN");
        scan.arg(cursor).arg("MATCH").arg(format!("{USAGE_PREFIX}*")).arg("COUNT").arg(500);
        self.link
            .with(|connection| async move {
                let (cursor, keys): (u64, Vec<String>) = connection.query_on(node, &scan).await?;
                let keep =
                    |key| connection.run::<()>(&KEEP, slice::from_ref(key), slice::from_ref(time));
                try_join_all(keys.iter().map(keep)).await?;
                Ok(cursor)
            })
            .await
    }
}

#[rocket::async_trait]
impl Store for RedisStore {
    async fn charge(&self, charges: &[Charge], mode: Mode) -> Result<Vec<Decision>, StoreError> {
        Ok(self.link.with(|connection| charge::charge(connection, None, charges, mode)).await?.1)
    }

    async fn reset(&self, key: Key) -> Result<(), StoreError> {
        self.link.query(cmd("DEL").arg(usage_key(&key))).await
    }

    /// Counts the whole database but for our fixed keys, since a scan would take too long.
    async fn tracked_keys(&self) -> Result<u64, StoreError> {
        let fixed: u64 = self
            .link
            .query(cmd("EXISTS").arg(&[FORMAT_KEY, RULES_KEY, NOTE_KEY]).arg(&outbox::KEYS))
            .await?;
        Ok(self.link.query::<u64>(&cmd("DBSIZE")).await?.saturating_sub(fixed))
    }

    async fn rules(&self) -> Result<Vec<(String, String)>, StoreError> {
        let read = |connection: Connection| async move {
            let rules: BTreeMap<_, _> = connection.query(cmd("HGETALL").arg(RULES_KEY)).await?;
            if rules.is_empty() && !connection.query::<bool>(cmd("EXISTS").arg(FORMAT_KEY)).await? {
                connection.stamp(&self.link.history).await?;
            }
            Ok(rules.into_iter().collect())
        };
        self.link.with(read).await
    }

    async fn set_rule(&self, name: &str, text: Option<&str>) -> Result<(), StoreError> {
        let verb = if text.is_some() { "HSET" } else { "HDEL" };
        self.link.query(cmd(verb).arg(RULES_KEY).arg(name).arg(text)).await
    }

    fn is_durable(&self) -> bool {
        true
    }

    fn tickets(&self) -> Option<&dyn Tickets> {
        Some(self)
    }

    fn outbox(&self) -> Option<&dyn Outbox> {
        Some(&self.outbox)
    }

    async fn check_writable(&self) -> Result<(), StoreError> {
        let check = |connection: Connection| async move {
            connection.stamp(&self.link.history).await?;
            let names = [usage_key(&Key::default()), receipt_key(&Key::default())];
            Ok(connection.run(&RIGHTS, &[FORMAT_KEY], &names).await?)
        };
        self.link.with(check).await
    }

    async fn keep_for(&self, microseconds: u64) -> Result<(), StoreError> {
        let time = microseconds.div_ceil(1000).to_string();
        let nodes =
            self.link.with(|connection| async move { Ok(connection.primaries().await?) }).await?;
        for node in &nodes {
            let mut cursor = self.keep_some(node, 0, &time).await?;
            while cursor != 0 {
                cursor = self.keep_some(node, cursor, &time).await?;
            }
        }
        Ok(())
    }

    async fn note(&self) -> Result<Option<String>, StoreError> {
        self.link.query(cmd("GET").arg(NOTE_KEY)).await
    }

    async fn set_note(&self, text: &str) -> Result<(), StoreError> {
        self.link.query(cmd("SET").arg(NOTE_KEY).arg(text)).await
    }
}

#[rocket::async_trait]
impl Tickets for RedisStore {
    async fn charge_once(
        &self,
        ticket: &Ticket,
        charges: &[Charge],
        mode: Mode,
    ) -> Result<(Payment, Vec<Decision>), StoreError> {
        self.link.with(|connection| charge::charge(connection, Some(ticket), charges, mode)).await
    }

    async fn claim(&self, key: Key, session: u64) -> Result<bool, StoreError> {
        let (keys, session) = ([receipt_key(&key)], [session.to_string()]);
        self.link
            .with(|connection| async move { Ok(connection.run(&CLAIM, &keys, &session).await?) })
            .await
    }
}
