//! Receivers that misbehave, the limit on what waits, and the admin API.

use serde_json::json;

use super::{
    Mood, Receiver, SECRET, TO_FILE, apply, lender, records, to_url, until_delivered, waiting,
};
use crate::support::{Service, StoreKind, eventually, for_stores, free_port, quota};

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn no_receiver_delays_a_session_or_loses_a_result() {
    let receiver = Receiver::start(|reference| match reference {
        "slow" => Mood::Hang,
        "moved" => Mood::Redirect,
        "refused" => Mood::Refuse,
        "endless" => Mood::Ramble,
        _ => Mood::Accept,
    })
    .await;
    let site = lender(&to_url(&receiver.server.url));
    // The receiver knows only the second of two keys.
    let site = site.file("hook.key", format!("whsec_{}\r\n{SECRET}\r\n", "A".repeat(44)));
    let server = site.start().await;
    for reference in
        ["slow", "moved", "refused", "endless"].into_iter().chain(["refused"; 20]).chain(["last"])
    {
        apply(&server.url, 7, reference).await.unwrap();
    }
    assert_eq!(receiver.until_met("last", Mood::Accept).await["value"], json!({"approved": true}));
    eventually("the refused ones alone wait", async || waiting(&server).await["waiting"] == 23)
        .await;
    eventually("the metrics show them", async || {
        server.metric("tandem_waiting_results").await == 23.0
            && server.metric("tandem_oldest_result_age_seconds").await >= 1.0
    })
    .await;

    let moved = receiver.until_met("moved", Mood::Redirect).await;
    receiver.moods.send_replace(|_| Mood::Accept);
    until_delivered(&server).await;
    assert_eq!(receiver.met("moved", Mood::Accept), [moved]);
    let counts = [("slow", Mood::Hang), ("endless", Mood::Ramble), ("refused", Mood::Accept)];
    assert_eq!(counts.map(|(reference, mood)| receiver.met(reference, mood).len()), [1, 1, 21]);

    // The refusals quoted the records, and the URL has a token.
    let (log, metrics) = (server.process.log(), server.admin().get("/metrics").await.text());
    assert!(
        log.contains("answered 307, and no redirect is followed") && log.contains("answered 422")
    );
    for text in [log.split("listening on").nth(1).unwrap(), &metrics] {
        assert!(
            ["approved", "true", "hidden", "whsec"].iter().all(|secret| !text.contains(secret)),
            "{text}"
        );
    }
    assert!(!log.contains("hidden"));
}

for_stores!(results_wait_for_a_receiver_that_is_down: memory = Memory, sqlite = Sqlite, redis = Redis, cluster = Cluster, bouncer = Bouncer);

async fn results_wait_for_a_receiver_that_is_down(kind: StoreKind) {
    let Some(service) = Service::start(kind).await else { return };
    let counted = quota("counted", 100, "1h", "");
    let site =
        lender(&format!("{}\n{counted}", to_url(&format!("http://127.0.0.1:{}", free_port()))));
    let server =
        site.env("ROCKET_STORE", &service.url).env("ROCKET_MAX_WAITING_RESULTS", "3").start().await;
    for reference in ["first", "second", "third"] {
        apply(&server.url, 7, reference).await.unwrap();
    }
    eventually("all have been tried", async || {
        waiting(&server).await["results"][2]["attempts"].as_u64() >= Some(1)
    })
    .await;
    eventually("all are counted", async || server.metric("tandem_waiting_results").await == 3.0)
        .await;
    let program =
        tandem_http_server::Program::compile(super::DECIDE, "decide").unwrap().native().unwrap();
    let changes =
        json!({"protocol": "krrw18", "compiler": "native", "server_learns": ["approved"]});
    let refused = server.http.open(&crate::support::opening(&program, changes)).await;
    refused.assert_error(503, "Unavailable", "max_waiting_results");
    assert_eq!(server.used("counted", "").await, 3);

    let listed = waiting(&server).await;
    let ids = [0, 1, 2].map(|index| listed["results"][index]["id"].as_str().unwrap());
    let first = &listed["results"][0];
    assert_eq!(
        json!([first["function"], first["client"], first["reference"]]),
        json!(["decide", "127.0.0.1", "first"])
    );
    assert!(!listed.to_string().contains("approved") && !listed.to_string().contains("value"));
    let rest = server.admin().get(&format!("/admin/results?after={}", ids[1])).await.json();
    assert_eq!(
        json!([rest["results"][0]["id"], rest["results"][1], rest["next"]]),
        json!([ids[2], null, null])
    );

    let (admin, second) = (server.admin(), format!("/admin/results/{}", ids[1]));
    for (method, path) in
        [("GET", "/admin/results"), ("DELETE", &second), ("POST", &format!("{second}/retry"))]
    {
        assert_eq!(server.http.send(method, path, "").await.status, 401);
    }
    assert_eq!(admin.send("DELETE", &second, "").await.status, 200);
    admin.send("DELETE", &second, "").await.assert_error(404, "NotFound", "no result");
    admin.send("POST", &format!("{second}/retry"), "").await.assert_error(
        404,
        "NotFound",
        "no result",
    );
    admin.send("DELETE", "/admin/results/1", "").await.assert_error(
        400,
        "UnexpectedWireFormat",
        "UUID",
    );

    // What waits follows its function to a new place.
    let policy = std::fs::read_to_string(lender(TO_FILE).path().join("Tandem.toml")).unwrap();
    server.site.write("Tandem.toml", policy);
    assert!(server.reload().await.contains("reloaded"));
    until_delivered(&server).await;
    let mut delivered: Vec<_> =
        records(&server.site).iter().map(|record| record["id"].to_string()).collect();
    delivered.sort();
    assert_eq!(delivered, [ids[0], ids[2]].map(|id| format!("{id:?}")));
    apply(&server.url, 7, "fourth").await.unwrap();
}
