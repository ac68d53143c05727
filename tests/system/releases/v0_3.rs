//! The published 0.3.0 client and server as peers.

use futures_util::future::join_all;
use serde_json::json;
use tandem_http_server::Program;
use tandem_http_server::client::{MpcData, MpcProgram};

use crate::support::{
    MULTIPLY, Site, launch, published_compute, published_server, spawn_published_mul_1,
};

/// Function, metadata, the client's input and the result.
const CASES: [[&str; 4]; 5] = [
    ["mul_1", "_", "3u64", "126u64"],
    ["mul_1", "contrib2", "3u64", "300u64"],
    ["sub", "_", "8i32", "42i32"],
    ["is_even", "_", "()", "true"],
    ["mul_10", "_", "2u64", "43008u64"],
];

#[tokio::test]
async fn the_published_client_gets_every_result() {
    let server = Site::example("multiply").start().await;
    for [function, metadata, input, result] in CASES {
        assert_eq!(
            published_compute(&server.url, MULTIPLY, function, metadata, input).await.unwrap(),
            result
        );
    }
    let error = published_compute(&server.url, MULTIPLY, "sub", "other", "8i32").await.unwrap_err();
    assert!(error.contains("MpcRequestRejected: the function `sub` has no handler"), "{error}");
}

#[tokio::test]
async fn this_client_gets_the_same_results_on_both_protocols() {
    let server = Site::example("multiply").start().await;
    for protocol in ["krrw18", "tandem"] {
        for [function, metadata, input, result] in CASES {
            assert_eq!(
                server
                    .compute(function, input, &["--metadata", metadata, "--protocol", protocol])
                    .await
                    .result(),
                result
            );
        }
    }
}

#[tokio::test]
async fn this_client_works_with_the_published_server_but_never_falls_back() {
    let handlers = [
        ("mul_1", "_", "42"),
        ("mul_1", "contrib2", "100"),
        ("sub", "_", "50"),
        ("is_even", "_", "42"),
    ];
    let (url, site) =
        (launch(published_server(MULTIPLY, &handlers)).await, Site::example("multiply"));
    for [function, metadata, input, result] in &CASES[..4] {
        assert_eq!(
            site.compute(&url, function, input, &["--metadata", metadata, "--protocol", "tandem"])
                .await
                .result(),
            *result
        );
    }
    site.compute(&url, "sub", "8", &[])
        .await
        .assert_fails(1, &["does not speak krrw18", "--protocol tandem"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn twelve_published_clients_take_turns_within_the_budget() {
    let server = Site::example("multiply").env("ROCKET_MEMORY_BUDGET", "200MiB").start().await;
    for result in join_all((0..12).map(|_| spawn_published_mul_1(&server.url))).await {
        assert_eq!(result.unwrap().unwrap(), "126u64");
    }
    assert!(server.process.log().contains("`mul_10` can never run on tandem"));
    server
        .compute("mul_10", "2", &["--protocol", "tandem"])
        .await
        .assert_fails(1, &["TooLarge", "`memory_budget` of"]);
    assert_eq!(server.compute("mul_10", "2", &[]).await.result(), "43008u64");
}

#[tokio::test]
async fn the_published_client_works_with_an_echo_server() {
    let server = Site::empty().start().await;
    assert_eq!(
        published_compute(&server.url, MULTIPLY, "sub", "50i32", "8i32").await.unwrap(),
        "42i32"
    );
}

#[tokio::test]
async fn line_ends_that_change_the_hash_are_served_either_way() {
    let unix = "pub fn add(a: u8, b: u8) -> u8 {\na + b\n}\n";
    let windows = unix.replace('\n', "\r\n");
    let hash = |source: &str| *Program::compile(source, "add").unwrap().circuit().hash();
    assert_ne!(hash(unix), hash(&windows));
    for on_server in [unix, &windows] {
        let server = Site::adder("").file("program.garble.rs", on_server).start().await;
        for on_client in [unix, &windows] {
            assert_eq!(
                published_compute(&server.url, on_client, "add", "_", "2u8").await.unwrap(),
                "42u8"
            );
        }
    }
}

#[tokio::test]
async fn the_opening_reply_has_the_fields_and_headers_of_0_3() {
    let fly =
        |site: Site| site.env("FLY_ALLOC_ID", "0f3a77c1-1111-2222").env("ROCKET_INSTANCE", "01");
    for (site, metadata) in [(Site::adder(""), "_"), (Site::empty(), "1")] {
        let opened =
            fly(site).start().await.http.open_add(json!({"plaintext_metadata": metadata})).await;
        let (reply, id) = (opened.json(), uuid::Uuid::parse_str(&opened.session()[1..]).unwrap());
        assert_eq!(
            (id.get_version_num(), opened.header("location")),
            (4, Some(&*opened.session()))
        );
        assert_eq!(
            (&reply["server_version"], &reply["protocol"]),
            (&json!("0.6.0"), &json!("krrw18"))
        );
        assert_eq!(
            reply["request_headers"],
            json!({"fly-force-instance-id": "0f3a77c1", "x-tandem-instance": "01"})
        );
    }
}

#[test]
fn programs_and_values_look_as_they_do_in_the_published_client() {
    let source = include_str!("../../../examples/credit/program.garble.rs");
    let literal =
        "Applicant { work: Work::Employed(6u8), missed_payments: 0u8, income_in_thousands: 62u16 }";
    let old = published_client::MpcProgram::new(source.into(), "decide".into()).unwrap();
    let new = MpcProgram::new(source.into(), "decide".into()).unwrap();
    assert_eq!(new.report_gates(), old.report_gates());

    let old = published_client::MpcData::from_string(&old, literal.into()).unwrap();
    let new = MpcData::from_string(&new, literal.into()).unwrap();
    assert_eq!((new.to_literal_string(), json!(new)), (old.to_literal_string(), json!(old)));
}
