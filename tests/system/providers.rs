//! Tokens as identity providers make them, and headers as proxies pass them on.

use jsonwebtoken::{Algorithm, EncodingKey, Header, encode, get_current_timestamp};
use serde_json::{Value, json};

use crate::support::proxy::{forward, status_of};
use crate::support::{SERVER, Server, Site, adder, opening, quota};

const SECRET: &str = "a secret of more than thirty-two bytes";
const JWT: &str = "[jwt]\nissuer = 'id'\naudience = 'tandem'\n";

fn claims(changes: Value) -> Value {
    let mut claims =
        json!({"sub": "acme", "iss": "id", "aud": "tandem", "exp": get_current_timestamp() + 600});
    claims.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    claims.as_object_mut().unwrap().retain(|_, value| !value.is_null());
    claims
}

fn token(changes: Value) -> String {
    let key = EncodingKey::from_secret(SECRET.as_bytes()).unwrap();
    encode(&Header::default(), &claims(changes), &key).unwrap()
}

async fn serve(more: &str) -> Server {
    Site::adder(&format!("{JWT}secret_file = 'secret'\n{more}"))
        .file("secret", SECRET)
        .start()
        .await
}

#[tokio::test]
async fn the_quotas_of_every_tier_in_a_token_apply() {
    let quotas =
        quota("free", 1, "1h", "tiers = ['free']") + &quota("beta", 9, "1h", "tiers = ['beta']");
    for (claim, changes) in [
        ("roles", json!({"roles": ["beta", "free"]})),
        ("realm_access.roles", json!({"realm_access": {"roles": ["other", "free", "beta"]}})),
        ("https://example.com/roles", json!({"https://example.com/roles": ["free", "beta"]})),
        (
            "https://example.com/app.roles",
            json!({"https://example.com/app": {"roles": ["free", "beta"]}}),
        ),
    ] {
        let server =
            serve(&format!("tier_claim = '{claim}'\n{quotas}[functions.add]\ntiers = ['beta']"))
                .await;
        let http = server.http.bearer(&token(changes));
        let first = http.open_add(json!({})).await;
        assert_eq!(
            first.header("ratelimit-policy"),
            Some(r#""free";q=1;w=3600, "beta";q=9;w=3600"#),
            "{claim}"
        );
        http.open_add(json!({})).await.assert_error(429, "QuotaExceeded", "`free`");
    }
}

#[tokio::test]
async fn a_token_is_accepted_as_providers_make_it_and_the_log_says_why_one_is_not() {
    let (server, now) = (serve("").await, get_current_timestamp());
    for changes in [
        json!({"nbf": now + 5}),
        json!({"aud": null, "client_id": "tandem"}),
        json!({"aud": ["other", "tandem"], "client_id": "other"}),
    ] {
        server.http.bearer(&token(changes)).open_add(json!({})).await.session();
    }
    let forged = token(json!({})).rsplit_once('.').unwrap().0.to_owned() + ".AAAA";
    for (token, reason) in [
        (token(json!({"nbf": now + 600})), "`nbf` is over a minute ahead"),
        (token(json!({"exp": now - 2})), "has expired"),
        (token(json!({"exp": null})), "has no `exp`"),
        (token(json!({"iss": "other"})), "`iss` is not"),
        (token(json!({"aud": "other", "client_id": "tandem"})), "is not the `audience`"),
        (token(json!({"aud": null, "client_id": "other"})), "is not the `audience`"),
        (token(json!({"sub": null})), "`client_claim`"),
        (token(json!({"tier": {"name": "free"}})), "`tier_claim` is neither"),
        (forged, "signature"),
        ("nonsense".into(), "neither a known key nor a token"),
    ] {
        let refusal = server.http.bearer(&token).open_add(json!({})).await;
        assert!(!refusal.assert_error(401, "Unauthorized", "not valid").text().contains(reason));
        let log = server.process.log();
        assert!(log.lines().last().unwrap().contains(reason) && !log.contains(&token), "{log}");
    }
}

#[tokio::test]
async fn a_public_key_has_a_setting_of_its_own_and_is_never_a_secret() {
    let with = |setting: &str, text: &str| {
        Site::adder(&format!("{JWT}{setting} = 'key'")).file("key", text)
    };
    for (kind, algorithm) in [
        (&rcgen::PKCS_ECDSA_P256_SHA256, Algorithm::ES256),
        (&rcgen::PKCS_ECDSA_P384_SHA384, Algorithm::ES384),
        (&rcgen::PKCS_ED25519, Algorithm::EdDSA),
    ] {
        let pair = rcgen::KeyPair::generate_for(kind).unwrap();
        let (public, private) = (pair.public_key_pem(), pair.serialize_pem());
        let key = match algorithm {
            Algorithm::EdDSA => EncodingKey::from_ed_pem(private.as_bytes()),
            _ => EncodingKey::from_ec_pem(private.as_bytes()),
        };
        let signed = encode(&Header::new(algorithm), &claims(json!({})), &key.unwrap()).unwrap();
        let bare: String = public.lines().filter(|line| !line.starts_with('-')).collect();
        let certificate = rcgen::CertificateParams::default().self_signed(&pair).unwrap().pem();
        let rotated = rcgen::KeyPair::generate().unwrap().public_key_pem() + &public;
        for text in [&public, &bare, &certificate, &rotated] {
            let refusal = with("secret_file", text).run(SERVER, &["check"]).await;
            refusal.assert_fails(2, &["anyone could sign tokens", "`public_key_file`"]);

            let server = with("public_key_file", text).start().await;
            server.http.bearer(&signed).open_add(json!({})).await.session();
            let as_secret = EncodingKey::from_secret(text.trim().as_bytes()).unwrap();
            let forged = encode(&Header::default(), &claims(json!({})), &as_secret).unwrap();
            assert_eq!(server.http.bearer(&forged).open_add(json!({})).await.status, 401);
        }
        with("public_key_file", &private)
            .run(SERVER, &["check"])
            .await
            .assert_fails(2, &["a private key"]);
    }
    let set = with("secret_file", r#"{"keys": [{"kty": "RSA", "n": "AQAB", "e": "AQAB"}]}"#);
    set.run(SERVER, &["check"]).await.assert_fails(2, &["`jwks_file`"]);
}

#[tokio::test]
async fn only_the_chosen_header_names_a_client() {
    let policy =
        quota("outsiders", 1, "1h", "per = ['ip']\nexempt = ['127.0.0.0/8', '198.51.100.0/24']");
    let site = Site::adder(&policy).env("ROCKET_TRUSTED_PROXIES", "127.0.0.1");
    assert!(site.run(SERVER, &["check"]).await.result().contains("set `forwarded_header`"));
    let server = site.env("ROCKET_FORWARDED_HEADER", "X-Forwarded-For").start().await;
    assert!(!server.process.log().contains("forwarded_header"));

    let body = opening(&adder(), json!({})).to_string();
    let open = async |forwarded: &[u8], real: &str| {
        let rest = format!("\r\nx-real-ip: {real}\r\ncontent-length: {}\r\n\r\n{body}", body.len());
        let request =
            [b"POST / HTTP/1.1\r\nhost: a\r\nx-forwarded-for: ", forwarded, rest.as_bytes()]
                .concat();
        status_of(&forward(&server.url, &request).await)
    };
    assert_eq!(open(b"192.0.2.7", "198.51.100.1").await, 201);
    assert_eq!(open(b"192.0.2.7", "198.51.100.2").await, 429);
    // Without the header, the caller is neither who it says nor exempt as the proxy.
    assert_eq!(open(b"\xff, 192.0.2.7", "198.51.100.3").await, 201);
    assert_eq!(open(b"\xff, 192.0.2.7", "198.51.100.4").await, 429);
    assert!(!server.process.log().contains("198.51.100"));
}
