//! Whether a client is still connected.
//!
//! Rocket does not tell a handler that its client has hung up, but Linux lists every connection.
//! On other systems a client never counts as gone.

use std::collections::HashSet;
use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant};

use tokio::sync::Mutex;

/// Most requests are over before the first look.
const LOOK_EVERY: Duration = Duration::from_millis(100);

/// Many times what a line takes to read.
const PAUSE_FOR_LINE: Duration = Duration::from_micros(50);

const ESTABLISHED: &str = "01";
const LISTENING: &str = "0A";

/// The other end of a request's connection.
#[derive(Clone, Copy)]
pub(crate) struct Peer {
    pub(crate) address: Option<SocketAddr>,
    pub(crate) local_port: u16,
}

#[derive(Default)]
struct Sockets {
    lines: u32,
    listening: HashSet<u16>,
    connected: HashSet<(u16, IpAddr, u16)>,
}

/// The kernel prints an address as hex words in the machine's own byte order.
fn parse_address(text: &str) -> Option<(IpAddr, u16)> {
    let (address, port) = text.split_once(':')?;
    let words = hex::decode(address).ok()?;
    let words = words.as_chunks().0.iter().map(|word| u32::from_be_bytes(*word));
    let bytes: Vec<_> = words.flat_map(u32::to_ne_bytes).collect();
    let address = (<[u8; 4]>::try_from(&bytes[..]).map(IpAddr::from))
        .or_else(|_| <[u8; 16]>::try_from(&bytes[..]).map(IpAddr::from));
    Some((address.ok()?.to_canonical(), u16::from_str_radix(port, 16).ok()?))
}

impl Sockets {
    fn read() -> Self {
        let mut sockets = Self::default();
        for file in ["/proc/self/net/tcp", "/proc/self/net/tcp6"] {
            match std::fs::read_to_string(file) {
                Ok(table) => table.lines().for_each(|line| _ = sockets.add(line)),
                Err(error) if error.kind() == std::io::ErrorKind::NotFound => {}
                Err(_) => return Self::default(),
            }
        }
        sockets
    }

    fn add(&mut self, line: &str) -> Option<bool> {
        self.lines += 1;
        let mut fields = line.split_whitespace().skip(1);
        let ((_, local_port), remote) = (parse_address(fields.next()?)?, fields.next()?);
        let (address, port) = parse_address(remote)?;
        match fields.next()? {
            ESTABLISHED => Some(self.connected.insert((local_port, address, port))),
            LISTENING => Some(self.listening.insert(local_port)),
            _ => None,
        }
    }
}

struct Look {
    began: Instant,
    sockets: Sockets,
}

impl Peer {
    /// Completes once the connection has closed.
    pub(crate) async fn gone(self) {
        let Some(address) = self.address else { return std::future::pending().await };
        // The list is not read in one step, so it can miss a connection once.
        let mut misses = 0;
        while misses < 2 {
            let since = Instant::now();
            tokio::time::sleep(LOOK_EVERY).await;
            misses = if self.is_missing(address, since).await { misses + 1 } else { 0 };
        }
    }

    /// All who wait share one look, and a long list is looked at less often.
    async fn is_missing(self, address: SocketAddr, since: Instant) -> bool {
        static LATEST: Mutex<Option<Look>> = Mutex::const_new(None);
        let mut latest = LATEST.lock().await;
        if latest.as_ref().is_none_or(|look| look.began < since) {
            if let Some(look) = &*latest {
                tokio::time::sleep_until(
                    (look.began + LOOK_EVERY.max(PAUSE_FOR_LINE * look.sockets.lines)).into(),
                )
                .await;
            }
            let look = || Look { began: Instant::now(), sockets: Sockets::read() };
            *latest = tokio::task::spawn_blocking(look).await.ok();
        }
        let connection = (self.local_port, address.ip().to_canonical(), address.port());
        // A list without the server's own port says nothing of its connections.
        latest.as_ref().is_some_and(|Look { sockets, .. }| {
            sockets.listening.contains(&self.local_port) && !sockets.connected.contains(&connection)
        })
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::net::{TcpListener, TcpStream};

    use super::*;

    #[tokio::test]
    async fn a_peer_is_gone_only_once_it_has_hung_up() {
        for listener in ["127.0.0.1:0", "[::1]:0"].into_iter().flat_map(TcpListener::bind) {
            let local = listener.local_addr().unwrap();
            let (client, (_server, address)) =
                (TcpStream::connect(local).unwrap(), listener.accept().unwrap());
            let peer = Peer { address: Some(address), local_port: local.port() };
            assert!(tokio::time::timeout(8 * LOOK_EVERY, peer.gone()).await.is_err());
            drop(client);
            tokio::time::timeout(Duration::from_secs(60), peer.gone()).await.unwrap();
        }
    }
}
