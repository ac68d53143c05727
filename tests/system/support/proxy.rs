//! HTTP at the level of bytes: a server that a test scripts, and requests that it can cut short.

use std::os::fd::AsFd;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, Weak};

use nix::sys::socket::{SockaddrIn, getpeername};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

pub type Connection = BufReader<TcpStream>;

/// Reads one request or response that has a `Content-Length` or no body.
pub async fn read_message(connection: &mut Connection) -> Option<Vec<u8>> {
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        connection.read_line(&mut head).await.ok().filter(|read| *read > 0)?;
    }
    let length = head
        .to_lowercase()
        .lines()
        .find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
    let mut body = vec![0; length.unwrap_or(0)];
    connection.read_exact(&mut body).await.ok()?;
    Some([head.into_bytes(), body].concat())
}

pub fn body_of(message: &[u8]) -> &[u8] {
    &message[message.windows(4).position(|bytes| bytes == b"\r\n\r\n").unwrap() + 4..]
}

pub fn status_of(response: &[u8]) -> u16 {
    str::from_utf8(&response[9..12]).unwrap().parse().unwrap()
}

pub fn request(path: &str, declared: usize, body: &[u8]) -> Vec<u8> {
    [
        format!("POST {path} HTTP/1.1\r\nhost: localhost\r\ncontent-length: {declared}\r\n\r\n")
            .as_bytes(),
        body,
    ]
    .concat()
}

/// `status` may be followed by header lines.
pub fn response(status: &str, body: &[u8]) -> Vec<u8> {
    [format!("HTTP/1.1 {status}\r\ncontent-length: {}\r\n\r\n", body.len()).as_bytes(), body]
        .concat()
}

/// Connects to `url` and writes `bytes`.
pub async fn begin(url: &str, bytes: &[u8]) -> Connection {
    let mut connection =
        BufReader::new(TcpStream::connect(url.trim_start_matches("http://")).await.unwrap());
    connection.write_all(bytes).await.unwrap();
    connection
}

/// Like [`begin`], for a request that the server may refuse and cut off while it is being written.
pub async fn try_begin(url: &str, bytes: &[u8]) -> Connection {
    let mut connection = begin(url, b"").await;
    let _ = connection.write_all(bytes).await;
    connection
}

pub async fn forward(url: &str, request: &[u8]) -> Vec<u8> {
    read_message(&mut begin(url, request).await).await.unwrap()
}

pub enum Answer {
    Send(Vec<u8>),
    /// Sends these bytes and hangs up.
    Cut(Vec<u8>),
    /// Sends these bytes and falls silent.
    Stall(Vec<u8>),
}

pub struct Scripted {
    pub url: String,
    /// A second handle on each connection, which lasts as long as the connection's task.
    connections: Arc<Mutex<Vec<Weak<std::net::TcpStream>>>>,
}

impl Scripted {
    /// `answer` gets each request, and its number among all requests from 0.
    pub async fn start<F: Future<Output = Answer> + Send>(
        answer: impl Fn(usize, Vec<u8>) -> F + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let scripted = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            connections: Arc::default(),
        };
        let (shared, connections) =
            (Arc::new((answer, AtomicUsize::new(0))), scripted.connections.clone());
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let handle = Arc::new(stream.as_fd().try_clone_to_owned().unwrap().into());
                connections.lock().unwrap().push(Arc::downgrade(&handle));
                let (shared, mut connection) = (shared.clone(), BufReader::new(stream));
                tokio::spawn(async move {
                    let _handle = handle;
                    while let Some(request) = read_message(&mut connection).await {
                        match shared.0(shared.1.fetch_add(1, Ordering::Relaxed), request).await {
                            Answer::Send(bytes) => connection.write_all(&bytes).await.ok()?,
                            Answer::Stall(bytes) => {
                                connection.write_all(&bytes).await.ok()?;
                                std::future::pending().await
                            }
                            Answer::Cut(bytes) => return connection.write_all(&bytes).await.ok(),
                        }
                    }
                    None
                });
            }
        });
        scripted
    }

    /// A proxy for `upstream` that lets `alter` see and replace each response.
    pub async fn relay(
        upstream: &str,
        alter: impl Fn(usize, Vec<u8>) -> Answer + Clone + Send + Sync + 'static,
    ) -> Self {
        let upstream = upstream.to_owned();
        Self::start(move |number, request| {
            let (upstream, alter) = (upstream.clone(), alter.clone());
            async move { alter(number, forward(&upstream, &request).await) }
        })
        .await
    }

    pub fn connections(&self) -> usize {
        self.connections.lock().unwrap().len()
    }

    /// The sockets to it that this process holds. Its own end can see a close late: a command that
    /// another test is starting has a copy of every socket until it runs.
    pub fn sockets_held_here(&self) -> usize {
        let leads_here = |name: &str| {
            let peer = name.parse().ok().and_then(|fd| getpeername::<SockaddrIn>(fd).ok());
            peer.is_some_and(|peer| format!("http://{peer}") == self.url)
        };
        let descriptors = std::fs::read_dir("/dev/fd").unwrap().flatten();
        descriptors.filter(|entry| leads_here(&entry.file_name().to_string_lossy())).count()
    }

    /// It asks the kernel, and so does not wait for a task to notice that its client has gone.
    pub fn open_connections(&self) -> usize {
        let is_open = |socket: &Arc<std::net::TcpStream>| match socket.peek(&mut [0]) {
            Ok(waiting) => waiting > 0,
            Err(error) => error.kind() == std::io::ErrorKind::WouldBlock,
        };
        self.connections.lock().unwrap().iter().filter_map(Weak::upgrade).filter(is_open).count()
    }
}
