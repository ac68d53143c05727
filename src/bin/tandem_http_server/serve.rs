//! Serving: start-up, reloads and the end.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc;
use std::time::Duration;

use rocket::error::ErrorKind;
use rocket::figment::Figment;
use rocket::{Build, Config, Rocket};
use tandem_http_server::{Builder, Control, Policy, Sandbox, read_settings};
use tokio::runtime;
use tokio::sync::oneshot;

use crate::Failure;
use crate::signals::{self, Reload, Signals, Stop};

/// Has the main thread load each policy. The allocator has a heap for each thread, so a reload
/// then reuses the memory that the one before it freed, and start-up takes what `check` does.
#[derive(Clone)]
struct MainThread(mpsc::Sender<Box<dyn FnOnce() + Send>>);

impl MainThread {
    /// Gives `None` if `job` panics.
    async fn run<T: Send + 'static>(self, job: impl FnOnce() -> T + Send + 'static) -> Option<T> {
        let (answer, answered) = oneshot::channel();
        let job = move || {
            let outcome = job();
            crate::memory::release_freed();
            let _ = answer.send(outcome);
        };
        // A job that is lost or panics shows as a missing answer.
        let _ = self.0.send(Box::new(job));
        answered.await.ok()
    }
}

pub(crate) fn run(sandbox: Sandbox) -> Result<(), Failure> {
    // The signals come first, since until then they end the process without a word. Listening needs
    // a runtime, and the server's own has to wait for the settings.
    let for_signals = runtime::Builder::new_current_thread().enable_io().build()?;
    let (reloads, stops) = for_signals.block_on(async { signals::listen() })?;

    let settings = read_settings()?;
    crate::logging::start(&settings)?;
    // Each connection is a file, and the usual limit of 1,024 is far below `max_sessions`.
    let _ = rlimit::increase_nofile_limit(65_536);

    // Rocket would stop listening on SIGTERM, in the middle of every dialog.
    let settings = settings.merge(("shutdown.signals", Vec::<String>::new()));
    let config = Config::from(&settings);
    let mut runtime = runtime::Builder::new_multi_thread();
    runtime.worker_threads(config.workers.max(1)).max_blocking_threads(config.max_blocking.max(1));
    let runtime = runtime.thread_name("rocket-worker-thread").enable_all().build()?;

    let (jobs, queue) = mpsc::channel();
    let server = move || {
        let result = runtime.block_on(serve(settings, MainThread(jobs), sandbox, reloads, stops));
        runtime.shutdown_timeout(Duration::from_millis(500));
        // The main thread may be minutes from the end of a load.
        std::process::exit(crate::conclude(result).into())
    };
    let thread = std::thread::Builder::new().name("tandem-server".into()).stack_size(8 << 20);
    let thread = thread.spawn(server)?;
    for job in queue {
        let _ = catch_unwind(AssertUnwindSafe(job));
    }
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

async fn serve(
    settings: Figment,
    main_thread: MainThread,
    sandbox: Sandbox,
    reloads: Signals<Reload>,
    mut stops: Signals<Stop>,
) -> Result<(), Failure> {
    let config = Config::from(&settings);
    let rocket = tokio::select! {
        rocket = start(settings, main_thread, sandbox) => rocket?,
        _ = stops.next() => {
            tracing::warn!("stopped by a signal during start-up");
            return Ok(());
        }
    };
    let launch = async {
        let rocket = rocket.ignite().await?;
        let control = rocket.state::<Control>().expect("`mount_on` adds it").clone();
        tokio::spawn(keep_reloading(reloads, control.clone()));
        let out_of_time = stop(stops, control, rocket.shutdown());
        tokio::select! {
            result = rocket.launch() => result.map(drop),
            () = out_of_time => Ok(()),
        }
    };
    launch.await.or_else(|error| explain(&error, &config))
}

async fn start(
    settings: Figment,
    main_thread: MainThread,
    sandbox: Sandbox,
) -> Result<Rocket<Build>, Failure> {
    let for_policy = sandbox.clone();
    let policy = main_thread.clone().run(move || Policy::load(".", Some(&for_policy))).await;
    let policy = policy.ok_or_else(|| std::io::Error::other("loading the policy panicked"))??;
    let builder = Builder::from_policy(policy).or_echo(sandbox).reload_on(move |job| {
        let running = main_thread.clone().run(job);
        async { _ = running.await }
    });
    Ok(builder.mount_on(rocket::custom(settings)).await?)
}

async fn keep_reloading(mut reloads: Signals<Reload>, control: Control) {
    loop {
        let is_forced = matches!(reloads.next().await, Reload::Forced);
        control.reload_files(is_forced).await;
    }
}

/// Waits for a signal to stop, and completes when the time to close connections is used up.
async fn stop(mut stops: Signals<Stop>, control: Control, shutdown: rocket::Shutdown) {
    if let Stop::Now = stops.next().await {
        shutdown.notify();
        return std::future::pending().await;
    }
    tracing::info!("draining: new sessions are refused, and open ones may finish");
    let time_left = control.drain().await.max(Duration::from_secs(1));
    tracing::info!("drained");
    shutdown.notify();
    tokio::time::sleep(time_left).await;
}

fn explain(error: &rocket::Error, config: &Config) -> Result<(), Failure> {
    let address = std::net::SocketAddr::new(config.address, config.port);
    let is_of_socket = |error: &std::io::Error| error.raw_os_error().is_some();
    let message = match error.kind() {
        // Connections that outlive the grace period are cut, which is what was asked for.
        ErrorKind::Shutdown(..) => return Ok(()),
        ErrorKind::Bind(error) if is_of_socket(error) => {
            format!(
                "cannot listen on {address}: {error}; set another `port` or `address` in \
                 Rocket.toml, or ROCKET_PORT"
            )
        }
        ErrorKind::Bind(error) | ErrorKind::Io(error) if config.tls_enabled() => {
            format!(
                "the settings `tls.certs` and `tls.key` must name a PEM certificate chain and its \
                 key: {error}"
            )
        }
        other => other.to_string(),
    };
    Err(Failure { status: 2, message })
}
