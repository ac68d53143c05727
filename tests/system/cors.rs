//! Which origins are allowed.

use serde_json::json;

use crate::support::{Response, Server, Site};

async fn preflight(server: &Server, path: &str, origin: &str) -> Response {
    let http = server.http.with("Origin", origin).with("Access-Control-Request-Method", "DELETE");
    http.with("Access-Control-Request-Headers", "authorization,x-tandem-instance")
        .send("OPTIONS", path, "")
        .await
}

#[tokio::test]
async fn every_spelling_allows_the_same_origins() {
    for site in [
        Site::adder("")
            .file("Rocket.toml", "[default]\norigins = [\"example.com\", \"another_example.com\"]"),
        Site::adder("").file(
            "Rocket.toml",
            "[global]\norigins = '[\"example.com\", \"another_example.com\"]'",
        ),
        Site::adder("").env("ROCKET_ORIGINS", "example.com,another_example.com"),
        Site::adder("").env("ROCKET_ORIGINS", r#""example.com","another_example.com""#),
        Site::adder("").env("ROCKET_ORIGINS", r#"["example.com", "another_example.com"]"#),
    ] {
        let server = site.start().await;
        for (origin, is_allowed) in [
            ("https://example.com", true),
            ("http://example.com", true),
            ("https://another_example.com", true),
            ("http://localhost:3000", true),
            ("https://127.0.0.1", true),
            ("http://[::1]:8080", true),
            ("https://example.com.example.org", false),
            ("http://localhost.example.org", false),
            ("https://www.example.com", false),
            ("https://exampleXcom", false),
            ("https://example.com:8443", false),
            ("null", false),
        ] {
            let opened = server.http.with("Origin", origin).open_add(json!({})).await;
            assert_eq!(opened.status, if is_allowed { 201 } else { 403 }, "{origin}");
            for response in [opened, preflight(&server, "/", origin).await] {
                assert_eq!(
                    response.header("access-control-allow-origin"),
                    is_allowed.then_some(origin)
                );
                assert_eq!(response.header("vary"), Some("Origin"));
            }
        }
    }
}

#[tokio::test]
async fn a_full_origin_matches_exactly_and_the_servers_own_pages_pass() {
    let server = Site::adder("").env("ROCKET_ORIGINS", "https://example.com:8443/").start().await;
    for (origin, status) in [
        ("https://example.com:8443", 201),
        ("http://example.com:8443", 403),
        ("https://example.com", 403),
        ("https://own.example", 201),
    ] {
        assert_eq!(
            server
                .http
                .with("Origin", origin)
                .with("Host", "own.example")
                .open_add(json!({}))
                .await
                .status,
            status,
            "{origin}"
        );
    }
}

#[tokio::test]
async fn preflights_and_errors_carry_the_headers_without_a_key() {
    for site in [
        Site::adder("anonymous = false"),
        Site::adder("anonymous = false").env("ROCKET_ORIGINS", "*"),
    ] {
        let server = site.start().await;
        for path in ["/", "/0a0a0a0a-0a0a-4a0a-8a0a-0a0a0a0a0a0a"] {
            let response = preflight(&server, path, "https://example.org").await;
            assert_eq!(
                (response.status, response.header("access-control-allow-origin")),
                (200, Some("*"))
            );
            let allowed = response.header("access-control-allow-headers").unwrap();
            assert!(allowed.contains("authorization") && allowed.contains("x-tandem-instance"));
            assert!(response.header("access-control-allow-methods").unwrap().contains("DELETE"));
        }
        let http = server.http.with("Origin", "https://example.org");
        for error in [http.open_add(json!({})).await, http.get("/no/route").await] {
            assert_eq!(error.header("access-control-allow-origin"), Some("*"));
            assert!(error.header("access-control-expose-headers").unwrap().contains("Retry-After"));
        }
        assert!(!server.process.log().contains("ERROR"));
    }
}
