//! What differs between a native client and one in WebAssembly.

#[cfg(not(target_arch = "wasm32"))]
pub(super) use native::*;
#[cfg(target_arch = "wasm32")]
pub(super) use web::*;

#[cfg(not(target_arch = "wasm32"))]
mod native {
    use std::sync::LazyLock;
    use std::time::{Duration, Instant};

    use bytes::Bytes;
    use reqwest::{Certificate, Response, redirect};
    pub(in crate::client) use tokio::time::sleep;

    use crate::client::{Error, is_loopback};

    pub(in crate::client) fn http_client(
        base: &url::Url,
        pem: Option<&[u8]>,
    ) -> Result<reqwest::Client, Error> {
        crate::support::tls::ensure_provider();
        // A redirect could take the key or the session's id elsewhere.
        let mut builder = reqwest::Client::builder()
            .redirect(redirect::Policy::none())
            .connect_timeout(Duration::from_secs(10));
        if let Some(pem) = pem {
            let certificates = Certificate::from_pem_bundle(pem)
                .ok()
                .filter(|certificates| !certificates.is_empty());
            builder = builder
                .tls_certs_only(certificates.ok_or_else(|| {
                    Error::Setting("the CA file holds no PEM certificate".into())
                })?);
        } else if base.scheme() == "http" {
            // The system's certificates take time to load, and a bare container has none.
            builder = builder.tls_certs_only([]);
        }
        if is_loopback(base) {
            builder = builder.no_proxy();
        }
        builder.build().map_err(|_| {
            Error::Setting(
                "TLS could not be set up; install the system's CA certificates, or give a valid \
                 CA file"
                    .into(),
            )
        })
    }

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

    /// Hands each piece of the body to `take`, until that gives false.
    pub(in crate::client) async fn read_body(
        mut response: Response,
        mut take: impl FnMut(Bytes) -> bool,
    ) -> reqwest::Result<()> {
        while response.chunk().await?.is_some_and(&mut take) {}
        Ok(())
    }
}

#[cfg(target_arch = "wasm32")]
mod web {
    use std::time::Duration;

    use bytes::Bytes;
    use futures_util::TryStreamExt;
    use js_sys::{Function, Promise};
    use reqwest::Response;
    use wasm_bindgen::prelude::{JsValue, wasm_bindgen};

    use crate::client::Error;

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
        let mut timer = Timer(JsValue::UNDEFINED);
        let milliseconds = (duration.as_secs_f64() * 1000.0).min(i32::MAX.into());
        let elapsed = Promise::new(&mut |resolve, _| timer.0 = set_timeout(&resolve, milliseconds));
        let _ = wasm_bindgen_futures::JsFuture::from(elapsed).await;
    }

    /// The time since some fixed moment. This clock can be set back.
    pub(in crate::client) fn now() -> Duration {
        Duration::from_millis(js_sys::Date::now() as u64)
    }

    /// The browser decides whom to trust.
    pub(in crate::client) fn http_client(
        _: &url::Url,
        _: Option<&[u8]>,
    ) -> Result<reqwest::Client, Error> {
        Ok(reqwest::Client::builder().build()?)
    }

    /// There is one thread. A page that has to stay alive calls the client from a worker.
    pub(in crate::client) async fn compute<T>(work: impl FnOnce() -> T) -> Result<T, Error> {
        Ok(work())
    }

    pub(in crate::client) async fn read_body(
        response: Response,
        mut take: impl FnMut(Bytes) -> bool,
    ) -> reqwest::Result<()> {
        let mut pieces = std::pin::pin!(response.bytes_stream());
        while pieces.try_next().await?.is_some_and(&mut take) {}
        Ok(())
    }
}
