//! A folder to serve from, and the commands that run in it.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;

use tandem_http_server::{Program, Protocol};
use tempfile::TempDir;

use super::{ADD, CLIENT, Http, Output, Process, SERVER, eventually, repository, run};

/// Clones share the folder, and have variables of their own.
#[derive(Clone)]
pub struct Site {
    directory: Arc<TempDir>,
    variables: BTreeMap<String, String>,
}

impl Site {
    pub fn empty() -> Self {
        let site =
            Self { directory: Arc::new(TempDir::new().unwrap()), variables: BTreeMap::new() };
        let cache = site.path().join("cache");
        site.env("ROCKET_PORT", "0").env("XDG_CACHE_HOME", cache.to_str().unwrap())
    }

    /// A copy of a folder in `examples`.
    pub fn example(name: &str) -> Self {
        let files = std::fs::read_dir(repository().join("examples").join(name))
            .unwrap()
            .map(Result::unwrap);
        let sources = files.filter(|file| {
            ["tandem.", "results.", "sealing.key", "payees.csv"]
                .iter()
                .all(|made| !file.file_name().to_string_lossy().starts_with(made))
        });
        sources.fold(Self::empty(), |site, file| {
            site.file(file.file_name(), std::fs::read(file.path()).unwrap())
        })
    }

    /// Adds 40 to a byte, under `policy`.
    pub fn adder(policy: &str) -> Self {
        Self::empty()
            .file("program.garble.rs", ADD)
            .file("Tandem.toml", format!("{policy}\n[handlers.add]\n_ = 40\n"))
    }

    /// Writes `certificate.pem` and `key.pem` for 127.0.0.1.
    pub fn with_certificate(self) -> Self {
        let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        self.file("certificate.pem", made.cert.pem())
            .file("key.pem", made.signing_key.serialize_pem())
    }

    /// Turns the admin API on, for [`Server::admin`].
    pub fn with_admin(self) -> Self {
        self.env("ROCKET_ADMIN_TOKEN", "admin")
    }

    pub fn path(&self) -> &Path {
        self.directory.path()
    }

    pub fn file(self, name: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> Self {
        self.write(name, contents);
        self
    }

    pub fn write(&self, name: impl AsRef<Path>, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path().join(name), contents).unwrap();
    }

    pub fn env(mut self, name: &str, value: &str) -> Self {
        self.variables.insert(name.into(), value.into());
        self
    }

    /// A command in this folder, with none of the caller's own settings.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        // `scripts/test-install` runs these tests on the commands that it has installed.
        let is_ours = [SERVER, CLIENT].iter().any(|ours| program.as_ref() == *ours);
        let installed = std::env::var_os("TANDEM_TEST_INSTALLED").filter(|_| is_ours);
        let program = Path::new(&program);
        let mut command = Command::new(installed.map_or(program.into(), |folder| {
            Path::new(&folder).join(program.file_name().unwrap())
        }));
        command.current_dir(self.path()).env_clear().envs(&self.variables);
        command
    }

    pub async fn start(&self) -> Server {
        self.start_command(self.command(SERVER)).await
    }

    pub async fn start_command(&self, mut command: Command) -> Server {
        self.serving(Process::spawn(&mut command)).await
    }

    /// Waits until `process` listens.
    pub async fn serving(&self, mut process: Process) -> Server {
        let url = process.logged("listening on ").await;
        let url = url.split('"').next().unwrap().to_owned();
        Server { http: Http::new(&url), url, process, site: self.clone() }
    }

    pub async fn run(&self, program: &str, arguments: &[&str]) -> Output {
        let mut command = self.command(program);
        command.args(arguments);
        run(command).await
    }

    /// Runs the client command on `program.garble.rs`.
    pub async fn compute(&self, url: &str, function: &str, input: &str, flags: &[&str]) -> Output {
        let arguments =
            ["program.garble.rs", "--function", function, "--input", input, "--url", url];
        self.run(CLIENT, &[&arguments, flags].concat()).await
    }
}

pub struct Server {
    pub url: String,
    pub http: Http,
    pub process: Process,
    pub site: Site,
}

impl Server {
    pub async fn compute(&self, function: &str, input: &str, flags: &[&str]) -> Output {
        self.site.compute(&self.url, function, input, flags).await
    }

    pub fn client(&self, protocol: Protocol) -> tandem_http_server::client::Client {
        tandem_http_server::client::Client::builder(&self.url).protocol(protocol).build().unwrap()
    }

    pub fn port(&self) -> u16 {
        self.url.rsplit(':').next().unwrap().parse().unwrap()
    }

    pub fn admin(&self) -> Http {
        self.http.bearer("admin")
    }

    /// What has been spent under a quota. `key` is the query of the admin API.
    pub async fn used(&self, quota: &str, key: &str) -> u64 {
        let mut used = None;
        eventually("the store answers", async || {
            used = self.admin().get(&format!("/admin/quotas/{quota}/usage?{key}")).await.json()["used"].as_u64();
            used.is_some()
        })
        .await;
        used.unwrap()
    }

    pub async fn until_ready(&self, status: u16) {
        eventually(&format!("/ready is {status}"), async || {
            self.http.get("/ready").await.status == status
        })
        .await;
    }

    /// Sends SIGHUP, and gives the line that says how it went.
    pub async fn reload(&self) -> String {
        self.reload_by(nix::sys::signal::Signal::SIGHUP).await
    }

    pub async fn reload_by(&self, signal: nix::sys::signal::Signal) -> String {
        let outcomes = || {
            let log = self.process.log();
            log.lines()
                .filter(|line| line.contains(" reload"))
                .map(str::to_owned)
                .collect::<Vec<_>>()
        };
        let before = outcomes().len();
        self.process.signal(signal);
        eventually("the reload is logged", async || outcomes().len() > before).await;
        outcomes().remove(before)
    }

    /// The value of one series in `/metrics`, or 0 if it has none yet.
    pub async fn metric(&self, series: &str) -> f64 {
        let text = self.admin().get("/metrics").await.text();
        text.lines()
            .find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
            .unwrap_or(0.0)
    }
}

/// Runs a server within this process, until the test's runtime ends. Gives its URL.
pub async fn launch(rocket: rocket::Rocket<rocket::Build>) -> String {
    let (sender, receiver) = tokio::sync::oneshot::channel();
    let tell_port = rocket::fairing::AdHoc::on_liftoff("Port", |rocket| {
        Box::pin(async { sender.send(rocket.config().port).unwrap() })
    });
    let settings = rocket.figment().clone().merge(("port", 0)).merge(("log_level", "off"));
    let settings = settings.merge(("shutdown.ctrlc", false)).merge(("shutdown.signals", [""; 0]));
    tokio::spawn(rocket.configure(settings).attach(tell_port).launch());
    format!("http://127.0.0.1:{}", receiver.await.unwrap())
}

/// The published 0.3.0 server library, answering as its command does for these handlers.
pub fn published_server(
    source: &str,
    handlers: &[(&str, &str, &str)],
) -> rocket::Rocket<rocket::Build> {
    let prepare = |(function, metadata, literal): &(&str, &str, &str)| {
        let program = Program::compile(source, function).unwrap();
        let session = published_server::MpcSession {
            circuit: program.circuit().as_tandem().clone(),
            input_from_server: program.contributor_input(literal).unwrap().bits().to_vec(),
            request_headers: Default::default(),
        };
        ((function.to_string(), metadata.to_string()), session)
    };
    let sessions: BTreeMap<_, _> = handlers.iter().map(prepare).collect();
    published_server::build(Box::new(move |request| {
        sessions
            .get(&(request.function, request.plaintext_metadata))
            .cloned()
            .ok_or_else(|| "no handler".to_owned())
    }))
}
