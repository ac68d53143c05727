//! The body of a request.

use std::collections::VecDeque;

use bytes::Bytes;

/// It stays in pieces, so that a large message is not copied for the sake of its envelope.
#[derive(Clone, Default)]
pub(super) struct Upload(VecDeque<Bytes>);

impl Upload {
    pub(super) fn len(&self) -> usize {
        self.0.iter().map(Bytes::len).sum()
    }
}

impl FromIterator<Bytes> for Upload {
    fn from_iter<I: IntoIterator<Item = Bytes>>(pieces: I) -> Self {
        Self(pieces.into_iter().collect())
    }
}

impl From<Bytes> for Upload {
    fn from(body: Bytes) -> Self {
        Self([body].into())
    }
}

impl From<Upload> for reqwest::Body {
    fn from(mut upload: Upload) -> Self {
        // A small one is better sent in one packet, and a browser takes no pieces.
        #[cfg(not(target_arch = "wasm32"))]
        if upload.len() > 64 << 10 {
            return Self::wrap(upload);
        }
        upload.0.make_contiguous().concat().into()
    }
}

#[cfg(not(target_arch = "wasm32"))]
mod native {
    use std::convert::Infallible;
    use std::pin::Pin;
    use std::task::{Context, Poll};

    use http_body::{Body, Frame, SizeHint};

    use super::{Bytes, Upload};

    impl Body for Upload {
        type Data = Bytes;
        type Error = Infallible;

        fn poll_frame(
            mut self: Pin<&mut Self>,
            _: &mut Context<'_>,
        ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
            Poll::Ready(self.0.pop_front().map(|piece| Ok(Frame::data(piece))))
        }

        /// It becomes the `Content-Length`.
        fn size_hint(&self) -> SizeHint {
            SizeHint::with_exact(self.len() as u64)
        }
    }
}
