//! Sizes that follow the data, and functions that a client fetches.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tandem_http_server::client::Client;
use tandem_http_server::{Builder, Data, Offer, Party, Policy, Template};
use tokio::sync::Barrier;

use crate::support::proxy::{Answer, Scripted, begin, read_message};
use crate::support::{CLIENT, ONE_CHANCE, SERVER, Site, launch, opening};

const COUNT: &str = "// a remark of the server's
const N: usize = PARTY_0::N;
const M: usize = PARTY_1::M;
const BONUS: u16 = PARTY_0::BONUS;
pub fn count(theirs: [u8; N], mine: [u8; M]) -> u16 {
    let mut found = BONUS;
    for own in mine { if theirs.contains(&own) { found += 1; } }
    found
}";

const OPTIONS: &str =
    "[functions.count]\nconstants = { BONUS = 100 }\nclient_constants = { M = 4 }\n";

fn site(policy: &str) -> Site {
    let handlers = "[handlers.count]\n_ = { file = 'list.txt' }\nshort = [9]";
    let policy = format!("legacy = false\n{policy}\n{OPTIONS}{handlers}");
    let site = Site::empty().file("program.garble.rs", COUNT).file("Tandem.toml", policy);
    site.file("list.txt", "1\n2\n3\n").with_admin()
}

fn opening_with(server: usize, client: usize) -> Value {
    let template = Template::new(COUNT, "count").unwrap().with_constant("BONUS", 100).unwrap();
    let template = template.with_constant("N", server).unwrap().with_constant("M", client).unwrap();
    let changes = json!({
        "protocol": "krrw18", "compiler": "native",
        "constants": {"M": client}, "server_constants": {"N": server, "BONUS": 100},
    });
    opening(&template.program().unwrap(), changes)
}

#[tokio::test]
async fn each_input_gives_its_own_size() {
    let server = site("").start().await;
    for (input, metadata, result, sizes) in [
        ("[3, 9]", "_", 101, [3, 2]),
        ("[1, 2, 3, 1]", "_", 104, [3, 4]),
        ("[9]", "short", 101, [1, 1]),
    ] {
        let output = server.compute("count", input, &["--metadata", metadata, "--json"]).await;
        let report: Value = serde_json::from_str(output.result()).unwrap();
        let constants = json!({"server": {"N": sizes[0], "BONUS": 100}, "client": {"M": sizes[1]}});
        assert_eq!((&report["value"], &report["constants"]), (&json!(result), &constants));
    }
    assert_eq!(server.compute("count", "[1]", &["--const", "BONUS=100"]).await.result(), "101");
    let pinned = server.compute("count", "[1]", &["--const", "BONUS=5"]).await;
    pinned.assert_fails(2, &["`BONUS` is 100, and not 5"]);
    server.compute("count", "[1]", &["--const", "BONSU=5"]).await.assert_fails(2, &["`BONUS`"]);
    server.compute("count", "[1]", &["--const", "M=2"]).await.assert_fails(2, &["2", "1"]);

    let report = server.site.run(SERVER, &["check"]).await;
    assert!(
        ["PARTY_0::N = 3", "PARTY_1::M up to 4"].iter().all(|own| report.result().contains(own))
    );
    let run = [
        "run",
        "program.garble.rs",
        "--function",
        "count",
        "--server",
        "@list.txt",
        "--client",
        "[2, 3]",
    ];
    server.site.run(SERVER, &run).await.assert_fails(2, &["set the constant `BONUS`"]);
    assert_eq!(
        server.site.run(SERVER, &[&run[..], &["--const", "BONUS=0"]].concat()).await.result(),
        "2"
    );
}

#[tokio::test]
async fn a_constant_over_its_ceiling_is_refused_before_any_compiler_or_charge() {
    // Whatever reached a compiler would be refused as too large instead.
    let server = site("quota = [{ name = 'q', per = [], limit = 1, window = '1h' }]");
    let server = server.env("ROCKET_MAX_AND_GATES", "1").start().await;
    server.compute("count", "[1, 2, 3, 4, 5]", &[]).await.assert_fails(2, &["`M` is 5", "is 4"]);
    for constants in
        [json!({"M": 5}), json!({"M": -5}), json!({"M": true}), json!({"M": 1, "X": 1})]
    {
        let mut request = opening_with(3, 1);
        request["constants"] = constants;
        server.http.open(&request).await.assert_error(400, "ConstantNotAllowed", "constant");
    }
    let refusal = server.http.open(&opening_with(3, 2)).await;
    assert!(!refusal.assert_error(413, "TooLarge", "max_and_gates").text().contains("remark"));
    assert!(server.process.log().contains("past `max_and_gates`"));
    assert_eq!(server.used("q", "").await, 0);
}

/// A function whose circuit grows with `rounds`, an expression in the client's constant `M`.
fn mixer(rounds: &str, ceiling: usize, memory_budget: &str) -> Site {
    let source = format!(
        "const M: usize = PARTY_1::M;
        const ROUNDS: usize = {rounds};
        pub fn mix(a: u64, b: u64) -> bool {{
            let mut x = a ^ b;
            for _ in 0..ROUNDS {{ x = x.rotate_left(1) ^ x.rotate_left(7) ^ x ^ b; }}
            x == 0
        }}"
    );
    let policy = format!("handlers.mix._ = 0\nfunctions.mix.client_constants.M = {ceiling}");
    let site = Site::empty().file("program.garble.rs", source).file("Tandem.toml", policy);
    site.env("ROCKET_MEMORY_BUDGET", memory_budget).env("ROCKET_COMPILE_TIMEOUT", "5m")
}

#[tokio::test]
async fn a_function_that_runs_at_its_ceiling_runs_below_it() {
    // The circuit is larger than the fifth of the budget that is kept for pending sessions.
    let server = mixer("10 * M", 200, "40MiB").start().await;
    for size in ["M=200", "M=199", "M=100"] {
        assert_eq!(server.compute("mix", "0", &["--const", size]).await.result(), "true", "{size}");
    }
}

#[tokio::test]
async fn check_names_the_setting_that_would_refuse_constants_below_the_ceiling() {
    let check = async |site: Site| {
        let output = site.run(SERVER, &["check"]).await;
        format!("{}{}", output.result(), output.stderr)
    };
    let site = || mixer("10 * M", 200, "1GiB");
    assert!(!check(site()).await.contains("near its"));
    for (site, warning) in [
        // The function has 63 AND gates, so it is past the bound on its other gates.
        (site().env("ROCKET_MAX_AND_GATES", "1000"), "past `max_and_gates`"),
        (site().env("ROCKET_COMPILE_TIMEOUT", "1ms"), "past `compile_timeout`"),
        (
            mixer("250 * M", 200, "4GiB").env("ROCKET_COMPILE_MEMORY", "64MiB"),
            "past `compile_memory`",
        ),
        (mixer("10 * M", 200, "8MiB"), "may be refused near its `client_constants`"),
    ] {
        let report = check(site).await;
        assert!(report.contains(warning), "{warning}: {report}");
    }
}

#[tokio::test]
async fn a_smaller_constant_may_take_more_memory_to_compile_than_the_ceiling() {
    let server = mixer("2000 * (2 - M)", 2, "256MiB").start().await;
    assert_eq!(server.compute("mix", "0", &["--const", "M=1"]).await.result(), "true");

    // This leaves the compiler more than the ceiling suggests, and still too little.
    let server = mixer("2000 * (2 - M)", 2, "6MiB").start().await;
    let refusal = server.compute("mix", "0", &["--const", "M=1"]).await;
    refusal.assert_fails(1, &["with these constants", "memory_budget"]);
}

#[tokio::test]
async fn a_reload_between_the_question_and_the_opening_costs_nothing() {
    let server = site(ONE_CHANCE).start().await;
    server.http.open(&opening_with(2, 1)).await.assert_error(409, "ConstantsChanged", "`N` is 3");
    let (behind, steps) = (server.url.clone(), Arc::new((AtomicBool::new(true), Barrier::new(2))));
    let for_proxy = steps.clone();
    let proxy = Scripted::start(move |_, request| {
        let (url, steps) = (behind.clone(), for_proxy.clone());
        async move {
            if request.starts_with(b"POST / ") && steps.0.swap(false, Relaxed) {
                steps.1.wait().await;
                steps.1.wait().await;
            }
            Answer::Send(read_message(&mut begin(&url, &request).await).await.unwrap())
        }
    });
    let reload = async {
        steps.1.wait().await;
        server.site.write("list.txt", "1\n2\n3\n4\n5\n");
        server.reload().await;
        steps.1.wait().await;
    };
    let url = proxy.await.url;
    let (output, ()) = tokio::join!(server.site.compute(&url, "count", "[4, 5]", &[]), reload);
    assert_eq!(output.result(), "102");
}

#[tokio::test]
async fn the_question_needs_a_key_and_a_wrong_one_counts() {
    let server =
        site(&format!("{ONE_CHANCE}{}", crate::support::client_entry("ann", "a"))).start().await;
    let ask = async |key: &str| {
        let question = json!({"function": "count", "plaintext_metadata": "_"}).to_string();
        server.http.bearer(key).send("POST", "/constants", question).await
    };
    for _ in 0..3 {
        let expected = json!({"server": {"N": 3, "BONUS": 100}, "client_ceilings": {"M": 4}, "echoes": false, "commitments": []});
        assert_eq!(ask("ann-key").await.json(), expected);
    }
    assert_eq!(server.used("sessions", "").await, 0);
    ask("guess").await.assert_error(401, "Unauthorized", "key");
    ask("ann-key").await.assert_error(429, "QuotaExceeded", "failures");
}

#[tokio::test]
async fn a_mistake_in_the_constants_stops_start_up() {
    for (from, to, cause) in [
        ("client_constants = { M = 4 }", "", "`M` needs a ceiling"),
        ("constants = { BONUS = 100 }", "", "BONUS"),
        ("BONUS = 100", "BONUS = 100, BONSU = 1", "nearest name is `BONUS`"),
        ("BONUS = 100", "BONUS = 70000", "BONUS"),
        ("BONUS = 100", "BONUS = 1.5", "whole number"),
        ("BONUS = 100", "BONUS = 100, N = 3", "`handlers.count.short`"),
        ("M = 4", "M = -4", "no sign"),
    ] {
        let site = site("");
        let policy = std::fs::read_to_string(site.path().join("Tandem.toml")).unwrap();
        site.file("Tandem.toml", policy.replacen(from, to, 1))
            .run(SERVER, &["check"])
            .await
            .assert_fails(2, &[cause]);
    }
}

#[tokio::test]
async fn texts_are_padded_to_the_longer_partys_and_never_cut() {
    let source = "const LEN: usize = max(PARTY_0::LEN, PARTY_1::LEN);
        enum Alias { Unknown, Short([u8; LEN]) }
        struct Names { all: Set<[u8; LEN], 3>, alias: Option<(Alias, List<u8, LEN>)> }
        pub fn known(names: Names, own: [u8; LEN]) -> (bool, bool, usize) {
            match names.alias {
                Some((Alias::Short(alias), tag)) => (names.all.contains(&own), alias == own, tag.len()),
                _ => (false, false, 0),
            }
        }
        pub fn cut(secret: [u8; OWN], own: [u8; LEN]) -> bool { secret[0] == own[0] }
        const OWN: usize = PARTY_1::LEN;";
    let site = |constants: &str| {
        let policy = format!(
            "legacy = false
            [functions.known]\nclient_constants = {{ LEN = 9 }}\n{constants}
            [functions.cut]\nclient_constants = {{ LEN = 9 }}\nconstants = {{ LEN = 0 }}
            [handlers]\nknown._ = {{ file = 'names.json' }}\ncut._ = 'abc'"
        );
        let names = r#"{"all": ["frank", "al", "ann"], "alias": [{"Short": "jo"}, "xyz"]}"#;
        let site = Site::empty().file("program.garble.rs", source).file("Tandem.toml", policy);
        site.file("names.json", names)
    };
    let server = site("").start().await;
    for (own, result) in [
        ("al", "(true, false, 3)"),
        ("jo", "(false, true, 3)"),
        ("fran", "(false, false, 3)"),
        ("frank", "(true, false, 3)"),
        ("frankie", "(false, false, 3)"),
        ("frankfurt", "(false, false, 3)"),
    ] {
        assert_eq!(server.compute("known", own, &[]).await.result(), result, "{own}");
    }
    // The refusal is the same whether or not the secret would fit.
    for own in ["ab", "abcd"] {
        server.compute("cut", own, &[]).await.assert_fails(1, &["size of the server's input"]);
    }
    assert_eq!(server.compute("cut", "abcdefghi", &[]).await.result(), "true");
    let too_short = site("constants = { LEN = 4 }").run(SERVER, &["check"]).await;
    too_short.assert_fails(2, &["`LEN` is 4, but an input needs 5"]);
}

#[tokio::test]
async fn a_published_function_needs_no_file() {
    let fetch = async |site: Site, function, flags: &[&str]| {
        let server = site.start().await;
        let arguments = ["--function", function, "--input", "[2]", "--url", &server.url];
        Site::empty().run(CLIENT, &[&arguments, flags].concat()).await
    };
    assert_eq!(fetch(site("publish = true"), "count", &[]).await.result(), "101");
    fetch(site("publish = true"), "cuont", &[]).await.assert_fails(2, &["`count`"]);
    fetch(site(""), "count", &[]).await.assert_fails(1, &["publish = true"]);
    fetch(site(""), "count", &["--protocol", "tandem"])
        .await
        .assert_fails(2, &["only as `native`"]);
    fetch(site("publish = true"), "count", &["--protocol", "tandem"])
        .await
        .assert_fails(2, &["`native`"]);

    for (options, outcome) in [("", Ok("42")), ("compiler = 'garble-0.1'", Err("`native`"))] {
        let server =
            Site::adder(&format!("publish = true\n[functions.add]\n{options}")).start().await;
        let output = server
            .site
            .run(CLIENT, &["--function", "add", "--input", "2", "--url", &server.url])
            .await;
        match outcome {
            Ok(result) => assert_eq!(output.result(), result),
            Err(cause) => _ = output.assert_fails(1, &[cause]),
        }
    }
}

#[tokio::test]
async fn a_server_that_chooses_the_types_learns_the_length_of_no_text() {
    let source = "const DIGITS: usize = PARTY_1::DIGITS;
        struct Applicant { income: List<u8, DIGITS> }
        pub fn decide(least: u8, own: Applicant) -> bool { own.income.len() > least as usize }";
    let policy =
        "publish = true\nhandlers.decide._ = 3\nfunctions.decide.client_constants.DIGITS = 9";
    let site = Site::empty().file("program.garble.rs", source).file("Tandem.toml", policy);
    let server = site.file("own.csv", "income\n1250000\n").file("own", "").start().await;
    let fetch = async |flags: &[&str]| {
        server
            .site
            .run(CLIENT, &[&["--function", "decide", "--url", &server.url], flags].concat())
            .await
    };
    fetch(&["--input", "@own.csv"]).await.assert_fails(2, &["set the constant `DIGITS`"]);
    assert_eq!(fetch(&["--input", "@own.csv", "--const", "DIGITS=9"]).await.result(), "true");
    assert_eq!(server.compute("decide", "@own.csv", &[]).await.result(), "true");

    fetch(&["--input", "own"]).await.assert_fails(2, &["put `@` before"]);
    let unquoted = fetch(&["--input", "[1,", "98765]"]).await;
    unquoted.assert_fails(2, &["in quotes"]);
    assert!(!unquoted.stderr.contains("98765"));
}

#[tokio::test]
async fn slips_in_a_handler_are_named() {
    let check = async |handlers: &str| {
        let policy = format!("{OPTIONS}[handlers.count]\n{handlers}");
        let site = site("").file("Tandem.toml", policy).file("empty.csv", "id,note\n");
        site.run(SERVER, &["check"]).await
    };
    check("_ = { file = 'list.txt', colum = 'a' }").await.assert_fails(2, &["`column`"]);
    check("_ = [25.000]").await.assert_fails(2, &["thousands"]);
    for (handlers, warning) in [
        ("_ = { file = 'empty.csv', column = 'id' }", "has no items"),
        ("env = 'SECRET'", "`env` is taken as metadata"),
    ] {
        let output = check(handlers).await;
        assert!(format!("{}{}", output.stdout, output.stderr).contains(warning), "{handlers}");
    }
}

#[tokio::test]
async fn an_echo_server_takes_its_sizes_from_the_metadata() {
    let server = Site::empty().file("program.garble.rs", COUNT).start().await;
    let flags = ["--metadata", "[5, 6, 7]", "--const", "BONUS=10"];
    assert_eq!(server.compute("count", "[6, 7]", &flags).await.result(), "12");
}

#[tokio::test]
async fn a_library_serves_and_calls_with_its_own_types() {
    #[derive(Serialize)]
    struct Order {
        item: &'static str,
        count: u128,
    }
    #[derive(Debug, PartialEq, Deserialize)]
    struct Found {
        item: String,
        count: u128,
    }
    let source = "const N: usize = PARTY_0::N; const M: usize = PARTY_1::M;
        struct Order { item: Id, count: u128 }
        pub fn first(stock: Set<Id, N>, orders: [Order; M]) -> Option<Order> {
            for order in orders { if stock.contains(&order.item) { return Some(order); } }
            None
        }";
    let (template, stock) = (Template::new(source, "first").unwrap(), ["nut", "bolt", "washer"]);
    let sized = template.sized_by(Party::Server, &Data::of(&stock).unwrap()).unwrap();
    let server = Builder::new(move |request| {
        let program = sized.with_constants(Party::Client, request.constants()).program();
        async move { Ok(Offer::from_value(&program?, &stock)?) }
    });
    let policy = Policy::from_toml("[functions.first]\nclient_constants = { M = 2 }").unwrap();
    let server = server
        .policy(policy)
        .constants(move |_| BTreeMap::from([("N".into(), stock.len().into())]));
    let client = Client::builder(&launch(server.build()).await).build().unwrap();

    let orders =
        [("rivet", 1), ("bolt", u128::MAX), ("nut", 3)].map(|(item, count)| Order { item, count });
    let found: Option<Found> = client.call(&template, "_", &orders[..2]).await.unwrap();
    assert_eq!(found, Some(Found { item: "bolt".into(), count: u128::MAX }));
    assert_eq!(client.call::<Option<Found>>(&template, "_", &orders[..1]).await.unwrap(), None);
    let refusal = client.call::<Option<Found>>(&template, "_", &orders).await.unwrap_err();
    assert!(refusal.to_string().contains("ceiling"), "{refusal}");
}
