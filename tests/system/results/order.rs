//! No replica decodes a result before the client's last reply is on its way.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tandem_http_server::{Builder, Offer, Policy, Program};
use tokio::time::sleep;

use super::{DECIDE, apply};
use crate::support::{Service, StoreKind, eventually, for_stores, launch};

for_stores!(a_slow_reply_still_comes_first: sqlite = Sqlite, redis = Redis);

async fn a_slow_reply_still_comes_first(kind: StoreKind) {
    let Some(service) = Service::start(kind).await else { return };
    let (events, mut urls) = (Arc::new(Mutex::new(Vec::new())), Vec::new());
    for _ in 0..2 {
        let program = Program::compile(DECIDE, "decide").unwrap();
        let policy = Policy::from_toml("functions.decide.server_learns = ['approved']").unwrap();
        let (of_result, of_reply, turns) = (events.clone(), events.clone(), AtomicUsize::new(0));
        let offer = move |_| std::future::ready(Ok(Offer::from_literal(&program, "9").unwrap()));
        let builder = Builder::new(offer).policy(policy).on_result(move |_| {
            of_result.lock().unwrap().push("decoded");
            async { Ok::<_, ()>(()) }
        });
        // It holds the last reply up for longer than either replica leaves the store alone.
        let delay = rocket::fairing::AdHoc::on_response("Delay", move |_, response| {
            let is_turn = response.content_type() == Some(rocket::http::ContentType::Binary);
            let (is_last, events) = (is_turn && turns.fetch_add(1, Relaxed) == 5, of_reply.clone());
            Box::pin(async move {
                if is_last {
                    sleep(Duration::from_millis(1500)).await;
                    events.lock().unwrap().push("replied");
                }
            })
        });
        let store = tandem_http_server::access::open_store(&service.url).unwrap();
        urls.push(launch(builder.store(store).build().attach(delay)).await);
    }
    apply(&urls[0], 7, "").await.unwrap();
    eventually("it is decoded", async || events.lock().unwrap().len() == 2).await;
    assert_eq!(*events.lock().unwrap(), ["replied", "decoded"]);
}
