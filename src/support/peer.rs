//! Whether a client is still connected, and whether it is reading.
//!
//! Rocket tells a handler neither, but Linux lists every connection. On other systems a client never
//! counts as gone.

use std::collections::{HashMap, HashSet};
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::Mutex;

/// Most requests are over before the list is first read.
const READ_EVERY: Duration = Duration::from_millis(100);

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

impl Peer {
    /// Completes once the connection has closed.
    pub(crate) async fn gone(self) {
        if self.address.is_none() {
            return std::future::pending().await;
        }
        // The list is not read in one step, so it can miss a connection once.
        let mut misses = 0;
        while misses < 2 {
            let since = Instant::now();
            tokio::time::sleep(READ_EVERY).await;
            let socket = Sockets::since(since).await.get(self);
            let is_closed = socket.is_some_and(|socket| !socket.is_established);
            misses = if is_closed { misses + 1 } else { 0 };
        }
    }
}

/// The default is a connection that is no longer listed.
#[derive(Clone, Copy, Default)]
struct Socket {
    is_established: bool,
    send_queue: usize,
}

/// The system's TCP sockets at one time.
pub(crate) struct Sockets {
    seen: Instant,
    lines: u32,
    listening: HashSet<u16>,
    /// By local port, and remote address and port.
    connections: HashMap<(u16, IpAddr, u16), Socket>,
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
    /// A list that is no older than `time`. All who ask share one, and a long one is read less often.
    pub(crate) async fn since(time: Instant) -> Arc<Self> {
        static LATEST: Mutex<Option<Arc<Sockets>>> = Mutex::const_new(None);
        let mut latest = LATEST.lock().await;
        if let Some(sockets) = &*latest {
            if sockets.seen >= time {
                return sockets.clone();
            }
            let pause = READ_EVERY.max(PAUSE_FOR_LINE * sockets.lines);
            tokio::time::sleep_until((sockets.seen + pause).into()).await;
        }
        let sockets = tokio::task::spawn_blocking(Self::read).await;
        latest.insert(Arc::new(sockets.unwrap_or_else(|_| Self::empty()))).clone()
    }

    pub(crate) fn seen(&self) -> Instant {
        self.seen
    }

    /// The bytes that the peer has not acknowledged, if that can be known.
    pub(crate) fn send_queue(&self, peer: Peer) -> Option<usize> {
        self.get(peer).map(|socket| socket.send_queue)
    }

    /// A list without the server's own port says nothing of its connections.
    fn get(&self, peer: Peer) -> Option<Socket> {
        let address = peer.address.filter(|_| self.listening.contains(&peer.local_port))?;
        let connection = (peer.local_port, address.ip().to_canonical(), address.port());
        Some(self.connections.get(&connection).copied().unwrap_or_default())
    }

    fn empty() -> Self {
        let (listening, connections) = Default::default();
        Self { seen: Instant::now(), lines: 0, listening, connections }
    }

    fn read() -> Self {
        let mut sockets = Self::empty();
        for file in ["/proc/self/net/tcp", "/proc/self/net/tcp6"] {
            match std::fs::read_to_string(file) {
                Ok(table) => table.lines().for_each(|line| _ = sockets.add(line)),
                Err(error) if error.kind() == std::io::ErrorKind::NotFound => {}
                Err(_) => return Self::empty(),
            }
        }
        sockets
    }

    fn add(&mut self, line: &str) -> Option<()> {
        self.lines += 1;
        let mut fields = line.split_whitespace().skip(1);
        let (_, local_port) = parse_address(fields.next()?)?;
        let (address, port) = parse_address(fields.next()?)?;
        let (state, (send_queue, _)) = (fields.next()?, fields.next()?.split_once(':')?);
        let socket = Socket {
            is_established: state == ESTABLISHED,
            send_queue: usize::from_str_radix(send_queue, 16).ok()?,
        };
        if state == LISTENING {
            self.listening.insert(local_port);
        } else if socket.is_established || socket.send_queue > 0 {
            self.connections.insert((local_port, address, port), socket);
        }
        Some(())
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::io::Write;
    use std::net::{TcpListener, TcpStream};

    use super::*;

    #[tokio::test]
    async fn a_peer_is_gone_only_once_it_has_hung_up() {
        for listener in ["127.0.0.1:0", "[::1]:0"].into_iter().flat_map(TcpListener::bind) {
            let local = listener.local_addr().unwrap();
            let (client, (_server, address)) =
                (TcpStream::connect(local).unwrap(), listener.accept().unwrap());
            let peer = Peer { address: Some(address), local_port: local.port() };
            assert!(tokio::time::timeout(8 * READ_EVERY, peer.gone()).await.is_err());
            drop(client);
            tokio::time::timeout(Duration::from_secs(60), peer.gone()).await.unwrap();
        }
    }

    #[tokio::test]
    async fn the_send_queue_has_what_the_peer_has_no_room_for() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let local = listener.local_addr().unwrap();
        let _client = TcpStream::connect(local).unwrap();
        let (mut server, address) = listener.accept().unwrap();
        let peer = Peer { address: Some(address), local_port: local.port() };
        let queued = async || Sockets::since(Instant::now()).await.send_queue(peer).unwrap();
        assert_eq!(queued().await, 0);
        server.set_nonblocking(true).unwrap();
        let written: usize = std::iter::from_fn(|| server.write(&[0; 4096]).ok()).sum();
        // One list can miss a connection.
        assert!((1..=written).contains(&queued().await.max(queued().await)));
    }
}
