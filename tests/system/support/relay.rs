//! A bad network: a TCP relay that delays, paces or loses what passes through it.

use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep, sleep_until};

/// What happens to some bytes on their way.
#[derive(Clone, Copy, PartialEq)]
pub enum Fate {
    Pass,
    Late(Duration),
    /// They pass at so many bytes a second.
    Paced(usize),
    /// They are lost, with the connection.
    Cut,
}

/// The fate of a piece of a request, and then that of what comes back for it.
type Decide = dyn Fn(&[u8]) -> [Fate; 2] + Send + Sync;

/// Relays from `port` to `upstream` until the test ends.
pub async fn relay(
    port: u16,
    upstream: u16,
    decide: impl Fn(&[u8]) -> [Fate; 2] + Send + Sync + 'static,
) {
    let listener = TcpListener::bind(("127.0.0.1", port)).await.unwrap();
    let decide: Arc<Decide> = Arc::new(decide);
    tokio::spawn(async move {
        while let Ok((near, _)) = listener.accept().await {
            tokio::spawn(join(near, upstream, decide.clone()));
        }
    });
}

async fn join(near: TcpStream, upstream: u16, decide: Arc<Decide>) -> Option<()> {
    let far = TcpStream::connect(("127.0.0.1", upstream)).await.ok()?;
    near.set_nodelay(true).and(far.set_nodelay(true)).ok()?;
    let ((near_in, near_out), (far_in, far_out)) = (near.into_split(), far.into_split());
    let of_reply = std::sync::Mutex::new(Fate::Pass);
    let requests = carry(near_in, far_out, |bytes| {
        let [there, back] = decide(bytes);
        *of_reply.lock().unwrap() = back;
        there
    });
    tokio::select! {
        ended = requests => ended,
        ended = carry(far_in, near_out, |_| *of_reply.lock().unwrap()) => ended,
    }
}

async fn carry(
    mut from: OwnedReadHalf,
    mut to: OwnedWriteHalf,
    fate: impl Fn(&[u8]) -> Fate,
) -> Option<()> {
    let (sender, mut receiver) = mpsc::unbounded_channel();
    let read = async move {
        let mut buffer = vec![0; 16 << 10];
        loop {
            let len = from.read(&mut buffer).await.ok().filter(|len| *len > 0)?;
            let delay = match fate(&buffer[..len]) {
                Fate::Cut => return None::<()>,
                Fate::Late(delay) => delay,
                Fate::Paced(rate) => {
                    sleep(Duration::from_secs_f64(len as f64 / rate as f64)).await;
                    Duration::ZERO
                }
                Fate::Pass => Duration::ZERO,
            };
            sender.send((Instant::now() + delay, buffer[..len].to_vec())).ok()?;
        }
    };
    let write = async {
        while let Some((due, bytes)) = receiver.recv().await {
            if due > Instant::now() {
                sleep_until(due).await;
            }
            to.write_all(&bytes).await.ok()?;
        }
        Some(())
    };
    tokio::join!(read, write).1
}

pub fn mentions(bytes: &[u8], word: &str) -> bool {
    bytes.windows(word.len()).any(|window| window == word.as_bytes())
}
