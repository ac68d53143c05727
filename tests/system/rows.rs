//! A secret for each caller.

use jsonwebtoken::{EncodingKey, Header};
use serde_json::json;

use crate::support::{ADD, SERVER, Server, Site, client_entry, quota};

const TABLE: &str = "customer,limit\nann,10\nbob,20\n127.0.0.1,30\njwt:ann,50\n";
const SECRET: &str = "a shared secret that is long enough for HS256";

fn site(by: &str, more: &str) -> Site {
    let clients = ["ann", "bob", "cat"].map(|name| client_entry(name, "a")).concat();
    let policy = format!(
        "anonymous = true\nlegacy = false\n{more}\n{clients}\
         [jwt]\nsecret_file = 'jwt.key'\nissuer = 'us'\naudience = 'tandem'\n\
         [functions.add]\ninputs = {{ file = 'rows.csv', key = 'customer', by = '{by}' }}\n"
    );
    let site = Site::empty().file("program.garble.rs", ADD).file("Tandem.toml", policy);
    site.file("rows.csv", TABLE).file("jwt.key", SECRET).with_admin()
}

fn token(subject: &str) -> String {
    let claims = json!({"sub": subject, "iss": "us", "aud": "tandem", "exp": 1_u64 << 33});
    jsonwebtoken::encode(
        &Header::default(),
        &claims,
        &EncodingKey::from_secret(SECRET.as_bytes()).unwrap(),
    )
    .unwrap()
}

/// The result, or the name of the refusal.
async fn ask(server: &Server, key: &str, metadata: &str) -> String {
    let output =
        server.compute("add", "1", &["--key", key, "--metadata", metadata, "--json"]).await;
    let report: serde_json::Value = serde_json::from_str(&output.stdout).unwrap();
    report["error"].as_str().map_or_else(|| report["value"].to_string(), str::to_owned)
}

#[tokio::test]
async fn only_the_kind_of_identity_that_is_named_finds_its_row() {
    let (ann, prefixed) = (token("ann"), token("jwt:ann"));
    let keys = ["ann-key", "bob-key", "cat-key", "", &ann, &prefixed, &token("cat")];
    const NO: &str = "Forbidden";
    for (by, answers) in [
        ("client", ["11", "21", NO, NO, NO, NO, NO]),
        ("subject", [NO, NO, NO, NO, "11", "51", NO]),
    ] {
        let server = site(by, "").start().await;
        for (key, answer) in keys.iter().zip(answers) {
            assert_eq!(ask(&server, key, "_").await, answer, "by {by}, with {key}");
        }
    }
}

#[tokio::test]
async fn a_row_has_one_spelling_and_so_one_budget() {
    let budget = quota("privacy", 1, "1h", "per = ['metadata']");
    let server = site("client", &budget).start().await;
    for metadata in ["bob", "ann", "", " _"] {
        assert_eq!(ask(&server, "ann-key", metadata).await, "MpcRequestRejected");
    }
    assert_eq!(ask(&server, "ann-key", "_").await, "11");

    let server = site("metadata", &budget).start().await;
    assert_eq!(ask(&server, "", "bob").await, "21");
    assert_eq!(ask(&server, "", "bob").await, "QuotaExceeded");
    for metadata in ["Bob", "bob ", "\u{feff}bob", "_", "customer"] {
        assert_eq!(ask(&server, "", metadata).await, "Forbidden");
    }
}

#[tokio::test]
async fn a_reload_swaps_every_row_or_none() {
    let server = site("client", "").start().await;
    for (broken, cause) in [
        ("customer,limit\nann,70\nbob,80\nann,90\n", "line 4 has the same key as line 2"),
        ("customer,limit\nann,70\nbob,77777\n", "line 3"),
        ("customer,limit\nann,70\nbob,\n", "line 3"),
        ("client,limit\nann,70\n", "customer"),
        ("customer,limit\n", "no rows"),
    ] {
        server.site.write("rows.csv", broken);
        let outcome = server.reload().await;
        assert!(outcome.contains(cause) && !outcome.contains("77777"), "{outcome}");
        assert_eq!(ask(&server, "ann-key", "_").await, "11");
        server.site.run(SERVER, &["check"]).await.assert_fails(2, &["rows.csv", cause]);
    }
    server.site.write("rows.csv", "Limit;Customer\r\n70;ann\r\n90;cat\r\n");
    server.reload().await;
    for (key, answer) in [("ann-key", "71"), ("bob-key", "Forbidden"), ("cat-key", "91")] {
        assert_eq!(ask(&server, key, "_").await, answer);
    }
}

#[tokio::test]
async fn rows_may_be_structs_with_lists_whose_size_all_share() {
    let source = "const N: usize = PARTY_0::N;
        struct Account { bonus: u8, codes: List<u8, N> }
        pub fn add(own: Account, code: u8) -> u8 { if own.codes.contains(&code) { own.bonus } else { 0 } }";
    let rows = json!({"ann": {"bonus": 7, "codes": [1]}, "bob": {"bonus": 8, "codes": [2, 3, 4]}});
    let policy = "[functions.add]\ninputs = { file = 'rows.json', key = 'name', by = 'metadata' }";
    let site = Site::empty().file("program.garble.rs", source).file("Tandem.toml", policy);
    let server = site.file("rows.json", rows.to_string()).start().await;
    assert_eq!([ask(&server, "", "ann").await, ask(&server, "", "bob").await], ["7", "0"]);
    let question = json!({"function": "add", "plaintext_metadata": "ann"}).to_string();
    assert_eq!(
        server.http.send("POST", "/constants", question).await.json()["server"],
        json!({"N": 3})
    );
}

#[tokio::test]
async fn every_one_of_many_rows_is_its_own() {
    let source = "pub fn add(a: [u16; 5000], b: u8) -> u16 { a[4999] + a[0] + b as u16 }";
    let rows: serde_json::Map<_, _> =
        (0..20).map(|n| (format!("r{n}"), json!(vec![n; 5000]))).collect();
    let policy = "legacy = false\n[functions.add]\ninputs = { file = 'rows.json', key = 'name', by = 'metadata' }";
    let site = Site::empty().file("program.garble.rs", source).file("Tandem.toml", policy);
    let server = site.file("rows.json", json!(rows).to_string()).start().await;
    for row in [0, 5, 6, 13, 19] {
        assert_eq!(ask(&server, "", &format!("r{row}")).await, (2 * row + 1).to_string());
    }
}

#[tokio::test]
async fn one_command_makes_a_key_for_every_row() {
    let policy = "legacy = false\n[functions.add]\ninputs = { file = 'rows.csv', key = 'customer', by = 'client' }";
    let site = Site::empty().file("program.garble.rs", ADD).file("Tandem.toml", policy);
    let site = site.file("rows.csv", "limit,customer\n10,ann\n20,\"O\"\"Neil, B\\\"\n");
    assert!(site.run(SERVER, &["check"]).await.result().contains("key --from"));

    let arguments = ["key", "--from", "rows.csv", "--column", "customer", "--keys", "keys.csv"];
    let entries = site.run(SERVER, &arguments).await.stdout;
    let saved = site.path().join("keys.csv");
    let table = std::fs::read_to_string(&saved).unwrap();
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&saved.metadata().unwrap()) & 0o77, 0);
    site.run(SERVER, &arguments).await.assert_fails(2, &["keys.csv", "exists"]);
    let server = site.file("Tandem.toml", format!("{policy}{entries}")).start().await;
    let keys: Vec<_> = table.lines().skip(1).map(|row| row.rsplit(',').next().unwrap()).collect();
    assert_eq!([ask(&server, keys[0], "_").await, ask(&server, keys[1], "_").await], ["11", "21"]);
    assert!(keys.iter().all(|key| !entries.contains(key)));

    server.site.write("rows.csv", TABLE);
    server.site.run(SERVER, &arguments[..5]).await.assert_fails(2, &["line 4", "IP address"]);
}

#[tokio::test]
async fn no_name_in_the_table_of_keys_is_a_formula() {
    let names = ["=HYPERLINK(\"x\")", "+1+1", "-2+3", "@SUM(A1)", " =1", "＝1", "a=b"];
    let rows: serde_json::Map<_, _> =
        names.iter().map(|name| (name.to_string(), json!(1))).collect();
    let site = Site::empty().file("rows.json", json!(rows).to_string());
    let from = ["key", "--from", "rows.json", "--column", "name"];
    let printed = site.run(SERVER, &from).await.stdout;
    let entries = site.run(SERVER, &[&from[..], &["--keys", "keys.csv"]].concat()).await;
    let saved = std::fs::read_to_string(site.path().join("keys.csv")).unwrap();
    for name in names {
        let mark = if name == "a=b" { "" } else { "'" };
        let cell = format!("\n\"{mark}{}\",", name.replace('"', "\"\""));
        assert!(saved.contains(&cell) && printed.contains(&cell), "{name} in {saved}");
    }
    assert!(entries.stdout.contains("name = \"+1+1\"") && entries.stderr.contains("formula"));
}

#[tokio::test]
async fn a_policy_names_a_format_and_counts_columns() {
    let source =
        format!("{ADD}pub fn has(all: Set<Id, 4>, own: Id) -> bool {{ all.contains(&own) }}");
    let policy = "legacy = false\n[functions.add]\n\
        inputs = { file = 'rows.json', format = 'csv', key = 2, column = 3, by = 'metadata' }\n\
        [handlers.has]\nraw = { file = 'list.txt', format = 'raw' }\n\
        variable = { env = 'LIST', format = 'raw' }\npacked = { file = 'rows.gz', column = 2 }\n";
    let rows = "7,ann,10\n8,bob,20\n";
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut packed, rows.as_bytes()).unwrap();
    let site = Site::empty().file("program.garble.rs", source).file("Tandem.toml", policy);
    let site = site.file("rows.json", rows).file("rows.gz", packed.finish().unwrap());
    let site = site.file("list.txt", "# a\nb\nNULL\n").env("LIST", "# a");

    let report = site.run(SERVER, &["check"]).await;
    for words in ["3 rows in `list.txt`", "1 row in `LIST`", "2 rows in `rows.gz`", "  2 rows\n"] {
        assert!(report.result().contains(words), "{report:?}");
    }
    assert!(!report.stdout.contains("line end"), "{report:?}");
    assert_eq!(ask(&site.start().await, "", "bob").await, "21");
    let keys = ["key", "--from", "rows.json", "--format", "csv", "--column", "2"];
    assert!(site.run(SERVER, &keys).await.result().contains("name = \"ann\""));

    for (right, wrong, words) in [
        ("'csv'", "'cvs'", ["`functions.add.inputs.format`", "one of the formats"]),
        ("key = 2", "key = 0", ["`functions.add.inputs.key`", "number from 1"]),
        ("column = 2", "column = 2.5", ["`handlers.has.packed.column`", "number from 1"]),
        ("'LIST', format", "'LIST', fromat", ["unknown key", "`format`"]),
    ] {
        site.write("Tandem.toml", policy.replace(right, wrong));
        site.run(SERVER, &["check"]).await.assert_fails(2, &words);
    }
}
