//! Putting a server together.

use std::collections::BTreeMap;
use std::sync::Arc;

use prometheus_client::registry::Registry;
use rocket::config::LogLevel;
use rocket::fairing::AdHoc;
use rocket::figment::Figment;
use rocket::futures::FutureExt;
use rocket::{Build, Rocket};

use super::banner::Inspection;
use super::constants::ConstantsFn;
use super::cors::CorsHeaders;
use super::handler::{HandleMpcRequestFn, Handler, SessionRequest};
use super::input_calls::InputCalls;
use super::offer::Offer;
use super::redaction::Redaction;
use super::rejection::Rejection;
use super::reload::{Executor, Reloads};
use super::report::Reporter;
use super::settings::Settings;
use super::specialization::SpecializationCache;
use super::{Control, RefusalFn, Server, admin, banner, consent, downloads, routes, status, watch};
use crate::access::{Attempt, Caller, Hooks, Identity, Meter, Refusal, Store};
use crate::compiler::Constant;
use crate::policy::Policy;
use crate::program::{CompileQueue, Sandbox};
use crate::results::{ResultFn, Results, ServerResult};
use crate::session::Sessions;
use crate::support::document::ConfigError;
use crate::support::system::survive_file_size_limit;
use crate::tables::Sealer;

/// A server that asks `handler` for each session's circuit and input, as in 0.3.
///
/// It speaks every protocol and takes its limits from Rocket's settings. Routes of your own can be
/// mounted on it. To switch the `tandem` protocol off, use [`Builder::blocking`] with a policy.
///
/// The handler runs on its own thread, so it may block or panic. Each session copies and hashes its
/// one circuit.
pub fn build(handler: HandleMpcRequestFn) -> Rocket<Build> {
    Builder::blocking(handler).build()
}

/// A server with a handler, a policy or both.
///
/// The server speaks every protocol, reads Rocket's settings and is a `Rocket<Build>`. Your own
/// routes come before this server's `GET` routes, and your own default catcher replaces its JSON
/// one. It reads `Tandem.toml` only if you pass `Policy::load`.
///
/// A library server handles no SIGHUP and does not drain by itself. It catches SIGXFSZ, so that a
/// write past `ulimit -f` fails and does not end the process. `rocket.state::<Control>()` has
/// `reload` and `drain`. It logs through `tracing` or `log`, so give it a writer that does not
/// block.
#[must_use]
pub struct Builder {
    handler: Handler,
    policy: Policy,
    hooks: Hooks,
    on_refusal: Option<RefusalFn>,
    on_result: Option<ResultFn>,
    constants: Option<ConstantsFn>,
    sealer: Option<Sealer>,
    reload_executor: Option<Executor>,
}

impl Builder {
    /// A server that asks an async `handler` for each session's circuit and input.
    ///
    /// The handler runs once the caller is known and has some quota left, and before that is
    /// charged. It can run again for one computation: when an opening is sent again, when the client
    /// has yet to learn of its sealed tables, or when it has no `native` circuit and the client falls back.
    ///
    /// `SessionRequest::compiler` is `Native` for a current client. If the handler's offer has no
    /// `native` circuit, the client falls back and the handler runs again. A rejection is final.
    pub fn new<F>(handler: impl Fn(SessionRequest) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<Offer, Rejection>> + Send + 'static,
    {
        Self::with_handler(Handler::Async(Box::new(move |request| handler(request).boxed())))
    }

    /// A server with the handler of 0.3.
    pub fn blocking(handler: HandleMpcRequestFn) -> Self {
        Self::with_handler(Handler::Blocking(Arc::new(handler)))
    }

    /// A server for the `[handlers]` of a policy.
    pub fn from_policy(policy: Policy) -> Self {
        Self::with_handler(Handler::Nothing).policy(policy)
    }

    fn with_handler(handler: Handler) -> Self {
        Self {
            handler,
            policy: Policy::default(),
            hooks: Hooks::default(),
            on_refusal: None,
            on_result: None,
            constants: None,
            sealer: None,
            reload_executor: None,
        }
    }

    /// Sets the protocols, compilers, clients and quotas. Functions with `[handlers]` bypass the handler.
    pub fn policy(self, policy: Policy) -> Self {
        Self { policy, ..self }
    }

    /// Makes a server without any handler an echo server, in which nothing is private.
    pub fn or_echo(self, sandbox: Sandbox) -> Self {
        if matches!(self.handler, Handler::Nothing) {
            Self { handler: Handler::Echo(sandbox), ..self }
        } else {
            self
        }
    }

    /// Gives the server's constants, which are public, for a function that the handler serves.
    ///
    /// They come on top of the policy's `constants`. Nothing is charged for asking, so keep it cheap.
    ///
    /// The client's are in `SessionRequest::constants`, within the policy's `client_constants`.
    pub fn constants(
        self,
        constants: impl Fn(Attempt<'_>) -> BTreeMap<String, Constant> + Send + Sync + 'static,
    ) -> Self {
        Self { constants: Some(Box::new(constants)), ..self }
    }

    /// Identifies callers in your own way, ahead of the policy's keys and tokens.
    ///
    /// `Ok(None)` leaves the caller to the policy, which now admits nobody anonymously unless it
    /// says so. An error is sent as a 401.
    pub fn identify<F>(mut self, identify: impl Fn(Caller) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<Option<Identity>, String>> + Send + 'static,
    {
        self.hooks.identify = Some(Box::new(move |caller| identify(caller).boxed()));
        self
    }

    /// Supplies the value of `"custom:NAME"` in a quota's `per`.
    pub fn quota_key(
        mut self,
        name: impl Into<String>,
        key: impl Fn(Attempt<'_>) -> String + Send + Sync + 'static,
    ) -> Self {
        self.hooks.quota_keys.insert(name.into(), Box::new(key));
        self
    }

    /// Exempts an attempt from the quota with the given name whenever `exempt` is true.
    pub fn exempt(
        mut self,
        exempt: impl Fn(Attempt<'_>, &str) -> bool + Send + Sync + 'static,
    ) -> Self {
        self.hooks.exempt = Some(Box::new(exempt));
        self
    }

    /// Replaces the status and the JSON body of a quota's refusal. The quota headers stay.
    pub fn on_refusal<B: serde::Serialize>(
        self,
        reply: impl Fn(&Refusal) -> (u16, B) + Send + Sync + 'static,
    ) -> Self {
        let to_json = move |refusal: &Refusal| {
            let (status, body) = reply(refusal);
            (status, serde_json::to_value(body).unwrap_or_default())
        };
        Self { on_refusal: Some(Box::new(to_json)), ..self }
    }

    /// Takes the server's results of each function that has `server_learns` and no `results`.
    ///
    /// It gets each at least once, so use [`ServerResult::id`] to tell a repeat. After an error, a
    /// panic or 30 seconds, it gets that result again later. The error is not logged, since it
    /// could hold the result.
    ///
    /// A result's `value` is `None` after a panic, and otherwise has `deserialize`. The handler has
    /// to offer a `Program`, since a bare circuit has no fields.
    ///
    /// A client could ask for a Bristol or bare circuit under a name without `server_learns`. So if
    /// your handler offers one for a function with no `[functions.NAME]` table, it is also asked
    /// for each function with `server_learns`. Unless it offers another circuit for each, the
    /// client gets `ConsentRequired`.
    pub fn on_result<F, E>(self, take: impl Fn(ServerResult) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<(), E>> + Send + 'static,
    {
        let take = move |result| take(result).map(|outcome| outcome.is_ok()).boxed();
        Self { on_result: Some(Arc::new(take)), ..self }
    }

    /// Keeps quotas in `store`, whatever the setting `store` says.
    ///
    /// With `access::Tickets` it charges a repeated opening once, and with an `access::Outbox` it
    /// keeps results.
    pub fn store(mut self, store: Arc<dyn Store>) -> Self {
        self.hooks.store = Some(store);
        self
    }

    /// Serves the tables that `sealer` has made for the handler's [offers](Offer::from_sealed). It
    /// seals the policy's collections too, whatever the settings say of a folder and a key.
    pub fn sealer(self, sealer: Sealer) -> Self {
        Self { sealer: Some(sealer), ..self }
    }

    /// For the command, which chooses the thread that reloads. `run` completes once its job has ended.
    #[doc(hidden)]
    pub fn reload_on<F>(
        self,
        run: impl Fn(Box<dyn FnOnce() + Send>) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = ()> + Send + 'static,
    {
        Self { reload_executor: Some(Box::new(move |job| run(job).boxed())), ..self }
    }

    /// The server. Its settings are read when it ignites, and a bad one is logged and stops it.
    pub fn build(self) -> Rocket<Build> {
        rocket::build().attach(AdHoc::try_on_ignite("Tandem", |rocket| async {
            match self.prepare(rocket.figment()).await {
                Ok(server) => Ok(mount(server, rocket)),
                Err(error) => {
                    tracing::error!("{error}");
                    Err(rocket)
                }
            }
        }))
    }

    /// Adds the server to `rocket` now, and gives a bad setting as an error.
    pub async fn mount_on(self, rocket: Rocket<Build>) -> Result<Rocket<Build>, ConfigError> {
        Ok(mount(self.prepare(rocket.figment()).await?, rocket))
    }

    /// Checks the settings and the policy without touching the store, and gives the warnings that
    /// start-up would log. Call it within a Tokio runtime.
    pub fn check(self, settings: &Figment) -> Result<Vec<String>, ConfigError> {
        Ok(self.inspect(settings)?.warnings)
    }

    /// Like [`Builder::check`], and also tells which files were read and which store is used.
    ///
    /// Both make the sealing key if it is missing and the policy has a commitment of the server's.
    pub fn inspect(mut self, settings: &Figment) -> Result<Inspection, ConfigError> {
        let settings = Settings::read(settings)?;
        let sealer = self.take_sealer(&settings)?;
        self.policy.read_collections()?;
        if self.policy.has_commitments() {
            let unlisted = Vec::from_iter(self.policy.warnings_about_unlisted_commitments());
            self.policy.warnings.extend(sealer.warning_about_new_key().into_iter().chain(unlisted));
        }
        banner::inspect(&self.assemble(settings, sealer)?)
    }

    /// Seals the policy's collections and logs its warnings as start-up would. It blocks.
    ///
    /// It gives that policy, for its [summaries](Policy::collections_of).
    pub fn seal(mut self, settings: &Figment) -> Result<Policy, ConfigError> {
        let sealer = self.take_sealer(&Settings::read(settings)?)?;
        let policy = seal_policy(self.policy, &sealer)?;
        policy.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        Ok(policy)
    }

    fn take_sealer(&mut self, settings: &Settings) -> Result<Sealer, ConfigError> {
        let is_needed = self.sealer.is_some() || self.policy.needs_sealing_key();
        let mut sealer = self.sealer.take().unwrap_or_else(|| {
            let sealer = Sealer::new(settings.meter.home(self.policy.home()).folder());
            settings.sealing_key_file.iter().fold(sealer, Sealer::key_file)
        });
        if self.hooks.store.is_some() || settings.meter.is_shared() {
            sealer = sealer.for_replicas();
        }
        if is_needed {
            self.policy.warnings.extend(sealer.check_key()?);
        }
        Ok(sealer)
    }

    async fn prepare(mut self, settings: &Figment) -> Result<Server, ConfigError> {
        survive_file_size_limit();
        let settings = Settings::read(settings)?;
        let sealer = self.take_sealer(&settings)?;
        if self.policy.needs_sealing_key() {
            let (policy, sealer) = (self.policy, sealer.clone());
            let sealing = tokio::task::spawn_blocking(move || seal_policy(policy, &sealer));
            self.policy =
                sealing.await.map_err(|_| ConfigError("sealing was cut off".into()))??;
        }
        let server = self.assemble(settings, sealer)?;
        server.meter.start(&server.policy.load_full().access).await?;
        server.results.start().await?;
        Ok(server)
    }

    fn assemble(self, settings: Settings, sealer: Sealer) -> Result<Server, ConfigError> {
        let queue = CompileQueue::new((settings.sessions.memory / 10).min(512 << 20) as usize);
        let handler = match self.handler {
            Handler::Echo(sandbox) => {
                Handler::Echo(sandbox.with_queue(queue.clone()).with_limits(settings.compile))
            }
            other => other,
        };
        handler.check(&self.policy)?;
        let meter = Arc::new(Meter::new(&settings.meter, self.policy.home(), self.hooks)?);
        meter.check(&self.policy.access)?;
        let sessions = Sessions::start(settings.sessions)
            .map_err(|error| ConfigError(format!("cannot start threads: {error}")))?;

        let mut metrics = Registry::with_prefix("tandem");
        let reporter = Reporter::register(&mut metrics);
        sessions.register_metrics(&mut metrics);
        meter.register_metrics(&mut metrics);
        let results =
            Results::new(meter.store().clone(), settings.max_waiting_results, &mut metrics);
        results.adopt(consent::routes(&self.policy, self.on_result.as_ref())?);
        let reloads = Reloads::new(&self.policy, self.reload_executor, &mut metrics);
        let policy = Arc::new(self.policy).into();
        Ok(Server {
            reloads,
            input_calls: InputCalls::register(&mut metrics),
            specializations: SpecializationCache::new(settings.compile, queue),
            constants: self.constants,
            settings,
            policy,
            handler,
            on_refusal: self.on_refusal,
            on_result: self.on_result,
            sealer,
            sessions,
            meter,
            results,
            reporter,
            metrics,
        })
    }
}

fn seal_policy(mut policy: Policy, sealer: &Sealer) -> Result<Policy, ConfigError> {
    policy.seal(sealer)?;
    sealer.remove_unused();
    Ok(policy)
}

fn mount(server: Server, mut rocket: Rocket<Build>) -> Rocket<Build> {
    if rocket
        .figment()
        .extract_inner::<LogLevel>("log_level")
        .is_ok_and(|level| level == LogLevel::Debug)
    {
        // At this level Rocket prints every header, keys and session ids among them.
        let quieter = rocket.figment().clone().merge(("log_level", LogLevel::Normal));
        rocket = rocket.configure(quieter);
    }
    if !rocket.catchers().any(|catcher| catcher.code.is_none() && catcher.base.path() == "/") {
        rocket = rocket.register("/", routes::catchers());
    }
    // A 0.3 caller may have a `/health` or the like already. Theirs comes first.
    let yielding = |mut route: rocket::Route| {
        route.rank += 1000;
        route
    };
    let additions: Vec<_> =
        [status::routes(&server.settings), admin::routes(), rocket::routes![downloads::download]]
            .into_iter()
            .flatten()
            .map(yielding)
            .collect();
    let (meter, results) = (server.meter.clone(), server.results.clone());
    let stop = async move || {
        results.stop().await;
        meter.stop().await;
    };
    let server = Arc::new(server);
    if server.settings.watch {
        let watched = Arc::downgrade(&server);
        rocket = rocket.attach(AdHoc::on_liftoff("Tandem watch", |_| {
            tokio::spawn(watch::reload_on_changes(watched));
            async {}.boxed()
        }));
    }
    rocket
        .manage(Control(server))
        .mount("/", routes::routes())
        .mount("/", additions)
        .attach(Redaction)
        .attach(CorsHeaders)
        .attach(AdHoc::on_shutdown("Tandem store", move |_| async move { stop().await }.boxed()))
        .attach(AdHoc::on_liftoff("Tandem banner", |rocket| {
            async { banner::announce(rocket) }.boxed()
        }))
}
