//! Connections to Redis, single or Cluster.

use std::collections::BTreeSet;
use std::sync::Arc;

use redis::aio::MultiplexedConnection;
use redis::cluster::ClusterClient;
use redis::cluster_async::ClusterConnection;
use redis::cluster_routing::{RoutingInfo, SingleNodeRoutingInfo};
use redis::{
    AsyncConnectionConfig, Client, Cmd, ErrorKind, FromRedisValue, RedisError, Script,
    ServerErrorKind, ToRedisArgs, Value, cmd,
};
use tokio::sync::Mutex;

use super::errors::without_cluster;
use crate::access::store::contract::TIMEOUT;
use crate::access::store::error::StoreError;
use crate::access::store::parameters::{invalid_url, parameters};
use crate::access::store::remote::{Dialer, FORMAT, History, check_format, in_time};

pub(super) const FORMAT_KEY: &str = "tandem:format";

#[derive(Clone)]
pub(super) enum Connection {
    Single(MultiplexedConnection),
    Cluster(ClusterConnection),
}

/// A Cluster's node, or `None` for the only one.
pub(super) type Node = Option<(String, u16)>;

/// A script's text, and the hash that Redis knows it by.
pub(super) struct Lua(&'static str, String);

impl Lua {
    pub(super) fn new(text: &'static str) -> Self {
        Self(text, Script::new(text).get_hash().to_owned())
    }
}

impl Connection {
    pub(super) async fn query<T: FromRedisValue>(&self, command: &Cmd) -> Result<T, RedisError> {
        match self.clone() {
            Self::Single(mut connection) => {
                command.query_async(&mut connection).await.map_err(without_cluster)
            }
            Self::Cluster(mut connection) => command.query_async(&mut connection).await,
        }
    }

    pub(super) async fn run<T: FromRedisValue>(
        &self,
        Lua(text, hash): &Lua,
        keys: &[impl ToRedisArgs],
        arguments: &[impl ToRedisArgs],
    ) -> Result<T, RedisError> {
        let invocation = |verb: &str, script: &str| {
            let mut command = cmd(verb);
            command.arg(script).arg(keys.len()).arg(keys).arg(arguments);
            command
        };
        match self.query(&invocation("EVALSHA", hash)).await {
            Err(error) if error.kind() == ErrorKind::Server(ServerErrorKind::NoScript) => {
                self.query(&invocation("EVAL", text)).await
            }
            reply => reply,
        }
    }

    /// The nodes that hold keys.
    pub(super) async fn primaries(&self) -> Result<BTreeSet<Node>, RedisError> {
        if let Self::Single(_) = self {
            return Ok([None].into());
        }
        let ranges: Vec<Vec<Value>> = self.query(cmd("CLUSTER").arg("SLOTS")).await?;
        let primary = |range: &Vec<Value>| match range.get(2)?.as_sequence()? {
            [host, port, ..] => {
                String::from_redis_value_ref(host).ok().zip(u16::from_redis_value_ref(port).ok())
            }
            _ => None,
        };
        Ok(ranges.iter().map(primary).collect())
    }

    pub(super) async fn query_on<T: FromRedisValue>(
        &self,
        node: &Node,
        command: &Cmd,
    ) -> Result<T, RedisError> {
        let (Self::Cluster(mut connection), Some((host, port))) = (self.clone(), node.clone())
        else {
            return self.query(command).await;
        };
        let routing = RoutingInfo::SingleNode(SingleNodeRoutingInfo::ByAddress { host, port });
        let reply = connection.route_command(command.clone(), routing).await?.extract_error()?;
        Ok(T::from_redis_value(reply)?)
    }

    /// Marks a store as ours if nothing has yet. It fails wherever a write would.
    pub(super) async fn stamp(&self, history: &History) -> Result<(), StoreError> {
        if self.query(cmd("SETNX").arg(FORMAT_KEY).arg(FORMAT)).await? {
            history.started_afresh()
        } else {
            history.found_data()
        }
        Ok(())
    }
}

enum Target {
    Single(Box<Client>),
    Cluster(Box<ClusterClient>),
}

/// The `redis` crate ignores a parameter that it does not know, such as another client's `ssl=true`.
fn check_parameters(url: &str) -> Result<(), StoreError> {
    const KNOWN: [&str; 1] = ["protocol"];
    let (url, fragment) = url.split_once('#').unwrap_or((url, ""));
    if !["", "insecure"].contains(&fragment) {
        return Err(invalid_url("Redis"));
    }
    let query = url.split_once('?').map_or("", |(_, query)| query);
    match parameters(query).find(|parameter| !KNOWN.contains(&&*parameter.name)) {
        Some(unknown) => Err(StoreError::Unusable(format!(
            "{}. For TLS, start the URL with rediss:// and name any authority of your own in \
             SSL_CERT_FILE; a login and a database go in redis://USER:PASSWORD@HOST:PORT/DATABASE",
            unknown.is_unknown("Redis", KNOWN.into_iter())
        ))),
        None => Ok(()),
    }
}

async fn connect(target: Arc<Target>, history: Arc<History>) -> Result<Connection, StoreError> {
    let connection = match &*target {
        Target::Single(client) => {
            let config = AsyncConnectionConfig::new()
                .set_connection_timeout(None)
                .set_response_timeout(None);
            Connection::Single(client.get_multiplexed_async_connection_with_config(&config).await?)
        }
        Target::Cluster(client) => Connection::Cluster(client.get_async_connection().await?),
    };
    // It writes only if the key is missing, so that a read-only Redis can still refuse spent quotas.
    match connection.query(cmd("GET").arg(FORMAT_KEY)).await? {
        Some(found) => check_format(found).map(|()| history.found_data())?,
        None => connection.stamp(&history).await?,
    }
    Ok(connection)
}

/// One shared connection, which is made again after any failure that a new one could cure.
pub(super) struct Link {
    target: Arc<Target>,
    pub(super) history: Arc<History>,
    current: Mutex<(Option<Connection>, Dialer<Connection>)>,
}

impl Link {
    /// A Cluster's URL lists some of its nodes: `redis+cluster://:password@a:7000,b:7000`.
    pub(super) fn new(url: &str) -> Result<Self, StoreError> {
        crate::support::tls::ensure_provider();
        check_parameters(url)?;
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
                    .connection_timeout(TIMEOUT / 2)
                    .response_timeout(TIMEOUT)
                    .build()
                    .map(|client| Target::Cluster(Box::new(client)))
            }
            None => Client::open(url).map(|client| Target::Single(Box::new(client))),
        };
        // The library's own message could quote the password.
        let target = target.map_err(|_| invalid_url("Redis"))?;
        Ok(Self { target: Arc::new(target), history: Arc::default(), current: Mutex::default() })
    }

    async fn connection(&self) -> Result<Connection, StoreError> {
        let (shared, dialer) = &mut *self.current.lock().await;
        if let Some(connection) = shared {
            return Ok(connection.clone());
        }
        let connection = dialer.dial(|| connect(self.target.clone(), self.history.clone())).await?;
        Ok(shared.insert(connection).clone())
    }

    pub(super) async fn with<T, F>(
        &self,
        call: impl FnOnce(Connection) -> F,
    ) -> Result<T, StoreError>
    where
        F: Future<Output = Result<T, StoreError>>,
    {
        let mut was_connected = false;
        let result = in_time(async {
            let connection = self.connection().await?;
            was_connected = true;
            call(connection).await
        })
        .await;
        if was_connected
            && matches!(result, Err(StoreError::Unavailable(_) | StoreError::Unusable(_)))
            && let Ok(mut current) = self.current.try_lock()
        {
            current.0 = None;
        }
        result
    }

    pub(super) async fn query<T: FromRedisValue>(&self, command: &Cmd) -> Result<T, StoreError> {
        self.with(|connection| async move { Ok(connection.query(command).await?) }).await
    }
}
