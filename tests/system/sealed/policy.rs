//! How a policy gives collections, and where they are refused.

use serde_json::json;

use super::{SMALL, prices, shop, source};
use crate::support::{SERVER, Site};

#[tokio::test]
async fn collections_stand_beside_other_fields_constants_and_a_result_for_the_server() {
    let source = "const N: usize = PARTY_0::N;
        const M: usize = PARTY_1::M;
        struct Rules { banned: SealedSet<CaselessId, 10>, cap: u32, rates: SealedMap<Id, Rate, N>, spare: SealedSet<u8, 9> }
        struct Rate { rate: u8, on: bool }
        struct Outcome { flagged: bool, total: u32 }
        pub fn quote(rules: Rules, (who, goods): (CaselessId, [Id; M])) -> Outcome {
            let mut total = 0;
            for good in goods {
                if let Some(Rate { rate, on: true }) = rules.rates.get(&good) { total += rate as u32; }
            }
            Outcome { flagged: rules.banned.contains(&who), total: total.min(rules.cap) }
        }";
    let policy = "legacy = false
        [functions.quote]
        constants = { N = 20000 }
        client_constants = { M = 3 }
        server_learns = ['flagged']
        client_learns = ['total']
        results.file = 'results.jsonl'
        [handlers.quote]
        _ = { banned = ['Eve'], cap = 50, rates = { file = 'rates.csv', key = 'good' }, spare = [] }
        inline = { banned = { env = 'BANNED' }, cap = 9, rates = { tea = { rate = 4, on = true } }, spare = [1] }
        whole = { file = 'rules.json' }";
    let whole =
        json!({"banned": [], "cap": 99, "rates": [["tea", {"rate": 70, "on": true}]], "spare": []});
    let site = Site::empty()
        .file("program.garble.rs", source)
        .file("Tandem.toml", policy)
        .file("rates.csv", "rate;good;on\r\n20;tea;true\r\n7;jam;true\r\n5;rye;false\r\n")
        .file("rules.json", whole.to_string())
        .env("BANNED", "ann\nbob\n");
    let server = site.start().await;
    let cases = [
        ("_", r#"("EVE", ["tea", "jam", "rye"])"#, 27, true),
        ("_", r#"("ann", ["jam"])"#, 7, false),
        ("inline", r#"("ann", ["tea", "jam"])"#, 4, true),
        ("whole", r#"("eve", ["tea", "tea"])"#, 99, false),
    ];
    for (metadata, input, total, _) in cases {
        let flags = ["--metadata", metadata, "--server-learns", "flagged", "--json"];
        assert_eq!(server.compute("quote", input, &flags).await.json()["value"]["total"], total);
    }
    let records = || std::fs::read_to_string(site.path().join("results.jsonl")).unwrap_or_default();
    crate::support::eventually("all are recorded", async || records().lines().count() == 4).await;
    assert_eq!(
        records().matches(r#""flagged":true"#).count(),
        cases.iter().filter(|case| case.3).count()
    );
}

#[tokio::test]
async fn a_mistake_stops_check_and_start_up_alike_and_shows_no_row() {
    let open_capacity =
        "const N: usize = PARTY_0::N;\n".to_owned() + &source(1).replace(", 1>", ", N>");
    for (file, contents, causes) in [
        ("prices.csv", prices(SMALL + 1, 0), &["line 5", "prices.csv", "300"][..]),
        ("prices.csv", "item,price\n777,1\n777,2\n".into(), &["prices.csv", "line 3"]),
        ("prices.csv", "item,price\n1,77777\n".into(), &["line 2", "u16"]),
        (
            "Tandem.toml",
            "handlers.price._ = { file = 'gone.csv' }".into(),
            &["cannot read `gone.csv`"],
        ),
        ("Tandem.toml", "handlers.price._ = { file = 'prices.csv', kye = 1 }".into(), &["`key`"]),
        ("Tandem.toml", "handlers.price._ = { file = 'prices.csv', key = 'id' }".into(), &["`id`"]),
        (
            "Tandem.toml",
            "functions.price.inputs = { file = 'prices.csv', key = 'item', by = 'metadata' }"
                .into(),
            &["inputs", "SealedMap<u32, u16, 300>"],
        ),
        ("Tandem.toml", "handlers.price._ = { path = 'prices.csv' }".into(), &["`file` or `env`"]),
        ("program.garble.rs", open_capacity, &["constants"]),
    ] {
        let site = shop(SMALL, "").file(file, contents);
        for arguments in [&["check"][..], &[]] {
            let output = site.run(SERVER, arguments).await;
            assert_eq!(output.status, Some(2), "{output:?}");
            assert!(causes.iter().all(|cause| output.stderr.contains(cause)), "{output:?}");
            assert!(!output.stderr.contains("777"), "{output:?}");
        }
    }
}

#[tokio::test]
async fn check_and_run_seal_nothing() {
    let site = shop(SMALL, "");
    assert!(site.run(SERVER, &["check"]).await.result().ends_with("are valid."));
    let run = [
        "run",
        "program.garble.rs",
        "--function",
        "price",
        "--server",
        "@prices.csv",
        "--client",
        "3",
    ];
    assert_eq!(site.run(SERVER, &run).await.result(), "10");
    assert!(["sealing.key", "tandem.tables"].iter().all(|made| !site.path().join(made).exists()));
}

#[tokio::test]
async fn echo_mode_refuses_a_collection_by_name() {
    let server = Site::empty().start().await;
    let elsewhere = Site::empty().file("program.garble.rs", source(SMALL));
    let output = elsewhere.compute(&server.url, "price", "1", &["--metadata", "[(1, 2)]"]).await;
    output.assert_fails(1, &["echo server", "SealedMap<u32, u16, 300>"]);
}

#[tokio::test]
async fn a_table_that_no_memory_holds_is_refused_before_its_rows_are_read() {
    let source = source(1 << 30).replace("u16", "[u64; 32]").replace("unwrap_or(0)", "unwrap()");
    let site = super::with_named_key(shop(SMALL, "")).file("program.garble.rs", source);
    let output = site.run(SERVER, &["seal"]).await;
    output.assert_fails(2, &["of memory", "lower the capacity"]);
}

#[tokio::test]
async fn seal_warns_as_start_up_does_of_a_file_and_of_a_new_key() {
    let site = shop(SMALL, "").file("prices.csv", prices(9, 0).trim_end());
    let sealed = site.run(SERVER, &["seal"]).await;
    assert!(sealed.result().contains("cut short") && sealed.result().contains("new sealing key"));
    assert!(!site.run(SERVER, &["seal"]).await.result().contains("new sealing key"));
}
