//! A list that grows by equal pages.
//!
//! A vector that doubles leaves holes which no later one fits, and WebAssembly never gives memory
//! back. The pages of one list fit the next.

use std::ops::{Index, IndexMut};

const PAGE: usize = 1 << 16;

pub(crate) struct Paged<T> {
    pages: Vec<Vec<T>>,
    len: usize,
}

impl<T> Default for Paged<T> {
    fn default() -> Self {
        Self { pages: Vec::new(), len: 0 }
    }
}

impl<T> Paged<T> {
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(crate) fn push(&mut self, item: T) {
        if self.len.is_multiple_of(PAGE) {
            // Most lists are short, so the first page grows as a vector does.
            self.pages.push(Vec::with_capacity(self.len.min(PAGE)));
        }
        self.pages[self.len / PAGE].push(item);
        self.len += 1;
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        self.pages.iter_mut().for_each(Vec::shrink_to_fit);
    }
}

impl<T: Clone> Paged<T> {
    pub(crate) fn filled(item: T, len: usize) -> Self {
        let page = |start| vec![item.clone(); PAGE.min(len - start)];
        Self { pages: (0..len).step_by(PAGE).map(page).collect(), len }
    }
}

impl<T> Index<usize> for Paged<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, index: usize) -> &T {
        &self.pages[index / PAGE][index % PAGE]
    }
}

impl<T> IndexMut<usize> for Paged<T> {
    #[inline(always)]
    fn index_mut(&mut self, index: usize) -> &mut T {
        &mut self.pages[index / PAGE][index % PAGE]
    }
}
