//! A library server's handler and `on_result`.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde_json::{Value, json};
use tandem_http_server::access::{MemoryStore, open_store};
use tandem_http_server::client::Client;
use tandem_http_server::{Builder, Compiler, Offer, Policy, Program, Template};

use super::{DECIDE, apply};
use crate::support::{Http, Service, StoreKind, eventually, launch};

fn lender(offer: fn(&Program) -> Offer) -> Builder {
    let program = Program::compile(DECIDE, "decide").unwrap();
    let policy = Policy::from_toml("functions.decide.server_learns = ['approved']").unwrap();
    let builder = Builder::new(move |_| std::future::ready(Ok(offer(&program))));
    // This store knows nothing of results.
    builder.policy(policy).store(Arc::new(MemoryStore::default()))
}

fn with_types(program: &Program) -> Offer {
    Offer::from_literal(program, "1000").unwrap()
}

#[tokio::test]
async fn a_handler_gets_a_result_again_until_it_takes_it() {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let shared = seen.clone();
    let builder = lender(with_types).on_result(move |result| {
        let mut seen = shared.lock().unwrap();
        seen.push(result);
        let attempt = seen.len();
        async move {
            assert!(attempt != 2, "a handler may panic");
            if attempt == 1 { Err("not now") } else { Ok(()) }
        }
    });
    let url = launch(builder.build()).await;
    assert_eq!(apply(&url, 1001, "A-1").await.unwrap()["approved"], false);
    eventually("it is taken", async || seen.lock().unwrap().len() == 3).await;
    let seen = seen.lock().unwrap();
    assert!(seen.iter().all(|result| result.json() == seen[0].json()));
    assert_eq!(
        seen[0].value.as_ref().unwrap().deserialize::<Value>().unwrap(),
        json!({"approved": false})
    );
    assert!(
        seen[0].reference.as_deref() == Some("A-1")
            && !format!("{:?}", seen[0]).contains("approved")
    );
}

#[tokio::test]
async fn a_handler_cannot_be_led_round_the_policy() {
    let take = async |_| Ok::<_, ()>(());
    let url = launch(lender(with_types).on_result(take).build()).await;
    let renamed = DECIDE.replace("fn decide", "fn other");
    let template = Template::with_compiler(&renamed, "other", Some(Compiler::Native)).unwrap();
    let error =
        Client::builder(&url).build().unwrap().call::<Value>(&template, "_", &2).await.unwrap_err();
    assert!(error.to_string().contains("runs only under that name"), "{error}");

    let bare = |program: &Program| {
        Offer::new(
            program.native().unwrap().circuit().clone(),
            program.contributor_input("1").unwrap(),
        )
    };
    let url = launch(lender(bare).on_result(take).build()).await;
    assert!(apply(&url, 2, "").await.unwrap_err().to_string().contains("needs a `Program`"));

    let settings = rocket::Config::figment();
    assert!(lender(with_types).check(&settings).unwrap_err().to_string().contains("nowhere to go"));
    let warnings = lender(with_types).on_result(take).check(&settings).unwrap();
    assert!(warnings.iter().any(|warning| warning.contains("a restart loses")));
}

#[tokio::test]
async fn the_admin_api_pages_through_what_waits_and_sends_one_now() {
    let service = Service::start(StoreKind::Sqlite).await.unwrap();
    let (store, is_open) = (open_store(&service.url).unwrap(), Arc::new(AtomicBool::new(false)));
    let shared = is_open.clone();
    let builder = lender(with_types)
        .store(store.clone())
        .on_result(move |_| std::future::ready(shared.load(Relaxed).then_some(()).ok_or(())));
    let rocket = builder.build();
    let settings = rocket.figment().clone().merge(("admin_token", "admin"));
    let url = launch(rocket.configure(settings)).await;
    let (admin, outbox) = (Http::new(&url).bearer("admin"), store.outbox().unwrap());
    apply(&url, 2, "").await.unwrap();
    let key = outbox.list([0; 16], 1).await.unwrap()[0].id;
    let id = uuid::Uuid::from_bytes(key).to_string();
    eventually("it is put off", async || {
        outbox.reschedule(key, Duration::from_secs(86_400)).await.unwrap();
        tokio::time::sleep(Duration::from_millis(200)).await;
        outbox.list([0; 16], 1).await.unwrap()[0].wait.as_secs() > 600
    })
    .await;

    // These are of a function that is no longer served, and cannot be read.
    for number in 1..=150u128 {
        outbox.put(number.to_be_bytes(), "retired", b"\x02").await.unwrap();
    }
    let first = admin.get("/admin/results").await.json();
    let second = admin
        .get(&format!("/admin/results?after={}", first["next"].as_str().unwrap()))
        .await
        .json();
    assert_eq!([&first, &second].map(|page| page["results"].as_array().unwrap().len()), [100, 51]);
    assert_eq!(
        json!([first["waiting"], second["next"], second["results"][50]["id"]]),
        json!([151, null, id])
    );

    is_open.store(true, Relaxed);
    assert_eq!(admin.send("POST", &format!("/admin/results/{id}/retry"), "").await.status, 200);
    eventually("it has left", async || admin.get("/admin/results").await.json()["waiting"] == 150)
        .await;
}

/// The server's bit AND the client's, and then their XOR.
const HALF_ADDER: &str = "2 4\n2 1 1\n2 1 1\n2 1 0 1 2 AND\n2 1 0 1 3 XOR\n";

fn bristol(text: &str, name: &str) -> Program {
    Program::compile_with(text, name, Some(Compiler::Bristol)).unwrap()
}

#[tokio::test]
async fn a_circuit_without_a_name_of_its_own_cannot_be_had_under_another() {
    const OTHER: &str = "1 3\n2 1 1\n1 1\n2 1 0 1 2 AND\n";
    let builder = Builder::new(async |request| {
        let text = if request.function == "other" { OTHER } else { HALF_ADDER };
        if request.metadata == "only once" && request.function == "decide" {
            return Err("that has been used".into());
        }
        let program = bristol(text, &request.function);
        let input = program.contributor_input("1")?;
        Ok(match &request.function[..] {
            "bare" => Offer::new(program.circuit().clone(), input),
            _ => Offer::from_program(&program, input),
        })
    });
    let policy = "functions.decide = { server_learns = [0], client_learns = [0] }
        functions.named.protocols = ['krrw18']";
    let builder = builder.policy(Policy::from_toml(policy).unwrap());
    let builder = builder.store(Arc::new(MemoryStore::default()));
    let url = launch(builder.on_result(async |_| Ok::<_, ()>(())).build()).await;
    let client = Client::builder(&url).build().unwrap();
    let call = async |client: &Client, text, name, metadata| {
        let template = Template::from(bristol(text, name));
        let (input, never) = (tandem_http_server::Data::text("1"), std::future::pending());
        let answer = client.call_with(&template, metadata, &input, |_| {}, never).await;
        answer.map(|answer| answer.output.to_string())
    };
    for (name, metadata) in [("renamed", "_"), ("bare", "_"), ("renamed", "only once")] {
        let error = call(&client, HALF_ADDER, name, metadata).await.unwrap_err();
        assert_eq!(error.name(), "ConsentRequired", "{name}: {error}");
    }
    assert_eq!(call(&client, OTHER, "other", "_").await.unwrap(), "0x1");
    assert_eq!(call(&client, HALF_ADDER, "named", "_").await.unwrap(), "(0x1, 0x0)");
    let consenting = client.with_consent(tandem_http_server::client::Consent::to([0]));
    assert_eq!(call(&consenting, HALF_ADDER, "decide", "_").await.unwrap(), "{0: 0x1}");
}
