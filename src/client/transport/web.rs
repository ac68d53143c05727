//! Requests through `fetch`. `reqwest` only builds them here, since it would follow redirects.

use std::pin::{Pin, pin};

use bytes::Bytes;
use futures_util::future::{Either, select};
use js_sys::{Array, Promise, Uint8Array};
use reqwest::header::{HeaderMap, HeaderName};
use reqwest::{Method, RequestBuilder, StatusCode};
use url::Url;
use wasm_bindgen::prelude::{JsCast, JsValue, wasm_bindgen};
use wasm_bindgen_futures::JsFuture;
use web_sys::{
    AbortController, Headers, ReadableStreamDefaultReader, ReadableStreamReadResult, Request,
    RequestInit, RequestRedirect,
};

use crate::client::{Error, FetchError, platform};

#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(catch)]
    fn fetch(request: &Request) -> Result<Promise, JsValue>;
}

pub(in crate::client) struct Transport(reqwest::Client);

/// The host owns the connections, so there is nothing to keep or to close.
pub(in crate::client) struct InUse;

impl InUse {
    pub(in crate::client) fn close(self) {}
}

impl Transport {
    /// Whether [`InUse::close`] has any effect.
    pub(in crate::client) const CAN_CLOSE: bool = false;

    /// The host decides whom to trust.
    pub(in crate::client) fn new(_: &Url, _: Option<&[u8]>) -> Result<Self, Error> {
        Ok(Self(reqwest::Client::builder().build()?))
    }

    pub(in crate::client) fn request(&self, method: Method, url: Url) -> RequestBuilder {
        self.0.request(method, url)
    }

    pub(in crate::client) fn keep_open(&self) -> InUse {
        InUse
    }

    pub(in crate::client) async fn send(
        &self,
        request: RequestBuilder,
    ) -> Result<Response<'_>, Error> {
        let mut exchange = Exchange::begin(request.build()?).map_err(|_| FetchError::NoReply)?;
        let inner: web_sys::Response =
            exchange.settle(exchange.reply.clone(), FetchError::NoReply).await?.unchecked_into();
        // A browser hides which redirect it was, behind the status 0.
        let status = StatusCode::from_u16(inner.status()).unwrap_or(StatusCode::MULTIPLE_CHOICES);
        let header = |entry: Result<JsValue, JsValue>| {
            let entry: Array = entry.ok()?.unchecked_into();
            let name = HeaderName::try_from(entry.get(0).as_string()?).ok()?;
            Some((name, entry.get(1).as_string()?.parse().ok()?))
        };
        let headers = inner.headers().entries().into_iter().filter_map(header).collect();
        Ok(Response { inner, status, headers, exchange })
    }
}

/// A request under way. Dropping it aborts the request.
struct Exchange<'a> {
    reply: Promise,
    controller: AbortController,
    deadline: Pin<Box<dyn Future<Output = ()> + 'a>>,
}

impl Exchange<'_> {
    fn begin(request: reqwest::Request) -> Result<Self, JsValue> {
        let (init, headers, controller) =
            (RequestInit::new(), Headers::new()?, AbortController::new()?);
        for (name, value) in request.headers() {
            headers.append(name.as_str(), &String::from_utf8_lossy(value.as_bytes()))?;
        }
        init.set_method(request.method().as_str());
        init.set_headers(&headers);
        init.set_signal(Some(&controller.signal()));
        // A redirect could take a key, a session's id or a message elsewhere.
        init.set_redirect(RequestRedirect::Manual);
        if let Some(body) = request.body().and_then(reqwest::Body::as_bytes) {
            init.set_body(&Uint8Array::from(body));
        }
        let reply = fetch(&Request::new_with_str_and_init(request.url().as_str(), &init)?)?;
        let limit = request.timeout().copied().unwrap_or(std::time::Duration::MAX);
        Ok(Self { reply, controller, deadline: Box::pin(platform::sleep(limit)) })
    }

    /// What a promise is rejected with differs from host to host, and may quote the session's id.
    async fn settle(&mut self, promise: Promise, error: FetchError) -> Result<JsValue, FetchError> {
        match select(pin!(JsFuture::from(promise)), &mut self.deadline).await {
            Either::Left((settled, _)) => settled.map_err(|_| error),
            Either::Right(_) => Err(FetchError::TimedOut),
        }
    }
}

impl Drop for Exchange<'_> {
    fn drop(&mut self) {
        self.controller.abort();
    }
}

pub(in crate::client) struct Response<'a> {
    inner: web_sys::Response,
    status: StatusCode,
    headers: HeaderMap,
    exchange: Exchange<'a>,
}

impl Response<'_> {
    pub(in crate::client) fn status(&self) -> StatusCode {
        self.status
    }

    pub(in crate::client) fn headers(&self) -> &HeaderMap {
        &self.headers
    }

    /// Hands each piece of the body to `take`, until that gives false.
    pub(in crate::client) async fn read(
        mut self,
        mut take: impl FnMut(Bytes) -> bool,
    ) -> Result<(), Error> {
        let Some(body) = self.inner.body() else { return Ok(()) };
        let reader: ReadableStreamDefaultReader = body.get_reader().unchecked_into();
        loop {
            let read: ReadableStreamReadResult =
                self.exchange.settle(reader.read(), FetchError::BrokeOff).await?.unchecked_into();
            if read.get_done() == Some(true)
                || !take(read.get_value().unchecked_into::<Uint8Array>().to_vec().into())
            {
                return Ok(());
            }
        }
    }
}
