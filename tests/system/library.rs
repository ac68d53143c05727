//! `build()` and the builder, within this process.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, mpsc};

use serde_json::json;
use tandem_http_server::access::{Identity, MemoryStore, Store};
use tandem_http_server::client::{Client, MpcData, MpcProgram, compute};
use tandem_http_server::{Builder, MpcSession, Offer, Policy, Protocol, Rejection, Sandbox, build};

use crate::support::{ADD, Http, SERVER, adder, launch, published_compute};

async fn add_two(url: &str, metadata: &str) -> String {
    let program = MpcProgram::new(ADD.into(), "add".into()).unwrap();
    let input = MpcData::from_string(&program, "2".into()).unwrap();
    // Spawning shows that the future is `Send`.
    let result = tokio::spawn(compute(url.into(), metadata.into(), program, input)).await.unwrap();
    result.map_or_else(|error| error.to_string(), |result| result.to_literal_string())
}

#[tokio::test]
async fn a_handler_that_blocks_or_panics_harms_no_other_session() {
    let (release, released) = mpsc::channel::<()>();
    let released = Mutex::new(released);
    let url = launch(build(Box::new(move |request| {
        let mut input_from_server = adder().contributor_input("40")?.bits().to_vec();
        match request.plaintext_metadata.as_str() {
            "block" => released.lock().unwrap().recv().unwrap(),
            "panic" => panic!("on purpose"),
            "refuse" => return Err("not today".into()),
            "short" => input_from_server.truncate(3),
            _ => {}
        }
        Ok(MpcSession {
            circuit: adder().circuit().as_tandem().clone(),
            input_from_server,
            request_headers: HashMap::new(),
        })
    })))
    .await;

    let meanwhile = async {
        assert!(
            add_two(&url, "panic").await.starts_with("Internal: the server's handler panicked")
        );
        assert!(add_two(&url, "short").await.contains("wrong number of bits"));
        assert_eq!(add_two(&url, "refuse").await, "MpcRequestRejected: not today");
        assert_eq!(add_two(&url, "").await, "42u8");
        assert_eq!(published_compute(&url, ADD, "add", "", "2u8").await.unwrap(), "42u8");
        release.send(()).unwrap();
    };
    assert_eq!(tokio::join!(add_two(&url, "block"), meanwhile).0, "42u8");
}

#[rocket::get("/health")]
fn own_health() -> &'static str {
    "mine"
}

#[rocket::get("/<name>", rank = 5)]
fn own_lookup(name: &str) -> String {
    name.to_owned()
}

#[rocket::catch(default)]
fn own_catcher() -> &'static str {
    "caught"
}

#[tokio::test]
async fn a_callers_own_routes_and_catcher_come_first() {
    let server = build(Box::new(|_| Ok(MpcSession::new(&adder(), "40")?)));
    let url = launch(
        server
            .mount("/", rocket::routes![own_health, own_lookup])
            .register("/", rocket::catchers![own_catcher]),
    )
    .await;
    let uuid = "0a0a0a0a-0a0a-4a0a-8a0a-0a0a0a0a0a0a";
    for (path, text) in [("/health", "mine"), (&format!("/{uuid}"), uuid), ("/a/b", "caught")] {
        assert_eq!(Http::new(&url).get(path).await.text(), text);
    }
    assert_eq!(add_two(&url, "_").await, "42u8");
}

#[tokio::test]
async fn a_caller_can_compile_clients_programs_in_the_sandbox() {
    let sandbox = Sandbox::with_executable(SERVER);
    let url = launch(build(Box::new(move |request| {
        Ok(MpcSession::new(&sandbox.compile(&request.program, &request.function, None)?, "40")?)
    })))
    .await;
    let huge = ADD.replace("a + b", "[a; 4000000000][0]");
    Http::new(&url).open_add(json!({"program": huge})).await.assert_error(
        400,
        "MpcRequestRejected",
        "the limit of",
    );
    assert_eq!(add_two(&url, "_").await, "42u8");
}

#[tokio::test]
async fn a_caller_can_supply_identity_key_exemption_reply_and_store() {
    let policy = "protocols = ['krrw18']\n[[quota]]\nname = 'team'\nper = ['custom:team']\nlimit \
                  = 1\nwindow = '1h'";
    let store = Arc::new(MemoryStore::default());
    let builder = Builder::new(async |request| {
        match (request.caller.identity().tier(), request.caller.header("x-mood")) {
            (_, Some("panic")) => panic!("on purpose"),
            (Some("staff"), _) => Ok(Offer::from_literal(&adder(), "40")?
                .with_request_header("x-who", request.caller.identity().to_string())),
            _ => Err(Rejection::forbidden("staff only")),
        }
    })
    .policy(Policy::from_toml(policy).unwrap())
    .identify(async |caller| match caller.header("x-user") {
        Some("mallory") => Err("revoked".into()),
        user => Ok(user.map(|user| {
            Identity::named(user).with_tier(if user == "guest" { "guest" } else { "staff" })
        })),
    })
    .quota_key("team", |attempt| attempt.caller.identity().to_string()[..1].to_owned())
    .exempt(|attempt, quota| quota == "team" && attempt.metadata == "urgent")
    .on_refusal(|refusal| (402, json!({"error": "PayUp", "args": refusal.quota})))
    .store(store.clone());
    let url = launch(builder.build()).await;

    let open = async |user: &str, metadata: &str| {
        Http::new(&url).with("x-user", user).open_add(json!({"plaintext_metadata": metadata})).await
    };
    assert_eq!(open("ann", "_").await.json()["request_headers"], json!({"x-who": "ann"}));
    assert_eq!(
        open("al", "_").await.assert_error(402, "PayUp", "team").header("retry-after"),
        Some("3600")
    );
    open("al", "urgent").await.session();
    open("bo", "_").await.session();
    open("guest", "_").await.assert_error(403, "Forbidden", "staff only");
    open("mallory", "_").await.assert_error(401, "Unauthorized", "revoked");
    Http::new(&url).open_add(json!({})).await.assert_error(401, "Unauthorized", "needs a key");
    Http::new(&url)
        .with("x-user", "cy")
        .with("x-mood", "panic")
        .open_add(json!({}))
        .await
        .assert_error(500, "Internal", "panicked");
    assert_eq!(store.tracked_keys().await, Ok(2));

    let program = MpcProgram::from(adder());
    let input = MpcData::from_string(&program, "2".into()).unwrap();
    let error = Client::builder(&url)
        .protocol(Protocol::Tandem)
        .build()
        .unwrap()
        .compute("_", &program, &input)
        .await;
    assert_eq!(error.unwrap_err().name(), "Unauthorized");
}

#[test]
fn no_debug_output_shows_an_input() {
    let program = MpcProgram::from(adder());
    let (data, session) = (
        MpcData::from_string(&program, "57".into()).unwrap(),
        MpcSession::new(&adder(), "57").unwrap(),
    );
    let shown = format!("{data:?} {session:?} {:?}", adder().contributor_input("57"));
    assert!(!shown.contains("57") && !shown.contains("true"), "{shown}");
}
