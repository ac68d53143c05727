//! A `Map` as either party's input, and as a result.

use crate::support::{SERVER, Site};

const SOURCE: &str = "const N: usize = PARTY_0::N;
    pub fn total(prices: Map<Id, u32, N>, wanted: Set<Id, 4>) -> u64 {
        prices.get_all(&wanted).iter().map(|(_, price)| price as u64).sum::<u64>()
    }
    pub fn stock(item: Id, own: Map<Id, u16, 4>) -> Option<u16> { own.get(&item) }
    pub fn same(unused: u8, own: Map<i8, u16, 4>) -> Map<i8, u16, 4> { own }";

fn shop(prices: &str) -> Site {
    let policy = "legacy = false
        handlers.total._ = { file = 'prices.csv', key = 'item', column = 'price' }
        handlers.total.inline = { tea = 1, jam = 2 }
        functions.stock.constants.N = 0
        functions.same.constants.N = 0
        handlers.stock._ = 'jam'
        handlers.same._ = 0";
    Site::empty()
        .file("program.garble.rs", SOURCE)
        .file("Tandem.toml", policy)
        .file("prices.csv", prices)
        .file("stock.csv", "count,item\n3,tea\n8,jam\n")
}

#[tokio::test]
async fn either_party_reads_one_from_a_table() {
    let site = shop("price,item,aisle\n4000000000,tea,1\n500000000,jam,2\n7,rye,2\n7,rye,3\n");
    let server = site.start().await;
    let wanted = r#"["jam", "tea", "oil"]"#;
    assert_eq!(
        server.compute("total", wanted, &["--json"]).await.json()["value"],
        4_500_000_000u64
    );
    assert_eq!(server.compute("total", wanted, &["--metadata", "inline"]).await.result(), "3");
    let by_item = ["--key-column", "item"];
    assert_eq!(server.compute("stock", "@stock.csv", &by_item).await.result(), "Some(8)");
    assert_eq!(
        server.compute("same", r#"{"5": 1, "-5": 2}"#, &[]).await.result(),
        "[(-5, 2), (5, 1)]"
    );

    let run = ["run", "program.garble.rs", "--function", "stock", "--server", "tea", "--client"];
    let output =
        site.run(SERVER, &[&run[..], &["@stock.csv", "--const", "N=0"], &by_item].concat()).await;
    assert_eq!(output.result(), "Some(3)");
}

#[tokio::test]
async fn a_key_with_two_values_and_a_file_for_a_field_are_refused() {
    let twice = shop("price,item\n1,tea\n2,tea\n").run(SERVER, &["check"]).await;
    assert!(twice.stderr.contains("at line 3, this key has another value at line 2"), "{twice:?}");

    let source = "struct Book { names: Map<Id, Id, 4> }
        pub fn f(book: Book, own: Id) -> Option<Id> { book.names.get(&own) }";
    let site = Site::empty()
        .file("program.garble.rs", source)
        .file("Tandem.toml", "legacy = false\nhandlers.f._ = { names = { file = 'names.csv' } }");
    let nested = site.run(SERVER, &["check"]).await;
    assert!(nested.stderr.contains("cannot have a file or a variable of its own"), "{nested:?}");
}
