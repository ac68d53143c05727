//! The HTTP interface by hand, independent of the client under test.

use base64::Engine;
use reqwest::Method;
use reqwest::header::HeaderMap;
use serde_json::{Value, json};
use tandem_http_server::Program;

#[derive(Clone)]
pub struct Http {
    client: reqwest::Client,
    url: String,
    headers: Vec<(String, String)>,
}

#[derive(Debug)]
pub struct Response {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

impl Http {
    pub fn new(url: &str) -> Self {
        #[allow(deprecated)]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
        Self { client, url: url.to_owned(), headers: Vec::new() }
    }

    pub fn with(&self, name: &str, value: &str) -> Self {
        let mut http = self.clone();
        http.headers.push((name.into(), value.into()));
        http
    }

    pub fn bearer(&self, token: &str) -> Self {
        self.with("Authorization", &format!("Bearer {token}"))
    }

    pub async fn send(&self, method: &str, path: &str, body: impl Into<reqwest::Body>) -> Response {
        let request = self
            .client
            .request(Method::from_bytes(method.as_bytes()).unwrap(), format!("{}{path}", self.url));
        let request =
            self.headers.iter().fold(request, |request, (name, value)| request.header(name, value));
        let response = request.body(body).send().await.unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        Response { status, headers, body: response.bytes().await.unwrap().into() }
    }

    pub async fn get(&self, path: &str) -> Response {
        self.send("GET", path, "").await
    }

    /// Opens a `krrw18` session of [`ADD`](super::ADD), with `changes` to the request.
    pub async fn open_add(&self, mut changes: Value) -> Response {
        static PROGRAM: std::sync::LazyLock<Program> = std::sync::LazyLock::new(super::adder);
        changes["protocol"] = "krrw18".into();
        self.open(&opening(&PROGRAM, changes)).await
    }

    pub async fn open(&self, opening: &Value) -> Response {
        self.send("POST", "/", opening.to_string()).await
    }
}

impl Response {
    pub fn text(&self) -> String {
        String::from_utf8(self.body.clone()).unwrap()
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap_or_else(|_| panic!("not JSON: {}", self.text()))
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    /// Asserts the status, the error's name and a part of its `args`.
    #[track_caller]
    pub fn assert_error(&self, status: u16, name: &str, cause: &str) -> &Self {
        let json = self.json();
        assert_eq!((self.status, json["error"].as_str()), (status, Some(name)), "{json}");
        assert!(json["args"].to_string().contains(cause), "`{cause}` in {json}");
        self
    }

    /// The path of the session that this reply opened.
    #[track_caller]
    pub fn session(&self) -> String {
        assert_eq!(self.status, 201, "{}", self.text());
        format!("/{}", self.json()["engine_id"].as_str().unwrap())
    }

    /// The messages of a dialog's reply, with their ids, and its offset.
    #[track_caller]
    pub fn turn(&self) -> (Vec<(Vec<u8>, u32)>, Option<u32>) {
        assert_eq!(self.status, 200, "{}", self.text());
        bincode::deserialize(&self.body).unwrap()
    }
}

/// The body of `POST /` for `program`, with `changes` laid over it.
pub fn opening(program: &Program, changes: Value) -> Value {
    let mut body = json!({
        "plaintext_metadata": "_", "program": program.source(), "function": program.function(),
        "circuit_hash": program.circuit().as_tandem().blake3_hash(), "client_version": "0.3.0",
    });
    body.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    body
}

pub fn envelope(offset: Option<u32>, messages: &[(&[u8], u32)]) -> Vec<u8> {
    bincode::serialize(&(offset, messages)).unwrap()
}

/// A `tandem` session that a test takes one message at a time.
pub struct Dialog {
    pub path: String,
    http: Http,
    evaluator: Option<tandem::states::Evaluator<tandem::Circuit, Vec<bool>>>,
    /// The client's message that is due, and its id.
    pub message: Vec<u8>,
    pub id: u32,
}

impl Dialog {
    pub async fn open(http: &Http, program: &Program, input: &str) -> Self {
        use rand_chacha::rand_core::SeedableRng;
        let path = http.open(&opening(program, json!({}))).await.session();
        let (circuit, input) =
            (program.circuit().as_tandem().clone(), program.evaluator_input(input).unwrap());
        let random = rand_chacha::ChaCha20Rng::seed_from_u64(1);
        let evaluator =
            tandem::states::Evaluator::new(circuit, input.bits().to_vec(), random).unwrap();
        let first = http.send("POST", &path, envelope(None, &[])).await.turn().0.remove(0).0;
        let (evaluator, message) = evaluator.run(&first).unwrap();
        Self { path, http: http.clone(), evaluator: Some(evaluator), message, id: 0 }
    }

    /// The body that sends the message that is due.
    pub fn body(&self) -> Vec<u8> {
        envelope(Some(self.id), &[(&self.message, self.id)])
    }

    pub async fn post(&self, body: Vec<u8>) -> Response {
        self.http.send("POST", &self.path, body).await
    }

    /// Sends the message that is due, and gives the output bits after the last.
    pub async fn step(&mut self) -> Option<Vec<bool>> {
        let (mut messages, offset) = self.post(self.body()).await.turn();
        assert_eq!((messages.len(), messages[0].1, offset), (1, self.id + 1, Some(self.id)));
        let (evaluator, reply) = (self.evaluator.take().unwrap(), messages.remove(0).0);
        if self.id == 6 {
            return Some(evaluator.output(&reply).unwrap());
        }
        let (evaluator, message) = evaluator.run(&reply).unwrap();
        (self.evaluator, self.message, self.id) = (Some(evaluator), message, self.id + 1);
        None
    }

    pub async fn finish(&mut self, program: &Program) -> String {
        loop {
            if let Some(bits) = self.step().await {
                return program.format_output(&bits).unwrap();
            }
        }
    }

    /// Opens a `krrw18` session and sends a valid first message, after which it holds its memory.
    pub async fn start_krrw18(http: &Http, program: &Program) -> (String, Response) {
        let opened = http.open(&opening(program, json!({"protocol": "krrw18"}))).await;
        let (path, nonce) =
            (opened.session(), opened.json()["first_message"].as_str().unwrap().to_owned());
        assert_eq!(base64::prelude::BASE64_STANDARD.decode(nonce).unwrap().len(), 32);
        // A nonce, a seed and 128 points. Zeros encode the identity, which a receiver may send.
        let reply = http.send("POST", &path, envelope(Some(0), &[(&[0; 64 + 128 * 32], 0)])).await;
        (path, reply)
    }
}

/// A sealed table's version, as `docs/tables.md` has it.
pub fn version_of(description: &Value) -> String {
    let numbers = ["capacity", "value_bits", "buckets", "slots", "column_buckets"]
        .map(|name| (description[name].as_u64().unwrap() as u32).to_le_bytes());
    let locator = if description["public_key"].is_null() { "permutation" } else { "public_key" };
    let digests = [locator, "table_hash", "hint_hash"]
        .map(|name| hex::decode(description[name].as_str().unwrap()).unwrap());
    let bytes = [numbers.concat(), digests.concat()].concat();
    hex::encode(blake3::derive_key("tandem_http_server sealed v1 version", &bytes))
}
