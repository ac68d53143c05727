//! Keeps rustc's answers in the folder `ORACLE_CACHE`, so that a second run need not wait for it.

use std::path::PathBuf;
use std::sync::LazyLock;
use std::{env, fs};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::batch::rustc;

static VERSION: LazyLock<Vec<u8>> =
    LazyLock::new(|| rustc().arg("-V").output().expect("rustc should be on the path").stdout);

/// `question` must hold everything that the answer depends on, but for rustc's version.
pub fn remembered<T: Serialize + DeserializeOwned>(
    question: &[&str],
    ask: impl FnOnce() -> T,
) -> T {
    let Some(folder) = env::var_os("ORACLE_CACHE").map(PathBuf::from) else { return ask() };
    let key = blake3::hash(&serde_json::to_vec(&(&*VERSION, question)).unwrap());
    let path = folder.join(key.to_string());
    if let Ok(stored) = fs::read(&path) {
        return serde_json::from_slice(&stored).unwrap();
    }
    let answer = ask();
    // Renamed into place, so that another run never reads half of it.
    fs::create_dir_all(&folder).unwrap();
    let file = tempfile::NamedTempFile::new_in(&folder).unwrap();
    fs::write(&file, serde_json::to_vec(&answer).unwrap()).unwrap();
    file.persist(path).unwrap();
    answer
}
