//! Redis, a Redis Cluster and PostgreSQL, each on free loopback ports.

use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, Uid};
use tempfile::TempDir;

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

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum StoreKind {
    Memory,
    Sqlite,
    Redis,
    Cluster,
    Postgres,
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
    pub async fn start(kind: StoreKind) -> Option<Self> {
        let directory = TempDir::new().unwrap();
        let mut service =
            Self { url: "memory".into(), nodes: Vec::new(), ports: Vec::new(), directory };
        match kind {
            StoreKind::Memory => {}
            StoreKind::Sqlite => {
                service.url = format!("sqlite://{}/quotas.db", service.directory.path().display())
            }
            StoreKind::Redis => {
                service.url = format!("redis://{}", service.add_redis(false).await?)
            }
            StoreKind::Cluster => service.start_cluster().await?,
            StoreKind::Postgres => service.start_postgres().await?,
        }
        Some(service)
    }

    async fn add(&mut self, mut command: Command, ready: &'static str, stop_signal: Signal) {
        let mut process = Process::spawn(&mut command);
        process.stop_signal = stop_signal;
        process.logged(ready).await;
        self.nodes.push((process, command, ready));
    }

    async fn add_redis(&mut self, clustered: bool) -> Option<String> {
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
        if clustered {
            command.args([
                "--cluster-enabled",
                "yes",
                "--cluster-config-file",
                &format!("{port}.conf"),
            ]);
            command.args(["--cluster-port", &free_port().to_string()]);
        }
        self.add(command, "Ready to accept connections", Signal::SIGKILL).await;
        self.ports.push(port);
        Some(format!("127.0.0.1:{port}"))
    }

    async fn start_cluster(&mut self) -> Option<()> {
        let nodes =
            [self.add_redis(true).await?, self.add_redis(true).await?, self.add_redis(true).await?];
        let mut create = Command::new(find_program("redis-cli")?);
        create.args(["--cluster", "create"]).args(&nodes).arg("--cluster-yes");
        assert_eq!(run(create).await.status, Some(0));
        let is_up = async || {
            self.redis(&["cluster", "info"])
                .await
                .iter()
                .all(|info| info.contains("cluster_state:ok"))
        };
        eventually("the cluster is up", is_up).await;
        self.url = format!("redis+cluster://{}", nodes.join(","));
        Some(())
    }

    async fn start_postgres(&mut self) -> Option<()> {
        // PostgreSQL refuses to run as root.
        let user = Uid::effective().is_root().then_some(65_534);
        let (directory, port) = (self.directory.path().to_owned(), free_port());
        std::os::unix::fs::chown(&directory, user, None).unwrap();
        let command = |name| {
            let mut command = Command::new(find_program(name)?);
            command.current_dir(&directory).env("LC_ALL", "C").args(["-D", "data"]);
            user.iter().for_each(|user| _ = command.uid(*user).gid(*user));
            Some(command)
        };
        let (mut initdb, mut postgres) = (command("initdb")?, command("postgres")?);
        initdb.args(["--username=tandem", "--auth=trust", "--encoding=UTF8", "--no-sync"]);
        run(initdb).await.result();
        postgres.args(["-h", "127.0.0.1", "-p", &port.to_string(), "-k", ""]);
        self.add(postgres, "ready to accept connections", Signal::SIGQUIT).await;
        self.url = format!("postgres://tandem@127.0.0.1:{port}/postgres");
        Some(())
    }

    /// Sends a command to each Redis node, and gives their answers.
    pub async fn redis(&self, arguments: &[&str]) -> Vec<String> {
        let mut answers = Vec::new();
        for port in &self.ports {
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
