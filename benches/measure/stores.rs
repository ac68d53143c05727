//! Decisions a second in each store, with `governor` beside the memory store.

use std::hint::black_box;
use std::num::NonZeroU32;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use tandem_http_server::access::{
    Algorithm, Charge, Key, Limit, MemoryStore, Mode, Store, Verdict, open_store,
};

use crate::support::{Service, StoreKind};
use crate::verdict;

const LIMIT: Limit = Limit {
    algorithm: Algorithm::Bucket,
    limit: 1_000_000,
    burst: 1_000_000,
    window: 3_600_000_000,
};

fn key(number: u64) -> Key {
    blake3::hash(&number.to_le_bytes()).as_bytes()[..16].try_into().unwrap()
}

async fn charge(store: &dyn Store, key: Key, limit: Limit) {
    assert_eq!(
        store.charge(&[Charge { key, limit, cost: 1 }], Mode::Commit).await.unwrap()[0].verdict,
        Verdict::Allowed
    );
}

/// Runs `round`, which makes `decisions` decisions, for two seconds.
async fn rate(decisions: usize, mut round: impl AsyncFnMut()) -> f64 {
    let (started, mut made) = (Instant::now(), 0);
    while started.elapsed() < Duration::from_secs(2) {
        round().await;
        made += decisions;
    }
    made as f64 / started.elapsed().as_secs_f64()
}

fn resident_bytes() -> f64 {
    let pages = std::fs::read_to_string("/proc/self/statm").unwrap();
    pages.split(' ').nth(1).unwrap().parse::<f64>().unwrap() * 4096.0
}

pub async fn run() {
    let (before, store) = (resident_bytes(), MemoryStore::default());
    for number in 0..1_000_000 {
        charge(&store, key(number), Limit { limit: 1, ..LIMIT }).await;
    }
    let bytes_a_key = (resident_bytes() - before) / store.tracked_keys().await.unwrap() as f64;

    let keys: Vec<Key> = (0..1024).map(key).collect();
    let governor = governor::RateLimiter::dashmap(governor::Quota::per_hour(
        NonZeroU32::new(1_000_000).unwrap(),
    ));
    let reference = rate(keys.len(), async || {
        keys.iter().for_each(|key| black_box(governor.check_key(key)).unwrap())
    })
    .await;
    println!(
        "\n| Store | Decisions a second, one at a time | 64 at a time |\n|---|--:|--:|\n| \
         `governor` | {reference:.0} | |"
    );

    let (store, one) =
        (MemoryStore::default(), |key: &Key| Charge { key: *key, limit: LIMIT, cost: 1 });
    let direct = |key| {
        assert_eq!(store.charge_now(&one(key), Mode::Commit).unwrap().verdict, Verdict::Allowed)
    };
    let in_memory = rate(keys.len(), async || keys.iter().for_each(direct)).await;
    println!("| Memory, called directly as `governor` is | {in_memory:.0} | |");
    for kind in [
        StoreKind::Memory,
        StoreKind::Sqlite,
        StoreKind::Redis,
        StoreKind::Cluster,
        StoreKind::Postgres,
    ] {
        let Some(service) = Service::start(kind).await else { continue };
        let store = open_store(&service.url).unwrap();
        let in_turn = async |keys: &[Key]| {
            for key in keys {
                charge(&*store, *key, LIMIT).await;
            }
        };
        let serial = rate(keys.len(), async || in_turn(&keys).await).await;
        let concurrent = rate(keys.len(), async || {
            drop(join_all(keys.chunks(keys.len() / 64).map(in_turn)).await)
        })
        .await;
        println!("| {kind:?} | {serial:.0} | {concurrent:.0} |");
    }
    println!();
    verdict(
        "The memory store against `governor`",
        in_memory / reference,
        "of its rate",
        0.5..=f64::INFINITY,
    );
    verdict("The memory store at a million keys", bytes_a_key, "bytes a key", 0.0..=100.0);
}
