//! The commands of earlier releases as peers. `scripts/test-release` builds them and runs these.
//!
//! What a release has fixed, and the tests that hold it:
//!
//! | What | Tests |
//! |---|---|
//! | The 0.3.0 interface | `tests/compat` and `tests/system/releases/v0_3.rs` |
//! | Later releases' commands, as client and as server | The other files in `tests/system/releases` |
//! | The circuits of `native` | `tests/system/language/released.txt`, with digests over 3,430 of the oracle's programs. `REWRITE_SNAPSHOTS=1` only appends to it. Any other lowering needs a new compiler name |
//! | Stored quotas | `tests/fixtures/store-v1.sqlite`, and each store shared with each release |
//! | Stored results | `tests/fixtures/result-v1.json` and `result-v2.json`, and a result that 0.5.0 left in each store |
//! | A credential's bytes and description, and the server's salts | The vectors in `src/program/commitment_tests.rs` and `src/tables/salts.rs` |
//! | The bytes of `krrw18` | The digests of three seeded sessions, of one tile, of six and with a result for the server, in `src/protocol/krrw18/tests` |
//! | The bytes of a sealed table and of a private read | The digests in `src/sealed/tests.rs` |
//! | The bytes of `yao` | The digests in `src/protocol/yao/tests.rs`, and a second garbler that follows `docs/yao.md` a gate at a time |
//! | The elements, proofs and outputs of `voprf` | RFC 9497's vectors in `src/crypto/oprf.rs`, on each back end that the processor has |

mod v0_3;
mod v0_4;
mod v0_5;

use std::path::PathBuf;

use serde_json::json;

use crate::support::{
    Output, Server, Service, Site, StoreKind, client_entry, eventually, quota, released_command,
    skip,
};

const SUM_IN_0_6: &str = "pub fn add(a: u8, b: u8) -> u8 { let mut sum = a; sum += b; sum }";
const AND_GATE: &str = "1 3\n2 1 1\n1 1\n2 1 0 1 2 AND\n";

struct Release {
    server: PathBuf,
    client: PathBuf,
}

impl Release {
    fn find(version: &str) -> Option<Self> {
        let [server, client] =
            ["server", "client"].map(|command| released_command(command, version));
        if !(server.exists() && client.exists()) {
            skip(&format!("release {version}, from scripts/build-previous"));
            return None;
        }
        Some(Self { server, client })
    }

    async fn serve(&self, site: &Site) -> Server {
        site.start_command(site.command(&self.server)).await
    }

    async fn add(&self, server: &Server, input: &str, flags: &[&str]) -> Output {
        let arguments =
            ["program.garble.rs", "--function", "add", "--input", input, "--url", &server.url];
        server.site.run(self.client.to_str().unwrap(), &[&arguments, flags].concat()).await
    }
}

/// The function `add` in each of the forms that every release since 0.4.0 has, with a client's flags, input and result.
fn adders() -> [(Site, &'static [&'static str], &'static str, &'static str); 5] {
    let bristol = "functions.add.bristol = 'program.garble.rs'\nhandlers.add._ = 1";
    let bristol = Site::empty().file("program.garble.rs", AND_GATE).file("Tandem.toml", bristol);
    [
        (Site::adder(""), &[], "2", "42u8"),
        (Site::adder(""), &["--protocol", "tandem"], "2", "42u8"),
        (Site::adder("").file("program.garble.rs", SUM_IN_0_6), &[], "2", "42"),
        (Site::empty().file("program.garble.rs", SUM_IN_0_6), &["--metadata", "40"], "2", "42"),
        (bristol, &["--compiler", "bristol"], "1", "0x1"),
    ]
}

/// Replicas of a release and of this code count in one store, and keep each other's rules.
async fn share_a_store(version: &str, kind: StoreKind) {
    let (Some(release), Some(service)) = (Release::find(version), Service::start(kind).await)
    else {
        return;
    };
    let policy = client_entry("acme", "a")
        + &quota("privacy", 5, "lifetime", "per = ['client', 'function', 'metadata']")
        + &quota("yearly", 50, "90years", "algorithm = 'sliding_window'");
    let site = Site::adder(&policy)
        .with_admin()
        .env("ROCKET_STORE", &service.url)
        .env("TANDEM_KEY", "acme-key");
    let add_rule = async |server: &Server, name: &str| {
        let rule = json!({"per": ["ip"], "limit": 9, "window": "lifetime"}).to_string();
        assert_eq!(
            server.admin().send("PUT", &format!("/admin/quotas/{name}"), rule).await.status,
            200
        );
    };
    let spent = async |server: &Server| {
        [
            server.used("privacy", "client=acme&function=add&metadata=_").await,
            server.used("yearly", "").await,
            server.used("added", "ip=127.0.0.1").await,
        ]
    };
    let old = release.serve(&site).await;
    add_rule(&old, "added").await;
    assert_eq!(release.add(&old, "2", &[]).await.result(), "42u8");

    let new = site.start().await;
    assert_eq!(spent(&new).await, [1; 3]);
    let store = tandem_http_server::access::open_store(&service.url).unwrap();
    store.outbox().unwrap().put([1; 16], "decide", b"a result").await.unwrap();
    add_rule(&new, "later").await;
    let has_both = async || old.admin().get("/admin/quotas").await.text().contains("later");
    eventually("the old replica has the new rule", has_both).await;
    for server in [&new, &old] {
        assert_eq!(server.compute("add", "2", &[]).await.result(), "42u8");
        assert_eq!(release.add(server, "2", &[]).await.result(), "42u8");
    }
    for server in [&new, &old, &release.serve(&site).await] {
        assert_eq!(spent(server).await, [5; 3]);
        server.compute("add", "2", &[]).await.assert_fails(1, &["BudgetSpent"]);
        assert!(!server.process.log().contains("ERROR"), "{}", server.process.log());
    }
    assert_eq!(new.admin().get("/admin/results").await.json()["waiting"], 1);
}
