//! A party between two flights.

use super::{Abort, Party, Step};
use crate::crypto::WipedBox;

/// A state is no [`Party`] itself, so that it can wait only in memory that will be wiped.
pub(super) trait State: Send + Sized + 'static {
    /// See [`Party::prepare`].
    const PREPARE: Option<fn(&mut Self)> = None;

    fn receive(self, message: &[u8]) -> Result<Step, Abort>;

    fn boxed(self) -> Box<dyn Party> {
        Box::new(WipedBox::new(self))
    }
}

impl<S: State> Party for WipedBox<S> {
    fn prepare(&mut self) {
        S::PREPARE.inspect(|prepare| prepare(self.as_mut()));
    }

    fn can_prepare(&self) -> bool {
        S::PREPARE.is_some()
    }

    fn receive(self: Box<Self>, message: &[u8]) -> Result<Step, Abort> {
        self.into_inner().receive(message)
    }
}
