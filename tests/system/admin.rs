//! The admin API.

use serde_json::{Value, json};

use crate::support::{Site, client_entry, eventually, quota};

#[tokio::test]
async fn it_is_absent_without_a_token_and_closed_without_the_right_one() {
    let (without, with) = (
        Site::adder("").start().await,
        Site::adder("").env("ROCKET_ADMIN_TOKEN", "007").start().await,
    );
    for (method, path) in [
        ("GET", "/admin/quotas"),
        ("PUT", "/admin/quotas/q"),
        ("DELETE", "/admin/quotas/q"),
        ("GET", "/admin/quotas/q/usage"),
        ("DELETE", "/admin/quotas/q/usage"),
        ("POST", "/admin/check"),
        ("GET", "/admin/stats"),
    ] {
        without.http.bearer("007").send(method, path, "{}").await.assert_error(
            404,
            "NotFound",
            "no such route",
        );
        for http in [with.http.clone(), with.http.bearer("7")] {
            http.send(method, path, "{}").await.assert_error(401, "Unauthorized", "admin_token");
        }
    }
    assert_eq!(
        (
            with.http.get("/metrics").await.status,
            with.http.bearer("007").get("/metrics").await.status
        ),
        (401, 200)
    );
}

#[tokio::test]
async fn a_rule_reaches_every_replica_and_one_from_the_file_is_read_only() {
    let site = Site::adder(&quota("file", 1000, "1h", ""));
    let (first, second) =
        (site.clone().env("ROCKET_ADMIN_TOKEN", "admin").start().await, site.start().await);
    let admin = first.http.bearer("admin");
    let put = async |name: &str, rule: Value| {
        admin.send("PUT", &format!("/admin/quotas/{name}"), rule.to_string()).await
    };

    let rule = put("added%2F1", json!({"per": [], "limit": 1, "window": "lifetime"})).await.json();
    assert_eq!((&rule["name"], &rule["source"]), (&json!("added/1"), &json!("store")));
    assert_eq!(admin.get("/admin/quotas").await.json()[1], rule);
    eventually("the other replica enforces it", async || {
        second.http.open_add(json!({})).await.status == 429
    })
    .await;

    let mut raised = rule;
    raised["limit"] = 2.into();
    assert_eq!(put("added%2F1", raised).await.status, 200);
    assert_eq!(
        first.http.open_add(json!({})).await.header("x-ratelimit-remaining"),
        Some("0"),
        "what was spent is kept"
    );

    put("file", json!({"per": [], "limit": 1, "window": "1h"})).await.assert_error(
        403,
        "Forbidden",
        "policy file",
    );
    admin.send("DELETE", "/admin/quotas/file", "").await.assert_error(
        403,
        "Forbidden",
        "policy file",
    );
    put("bad", json!({"per": [], "limt": 1})).await.assert_error(
        400,
        "UnexpectedWireFormat",
        "nearest name is `limit`",
    );
    put("bad", json!({"per": [], "limit": 1, "window": "1h", "functions": ["ad"]}))
        .await
        .assert_error(400, "UnexpectedWireFormat", "`add`");
    admin.send("DELETE", "/admin/quotas/fil", "").await.assert_error(404, "NotFound", "`file`");
    assert_eq!(admin.send("DELETE", "/admin/quotas/added%2F1", "").await.status, 200);
    eventually("the other replica drops it", async || {
        second.http.open_add(json!({})).await.status == 201
    })
    .await;
}

#[tokio::test]
async fn usage_can_be_read_drawn_on_and_reset() {
    let policy = client_entry("acme", "a")
        + &quota("hourly", 10, "1year", "per = ['client']")
        + &quota("privacy", 1, "lifetime", "per = ['ip', 'metadata']");
    let server = Site::adder(&policy).env("ROCKET_ADMIN_TOKEN", "admin").start().await;
    let (admin, acme) = (server.http.bearer("admin"), server.http.bearer("acme-key"));
    acme.open_add(json!({})).await.session();
    assert_eq!(acme.open_add(json!({})).await.status, 429);

    let stats = admin.get("/admin/stats").await.json();
    let refused = json!([{"quota": "privacy", "key": {"ip": "127.0.0.1", "metadata": "(hidden)"}, "refusals": 1}]);
    assert_eq!(stats, json!({"open_sessions": 1, "tracked_keys": 2, "most_refused": refused}));

    let usage = "/admin/quotas/privacy/usage?metadata=_&ip=127.0.0.1";
    assert_eq!(
        admin.get(usage).await.json(),
        json!({"quota": "privacy", "limit": 1, "used": 1, "remaining": 0, "reset_after": null})
    );
    admin.get("/admin/quotas/privacy/usage?ip=127.0.0.1").await.assert_error(
        400,
        "UnexpectedWireFormat",
        "[ip, metadata]",
    );
    assert_eq!(admin.send("DELETE", usage, "").await.json()["used"], 0);
    acme.open_add(json!({})).await.session();

    let check =
        async |body: Value| admin.send("POST", "/admin/check", body.to_string()).await.json();
    for (key, cost, allowed, remaining) in [
        (json!("acme"), 5, true, 3),
        (json!(["acme"]), 4, false, 3),
        (json!({"client": "acme"}), 3, true, 0),
        (json!("jwt:acme"), 1, true, 9),
    ] {
        let answer = check(json!({"quota": "hourly", "key": key, "cost": cost})).await;
        assert_eq!(
            (&answer["allowed"], &answer["remaining"], &answer["limit"]),
            (&json!(allowed), &json!(remaining), &json!(10))
        );
        assert_eq!(answer["retry_after"] == 0, allowed);
    }
    assert_eq!(
        check(json!({"quota": "hourly", "key": "x", "cost": 11})).await["retry_after"],
        Value::Null
    );
}
