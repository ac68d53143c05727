//! What differs between a native client and one in WebAssembly.

#[cfg(not(target_arch = "wasm32"))]
pub(super) use native::*;
#[cfg(target_arch = "wasm32")]
pub(super) use web::*;

#[cfg(not(target_arch = "wasm32"))]
mod native {
    use std::collections::VecDeque;
    use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
    use std::sync::{LazyLock, Mutex, PoisonError};
    use std::time::{Duration, Instant};

    pub(in crate::client) use tokio::time::sleep;

    use crate::client::Error;
    use crate::crypto::spares::Allowance;
    use crate::protocol::Party;

    /// The time since some fixed moment.
    pub(in crate::client) fn now() -> Duration {
        static START: LazyLock<Instant> = LazyLock::new(Instant::now);
        START.elapsed()
    }

    /// Runs protocol work off the async workers.
    pub(in crate::client) async fn compute<T: Send + 'static>(
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Error> {
        match tokio::task::spawn_blocking(work)
            .await
            .map_err(tokio::task::JoinError::try_into_panic)
        {
            Ok(result) => Ok(result),
            Err(Ok(panic)) => std::panic::resume_unwind(panic),
            Err(Err(_)) => Err(Error::Interrupted),
        }
    }

    /// Lets `party` work ahead while a request is under way.
    pub(in crate::client) async fn prepare_during<T>(
        request: impl Future<Output = T>,
        mut party: Box<dyn Party>,
    ) -> Result<(T, Box<dyn Party>), Error> {
        if !party.can_prepare() {
            return Ok((request.await, party));
        }
        let prepare = move || {
            party.prepare();
            party
        };
        let (reply, party) = tokio::join!(request, compute(prepare));
        Ok((reply, party?))
    }

    /// Keeps a session's large buffers for reuse, and for a moment longer, for the next session.
    pub(in crate::client) struct KeepSpares(Allowance);

    impl KeepSpares {
        pub(in crate::client) fn up_to(bytes: usize) -> Self {
            let mut allowance = Allowance::default();
            allowance.set(bytes);
            Self(allowance)
        }
    }

    impl Drop for KeepSpares {
        fn drop(&mut self) {
            /// One thread waits for all, since the caller's runtime may never run again.
            static LINGERING: Mutex<VecDeque<(Instant, Allowance)>> = Mutex::new(VecDeque::new());
            let lingering = || LINGERING.lock().unwrap_or_else(PoisonError::into_inner);
            let until = Instant::now() + Duration::from_secs(5);
            // It takes no lock at its start, which a `fork` right after the call could inherit.
            let release = move || {
                // The first stays listed while it waits, which shows that this thread runs.
                let mut next = Some(until);
                while let Some(until) = next {
                    std::thread::sleep(until.saturating_duration_since(Instant::now()));
                    let mut all = lingering();
                    let _expired = all.pop_front();
                    next = all.front().map(|(until, _)| *until);
                    drop(all);
                }
            };
            let mut all = lingering();
            // A forked process inherits the list, but not that thread.
            static OWNER: AtomicU32 = AtomicU32::new(0);
            if OWNER.swap(std::process::id(), Relaxed) != std::process::id() {
                all.clear();
            }
            all.push_back((until, std::mem::take(&mut self.0)));
            if all.len() == 1 && std::thread::Builder::new().spawn(release).is_err() {
                all.clear();
            }
        }
    }
}

#[cfg(target_arch = "wasm32")]
mod web {
    use std::pin::pin;
    use std::time::Duration;

    use futures_util::future::{Either, select};
    use js_sys::{Function, Promise};
    use wasm_bindgen::prelude::{JsValue, wasm_bindgen};

    use crate::client::Error;
    use crate::protocol::Party;

    #[wasm_bindgen]
    extern "C" {
        #[wasm_bindgen(js_name = setTimeout)]
        fn set_timeout(callback: &Function, milliseconds: f64) -> JsValue;
        #[wasm_bindgen(js_name = clearTimeout)]
        fn clear_timeout(timer: &JsValue);
    }

    /// A timer that is left running would keep Node from exiting.
    struct Timer(JsValue);

    impl Drop for Timer {
        fn drop(&mut self) {
            clear_timeout(&self.0);
        }
    }

    pub(in crate::client) async fn sleep(duration: Duration) {
        /// A longer timer would fire at once.
        const LONGEST: Duration = Duration::from_millis(i32::MAX as u64);
        let mut left = Some(duration);
        while let Some(time) = left {
            let mut timer = Timer(JsValue::UNDEFINED);
            let milliseconds = time.min(LONGEST).as_secs_f64() * 1000.0;
            let elapsed =
                Promise::new(&mut |resolve, _| timer.0 = set_timeout(&resolve, milliseconds));
            let _ = wasm_bindgen_futures::JsFuture::from(elapsed).await;
            left = time.checked_sub(LONGEST);
        }
    }

    /// The time since some fixed moment. This clock can be set back.
    pub(in crate::client) fn now() -> Duration {
        Duration::from_millis(js_sys::Date::now() as u64)
    }

    /// There is one thread. A page that has to stay alive calls the client from a worker.
    pub(in crate::client) async fn compute<T>(work: impl FnOnce() -> T) -> Result<T, Error> {
        Ok(work())
    }

    /// The request is polled first, and then the browser sends it while `party` works ahead.
    pub(in crate::client) async fn prepare_during<T>(
        request: impl Future<Output = T>,
        mut party: Box<dyn Party>,
    ) -> Result<(T, Box<dyn Party>), Error> {
        let mut request = pin!(request);
        if party.can_prepare() {
            // A request leaves only once this thread has been back in its event loop.
            match select(request.as_mut(), pin!(sleep(Duration::ZERO))).await {
                Either::Left((reply, _)) => return Ok((reply, party)),
                Either::Right(_) => party.prepare(),
            }
        }
        let reply = request.await;
        Ok((reply, party))
    }

    /// WebAssembly's allocator keeps all memory anyway.
    pub(in crate::client) struct KeepSpares;

    impl KeepSpares {
        pub(in crate::client) fn up_to(_: usize) -> Self {
            Self
        }
    }
}
