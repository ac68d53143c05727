//! Zero-filled arrays that wipe themselves, on huge pages where they are large.

use std::ops::{Deref, DerefMut};

use bytemuck::Pod;

#[cfg(target_os = "linux")]
use super::spares::{self, Pages};

const HUGE_PAGE: usize = 2 << 20;

/// From here up, clearing a whole huge page is cheaper than faulting small pages in one by one.
const MAPPED_FROM: usize = HUGE_PAGE / 4;

/// Any thread may be the one that drops a message, so wiping it must not take long.
const LARGEST_REUSED_MESSAGE: usize = 32 << 20;

/// The most memory that a [`Buffer`] of `bytes` bytes takes.
pub(crate) fn footprint(bytes: usize) -> usize {
    if bytes < MAPPED_FROM { bytes } else { bytes.next_multiple_of(HUGE_PAGE) }
}

/// A fixed-length array. It never reallocates, so it leaves no copies behind.
pub(crate) struct Buffer<T: Pod> {
    storage: Storage<T>,
    is_wiped: bool,
}

enum Storage<T> {
    Heap(Vec<T>),
    #[cfg(target_os = "linux")]
    Mapped {
        pages: Pages,
        bytes: usize,
    },
}

impl<T: Pod> Buffer<T> {
    /// An array that is overwritten with zeros when it is dropped.
    pub(crate) fn secret(len: usize) -> Self {
        Self { storage: Storage::zeroed(len), is_wiped: true }
    }

    /// An array for what crosses the network anyway.
    pub(crate) fn public(len: usize) -> Self {
        Self { storage: Storage::zeroed(len), is_wiped: false }
    }
}

impl Buffer<u8> {
    /// It holds `filled` bytes that cross the network, and nothing else. Wiping those for reuse is
    /// still cheaper than new pages, unless most pages have never been touched.
    pub(crate) fn into_message(mut self, filled: usize) -> Self {
        self.is_wiped = self.len() <= LARGEST_REUSED_MESSAGE && filled > self.len() / 2;
        self
    }
}

#[cfg(target_os = "linux")]
fn map(bytes: usize) -> Option<Pages> {
    let pages = Pages::map_anon(footprint(bytes)).ok()?;
    // The end of a large array is left to small pages, so that it takes no more than it uses. This
    // is only a hint: small pages work throughout too.
    let huge = if bytes < 4 * HUGE_PAGE { pages.len() } else { bytes - bytes % HUGE_PAGE };
    let _ = pages.advise_range(memmap2::Advice::HugePage, 0, huge);
    Some(pages)
}

impl<T: Pod> Storage<T> {
    fn zeroed(len: usize) -> Self {
        #[cfg(target_os = "linux")]
        if let bytes @ MAPPED_FROM.. = len * size_of::<T>()
            && let Some(pages) = spares::take(footprint(bytes)).or_else(|| map(bytes))
        {
            return Self::Mapped { pages, bytes };
        }
        Self::Heap(bytemuck::zeroed_vec(len))
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        match &self.storage {
            Storage::Heap(items) => items,
            #[cfg(target_os = "linux")]
            Storage::Mapped { pages, bytes } => bytemuck::cast_slice(&pages[..*bytes]),
        }
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        match &mut self.storage {
            Storage::Heap(items) => items,
            #[cfg(target_os = "linux")]
            Storage::Mapped { pages, bytes } => bytemuck::cast_slice_mut(&mut pages[..*bytes]),
        }
    }
}

impl AsRef<[u8]> for Buffer<u8> {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl<T: Pod> Drop for Buffer<T> {
    fn drop(&mut self) {
        if self.is_wiped {
            let bytes: &mut [u8] = bytemuck::cast_slice_mut(self);
            bytes.fill(0);
            zeroize::optimization_barrier(bytes);
            #[cfg(target_os = "linux")]
            if let Storage::Mapped { pages, .. } =
                std::mem::replace(&mut self.storage, Storage::Heap(Vec::new()))
            {
                spares::keep(pages);
            }
        }
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn wiped_pages_are_reused_and_every_buffer_begins_with_zeros() {
        // No other test has buffers of this size.
        const LEN: usize = 47 * HUGE_PAGE;
        let mut allowance = spares::Allowance::default();
        allowance.set(1 << 30);
        let use_up = |mut buffer: Buffer<u8>| {
            assert!(buffer.iter().all(|byte| *byte == 0));
            buffer.fill(1);
        };
        use_up(Buffer::secret(LEN));
        spares::keep(spares::take(LEN).expect("it was kept"));
        use_up(Buffer::secret(LEN - 100));
        use_up(Buffer::secret(LEN).into_message(LEN));
        assert!(spares::take(LEN).is_none(), "what was not wiped is not kept");

        const MESSAGE: usize = LARGEST_REUSED_MESSAGE - HUGE_PAGE;
        use_up(Buffer::public(MESSAGE).into_message(MESSAGE));
        spares::keep(spares::take(MESSAGE).expect("it was kept"));
        use_up(Buffer::public(MESSAGE).into_message(100));
        assert!(spares::take(MESSAGE).is_none());
    }
}
