//! Where bytes become secret or public, for `scripts/constant-time`. Other builds do nothing here.

/// Marks bytes as secret (true) or as public.
#[cfg(memcheck)]
pub static MARK: std::sync::OnceLock<fn(&mut [u8], bool)> = std::sync::OnceLock::new();

#[inline(always)]
fn mark(_bytes: &mut [u8], _is_secret: bool) {
    #[cfg(memcheck)]
    MARK.get().expect("the checker sets it first")(_bytes, _is_secret);
}

pub(crate) fn classify(bytes: &mut [u8]) {
    mark(bytes, true);
}

/// A value that is derived from secrets, and that the peer knows or is about to. Only such a value
/// may decide a branch or an address.
#[inline(always)]
pub(crate) fn public<T: bytemuck::Pod>(mut value: T) -> T {
    mark(bytemuck::bytes_of_mut(&mut value), false);
    value
}

/// A message, as its receiver gets it.
#[cfg(memcheck)]
pub(crate) fn sent(message: &[u8]) -> bytes::Bytes {
    let mut copy = message.to_vec();
    mark(&mut copy, false);
    copy.into()
}
