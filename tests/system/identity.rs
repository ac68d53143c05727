//! Keys, tokens, per-function access and addresses.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header, encode, get_current_timestamp};
use serde_json::{Value, json};

use crate::support::{ADD, SERVER, Site, client_entry, published_compute};

const ONCE_A_CLIENT: &str =
    "[[quota]]\nname = 'once'\nper = ['client']\nlimit = 1\nwindow = '1h'\nstore = 'memory'\n";

#[tokio::test]
async fn a_key_from_the_key_command_works_as_bearer_and_as_basic() {
    let printed = Site::empty().run(SERVER, &["key", "ac\"me"]).await;
    let (key, entry) = (
        printed.result().lines().nth(2).unwrap(),
        &printed.stdout[printed.stdout.find("[[client]]").unwrap()..],
    );
    let server = Site::adder(entry).start().await;

    assert_eq!(server.compute("add", "2", &["--key", key]).await.result(), "42u8");
    assert_eq!(
        server
            .site
            .clone()
            .env("TANDEM_KEY", key)
            .compute(&server.url, "add", "2", &[])
            .await
            .result(),
        "42u8"
    );
    let with_password = server.url.replace("://", &format!("://acme:{key}@"));
    assert_eq!(published_compute(&with_password, ADD, "add", "_", "2u8").await.unwrap(), "42u8");

    server.compute("add", "2", &[]).await.assert_fails(1, &["Unauthorized", "needs a key"]);
    let refusal = server.http.bearer(&key[1..]).open_add(json!({})).await;
    assert_eq!(
        refusal.assert_error(401, "Unauthorized", "not valid").header("www-authenticate"),
        Some("Bearer")
    );
    assert!(!server.process.log().contains(&key[1..]));
}

#[tokio::test]
async fn without_access_rules_credentials_are_ignored_and_no_file_is_made() {
    let server = Site::adder("").env("ROCKET_ADMIN_TOKEN", "admin").start().await;
    assert_eq!(server.compute("add", "2", &["--key", "for some proxy"]).await.result(), "42u8");
    assert_eq!(server.http.bearer("admin").get("/admin/quotas").await.json(), json!([]));
    assert_eq!(std::fs::read_dir(server.site.path()).unwrap().count(), 2);
}

fn claims(changes: Value) -> Value {
    let mut claims = json!({"sub": "acme", "iss": "https://id.example.com", "aud": "tandem", "exp": get_current_timestamp() + 600, "plan": "gold"});
    claims.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    claims.as_object_mut().unwrap().retain(|_, value| !value.is_null());
    claims
}

const JWT: &str =
    "[jwt]\nissuer = 'https://id.example.com'\naudience = 'tandem'\ntier_claim = 'plan'\n";

#[tokio::test]
async fn only_a_sound_token_is_accepted() {
    // PKCS #8 for a P-256 key, up to its scalar.
    let header =
        hex::decode("3041020100301306072a8648ce3d020106082a8648ce3d030107042730250201010420")
            .unwrap();
    let new_key = |byte| EncodingKey::from_ec_der(&[&header[..], &[byte; 32]].concat());
    let key = new_key(1);
    let jwks =
        json!({"keys": [Jwk::from_encoding_key(&key, Algorithm::ES256).unwrap()]}).to_string();
    let policy = format!("{JWT}jwks_file = 'keys.json'\n[functions.add]\ntiers = ['gold']\n");
    let server = Site::adder(&policy).file("keys.json", &jwks).start().await;
    let sign = |changes| encode(&Header::new(Algorithm::ES256), &claims(changes), &key).unwrap();
    assert_eq!(server.compute("add", "2", &["--key", &sign(json!({}))]).await.result(), "42u8");
    assert_eq!(
        server.http.bearer(&sign(json!({"plan": "tin"}))).open_add(json!({})).await.status,
        403
    );

    let unsigned = [json!({"alg": "none"}), claims(json!({}))]
        .map(|part| BASE64_URL_SAFE_NO_PAD.encode(part.to_string()))
        .join(".")
        + ".";
    let public_key_as_secret = EncodingKey::from_secret(jwks.as_bytes()).unwrap();
    let now = get_current_timestamp();
    let wrong_claims = [
        json!({"exp": now - 5}),
        json!({"exp": null}),
        json!({"nbf": now + 600}),
        json!({"iss": "https://other.example.com"}),
        json!({"iss": null}),
        json!({"aud": "other"}),
        json!({"aud": null}),
        json!({"sub": null}),
    ];
    let forged = [
        unsigned,
        encode(&Header::new(Algorithm::HS256), &claims(json!({})), &public_key_as_secret).unwrap(),
        encode(&Header::new(Algorithm::ES256), &claims(json!({})), &new_key(2)).unwrap(),
    ];
    for token in wrong_claims.map(sign).into_iter().chain(forged) {
        server.http.bearer(&token).open_add(json!({})).await.assert_error(
            401,
            "Unauthorized",
            "not valid",
        );
    }
}

#[tokio::test]
async fn a_subject_and_a_key_of_one_name_are_different_clients() {
    let secret = "a secret of more than thirty-two bytes";
    let token = encode(
        &Header::default(),
        &claims(json!({})),
        &EncodingKey::from_secret(secret.as_bytes()).unwrap(),
    )
    .unwrap();
    let both =
        format!("{JWT}secret_file = 'secret'\n{}{ONCE_A_CLIENT}", client_entry("acme", "gold"));
    for (clients, statuses) in
        [("'acme'", [201, 403, 429]), ("'acme', 'jwt:acme'", [201, 201, 429])]
    {
        let site = Site::adder(&format!("{both}[functions.add]\nclients = [{clients}]"))
            .file("secret", format!("{secret}\r\n"));
        let server = site.start().await;
        for (credential, status) in ["acme-key", &token, "acme-key"].into_iter().zip(statuses) {
            assert_eq!(server.http.bearer(credential).open_add(json!({})).await.status, status);
        }
    }
}

#[tokio::test]
async fn an_unauthorised_caller_learns_nothing_and_causes_no_compiling() {
    let policy = format!(
        "publish = true\n{}{}[functions.add]\nclients = ['acme']",
        client_entry("acme", "a"),
        client_entry("other", "b")
    );
    let server = Site::adder(&policy).start().await;
    let probes = [
        json!({}),
        json!({"function": "ad"}),
        json!({"plaintext_metadata": "x"}),
        json!({"circuit_hash": vec![0; 32]}),
    ];
    for (http, status) in [(server.http.clone(), 401), (server.http.bearer("other-key"), 403)] {
        let first = http.open_add(json!({})).await;
        for probe in &probes {
            let reply = http.open_add(probe.clone()).await;
            assert_eq!((reply.status, reply.text()), (status, first.text()));
        }
    }
    assert_eq!(server.http.get("/functions").await.status, 401);
    assert_eq!(
        server.http.bearer("other-key").get("/functions").await.json(),
        json!({"functions": []})
    );
    assert_eq!(
        server.http.bearer("acme-key").get("/functions").await.json()["functions"][0]["name"],
        "add"
    );

    let echo = Site::empty().file("Tandem.toml", client_entry("acme", "a")).start().await;
    let children_faults = || {
        std::fs::read_to_string(format!("/proc/{}/stat", echo.process.pid()))
            .unwrap()
            .split(' ')
            .nth(10)
            .unwrap()
            .to_owned()
    };
    assert_eq!((echo.http.open_add(json!({})).await.status, children_faults()), (401, "0".into()));
    echo.http.bearer("acme-key").open_add(json!({"plaintext_metadata": "1"})).await.session();
    assert_ne!(children_faults(), "0");
}

#[tokio::test]
async fn forwarding_headers_count_only_from_a_trusted_proxy() {
    let requests = [
        ("X-Forwarded-For", "192.0.2.7:5001", 201),
        ("X-Forwarded-For", "198.51.100.1, 192.0.2.7", 429),
        ("X-Real-IP", "::ffff:192.0.2.7", 429),
        ("Forwarded", "for=\"[2001:db8::1]:443\"", 201),
        ("X-Forwarded-For", "2001:DB8:0:0::beef", 429),
        ("X-Real-IP", "198.51.100.1", 201),
    ];
    let trusting =
        Site::adder(ONCE_A_CLIENT).env("ROCKET_TRUSTED_PROXIES", "127.0.0.0/8").start().await;
    let wary = Site::adder(ONCE_A_CLIENT).start().await;
    wary.http.open_add(json!({})).await.session();
    for (header, value, status) in requests {
        assert_eq!(
            trusting.http.with(header, value).open_add(json!({})).await.status,
            status,
            "{value}"
        );
        assert_eq!(wary.http.with(header, value).open_add(json!({})).await.status, 429, "{value}");
    }
}
