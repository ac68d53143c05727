//! Serving, and the signals that reload and drain.

use std::time::Duration;

use rocket::Config;
use rocket::error::ErrorKind;
use tandem_http_server::{Builder, Control, Policy, Sandbox, read_settings};

use crate::Failure;

pub(crate) fn run(sandbox: Sandbox) -> Result<(), Failure> {
    let settings = read_settings()?;
    crate::logging::start(&settings)?;
    let policy = Policy::load(".", Some(&sandbox))?;
    // Each connection is a file, and the usual limit of 1,024 is far below `max_sessions`.
    let _ = rlimit::increase_nofile_limit(65_536);

    // Rocket would stop listening on SIGTERM, in the middle of every dialog.
    let settings = settings.merge(("shutdown.signals", Vec::<String>::new()));
    let config = Config::from(&settings);
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    runtime.worker_threads(config.workers.max(1)).max_blocking_threads(config.max_blocking.max(1));
    let runtime = runtime.thread_name("rocket-worker-thread").enable_all().build()?;

    let result = runtime.block_on(async {
        let rocket = Builder::from_policy(policy)
            .or_echo(sandbox.clone())
            .mount_on(rocket::custom(settings))
            .await?;
        let launch = async {
            let rocket = rocket.ignite().await?;
            let control = rocket.state::<Control>().expect("`mount_on` adds it").clone();
            let out_of_time =
                signals::listen(control, sandbox, rocket.shutdown()).map_err(ErrorKind::Io)?;
            tokio::select! {
                result = rocket.launch() => result.map(drop),
                () = out_of_time => Ok(()),
            }
        };
        launch.await.or_else(|error| explain(&error, &config))
    });
    runtime.shutdown_timeout(Duration::from_millis(500));
    result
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

#[cfg(unix)]
mod signals {
    use tokio::signal::unix::{SignalKind, signal};

    use super::{Control, Policy, Sandbox};

    /// The future completes when a drain has used up its time.
    pub(super) fn listen(
        control: Control,
        sandbox: Sandbox,
        shutdown: rocket::Shutdown,
    ) -> std::io::Result<impl Future<Output = ()>> {
        let (mut hangup, mut terminate) =
            (signal(SignalKind::hangup())?, signal(SignalKind::terminate())?);
        let for_reload = (control.clone(), sandbox);
        tokio::spawn(async move {
            while hangup.recv().await.is_some() {
                let (control, sandbox) = for_reload.clone();
                let reload = move || match Policy::load(".", Some(&sandbox))
                    .and_then(|policy| control.reload(policy))
                {
                    Ok(()) => tracing::info!("reloaded the policy"),
                    Err(error) => tracing::error!(
                        cause = error.to_string(),
                        "the reload failed, so the last good policy stays"
                    ),
                };
                let _ = tokio::task::spawn_blocking(reload).await;
            }
        });
        Ok(async move {
            terminate.recv().await;
            tracing::info!("draining: new sessions are refused, and open ones may finish");
            let time_left = control.drain().await.max(std::time::Duration::from_secs(1));
            tracing::info!("drained");
            shutdown.notify();
            tokio::time::sleep(time_left).await;
        })
    }
}

#[cfg(not(unix))]
mod signals {
    use super::{Control, Sandbox};

    /// There is no SIGHUP or SIGTERM here. Rocket handles Ctrl-C.
    pub(super) fn listen(
        _: Control,
        _: Sandbox,
        _: rocket::Shutdown,
    ) -> std::io::Result<impl Future<Output = ()>> {
        Ok(std::future::pending())
    }
}
