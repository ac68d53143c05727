//! What a server takes as a credential, and what it then counts and records.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header, encode, get_current_timestamp};
use serde_json::{Value, json};
use tandem_http_server::Program;

use super::{INCOME, PROGRAM, Tap, credential, edit, field, lender, records, text};
use crate::support::proxy::{Answer, Scripted, response};
use crate::support::relay::mentions;
use crate::support::{CLIENT, Response, SERVER, Server, Site, client_entry, opening, quota};

const TYP: &str = "tandem-credential+jwt";
const LEARNS: &str = "server_learns = 'all'\nresults = { file = 'results.jsonl' }";
/// Logins are signed with the employer's own key, and for the same audience.
const LOGINS: &str =
    "[jwt]\npublic_key_file = 'employer.pub'\nissuer = 'employer'\naudience = 'lender'";

/// The token of Ann's credential, signed again with `changes` to its claims.
fn token(site: &Site, signer: &str, typ: &str, changes: Value) -> String {
    let original = field(&text(site, "ann.credential"), "token");
    let payload = BASE64_URL_SAFE_NO_PAD.decode(original.split('.').nth(1).unwrap()).unwrap();
    let mut claims: serde_json::Map<_, _> = serde_json::from_slice(&payload).unwrap();
    claims.extend(changes.as_object().unwrap().clone());
    claims.retain(|_, value| !value.is_null());
    let key = EncodingKey::from_ed_pem(text(site, &format!("{signer}.pem")).as_bytes()).unwrap();
    let mut header = Header::new(Algorithm::EdDSA);
    header.typ = Some(typ.into());
    encode(&header, &claims, &key).unwrap()
}

fn login(site: &Site, subject: &str) -> String {
    token(site, "employer", "JWT", json!({"sub": subject, "digest": null, "type_hash": null}))
}

async fn open(server: &Server, function: &str, tokens: &[&str]) -> Response {
    let changes = json!({
        "client_version": "0.6.0", "protocol": "krrw18", "compiler": "native", "credentials": tokens,
    });
    server.http.open(&opening(&Program::compile(PROGRAM, function).unwrap(), changes)).await
}

#[tokio::test]
async fn a_token_that_does_not_fit_is_refused_and_not_charged() {
    let site = lender("");
    let server = site.start().await;
    let signed = |changes| token(&site, "employer", TYP, changes);
    let of = |signer, ty, subject| field(&credential(&site, signer, ty, subject, 5), "token");
    let good = signed(json!({}));
    let payload = good.split('.').nth(1).unwrap();
    let with_header =
        |header: Value| format!("{}.{payload}.", BASE64_URL_SAFE_NO_PAD.encode(header.to_string()));
    let mut as_hmac = Header::new(Algorithm::HS256);
    as_hmac.typ = Some(TYP.into());
    let claims: Value =
        serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(payload).unwrap()).unwrap();
    let public_key = EncodingKey::from_secret(text(&site, "employer.pub").as_bytes()).unwrap();
    let now = get_current_timestamp();

    for (wrong, cause) in [
        (of("stranger", "Payslip", "ann"), "signature"),
        (of("bank", "Payslip", "ann"), "none of this function's issuers"),
        (token(&site, "bank", TYP, json!({})), "signature"),
        (signed(json!({"aud": "insurer"})), "`aud`"),
        (signed(json!({"aud": null, "client_id": "lender"})), "`aud`"),
        (of("employer", "Debts", "ann"), "`type_hash`"),
        (signed(json!({"exp": now - 1})), "expired"),
        (signed(json!({"exp": null})), "`exp`"),
        (signed(json!({"nbf": now + 3600})), "`nbf`"),
        (signed(json!({"sub": null})), "`sub`"),
        (signed(json!({"sub": "a".repeat(257)})), "`sub`"),
        (signed(json!({"digest": "00"})), "`digest`"),
        (signed(json!({"padding": "a".repeat(16 << 10)})), "16 KiB"),
        (with_header(json!({"alg": "none", "typ": TYP})), "`alg`"),
        (with_header(json!({"alg": "EdDSA", "typ": TYP})), "credential 1"),
        (encode(&as_hmac, &claims, &public_key).unwrap(), "`alg`"),
        (login(&site, "ann"), "`typ`"),
        (token(&site, "employer", "JWT", json!({})), "`typ`"),
        (String::new(), "malformed"),
    ] {
        open(&server, "decide", &[&wrong]).await.assert_error(403, "CredentialRefused", cause);
    }
    let debts = of("bank", "Debts", "ann");
    for (function, tokens, cause) in [
        ("decide", &[][..], "takes a credential"),
        ("decide", &[&good[..]; 2], "one credential for each"),
        ("decide", &[&good[..]; 33], "that many"),
        ("quote", &[&good], "that many"),
        ("both", &[&good, &of("bank", "Debts", "bob")], "credential 2 is refused: its subject"),
        ("both", &[&debts, &good], "`type_hash`"),
        ("both", &[&good, &of("employer", "Debts", "ann")], "issuers for its type"),
    ] {
        open(&server, function, tokens).await.assert_error(403, "CredentialRefused", cause);
    }
    assert_eq!(server.used("budget", "").await, 0);
    assert!(!server.process.log().contains(payload));

    let listed = token(
        &site,
        "employer",
        "application/Tandem-Credential+JWT",
        json!({"aud": ["x", "lender"]}),
    );
    open(&server, "decide", &[&listed]).await.session();
    open(&server, "both", &[&good, &debts]).await.session();
    assert_eq!(server.used("budget", "").await, 2);
}

#[tokio::test]
async fn only_a_login_as_its_subject_holds_a_credential_and_its_token_logs_nobody_in() {
    let site = lender(&format!("holder = true\n{LOGINS}\n{}", client_entry("ann", "any")));
    let server = site.start().await;
    let apply =
        async |key: &str| server.compute("decide", "@ann.credential", &["--key", key]).await;
    for key in [login(&site, "bob"), "ann-key".into()] {
        apply(&key).await.assert_fails(1, &["CredentialRefused", "logged in as its subject"]);
    }
    for typ in [TYP, "application/TANDEM-credential+jwt"] {
        apply(&token(&site, "employer", typ, json!({}))).await.assert_fails(1, &["Unauthorized"]);
    }
    assert_eq!(server.used("budget", "").await, 0);
    assert_eq!(apply(&login(&site, "ann")).await.result(), "true");
}

#[tokio::test]
async fn a_client_with_anothers_token_gets_no_result_and_is_recorded_as_unproven() {
    let site = lender(LEARNS);
    let server = site.start().await;
    // Its own check passes on a credential that it has signed itself, and it sends Ann's token.
    site.write("forged.credential", credential(&site, "stranger", "Payslip", "ann", INCOME + 1));
    let stolen = field(&text(&site, "ann.credential"), "token");
    let tap =
        Tap::start(&server, move |opening| opening["credentials"][0] = json!(stolen), |_| {}).await;
    let apply = async |file| {
        site.compute(&tap.proxy.url, "decide", file, &["--server-learns", "all"]).await
    };
    apply("@forged.credential")
        .await
        .assert_fails(1, &["error: the program panicked: broken commitment"]);
    assert_eq!(tap.openings_and_turns()[0], 1);
    let cheat = records(&server, 1).await.remove(0);
    assert_eq!(apply("@ann.credential").await.result(), "true");
    let honest = records(&server, 2).await.remove(1);

    let named = |proven| json!([{"type": "Payslip", "issuer": "employer", "subject": "ann", "proven": proven}]);
    assert_eq!(
        (&cheat["credentials"], &cheat["panic"], cheat.get("value")),
        (&named(false), &json!(true), None)
    );
    assert_eq!((&honest["credentials"], &honest["value"]), (&named(true), &json!(true)));
}

#[tokio::test]
async fn no_value_or_salt_is_in_a_request_a_log_a_record_or_an_error() {
    let site = lender(LEARNS).env("ROCKET_LOG_LEVEL", "debug");
    let server = site.start().await;
    let tap = Tap::passive(&server).await;
    let apply = async |input: &str| {
        site.compute(&tap.proxy.url, "decide", input, &["--server-learns", "all"]).await
    };
    assert_eq!(apply("@ann.credential").await.result(), "true");
    records(&server, 1).await;

    let (whole, mut seen) = (text(&site, "ann.credential"), String::new());
    let (salt, income) = (field(&whole, "salt"), INCOME.to_string());
    for (damaged, cause) in [
        (whole.replace(&income, "1987654320"), "it has been changed"),
        (whole.replace(&income, "19876543210"), "in `value.income`"),
        (whole.replace("income", &format!("x{income}")), "a field of Payslip"),
        (whole.replace(&salt, &salt[..30]), "32 hex digits"),
        (whole.replace(&salt, &"0".repeat(32)), "it has been changed"),
        (whole.replace(".eyJ", ".eyK"), "`token` is damaged"),
        (whole.replace("\"version\":1", "\"version\":2"), "later client"),
        (whole.replace("\"salt", "\"pepper"), "a credential's `salt`"),
        (whole.replace("\"subject", "\"token"), "`token` twice"),
        (whole[..whole.len() - 2].into(), "not valid JSON"),
        (credential(&site, "employer", "Debts", "ann", INCOME), "another type"),
        (json!({"income": INCOME}).to_string(), "credential"),
    ] {
        site.write("damaged.credential", &damaged);
        for input in ["@damaged.credential", r#"{"file": "damaged.credential"}"#, &damaged] {
            seen += &apply(input).await.assert_fails(2, &[cause]).stderr;
        }
    }
    assert_eq!(tap.openings_and_turns()[0], 1);

    seen += &(server.process.log() + &text(&site, "results.jsonl"));
    seen += &server.admin().get("/metrics").await.text();
    let payload = field(&whole, "token").split('.').nth(1).unwrap().to_owned();
    assert!(!seen.contains(&payload));
    let requests = tap.requests.lock().unwrap().concat();
    assert!(mentions(&requests, &payload));
    let claims = BASE64_URL_SAFE_NO_PAD.decode(payload).unwrap();
    let all = [seen.into_bytes(), requests, claims].concat();
    for secret in [&income.as_bytes()[..9], &salt.as_bytes()[..30], &hex::decode(&salt).unwrap()] {
        assert!(!all.windows(secret.len()).any(|window| window == secret));
    }
}

#[tokio::test]
async fn a_quota_by_credential_outlasts_a_new_credential_and_counts_each_issuer() {
    let site = lender(&quota("tries", 2, "lifetime", "per = ['credential']"));
    let server = site.start().await;
    assert!(server.process.log().contains("`tries` can be spent by anyone who has seen"));
    let apply = async |subject| {
        server.compute("decide", &credential(&site, "employer", "Payslip", subject, 1), &[]).await
    };
    site.write("debts.credential", credential(&site, "bank", "Debts", "ann", 7));
    let both = r#"[{"file": "ann.credential"}, {"file": "debts.credential"}]"#;
    assert_eq!(server.compute("both", both, &["--protocol", "yao"]).await.result(), "true");
    assert_eq!(apply("ann").await.result(), "false");
    apply("ann").await.assert_fails(1, &["BudgetSpent"]);
    server.compute("both", both, &[]).await.assert_fails(1, &["BudgetSpent"]);
    assert_eq!(apply("bob").await.result(), "false");
    for _ in 0..3 {
        assert_eq!(server.compute("quote", "1", &[]).await.result(), "false");
    }
    for (key, used) in [("employer|ann", 2), ("https://bank.example|ann", 1), ("employer|bob", 1)] {
        assert_eq!(server.used("tries", &format!("credential={key}")).await, used);
    }
    let usage = server.admin().get("/admin/quotas/tries/usage?credential=ann").await;
    usage.assert_error(400, "UnexpectedWireFormat", "ISSUER|SUBJECT");

    edit(&site, "Tandem.toml", "https://bank.example", "https://other.example");
    server.reload().await;
    assert!(server.process.log().contains("an issuer has been renamed"));
}

#[tokio::test]
async fn a_credential_is_found_in_every_form_and_in_each_row() {
    let site = lender("");
    let server = site.start().await;
    let (slip, debts) =
        (text(&site, "ann.credential"), credential(&site, "bank", "Debts", "ann", 7));
    let parsed: Value = serde_json::from_str(&slip).unwrap();
    std::fs::create_dir(site.path().join("papers")).unwrap();
    site.write("papers/debts.credential", &debts);
    site.write("papers/all.json", json!([parsed, {"file": "debts.credential"}]).to_string());
    site.write("papers/loop.credential", r#"{"file": "papers/debts.credential"}"#);
    let as_saved = format!("\u{feff}{parsed:#}\n").replace('\n', "\r\n");
    site.write("utf-16.txt", Vec::from_iter(as_saved.encode_utf16().flat_map(u16::to_le_bytes)));
    for input in ["@papers/all.json".into(), json!([{"file": "utf-16.txt"}, debts]).to_string()] {
        assert_eq!(server.compute("both", &input, &["--protocol", "yao"]).await.result(), "true");
    }
    for (input, cause) in [
        (json!([slip, {"file": "papers/loop.credential"}]).to_string(), "expected a credential"),
        (json!([slip, {"file": "ann@example.org.credential"}]).to_string(), "cannot read `ann@"),
        (json!([slip, {"income": 7}]).to_string(), "`1` is a plain Debts"),
        (json!(["ann.credential", debts]).to_string(), r#"{"file": "NAME"}"#),
        (r#"({"file": "ann.credential"}, 7)"#.into(), "write the whole input as JSON"),
    ] {
        server.compute("both", &input, &[]).await.assert_fails(2, &[cause]);
    }
    for client in ["@papers/all.json", "(Payslip { income: 24007 }, Debts { income: 7 })"] {
        let run = [
            "run",
            "program.garble.rs",
            "--function",
            "both",
            "--server",
            "24000",
            "--client",
            client,
        ];
        assert_eq!(site.run(SERVER, &run).await.result(), "true");
    }

    let each = async |rows: String| {
        site.write("rows.jsonl", rows);
        let flags = ["--function", "decide", "--each", "rows.jsonl", "--protocol", "yao"];
        site.run(CLIENT, &[&flags[..], &["--url", &server.url]].concat()).await
    };
    let rows = format!("{slip}\n{}\n", credential(&site, "employer", "Payslip", "bob", 1));
    let before = server.used("budget", "").await;
    each(rows.clone() + "{\"income\": 1}\n").await.assert_fails(2, &["line 3", "plain Payslip"]);
    assert_eq!(server.used("budget", "").await, before);
    assert_eq!(each(rows).await.result(), "row,result,error\n1,true,\n2,false,");
}

#[tokio::test]
async fn an_issuers_keys_can_come_from_a_url() {
    let site = lender("");
    let key = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap().serialize_pem();
    let private = EncodingKey::from_ec_pem(key.as_bytes()).unwrap();
    let set =
        json!({"keys": [Jwk::from_encoding_key(&private, Algorithm::ES256).unwrap()]}).to_string();
    let provider = Scripted::start(move |_, request| {
        let status = if request.starts_with(b"GET /up ") { "200 OK" } else { "500 Down" };
        std::future::ready(Answer::Send(response(status, set.as_bytes())))
    });
    let url = provider.await.url;
    edit(
        &site,
        "Tandem.toml",
        "public_key_file = 'employer.pub'",
        &format!("jwks_url = '{url}/up'"),
    );
    edit(&site, "Tandem.toml", "public_key_file = 'bank.pub'", &format!("jwks_url = '{url}/down'"));
    let server = site.start().await;
    server.compute("decide", "@ann.credential", &[]).await.assert_fails(1, &["CredentialRefused"]);

    site.write("employer.pem", key);
    let slip = credential(&site, "employer", "Payslip", "ann", INCOME);
    assert_eq!(server.compute("decide", &slip, &[]).await.result(), "true");
    let tokens =
        [field(&slip, "token"), field(&credential(&site, "bank", "Debts", "ann", 1), "token")];
    open(&server, "both", &[&tokens[0], &tokens[1]]).await.assert_error(503, "Unavailable", "keys");
    assert_eq!(server.used("budget", "").await, 1);
    let fetched = r#"tandem_jwks_last_success_timestamp_seconds{source="issuers.employer"}"#;
    crate::support::eventually("the fetch is counted", async || server.metric(fetched).await > 0.0)
        .await;
}

#[tokio::test]
async fn a_policy_that_would_not_check_a_credential_stops_start_up() {
    let by_credential = "per = ['credential']\ncounts = 'failures'";
    for (from, to, cause) in [
        (
            "issuers.Payslip = ['employer']\n",
            "",
            "takes a `Committed<Payslip>`, and nobody vouches",
        ),
        ("issuers.Payslip = ['employer']", "issuers.Payslip = []", "nobody vouches"),
        ("issuers.Payslip", "issuers.PaySlip", "nearest name is `Payslip`"),
        (
            "issuers.Payslip = ['employer']",
            "issuers.Payslip = ['employr']",
            "nearest name is `employer`",
        ),
        ("issuers.Payslip = ['employer']", "issuers = ['employer']", "the issuers of each type"),
        ("issuers.Payslip", "holder = true\nissuers.Payslip", "needs a [jwt]"),
        (
            "[functions.both]",
            "[functions.quote]\nholder = true\n[functions.both]",
            "without `issuers`",
        ),
        (", audience = 'lender' }", " }", "`audience`"),
        ("public_key_file = 'bank.pub'", "secret_file = 'bank.pub'", "shared secret"),
        ("public_key_file = 'bank.pub'", "jwks_file = 'shared.json'", "shared secret"),
        ("bank.pub", "bank.pem", "private key"),
        ("https://bank.example", "employer", "another table"),
        ("per = []", by_credential, "before any credential is verified"),
    ] {
        let shared = json!({"keys": [{"kty": "oct", "k": "c2hhcmVkIGJ5IGJvdGggb2YgdGhlbSwgYW5kIHNvIG5vIHByb29m"}]});
        let site = lender("").file("shared.json", shared.to_string());
        edit(&site, "Tandem.toml", from, to);
        site.run(SERVER, &[]).await.assert_fails(2, &[cause]);
    }
}
