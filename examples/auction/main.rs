//! A server as a library: it picks a secret reserve price by its own logic, and has a route of its
//! own. Run `cargo run --example auction`, and then:
//!
//! ```text
//! curl localhost:8000/lots
//! tandem_http_client examples/auction/program.garble.rs --function meets_reserve \
//!     --metadata clock --input 950
//! ```

use std::collections::BTreeMap;
use std::sync::Arc;

use rocket::State;
use tandem_http_server::{Builder, Offer, Policy, Program, Rejection, SessionRequest, Template};

/// A real one would ask a database.
struct Auction {
    program: Program,
    reserves: BTreeMap<&'static str, u32>,
}

impl Auction {
    async fn offer(self: Arc<Self>, request: SessionRequest) -> Result<Offer, Rejection> {
        let reserve =
            *self.reserves.get(request.metadata.as_str()).ok_or("no such lot; see /lots")?;
        let discount =
            if request.caller.identity().tier() == Some("member") { reserve / 10 } else { 0 };
        Ok(Offer::from_value(&self.program, &(reserve - discount))?)
    }
}

#[rocket::get("/lots")]
fn lots(auction: &State<Arc<Auction>>) -> String {
    auction.reserves.keys().map(|lot| format!("{lot}\n")).collect()
}

/// The member's key is `test`. Make a real one with `tandem_http_server key NAME`.
const POLICY: &str = r#"
    legacy = false
    anonymous = true

    [[client]]
    name = "sample member"
    tier = "member"
    key_sha256 = "9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08"

    [[quota]]
    name = "bids"
    per = ["client", "metadata"]
    limit = 5
    window = "1day"
    store = "memory"
"#;

#[rocket::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    // Compiled once, and shared by every session.
    let program = Template::new(include_str!("program.garble.rs"), "meets_reserve")?.program()?;
    let auction =
        Arc::new(Auction { program, reserves: [("clock", 1_000), ("painting", 25_000)].into() });

    let for_handler = auction.clone();
    let server = Builder::new(move |request| for_handler.clone().offer(request))
        .policy(Policy::from_toml(POLICY)?);
    server.build().manage(auction).mount("/", rocket::routes![lots]).launch().await?;
    Ok(())
}
