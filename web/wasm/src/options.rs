//! The last argument of `compute`.

use std::time::Duration;

use js_sys::{Function, Promise};
use serde_json::{Value, json};
use tandem_http_server::client::{Client, Error, Event};
use tandem_http_server::{Compiler, Program};
use wasm_bindgen::prelude::*;

use crate::plain;

#[wasm_bindgen]
extern "C" {
    /// A `ComputeOptions` object.
    pub type Options;
    #[wasm_bindgen(method, getter)]
    fn protocol(this: &Options) -> JsValue;
    #[wasm_bindgen(method, getter)]
    fn key(this: &Options) -> JsValue;
    #[wasm_bindgen(method, getter)]
    fn timeout(this: &Options) -> JsValue;
    #[wasm_bindgen(method, getter, js_name = onProgress)]
    fn on_progress(this: &Options) -> Option<Function>;
    #[wasm_bindgen(method, getter, js_name = onWarning)]
    fn on_warning(this: &Options) -> JsValue;
    #[wasm_bindgen(method, getter)]
    fn signal(this: &Options) -> Option<AbortSignal>;

    type AbortSignal;
    #[wasm_bindgen(method, getter)]
    fn aborted(this: &AbortSignal) -> JsValue;
    #[wasm_bindgen(method, js_name = addEventListener)]
    fn add_listener(this: &AbortSignal, event: &str, listener: &Function);
    #[wasm_bindgen(method, js_name = removeEventListener)]
    fn remove_listener(this: &AbortSignal, event: &str, listener: &Function);

    #[wasm_bindgen(js_namespace = console, js_name = warn)]
    fn console_warn(message: &str);
}

/// Takes the listener off again, since one signal may outlive many computations.
struct Listening<'a>(&'a AbortSignal, Function);

impl Drop for Listening<'_> {
    fn drop(&mut self) {
        self.0.remove_listener("abort", &self.1);
    }
}

/// An option that may be absent, but not of the wrong kind.
fn given<T>(
    value: JsValue,
    read: impl FnOnce(JsValue) -> Option<T>,
    expected: &str,
) -> Result<Option<T>, Error> {
    (!value.is_null_or_undefined())
        .then(|| read(value).ok_or_else(|| Error::Setting(expected.into())))
        .transpose()
}

/// A callback that throws does not spoil the computation.
fn notify(callback: &Function, argument: &Value) {
    let _ = callback.call1(&JsValue::UNDEFINED, &plain::object(argument));
}

impl Options {
    pub(crate) fn none() -> Self {
        js_sys::Object::new().unchecked_into()
    }

    pub(crate) fn client(&self, url: &str) -> Result<Client, Error> {
        let mut builder = Client::builder(url);
        if let Some(protocol) = given(
            self.protocol(),
            |name| name.as_string()?.parse().ok(),
            "`protocol` is \"krrw18\" or \"tandem\"",
        )? {
            builder = builder.protocol(protocol);
        }
        if let Some(key) = given(self.key(), |key| key.as_string(), "`key` is a string")?
            .filter(|key| !key.is_empty())
        {
            builder = builder.key(key);
        }
        let duration = |time: JsValue| Duration::try_from_secs_f64(time.as_f64()? / 1000.0).ok();
        if let Some(timeout) =
            given(self.timeout(), duration, "`timeout` is a number of milliseconds")?
        {
            builder = builder.timeout(timeout);
        }
        given(
            self.signal().into(),
            |signal| signal.unchecked_into::<AbortSignal>().aborted().as_bool(),
            "`signal` is an AbortSignal",
        )?;
        given(
            self.on_warning(),
            |callback| callback.is_function().then_some(()),
            "`onWarning` is a function",
        )?;
        builder.build()
    }

    pub(crate) fn report(&self, program: &Program, event: Event) {
        match event {
            Event::Exchanged { request, requests, sent, received } => {
                // Without `native`, a program's one warning is that `native` refuses it.
                if let (1, None, [refused]) = (request, program.native(), program.warnings()) {
                    self.warn("LegacyOnly", program.compiler(), &refused.message);
                }
                if let Some(callback) = self.on_progress() {
                    let progress = json!({"request": request, "requests": requests, "sent": sent, "received": received});
                    notify(&callback, &progress);
                }
            }
            Event::FellBack { compiler } => {
                let message = format!(
                    "the server does not offer `native`, so this falls back on {compiler}, whose \
                     results can be wrong. Ask the operator to upgrade, or refuse by naming the \
                     compiler \"native\""
                );
                self.warn("FellBack", compiler, &message);
            }
            _ => {}
        }
    }

    /// A downgrade is never silent, so without a callback it goes to the console.
    fn warn(&self, name: &str, compiler: Compiler, message: &str) {
        match self.on_warning().dyn_ref() {
            Some(callback) => {
                notify(callback, &json!({"name": name, "compiler": compiler, "message": message}));
            }
            None => console_warn(&format!("tandem_http_client: {message}")),
        }
    }

    pub(crate) async fn cancelled(&self) {
        let Some(signal) = self.signal() else { return std::future::pending().await };
        if signal.aborted().is_falsy() {
            let mut _listening = None;
            let aborted = Promise::new(&mut |resolve, _| {
                signal.add_listener("abort", &resolve);
                _listening = Some(Listening(&signal, resolve));
            });
            let _ = wasm_bindgen_futures::JsFuture::from(aborted).await;
        }
    }
}
