//! Sealed collections, from a policy's file to a client's result.

mod disk;
mod downloads;
mod matches;
mod openings;
mod policy;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::LazyLock;

use serde_json::{Value, json};
use tandem_http_server::client::{Client, ClientBuilder, Error};
use tandem_http_server::{Builder, Data, Offer, Protocol, Sealer, Template};

use crate::support::{CLIENT, Http, Server, Site, eventually, launch, opening, version_of};

/// Large enough that private reads take fewer bytes than the table.
const LARGE: usize = 20_000;
const SMALL: usize = 300;

const KEY: &str = "5c1e7a09d3b6f2488e0a71c4b95d2f63e7104ab8c96d35f2071e8b4a6d9c3f50";

fn source(capacity: usize) -> String {
    format!(
        "pub fn price(prices: SealedMap<u32, u16, {capacity}>, item: u32) -> u16 {{
            prices.get(&item).unwrap_or(0)
        }}"
    )
}

fn template(capacity: usize) -> &'static Template {
    static BOTH: LazyLock<[Template; 2]> = LazyLock::new(|| {
        [SMALL, LARGE].map(|size| Template::checked(&source(size), "price").unwrap())
    });
    &BOTH[usize::from(capacity == LARGE)]
}

/// The items from 1 to `rows` cost their number and `markup`.
fn prices(rows: usize, markup: usize) -> String {
    let rows: String = (1..=rows).map(|item| format!("{item},{}\n", item + markup)).collect();
    format!("item,price\n{rows}")
}

/// A full table with a markup of 7, under `policy`.
fn shop(capacity: usize, policy: &str) -> Site {
    let handler = "[handlers.price]\n_ = { file = 'prices.csv' }";
    Site::empty()
        .with_admin()
        .file("program.garble.rs", source(capacity))
        .file("prices.csv", prices(capacity, 7))
        .file("Tandem.toml", format!("legacy = false\npublish = true\n{policy}\n{handler}\n"))
}

fn with_named_key(site: Site) -> Site {
    site.file("shared.key", KEY).env("ROCKET_SEALING_KEY_FILE", "shared.key")
}

fn cache_of(site: &Site) -> PathBuf {
    site.path().join("cache/tandem_http_client")
}

/// A client on `yao` that shares the cache of the site's commands.
fn client(site: &Site, url: &str) -> ClientBuilder {
    Client::builder(url).protocol(Protocol::Yao).cache_directory(cache_of(site))
}

async fn price(client: ClientBuilder, capacity: usize, item: u32) -> Result<u16, Error> {
    client.build().unwrap().call(template(capacity), "_", &item).await
}

/// An opening of `price` that names `tables`.
fn price_opening(capacity: usize, tables: Value) -> Value {
    let program = template(capacity).program().unwrap().native().unwrap();
    let changes = json!({
        "client_version": "0.5.0", "protocol": "yao", "compiler": "native", "tables": tables,
    });
    opening(&program, changes)
}

async fn description(http: &Http, capacity: usize) -> Value {
    let refusal = http.open(&price_opening(capacity, json!([]))).await;
    refusal.assert_error(409, "TablesRequired", "").json()["tables"][0].take()
}

/// The file in which a client keeps a part of the server's table.
async fn entry_name(server: &Server, capacity: usize, part: &str) -> String {
    let url = format!("{}/{}", server.url, version_of(&description(&server.http, capacity).await));
    format!("{}.{part}", blake3::hash(url.as_bytes()))
}

/// Each file of a folder, by name.
fn files_in(folder: PathBuf) -> BTreeMap<String, Vec<u8>> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().map(Result::unwrap);
    entries
        .map(|file| (file.file_name().into_string().unwrap(), std::fs::read(file.path()).unwrap()))
        .collect()
}

#[tokio::test]
async fn both_protocols_find_each_row_by_either_way_to_fetch() {
    for (capacity, part) in [(SMALL, "table"), (LARGE, "hint")] {
        let server = shop(capacity, "").start().await;
        for protocol in [Protocol::Yao, Protocol::Krrw18] {
            let client = client(&server.site, &server.url).protocol(protocol).build().unwrap();
            let last = capacity as u32;
            for (item, expected) in [(1, 8), (last, last + 7), (0, 0), (last + 1, 0), (u32::MAX, 0)]
            {
                let found: u32 = client.call(template(capacity), "_", &item).await.unwrap();
                assert_eq!(found, expected, "{protocol}");
            }
        }
        let cached: Vec<_> = files_in(cache_of(&server.site)).into_keys().collect();
        assert_eq!(cached, [entry_name(&server, capacity, part).await]);
        let completed = || server.process.log().matches("outcome=\"completed\"").count();
        eventually("all are logged", async || completed() == 10).await;
        assert!(!server.process.log().contains("refused"));
    }
}

#[tokio::test]
async fn the_command_downloads_once_and_takes_what_check_says() {
    let server = shop(LARGE, "").start().await;
    let arguments =
        ["--function", "price", "--input", "35", "--protocol", "yao", "--json", "--url"];
    let call = async || {
        let report =
            server.site.run(CLIENT, &[&arguments[..], &[&server.url]].concat()).await.json();
        assert_eq!(report["value"], 42);
        report["bytes_received"].as_u64().unwrap()
    };
    let (first, later) = (call().await, call().await);
    let hint = files_in(cache_of(&server.site)).pop_first().unwrap().1;
    assert_eq!(first - later, hint.len() as u64);

    let checked = server.site.run(crate::support::SERVER, &["check"]).await;
    let [buckets, height] = [23_552, 6];
    let (hint, reads) =
        (hint.len() as u64, 8 * u64::div_ceil(2 * buckets, height) + 4 * 16 * height);
    let [hint, first, later] = [hint, hint + reads, reads].map(tandem_http_server::text::byte_size);
    for expected in [
        "SealedMap<u32, u16, 20000>: 20000 rows in `prices.csv`",
        &format!("a hint of {hint}"),
        &format!(
            "1 lookup: {first} more traffic in a client's first call and {later} in a later one"
        ),
    ] {
        assert!(checked.result().contains(expected), "{expected} in {checked:?}");
    }
}

#[tokio::test]
async fn a_table_of_millions_has_two_slots_to_a_bucket() {
    let source = "pub fn has(all: SealedSet<i32, 7_300_000>, own: Set<i32, 6>) -> (Set<i32, 6>,) {
        (all.intersection(&own),)
    }";
    // Half full, so that many rows share a bucket.
    let rows: String = (-1_800_000..1_800_000).map(|key| format!("{}\n", 2 * key)).collect();
    let site = Site::empty().file("program.garble.rs", source).file("all.txt", rows);
    let server = site.file("Tandem.toml", "handlers.has._ = { file = 'all.txt' }").start().await;
    let found = server
        .compute("has", "[-3600000, -3, -2, 0, 3599998, 3600000]", &["--protocol", "yao"])
        .await;
    assert_eq!(found.result(), "([-3600000, -2, 0, 3599998])");
    let hint = files_in(cache_of(&server.site)).pop_first().unwrap().1;
    assert_eq!(hint.len(), 2816 * 16 * 57, "with one slot, the table would be four times as large");
}

#[tokio::test]
async fn a_handler_offers_what_it_has_sealed_once() {
    let site = shop(SMALL, "");
    let (program, sealer) = (template(SMALL).program().unwrap(), Sealer::new(site.path()));
    let from_file = Data::open(site.path().join("prices.csv")).unwrap();
    let list = sealer.seal(&program, "list", &from_file).unwrap();
    let sale =
        sealer.seal(&program, "sale", &Data::of(&BTreeMap::from([(5, 1)])).unwrap()).unwrap();
    let foreign = Sealer::new(site.path()).seal(&program, "other", &Data::text("[]")).unwrap();
    let error = sealer.seal(&program, "bad", &Data::text("[(1, 2), (1, 3)]")).unwrap_err();
    assert!(error.to_string().starts_with("the input is not a valid SealedMap"), "{error}");
    assert!(Offer::from_value(&program, &[(1, 2)]).is_err());
    assert!(Offer::from_sealed(&template(LARGE).program().unwrap(), &list).is_err());

    let server = Builder::new(move |request| {
        let input = match &request.metadata[..] {
            "sale" => &sale,
            "foreign" => &foreign,
            _ => &list,
        };
        let offer = Offer::from_sealed(&program, input);
        async move { Ok(offer?) }
    });
    let url = launch(server.sealer(sealer).build()).await;
    let client = client(&site, &url).build().unwrap();
    for (metadata, expected) in
        [("_", Ok(12)), ("sale", Ok(1)), ("_", Ok(12)), ("foreign", Err("Internal"))]
    {
        // Spawning shows that the future is `Send`.
        let client = client.clone();
        let call =
            tokio::spawn(async move { client.call::<u16>(template(SMALL), metadata, &5).await });
        assert_eq!(call.await.unwrap().as_ref().copied().map_err(Error::name), expected);
    }
}
