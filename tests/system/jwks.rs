//! Keys from `jwks_url`, while their provider rolls them, withdraws them and fails.

use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD};
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header, encode, get_current_timestamp};
use rocket::futures::future::join_all;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::support::proxy::{Answer, Scripted, response};
use crate::support::{
    SERVER, Server, Site, client_entry, eventually, find_program, free_port, quota,
};

const ISSUER: &str = "https://login.example.com/tenant-1/v2.0";

struct Signer {
    kid: &'static str,
    algorithm: Algorithm,
    key: EncodingKey,
    certificate: Vec<u8>,
}

fn merged(mut object: Value, changes: Value) -> Value {
    object.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    object.as_object_mut().unwrap().retain(|_, value| !value.is_null());
    object
}

impl Signer {
    fn new(kid: &'static str, algorithm: Algorithm, key: EncodingKey, pem: &str) -> Self {
        let pair = rcgen::KeyPair::from_pem(pem).unwrap();
        let certificate = rcgen::CertificateParams::default().self_signed(&pair).unwrap();
        Self { kid, algorithm, key, certificate: certificate.der().to_vec() }
    }

    fn rsa(kid: &'static str) -> Option<Self> {
        let arguments = ["genpkey", "-algorithm", "RSA", "-pkeyopt", "rsa_keygen_bits:2048"];
        let pem = Command::new(find_program("openssl")?).args(arguments).output().unwrap().stdout;
        let key = EncodingKey::from_rsa_pem(&pem).unwrap();
        Some(Self::new(kid, Algorithm::RS256, key, str::from_utf8(&pem).unwrap()))
    }

    fn ec(kid: &'static str) -> Self {
        let pair = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
        let pem = pair.serialize_pem();
        Self::new(kid, Algorithm::ES256, EncodingKey::from_ec_pem(pem.as_bytes()).unwrap(), &pem)
    }

    fn jwk(&self, changes: Value) -> Value {
        let bare = json!(Jwk::from_encoding_key(&self.key, self.algorithm).unwrap());
        let thumbprint = BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(&self.certificate));
        let usual = json!({
            "kid": self.kid, "use": "sig", "x5c": [BASE64_STANDARD.encode(&self.certificate)],
            "x5t": thumbprint[..27], "x5t#S256": thumbprint,
        });
        merged(merged(bare, usual), changes)
    }

    fn as_keycloak(&self) -> Value {
        self.jwk(json!({}))
    }

    fn as_entra(&self) -> Value {
        self.jwk(json!({
            "alg": null, "x5t#S256": null, "cloud_instance_name": "example.com",
            "issuer": "https://login.example.com/{tenantid}/v2.0",
        }))
    }

    fn token_as(&self, kid: &str) -> String {
        let claims = json!({
            "sub": "ann", "iss": ISSUER, "tid": "tenant-1", "aud": "tandem",
            "exp": get_current_timestamp() + 3600,
        });
        let mut header = Header::new(self.algorithm);
        header.kid = Some(kid.into());
        encode(&header, &claims, &self.key).unwrap()
    }

    fn token(&self) -> String {
        self.token_as(self.kid)
    }
}

struct Provider {
    server: Scripted,
    /// What it sends. It then hangs up.
    reply: Arc<Mutex<Vec<u8>>>,
    fetches: Arc<AtomicUsize>,
}

impl Provider {
    async fn start(keys: &[Value]) -> Self {
        let (reply, fetches) = (Arc::<Mutex<Vec<u8>>>::default(), Arc::<AtomicUsize>::default());
        let shared = (reply.clone(), fetches.clone());
        let server = Scripted::start(move |_, request| {
            assert!(request.starts_with(b"GET /certs?hidden "));
            shared.1.fetch_add(1, SeqCst);
            std::future::ready(Answer::Cut(shared.0.lock().unwrap().clone()))
        });
        let provider = Self { server: server.await, reply, fetches };
        provider.publish(keys);
        provider
    }

    fn publish(&self, keys: &[Value]) {
        self.answer("200 OK", &json!({"keys": keys}).to_string());
    }

    fn answer(&self, status: &str, body: &str) {
        *self.reply.lock().unwrap() =
            response(&format!("{status}\r\nconnection: close"), body.as_bytes());
    }

    /// Waits until the server has dealt with the present reply: it starts one fetch after another.
    async fn until_seen(&self) {
        let before = self.fetches.load(SeqCst);
        eventually("the set is fetched", async || self.fetches.load(SeqCst) >= before + 2).await;
    }
}

fn site(url: &str, options: &str) -> Site {
    let failures = quota("failures", 100_000, "100years", "counts = 'failures'");
    let policy = format!(
        "legacy = false\npublish = true\n{}{failures}[jwt]\njwks_url = '{url}/certs?hidden'\n\
         issuer = '{ISSUER}'\naudience = 'tandem'\n{options}",
        client_entry("acme", "a")
    );
    Site::adder(&policy).with_admin()
}

async fn status(server: &Server, token: &str) -> u16 {
    server.http.bearer(token).get("/functions").await.status
}

/// Sends each token several times at once.
async fn assert_statuses<const N: usize>(server: &Server, tokens: &[String; N], wanted: [u16; N]) {
    let all = (0..3).flat_map(|_| tokens).map(|token| status(server, token));
    assert_eq!(join_all(all).await, wanted.repeat(3));
}

async fn roll_under_load(shape: fn(&Signer) -> Value, barred: Value) {
    let [Some(old), Some(new), Some(unfit)] = ["old", "new", "unfit"].map(Signer::rsa) else {
        return;
    };
    let set = |signers: &[&Signer]| {
        let keys = signers.iter().map(|signer| shape(signer));
        keys.chain([merged(shape(&unfit), barred.clone())]).collect::<Vec<_>>()
    };
    let tokens = [old.token(), new.token(), unfit.token(), unfit.token_as("old")];
    let provider = Provider::start(&set(&[&old])).await;
    let started = Instant::now();
    let server = site(&provider.server.url, "jwks_refresh = '1s'").start().await;

    let stranger = Signer::ec("stranger");
    let made_up: Vec<_> = (0..8).map(|n| stranger.token_as(&format!("made-up-{n}"))).collect();
    let load = join_all(made_up.iter().map(async |token| {
        loop {
            assert!([401, 503].contains(&status(&server, token).await));
            assert_eq!(status(&server, "acme-key").await, 200);
        }
    }));
    let story = async {
        assert_statuses(&server, &tokens, [200, 401, 401, 401]).await;
        // A new key passes at its first use.
        provider.publish(&set(&[&old, &new]));
        assert_statuses(&server, &tokens, [200, 200, 401, 401]).await;
        provider.publish(&set(&[&new]));
        provider.until_seen().await;
        assert_statuses(&server, &tokens, [401, 200, 401, 401]).await;
        assert_eq!(server.compute("add", "2", &["--key", &tokens[1]]).await.result(), "42u8");

        provider.reply.lock().unwrap().clear();
        provider.until_seen().await;
        let known = [tokens[0].clone(), tokens[1].clone()];
        assert_statuses(&server, &known, [503, 200]).await;

        provider.publish(&[]);
        provider.until_seen().await;
        assert_statuses(&server, &tokens, [401; 4]).await;
        provider.publish(&set(&[&new]));
        assert_statuses(&server, &tokens, [401, 200, 401, 401]).await;
    };
    tokio::select! {
        _ = load => unreachable!(),
        () = story => {}
    }
    let fetches = provider.fetches.load(SeqCst) as u64;
    assert!(fetches <= started.elapsed().as_secs() + 1, "{fetches} fetches are over one a second");
    let log = server.process.log();
    assert!(log.contains("so no token passes") && !log.contains("hidden"), "{log}");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn keycloaks_keys_roll_and_its_encryption_key_signs_nothing() {
    roll_under_load(Signer::as_keycloak, json!({"use": "enc", "alg": "RSA-OAEP"})).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn entras_keys_roll_and_another_tenants_key_signs_nothing() {
    let other_tenant = json!({"issuer": "https://login.example.com/tenant-2/v2.0"});
    roll_under_load(Signer::as_entra, other_tenant).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn no_wrong_reply_and_no_reload_replaces_the_last_good_set() {
    let [good, other] = ["good", "other"].map(Signer::ec);
    let provider = Provider::start(&[good.as_keycloak()]).await;
    let elsewhere = Provider::start(&[other.as_keycloak()]).await;
    let mut server = site(&provider.server.url, "jwks_refresh = '1s'").start().await;
    let tokens = [good.token(), other.token()];
    assert_statuses(&server, &tokens, [200, 401]).await;

    let others = json!({"keys": [other.as_keycloak()]}).to_string();
    let moved = format!("302 Found\r\nlocation: {}/certs?hidden", elsewhere.server.url);
    for (status, body, cause) in [
        ("500 Broken", others.clone(), "answered 500"),
        (&moved, others.clone(), "no redirect is followed"),
        ("200 OK", r#"{"jwks_uri": "there"}"#.into(), "name the provider's `jwks_uri`"),
        ("200 OK", others + &" ".repeat(1 << 20), "is over 1"),
    ] {
        provider.answer(status, &body);
        server.process.logged(cause).await;
        assert_statuses(&server, &tokens, [200, 503]).await;
    }
    assert_eq!(server.admin().send("POST", "/admin/reload", "").await.status, 200);
    assert_statuses(&server, &tokens, [200, 503]).await;
    assert_eq!((elsewhere.server.connections(), server.used("failures", "").await), (0, 3));

    // Another URL's keys are another's.
    let moved = site(&elsewhere.server.url, "jwks_refresh = '1s'");
    server.site.write("Tandem.toml", std::fs::read(moved.path().join("Tandem.toml")).unwrap());
    assert_eq!(server.admin().send("POST", "/admin/reload", "").await.json()["settings"][0], "jwt");
    assert_statuses(&server, &tokens, [401, 200]).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn the_last_good_set_ends_with_its_grace_and_a_server_starts_without_its_provider() {
    const LAST_SUCCESS: &str = "tandem_jwks_last_success_timestamp_seconds{source=\"jwt\"}";
    let signer = Signer::ec("only");
    let (provider, token) = (Provider::start(&[]).await, signer.token());
    provider.answer("503 Down", "");
    let server = site(&provider.server.url, "jwks_refresh = '1s'\njwks_grace = '2s'").start().await;
    let refusal = server.http.bearer(&token).open_add(json!({})).await;
    refusal.assert_error(503, "Unavailable", "cannot get the keys");
    assert_eq!((status(&server, "acme-key").await, server.metric(LAST_SUCCESS).await), (200, 0.0));

    provider.publish(&[signer.as_keycloak()]);
    assert_eq!(status(&server, &token).await, 200);
    eventually("the metric shows it", async || server.metric(LAST_SUCCESS).await > 1e9).await;
    provider.answer("503 Down", "");
    eventually("the set has expired", async || status(&server, &token).await == 503).await;
    assert_eq!(server.used("failures", "").await, 0);
    provider.publish(&[signer.as_keycloak()]);
    assert_eq!(status(&server, &token).await, 200);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn only_public_signing_keys_count_and_known_ones_cause_no_fetch() {
    let [good, wrapping, new] = ["good", "wrapping", "new"].map(Signer::ec);
    let secret = b"a secret of more than thirty-two bytes";
    let shared = Signer {
        kid: "shared",
        algorithm: Algorithm::HS256,
        key: EncodingKey::from_secret(secret).unwrap(),
        certificate: Vec::new(),
    };
    let mut keys = vec![
        json!({"kty": "AKP", "alg": "ML-DSA-44", "kid": "later", "pub": "AAAA"}),
        json!({"kty": "RSA", "kid": 7}),
        json!("nonsense"),
        shared.as_keycloak(),
        wrapping.jwk(json!({"use": null, "key_ops": ["wrapKey"]})),
        good.as_keycloak(),
    ];
    let provider = Provider::start(&keys).await;
    let server = site(&provider.server.url, "").start().await;
    assert_statuses(&server, &[good.token(), new.token_as("good")], [200, 401]).await;
    assert_eq!(provider.fetches.load(SeqCst), 1);

    // The next refresh is minutes away.
    keys.push(new.as_keycloak());
    provider.publish(&keys);
    assert_statuses(&server, &[shared.token(), wrapping.token(), new.token()], [401, 401, 200])
        .await;
}

#[tokio::test]
async fn keys_come_over_https_only_from_a_trusted_certificate() {
    let signer = Signer::ec("only");
    // The playground's route serves any folder's files.
    let host = Site::adder("").with_certificate().file("index.html", "");
    let host = host.file("certs", json!({"keys": [signer.as_keycloak()]}).to_string());
    let host = host.env("ROCKET_TLS", r#"{certs="certificate.pem",key="key.pem"}"#);
    let host = host.env("ROCKET_PLAYGROUND", ".").start().await;
    for (owner, wanted) in [(host.site.clone(), 200), (Site::empty().with_certificate(), 503)] {
        let trusted = std::fs::read(owner.path().join("certificate.pem")).unwrap();
        let server = site(&host.url, "ca_file = 'ca.pem'").file("ca.pem", trusted).start().await;
        assert_eq!(status(&server, &signer.token()).await, wanted, "{}", server.process.log());
    }
}

#[tokio::test]
async fn the_settings_are_checked_without_a_fetch() {
    let local = format!("http://127.0.0.1:{}", free_port());
    site(&local, "").run(SERVER, &["check"]).await.result();
    for (url, options, cause) in [
        ("http://example.org", "", "only to https"),
        (&local, "jwks_file = 'keys.json'", "give either"),
        (&local, "secret_file = 'program.garble.rs'", "give either"),
        (&local, "jwks_refresh = '10ms'", "from \"1s\" to \"1day\""),
        (&local, "ca_file = 'program.garble.rs'", "no PEM certificate"),
    ] {
        site(url, options).run(SERVER, &["check"]).await.assert_fails(2, &[cause]);
    }
    let without_url = Site::adder("[jwt]\nsecret_file = 'program.garble.rs'\njwks_grace = '1h'");
    without_url.run(SERVER, &["check"]).await.assert_fails(2, &["without `jwks_url`"]);
}
