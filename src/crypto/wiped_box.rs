//! A box that leaves nothing behind.

use zeroize::Zeroize;

/// Moving a value out of a `Box` frees its bytes as they are, and no destructor sees them. This
/// overwrites them, whether the value is moved out or dropped.
///
/// It is a vector of one, because safe code may write to a vector's spare capacity.
pub(crate) struct WipedBox<T>(Vec<T>);

impl<T> WipedBox<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(vec![value])
    }

    pub(crate) fn as_mut(&mut self) -> &mut T {
        &mut self.0[0]
    }

    pub(crate) fn into_inner(mut self) -> T {
        self.0.pop().expect("only this takes the value out")
    }
}

impl<T> Drop for WipedBox<T> {
    fn drop(&mut self) {
        self.0.clear();
        self.0.spare_capacity_mut().zeroize();
    }
}
