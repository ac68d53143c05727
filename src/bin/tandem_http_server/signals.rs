//! The signals that reload and stop the server.

/// What an operator asks of the policy.
#[derive(Clone, Copy)]
#[cfg_attr(not(unix), expect(dead_code))]
pub(crate) enum Reload {
    /// SIGHUP.
    Checked,
    /// SIGUSR1.
    Forced,
}

#[derive(Clone, Copy)]
#[cfg_attr(not(unix), expect(dead_code))]
pub(crate) enum Stop {
    /// SIGTERM.
    Drain,
    /// SIGINT.
    Now,
}

#[cfg(unix)]
mod platform {
    use tokio::signal::unix::{Signal, SignalKind, signal};

    use super::{Reload, Stop};

    /// Two signals, each with its meaning. One that arrives while nobody waits is kept.
    pub(crate) struct Signals<T>([(Signal, T); 2]);

    impl<T: Copy> Signals<T> {
        pub(crate) async fn next(&mut self) -> T {
            let [(first, of_first), (second, of_second)] = &mut self.0;
            tokio::select! {
                biased;
                Some(()) = first.recv() => *of_first,
                Some(()) = second.recv() => *of_second,
                else => std::future::pending().await,
            }
        }
    }

    /// From this call on, none of the signals ends the process. Call it within a Tokio runtime.
    pub(crate) fn listen() -> std::io::Result<(Signals<Reload>, Signals<Stop>)> {
        let hangup = (signal(SignalKind::hangup())?, Reload::Checked);
        let user = (signal(SignalKind::user_defined1())?, Reload::Forced);
        let terminate = (signal(SignalKind::terminate())?, Stop::Drain);
        let interrupt = (signal(SignalKind::interrupt())?, Stop::Now);
        Ok((Signals([user, hangup]), Signals([interrupt, terminate])))
    }
}

/// There are no such signals here. Rocket handles Ctrl-C.
#[cfg(not(unix))]
mod platform {
    use std::marker::PhantomData;

    use super::{Reload, Stop};

    pub(crate) struct Signals<T>(PhantomData<T>);

    impl<T> Signals<T> {
        pub(crate) async fn next(&mut self) -> T {
            std::future::pending().await
        }
    }

    pub(crate) fn listen() -> std::io::Result<(Signals<Reload>, Signals<Stop>)> {
        Ok((Signals(PhantomData), Signals(PhantomData)))
    }
}

pub(crate) use self::platform::{Signals, listen};
