//! How much of an explanation is shown.

use serde::Serialize;

#[derive(Clone, Copy, Serialize)]
pub struct Cut {
    pub depth: usize,
    pub width: usize,
}

impl Cut {
    pub const USUAL: Self = Self { depth: 2, width: 10 };
}

/// The first items of a list, and how many more there are.
#[derive(Serialize)]
pub struct Excerpt<T> {
    pub shown: Vec<T>,
    pub left_out: usize,
}

impl<T> Excerpt<T> {
    pub fn of<U>(
        all: impl IntoIterator<Item = U, IntoIter: ExactSizeIterator>,
        most: usize,
        show: impl FnMut(U) -> T,
    ) -> Self {
        let all = all.into_iter();
        Self { left_out: all.len().saturating_sub(most), shown: all.take(most).map(show).collect() }
    }
}
