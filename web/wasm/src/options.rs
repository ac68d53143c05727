//! The last argument of `compute` and of the methods of `MpcFunction`.

use std::pin::pin;
use std::time::Duration;

use futures_util::future::{Either, select};
use js_sys::{Array, Function, Number, Object, Promise};
use serde_json::{Value, json};
use tandem_http_server::client::{Client, ClientBuilder, Consent, Error, Event};
use tandem_http_server::text::printable;
use tandem_http_server::{Commitment, Compiler, Constant, Program, Protocol, Template};
use wasm_bindgen::prelude::*;

use crate::errors::{client_error, js_error};
use crate::{flags, from_plain, plain};

#[wasm_bindgen]
extern "C" {
    /// A `CallOptions` object, or a part of one.
    pub type Options;
    #[wasm_bindgen(method, getter)]
    fn protocol(this: &Options) -> JsValue;
    #[wasm_bindgen(method, getter, js_name = metadata)]
    fn given_metadata(this: &Options) -> JsValue;
    #[wasm_bindgen(method, getter)]
    fn constants(this: &Options) -> JsValue;
    #[wasm_bindgen(method, getter)]
    fn key(this: &Options) -> JsValue;
    #[wasm_bindgen(method, getter)]
    fn timeout(this: &Options) -> JsValue;
    #[wasm_bindgen(method, getter, js_name = maxDownload)]
    fn max_download(this: &Options) -> JsValue;
    #[wasm_bindgen(method, getter, js_name = cacheDirectory)]
    fn cache_directory(this: &Options) -> JsValue;
    #[wasm_bindgen(method, getter, js_name = cacheLimit)]
    fn cache_limit(this: &Options) -> JsValue;
    #[wasm_bindgen(method, getter, js_name = serverLearns)]
    fn server_learns(this: &Options) -> JsValue;
    #[wasm_bindgen(method, getter)]
    fn reference(this: &Options) -> JsValue;
    #[wasm_bindgen(method, getter)]
    fn pins(this: &Options) -> JsValue;
    #[wasm_bindgen(method, getter, js_name = onProgress)]
    fn on_progress(this: &Options) -> Option<Function>;
    #[wasm_bindgen(method, getter, js_name = onWarning)]
    fn on_warning(this: &Options) -> JsValue;
    #[wasm_bindgen(method, getter)]
    fn signal(this: &Options) -> Option<AbortSignal>;

    type AbortSignal;
    #[wasm_bindgen(static_method_of = AbortSignal, js_name = timeout)]
    fn after(milliseconds: u32) -> AbortSignal;
    #[wasm_bindgen(method, getter)]
    fn aborted(this: &AbortSignal) -> JsValue;
    #[wasm_bindgen(method, js_name = addEventListener)]
    fn add_listener(this: &AbortSignal, event: &str, listener: &Function);
    #[wasm_bindgen(method, js_name = removeEventListener)]
    fn remove_listener(this: &AbortSignal, event: &str, listener: &Function);

    #[wasm_bindgen(js_namespace = console, js_name = warn)]
    fn console_warn(message: &str);
}

const NAMES: [&str; 14] = [
    "metadata",
    "constants",
    "protocol",
    "key",
    "serverLearns",
    "reference",
    "pins",
    "timeout",
    "maxDownload",
    "cacheDirectory",
    "cacheLimit",
    "onProgress",
    "onWarning",
    "signal",
];

/// Takes the listener off again, since one signal may outlive many computations.
struct Listening<'a>(&'a AbortSignal, Function);

impl Drop for Listening<'_> {
    fn drop(&mut self) {
        self.0.remove_listener("abort", &self.1);
    }
}

async fn until_aborted(signal: Option<AbortSignal>) {
    let Some(signal) = signal else { return std::future::pending().await };
    if signal.aborted().is_falsy() {
        let mut _listening = None;
        let aborted = Promise::new(&mut |resolve, _| {
            signal.add_listener("abort", &resolve);
            _listening = Some(Listening(&signal, resolve));
        });
        let _ = wasm_bindgen_futures::JsFuture::from(aborted).await;
    }
}

fn constant(value: JsValue) -> Option<Constant> {
    match (value.as_bool(), value.as_f64()) {
        (Some(flag), _) => Some(flag.into()),
        (_, Some(number)) => Number::is_safe_integer(&value).then_some((number as i128).into()),
        _ => i128::try_from(value).ok().map(Constant::Int),
    }
}

fn consent(value: JsValue) -> Option<Consent> {
    if value == "all" {
        return Some(Consent::to_all());
    }
    let field =
        |item: JsValue| item.as_string().or(item.as_f64().map(|position| position.to_string()));
    value.dyn_into::<Array>().ok()?.iter().map(field).collect::<Option<Vec<_>>>().map(Consent::to)
}

fn digests(value: JsValue) -> Option<Vec<Commitment>> {
    value.dyn_into::<Array>().ok()?.iter().map(|item| item.as_string()?.parse().ok()).collect()
}

fn whole_text(value: JsValue) -> Option<String> {
    from_plain::text(&value).ok()
}

/// `Infinity` becomes the largest limit that there is.
fn byte_limit(value: JsValue) -> Option<u64> {
    value.as_f64().filter(|bytes| *bytes >= 0.0).map(|bytes| bytes as u64)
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
        Object::new().unchecked_into()
    }

    /// A misspelt `metadata` would otherwise compute on another of the server's inputs.
    pub(crate) fn check_names(&self) -> Result<(), Error> {
        let keys =
            Some(self).filter(|own| own.is_object()).and_then(|own| from_plain::keys(own).ok());
        let keys = keys.ok_or_else(|| Error::Setting("the options are an object".into()))?;
        match keys.iter().filter_map(|key| key.as_string()).find(|key| !NAMES.contains(&&key[..])) {
            Some(key) => {
                let (key, names) = (printable(&key, 20), NAMES.join(", "));
                Err(Error::Setting(format!("there is no option `{key}`; these exist: {names}")))
            }
            None => Ok(()),
        }
    }

    /// For `compute`, whose callers have always been free to pass more.
    pub(crate) fn warn_of_names(&self) {
        if let Err(error) = self.check_names() {
            console_warn(&format!("tandem_http_client: {error}"));
        }
    }

    pub(crate) fn chosen_protocol(&self) -> Result<Protocol, Error> {
        let named = given(
            self.protocol(),
            |name| name.as_string()?.parse().ok(),
            "`protocol` is \"krrw18\", \"yao\" or \"tandem\", or \"voprf\" for a match",
        )?;
        Ok(named.unwrap_or(Protocol::Krrw18))
    }

    pub(crate) fn client(&self, url: &str) -> Result<Client, Error> {
        let mut builder =
            Client::builder(url).spelling(flags::option).protocol(self.chosen_protocol()?);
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
        let mut client = self.with_downloads(builder)?.build()?;
        let expected = "`pins` is an array of digests, each a string of 64 hex digits";
        // `null` is what a lookup gives for a pin that is missing, and must not turn the check off.
        let pins = self.pins();
        if !pins.is_undefined() {
            client =
                client.with_pins(digests(pins).ok_or_else(|| Error::Setting(expected.into()))?);
        }
        let expected = "`serverLearns` is \"all\", or an array of fields or positions";
        let reference = given(self.reference(), whole_text, "`reference` is a well-formed string")?;
        match (given(self.server_learns(), consent, expected)?, reference) {
            (Some(consent), Some(reference)) => {
                Ok(client.with_consent(consent.reference(reference)))
            }
            (Some(consent), None) => Ok(client.with_consent(consent)),
            (None, Some(_)) => Err(Error::Setting("`reference` needs `serverLearns`".into())),
            (None, None) => Ok(client),
        }
    }

    fn with_downloads(&self, mut builder: ClientBuilder) -> Result<ClientBuilder, Error> {
        let expected = "`maxDownload` is a number of bytes";
        if let Some(bytes) = given(self.max_download(), byte_limit, expected)? {
            builder = builder.max_download(bytes);
        }
        let expected = "`cacheLimit` is a number of bytes";
        if let Some(bytes) = given(self.cache_limit(), byte_limit, expected)? {
            builder = builder.cache_limit(bytes);
        }
        let path = |path| whole_text(path).filter(|path| !path.is_empty());
        let expected = "`cacheDirectory` is the path of a folder, as a string";
        if let Some(path) = given(self.cache_directory(), path, expected)? {
            builder = builder.cache_directory(path);
        }
        Ok(builder)
    }

    pub(crate) fn metadata(&self) -> Result<String, Error> {
        let text = given(self.given_metadata(), whole_text, "`metadata` is a well-formed string")?;
        Ok(text.unwrap_or_else(|| "_".into()))
    }

    pub(crate) fn with_constants(&self, template: &Template) -> Result<Template, JsValue> {
        let invalid = |message: &str| js_error("InvalidSetting", message, &[]);
        self.check_names().map_err(client_error)?;
        let constants = self.constants();
        if constants.is_null_or_undefined() {
            return Ok(template.clone());
        }
        if !from_plain::is_record(&constants) {
            return Err(invalid("`constants` is an object, such as { N: 5 }"));
        }
        let entries = Object::entries(constants.unchecked_ref());
        entries.iter().map(Array::unchecked_from_js).try_fold(
            template.clone(),
            |template, entry| {
                let value = constant(entry.get(1)).ok_or_else(|| {
                    invalid("a constant is a boolean, a safe integer or a bigint")
                })?;
                let name = entry.get(0).as_string().unwrap_or_default();
                template.with_constant(&name, value).map_err(|error| invalid(error.cause()))
            },
        )
    }

    pub(crate) fn report(&self, program: Option<&Program>, event: Event) {
        match event {
            Event::Exchanged { request, requests, sent, received } => {
                // Without `native`, a program's one warning is that `native` refuses it.
                if let Some(program) = program
                    && let (1, None, [refused]) = (request, program.native(), program.warnings())
                {
                    self.warn("LegacyOnly", program.compiler(), &refused.message);
                }
                self.progress(&json!({
                    "request": request, "requests": requests, "sent": sent, "received": received,
                }));
            }
            // A callback that knows nothing of downloads still gets its fraction and its sums right.
            Event::Downloading { received, done, total } => self.progress(&json!({
                "request": 0, "requests": 1, "sent": 0, "received": received,
                "download": {"done": done, "total": total},
            })),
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

    fn progress(&self, progress: &Value) {
        if let Some(callback) = self.on_progress() {
            notify(&callback, progress);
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
        until_aborted(self.signal()).await;
    }

    /// Ends `work` at the signal or the time limit, as the client itself ends a computation.
    pub(crate) async fn limit<T>(
        &self,
        work: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        // A longer timer would fire at once.
        let timer = |time: f64| AbortSignal::after(time.min(i32::MAX.into()) as u32);
        let late = pin!(until_aborted(self.timeout().as_f64().map(timer)));
        match select(select(pin!(self.cancelled()), late), pin!(work)).await {
            Either::Left((Either::Left(_), _)) => Err(Error::Interrupted),
            Either::Left((Either::Right(_), _)) => Err(Error::TimedOut),
            Either::Right((result, _)) => result,
        }
    }
}
