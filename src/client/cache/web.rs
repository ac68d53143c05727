//! The cache in JavaScript's hosts: a folder in Node, and the Cache API in a browser.

use std::path::PathBuf;

use super::{browser, node, to_evict};

pub(in crate::client) struct Cache {
    folder: Option<PathBuf>,
    limit: u64,
}

enum Store {
    Node(node::Folder),
    Browser(browser::Segments),
}

impl Cache {
    pub(in crate::client) fn new(folder: Option<PathBuf>, limit: u64) -> Self {
        Self { folder, limit }
    }

    /// `None` if nothing is kept.
    async fn store(&self) -> Option<Store> {
        if self.limit == 0 {
            return None;
        }
        match node::Folder::find(self.folder.as_deref()) {
            Some(folder) => Some(Store::Node(folder)),
            None => browser::Segments::open().await.map(Store::Browser),
        }
    }

    /// The bytes that it has of an entry.
    pub(in crate::client) async fn len(&self, name: &str) -> u64 {
        match self.store().await {
            Some(Store::Node(folder)) => folder.len(name),
            Some(Store::Browser(segments)) => segments.len(name),
            None => 0,
        }
    }

    /// Reads at most `len` bytes of an entry into `bytes`, which is empty.
    pub(in crate::client) async fn read(
        &self,
        name: &str,
        len: u64,
        mut bytes: Vec<u8>,
    ) -> Vec<u8> {
        match self.store().await {
            Some(Store::Node(folder)) => folder.read(name, len, &mut bytes),
            Some(Store::Browser(segments)) => segments.read(name, len, &mut bytes).await,
            None => {}
        }
        bytes
    }

    pub(in crate::client) async fn remove(&self, name: &str) {
        match self.store().await {
            Some(Store::Node(folder)) => folder.remove(name),
            Some(Store::Browser(segments)) => segments.remove(name).await,
            None => {}
        }
    }

    /// Makes room for an entry that will have `len` bytes, and has `start` so far.
    pub(in crate::client) async fn extend(&self, name: &str, start: u64, len: u64) -> Entry {
        let Some(room) = self.limit.checked_sub(len) else { return Entry(None) };
        Entry(match self.store().await {
            Some(Store::Node(folder)) => {
                for other in to_evict(folder.list(), name, room) {
                    folder.remove(&other);
                }
                folder.extend(name, start).map(Writer::Node)
            }
            Some(Store::Browser(segments)) => {
                for other in to_evict(segments.list(), name, room) {
                    segments.remove(&other).await;
                }
                Some(Writer::Browser(segments.extend(name, start)))
            }
            None => None,
        })
    }
}

/// An entry that is being downloaded.
pub(in crate::client) struct Entry(Option<Writer>);

enum Writer {
    Node(node::File),
    Browser(browser::Writer),
}

impl Entry {
    pub(in crate::client) fn append(&mut self, piece: &[u8]) {
        match &mut self.0 {
            Some(Writer::Node(file)) => {
                if !file.write(piece) {
                    self.0 = None;
                }
            }
            Some(Writer::Browser(writer)) => writer.write(piece),
            None => {}
        }
    }

    /// The download has ended, whole or not.
    pub(in crate::client) async fn close(self) {
        if let Some(Writer::Browser(writer)) = self.0 {
            writer.finish().await;
        }
    }
}
