//! Redis, a Redis Cluster, PostgreSQL and PgBouncer, each on free loopback ports.

use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, Uid};
use tempfile::TempDir;

use super::relay::{Fate, relay};
use super::{Process, eventually, free_port, run, skip};

/// Finds a program on the path or where Debian puts it, and says that the test is skipped if not.
pub fn find_program(name: &str) -> Option<PathBuf> {
    let postgres = std::fs::read_dir("/usr/lib/postgresql")
        .into_iter()
        .flatten()
        .flatten()
        .map(|version| version.path().join("bin"));
    let path = std::env::var_os("PATH").unwrap_or_default();
    let mut directories = postgres.chain(std::env::split_paths(&path)).chain(["/usr/sbin".into()]);
    let found =
        directories.find_map(|directory| Some(directory.join(name)).filter(|file| file.is_file()));
    if found.is_none() {
        skip(&format!("`{name}`, which scripts/test installs"));
    }
    found
}

fn plain_user() -> Option<u32> {
    Uid::effective().is_root().then_some(65_534)
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum StoreKind {
    Memory,
    Sqlite,
    Redis,
    Cluster,
    Postgres,
    /// PostgreSQL behind PgBouncer in transaction mode.
    Bouncer,
}

pub struct Service {
    /// The value of the setting `store`.
    pub url: String,
    /// Each process, with what starts it and what it logs once it is up.
    nodes: Vec<(Process, Command, &'static str)>,
    pub ports: Vec<u16>,
    directory: TempDir,
}

impl Service {
    fn empty() -> Self {
        let directory = TempDir::new().unwrap();
        Self { url: "memory".into(), nodes: Vec::new(), ports: Vec::new(), directory }
    }

    pub async fn start(kind: StoreKind) -> Option<Self> {
        let mut service = Self::empty();
        match kind {
            StoreKind::Memory => {}
            StoreKind::Sqlite => {
                service.url = format!("sqlite://{}/quotas.db", service.directory.path().display())
            }
            StoreKind::Redis => service.url = format!("redis://{}", service.add_redis(&[]).await?),
            StoreKind::Cluster => service.start_cluster(0).await?,
            StoreKind::Postgres => service.start_postgres(&[]).await?,
            StoreKind::Bouncer => service.start_bouncer().await?,
        }
        Some(service)
    }

    /// A store whose `url` leads through a [`relay`]. A Cluster has one node, which says that it is
    /// at the relay's port.
    pub async fn start_relayed(
        kind: StoreKind,
        decide: impl Fn(&[u8]) -> [Fate; 2] + Send + Sync + 'static,
    ) -> Option<Self> {
        let (port, mut service) = (free_port(), Self::empty());
        if kind == StoreKind::Cluster {
            let announce = [
                "--cluster-announce-ip",
                "127.0.0.1",
                "--cluster-announce-port",
                &port.to_string(),
            ];
            service.url = format!("redis+cluster://{}", service.add_cluster_node(&announce).await?);
            service.redis(&["cluster", "addslotsrange", "0", "16383"]).await;
            service.until_cluster_is_up().await;
        } else {
            service = Self::start(kind).await?;
        }
        relay(port, service.ports[0], decide).await;
        service.url = service.url.replace(&format!(":{}", service.ports[0]), &format!(":{port}"));
        Some(service)
    }

    /// Three primaries with a replica each, which take over after a second.
    pub async fn start_cluster_with_replicas() -> Option<Self> {
        let mut service = Self::empty();
        service.start_cluster(1).await?;
        let is_in_step =
            |info: &String| info.contains("state=online") || info.contains("link_status:up");
        let all = async || service.redis(&["info", "replication"]).await.iter().all(is_in_step);
        eventually("every replica is in step", all).await;
        Some(service)
    }

    /// Redis or PostgreSQL with TLS, and the certificate of the authority that it trusts.
    pub async fn start_with_tls(kind: StoreKind) -> Option<(Self, String)> {
        let mut authority = rcgen::CertificateParams::default();
        authority.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
        authority.distinguished_name.push(rcgen::DnType::CommonName, "test authority");
        let [own_key, key] = [(); 2].map(|()| rcgen::KeyPair::generate().unwrap());
        let authority = rcgen::CertifiedIssuer::self_signed(authority, own_key).unwrap();
        let certificate = rcgen::CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
        let certificate = certificate.signed_by(&key, &authority).unwrap();

        let mut service = Self::empty();
        let [certificate, key] =
            [("certificate.pem", certificate.pem()), ("key.pem", key.serialize_pem())]
                .map(|(name, text)| service.write_private(name, &text));
        if kind == StoreKind::Redis {
            let port = free_port().to_string();
            let files = ["--tls-cert-file", &certificate, "--tls-key-file", &key];
            service
                .add_redis(&[files, ["--tls-port", &port, "--tls-auth-clients", "no"]].concat())
                .await?;
            service.url = format!("rediss://127.0.0.1:{port}");
        } else {
            let files = [format!("--ssl_cert_file={certificate}"), format!("--ssl_key_file={key}")];
            service.start_postgres(&["--ssl=on", &files[0], &files[1]]).await?;
        }
        Some((service, authority.pem()))
    }

    fn write_private(&self, name: &str, text: &str) -> String {
        let path = self.directory.path().join(name);
        std::fs::write(&path, text).unwrap();
        std::fs::set_permissions(&path, PermissionsExt::from_mode(0o600)).unwrap();
        std::os::unix::fs::chown(&path, plain_user(), None).unwrap();
        path.display().to_string()
    }

    async fn add(&mut self, mut command: Command, ready: &'static str, stop_signal: Signal) {
        let mut process = Process::spawn(&mut command);
        process.stop_signal = stop_signal;
        process.logged(ready).await;
        self.nodes.push((process, command, ready));
    }

    async fn add_redis(&mut self, more: &[&str]) -> Option<String> {
        let (mut command, port) = (Command::new(find_program("redis-server")?), free_port());
        command.current_dir(self.directory.path()).args([
            "--bind",
            "127.0.0.1",
            "--port",
            &port.to_string(),
            "--save",
            "",
        ]);
        command.args(["--appendonly", "yes", "--appendfilename", &format!("{port}.aof")]);
        command.args([
            "--appenddirname",
            &port.to_string(),
            "--dbfilename",
            &format!("{port}.rdb"),
        ]);
        command.args(more);
        self.add(command, "Ready to accept connections", Signal::SIGKILL).await;
        self.ports.push(port);
        Some(format!("127.0.0.1:{port}"))
    }

    async fn add_cluster_node(&mut self, more: &[&str]) -> Option<String> {
        let bus = free_port().to_string();
        let own =
            ["--cluster-enabled", "yes", "--cluster-port", &bus, "--cluster-config-file", &bus];
        self.add_redis(&[&own, more].concat()).await
    }

    async fn start_cluster(&mut self, replicas: usize) -> Option<()> {
        let timeout = if replicas > 0 { "1500" } else { "15000" };
        let mut nodes = Vec::new();
        for _ in 0..3 * (1 + replicas) {
            let quick = ["--cluster-node-timeout", timeout, "--repl-diskless-sync-delay", "0"];
            nodes.push(self.add_cluster_node(&quick).await?);
        }
        let mut create = Command::new(find_program("redis-cli")?);
        create.args(["--cluster", "create"]).args(&nodes).arg("--cluster-yes");
        create.args(["--cluster-replicas", &replicas.to_string()]);
        assert_eq!(run(create).await.status, Some(0));
        self.until_cluster_is_up().await;
        self.url = format!("redis+cluster://{}", nodes[..3].join(","));
        Some(())
    }

    async fn until_cluster_is_up(&self) {
        let is_up = |info: &String| info.contains("cluster_state:ok");
        let all = async || self.redis(&["cluster", "info"]).await.iter().all(is_up);
        eventually("the cluster is up", all).await;
    }

    /// A command in this folder, for a program that refuses to run as root.
    fn as_plain_user(&self, name: &str) -> Option<Command> {
        std::os::unix::fs::chown(self.directory.path(), plain_user(), None).unwrap();
        let mut command = Command::new(find_program(name)?);
        command.current_dir(self.directory.path()).env("LC_ALL", "C");
        plain_user().iter().for_each(|user| _ = command.uid(*user).gid(*user));
        Some(command)
    }

    async fn start_postgres(&mut self, more: &[&str]) -> Option<()> {
        let (mut initdb, mut postgres) =
            (self.as_plain_user("initdb")?, self.as_plain_user("postgres")?);
        initdb.args([
            "-D",
            "data",
            "--username=tandem",
            "--auth=trust",
            "--encoding=UTF8",
            "--no-sync",
        ]);
        run(initdb).await.result();
        let port = free_port();
        postgres
            .args(["-D", "data", "-h", "127.0.0.1", "-p", &port.to_string(), "-k", ""])
            .args(more);
        self.add(postgres, "ready to accept connections", Signal::SIGQUIT).await;
        self.url = format!("postgres://tandem@127.0.0.1:{port}/postgres");
        self.ports.push(port);
        Some(())
    }

    /// Each transaction goes to the next of the pool's connections, and finds it wiped.
    async fn start_bouncer(&mut self) -> Option<()> {
        self.start_postgres(&[]).await?;
        let (behind, port) = (self.ports[0], free_port());
        let users = self.write_private("users.txt", "\"tandem\" \"right\"\n");
        let settings = format!(
            "[databases]\npostgres = host=127.0.0.1 port={behind} user=tandem\n[pgbouncer]\n\
             listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_file = {users}\n\
             auth_type = scram-sha-256\n\
             pool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1\n\
             server_reset_query_always = 1\n"
        );
        let mut bouncer = self.as_plain_user("pgbouncer")?;
        bouncer.arg(self.write_private("pgbouncer.ini", &settings));
        self.add(bouncer, "process up", Signal::SIGKILL).await;
        self.url = format!("postgres://tandem:right@127.0.0.1:{port}/postgres");
        Some(())
    }

    /// Runs statements on SQLite, or on PostgreSQL as its superuser.
    pub async fn sql(&self, statements: &'static str) {
        use sqlx::{Connection, Executor, PgConnection, SqliteConnection};
        if let Some(port) = self.ports.first() {
            let url = format!("postgres://tandem@127.0.0.1:{port}/postgres");
            PgConnection::connect(&url).await.unwrap().execute(statements).await.unwrap();
        } else {
            SqliteConnection::connect(&self.url).await.unwrap().execute(statements).await.unwrap();
        }
    }

    pub fn node(&self, index: usize) -> &Process {
        &self.nodes[index].0
    }

    /// Sends a command to each Redis node, and gives their answers.
    pub async fn redis(&self, arguments: &[&str]) -> Vec<String> {
        let mut answers = Vec::new();
        for port in self.ports.iter().filter(|_| !self.url.starts_with("postgres")) {
            let mut command = Command::new(find_program("redis-cli").unwrap());
            command.args(["-c", "-h", "127.0.0.1", "-p", &port.to_string()]).args(arguments);
            answers.push(run(command).await.stdout.trim().to_owned());
        }
        answers
    }

    /// Signals each process of the service. PostgreSQL has a child for each connection.
    pub fn signal(&self, signal: Signal) {
        for (process, ..) in &self.nodes {
            process.signal(signal);
            let children =
                std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", process.pid()))
                    .unwrap_or_default();
            for child in children.split_whitespace() {
                let _ = kill(Pid::from_raw(child.parse().unwrap()), signal);
            }
        }
    }

    /// Ends the service without a clean shutdown.
    pub async fn crash(&mut self) {
        for (process, ..) in &mut self.nodes {
            process.signal(process.stop_signal);
            process.exit_status().await;
        }
    }

    pub async fn restart(&mut self) {
        for (process, command, ready) in std::mem::take(&mut self.nodes) {
            self.add(command, ready, process.stop_signal).await;
        }
    }
}

impl Drop for Service {
    /// A frozen service could not be stopped.
    fn drop(&mut self) {
        self.nodes.retain_mut(|(process, ..)| process.is_running());
        self.signal(Signal::SIGCONT);
    }
}
