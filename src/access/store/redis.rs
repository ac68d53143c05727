//! A store on Redis, single or Cluster.

use std::collections::BTreeMap;
use std::slice;

use redis::aio::MultiplexedConnection;
use redis::cluster::ClusterClient;
use redis::cluster_async::ClusterConnection;
use redis::{
    AsyncConnectionConfig, Client, Cmd, ErrorKind, FromRedisValue, RedisError, Script,
    ServerErrorKind, cmd,
};
use tokio::sync::Mutex;

use super::remote::{FORMAT, check_format, in_time};
use super::{Mode, Store, StoreError, TIMEOUT};
use crate::access::quota::{Charge, Decision, Key, State, all_allowed, decide};

const SCRIPT: &str = include_str!("charge.lua");
const FORMAT_KEY: &str = "tandem:format";
const RULES_KEY: &str = "tandem:rules";

fn usage_key(key: &Key) -> String {
    format!("tandem:usage:{}", hex::encode(key))
}

impl From<RedisError> for StoreError {
    fn from(error: RedisError) -> Self {
        Self::Unavailable(format!("Redis: {error}"))
    }
}

enum Target {
    Single(Box<Client>),
    Cluster(Box<ClusterClient>),
}

#[derive(Clone)]
enum Connection {
    Single(MultiplexedConnection),
    Cluster(ClusterConnection),
}

impl Connection {
    async fn query<T: FromRedisValue>(&mut self, command: &Cmd) -> Result<T, RedisError> {
        match self {
            Self::Single(connection) => command.query_async(connection).await,
            Self::Cluster(connection) => command.query_async(connection).await,
        }
    }
}

pub(super) struct RedisStore {
    target: Target,
    connection: Mutex<Option<Connection>>,
    script_hash: String,
}

impl RedisStore {
    /// A Cluster's URL lists some of its nodes: `redis+cluster://:password@a:7000,b:7000`.
    pub(super) fn new(url: &str) -> Result<Self, StoreError> {
        crate::support::tls::ensure_provider();
        let target = match url.split_once("+cluster://") {
            Some((scheme, rest)) => {
                let (login, nodes) = rest.split_at(rest.rfind('@').map_or(0, |at| at + 1));
                let nodes = nodes
                    .trim_end_matches('/')
                    .split(',')
                    .map(|node| format!("{scheme}://{login}{node}"));
                let builder =
                    ClusterClient::builder(nodes).retries(2).max_retry_wait(100).min_retry_wait(10);
                builder
                    .response_timeout(TIMEOUT)
                    .build()
                    .map(|client| Target::Cluster(Box::new(client)))
            }
            None => Client::open(url).map(|client| Target::Single(Box::new(client))),
        };
        // The library's own message could quote the password.
        let target = target.map_err(|_| StoreError::Unusable("not a valid Redis URL".into()))?;
        Ok(Self {
            target,
            connection: Mutex::new(None),
            script_hash: Script::new(SCRIPT).get_hash().to_owned(),
        })
    }

    async fn connect(&self) -> Result<Connection, StoreError> {
        let mut shared = self.connection.lock().await;
        if let Some(connection) = &*shared {
            return Ok(connection.clone());
        }
        let mut connection = match &self.target {
            Target::Single(client) => {
                let config = AsyncConnectionConfig::new().set_response_timeout(None);
                Connection::Single(
                    client.get_multiplexed_async_connection_with_config(&config).await?,
                )
            }
            Target::Cluster(client) => Connection::Cluster(client.get_async_connection().await?),
        };
        connection.query::<()>(cmd("SETNX").arg(FORMAT_KEY).arg(FORMAT)).await?;
        check_format(connection.query(cmd("GET").arg(FORMAT_KEY)).await?)?;
        Ok(shared.insert(connection).clone())
    }

    /// Runs `call`. After any failure the next call connects anew.
    async fn with_connection<T, F>(
        &self,
        call: impl FnOnce(Connection) -> F,
    ) -> Result<T, StoreError>
    where
        F: Future<Output = Result<T, StoreError>>,
    {
        let result = in_time(async { call(self.connect().await?).await }).await;
        if result.is_err()
            && let Ok(mut shared) = self.connection.try_lock()
        {
            *shared = None;
        }
        result
    }

    async fn query<T: FromRedisValue>(&self, command: &Cmd) -> Result<T, StoreError> {
        self.with_connection(|mut connection| async move { Ok(connection.query(command).await?) })
            .await
    }

    async fn run_script(
        &self,
        connection: &mut Connection,
        charges: &[Charge],
        mode: &str,
        taken_at: u64,
    ) -> Result<Vec<Decision>, StoreError> {
        let invocation = |verb: &str, script: &str| {
            let mut command = cmd(verb);
            command.arg(script).arg(charges.len());
            command
                .arg(charges.iter().map(|charge| usage_key(&charge.key)).collect::<Vec<_>>())
                .arg(mode)
                .arg(taken_at);
            for Charge { limit, cost, .. } in charges {
                // Any cost above the burst is refused alike, and this one is exact as a double.
                command.arg(&[
                    limit.algorithm as u64,
                    limit.limit,
                    limit.burst,
                    limit.window,
                    (*cost).min(limit.burst + 1),
                ]);
            }
            command
        };
        let reply: Vec<u64> =
            match connection.query(&invocation("EVALSHA", &self.script_hash)).await {
                Err(error) if error.kind() == ErrorKind::Server(ServerErrorKind::NoScript) => {
                    connection.query(&invocation("EVAL", SCRIPT)).await?
                }
                reply => reply?,
            };

        let disagreement =
            || StoreError::Unavailable("Redis: the script's answer does not add up".into());
        let [now, all_fit, stored @ ..] = &reply[..] else { return Err(disagreement()) };
        let states: Vec<_> = stored
            .as_chunks()
            .0
            .iter()
            .map(|&[at, spent, carry]| State { at, spent, carry })
            .collect();
        let (decisions, _) = decide(charges, &states, *now, mode == "commit");
        let agrees = decisions.len() == charges.len() && all_allowed(&decisions) == (*all_fit == 1);
        if agrees { Ok(decisions) } else { Err(disagreement()) }
    }

    /// No script spans Cluster slots. Taking in order and giving back can refuse a session that
    /// would have fitted, but never admits one too many.
    async fn charge_across_slots(
        &self,
        connection: &mut Connection,
        charges: &[Charge],
        mode: Mode,
    ) -> Result<Vec<Decision>, StoreError> {
        let mut peeked = Vec::with_capacity(charges.len());
        for charge in charges {
            peeked.extend(self.run_script(connection, slice::from_ref(charge), "peek", 0).await?);
        }
        if mode == Mode::Peek || !all_allowed(&peeked) {
            return Ok(peeked);
        }
        let mut taken = Vec::with_capacity(charges.len());
        for charge in charges {
            let attempt = self.run_script(connection, slice::from_ref(charge), "commit", 0).await;
            if let Ok(decisions) = &attempt
                && all_allowed(decisions)
            {
                taken.extend_from_slice(decisions);
                continue;
            }
            for (charge, decision) in charges.iter().zip(&taken) {
                self.run_script(connection, slice::from_ref(charge), "give_back", decision.at)
                    .await?;
            }
            peeked[taken.len()] = attempt?[0];
            return Ok(peeked);
        }
        Ok(taken)
    }
}

#[rocket::async_trait]
impl Store for RedisStore {
    async fn charge(&self, charges: &[Charge], mode: Mode) -> Result<Vec<Decision>, StoreError> {
        self.with_connection(|mut connection| async move {
            match (&self.target, mode) {
                (Target::Cluster(_), _) if charges.len() > 1 => {
                    self.charge_across_slots(&mut connection, charges, mode).await
                }
                (_, Mode::Commit) => self.run_script(&mut connection, charges, "commit", 0).await,
                (_, Mode::Peek) => self.run_script(&mut connection, charges, "peek", 0).await,
            }
        })
        .await
    }

    async fn reset(&self, key: Key) -> Result<(), StoreError> {
        self.query(cmd("DEL").arg(usage_key(&key))).await
    }

    /// Counts the whole database but for our two other keys, since a scan would take too long.
    async fn tracked_keys(&self) -> Result<u64, StoreError> {
        let has_rules: u64 = self.query(cmd("EXISTS").arg(RULES_KEY)).await?;
        Ok(self.query::<u64>(&cmd("DBSIZE")).await?.saturating_sub(1 + has_rules))
    }

    async fn rules(&self) -> Result<Vec<(String, String)>, StoreError> {
        Ok(self.query::<BTreeMap<_, _>>(cmd("HGETALL").arg(RULES_KEY)).await?.into_iter().collect())
    }

    async fn set_rule(&self, name: &str, text: Option<&str>) -> Result<(), StoreError> {
        self.query(
            cmd(if text.is_some() { "HSET" } else { "HDEL" }).arg(RULES_KEY).arg(name).arg(text),
        )
        .await
    }

    fn is_durable(&self) -> bool {
        true
    }
}
