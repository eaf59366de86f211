//! A set of the rows of one group.

use std::ops::{BitAndAssign, BitOrAssign, BitXorAssign, SubAssign};

use smallvec::{SmallVec, smallvec};

/// Sets that meet in an operation are of the same group.
#[derive(Debug, PartialEq, Eq)]
pub struct Bits(pub(super) SmallVec<[u64; 2]>);

/// The derived one would copy word by word.
impl Clone for Bits {
    #[inline]
    fn clone(&self) -> Self {
        Self(SmallVec::from_slice(&self.0))
    }
}

impl Bits {
    #[inline]
    pub fn none(rows: usize) -> Self {
        Self(smallvec![0; rows.div_ceil(64)])
    }

    #[inline]
    pub fn all(rows: usize) -> Self {
        let mut all = Self(smallvec![u64::MAX; rows.div_ceil(64)]);
        all.0.last_mut().into_iter().for_each(|last| *last >>= rows.next_multiple_of(64) - rows);
        all
    }

    /// The rows whose values pass a test.
    #[inline]
    pub fn passing(values: &[u64], passes: impl Fn(u64) -> bool) -> Self {
        let word = |some: &[u64]| some.iter().rev().fold(0, |word, &own| 2 * word + u64::from(passes(own)));
        match values.len() {
            ..=64 => Self(SmallVec::from_buf_and_len([word(values), 0], 1)),
            _ => Self(values.chunks(64).map(word).collect()),
        }
    }

    pub fn of(rows: usize, members: impl IntoIterator<Item = u32>) -> Self {
        let mut bits = Self::none(rows);
        members.into_iter().for_each(|row| bits.insert(row));
        bits
    }

    #[inline]
    pub fn has(&self, row: u32) -> bool {
        self.0[row as usize / 64] >> (row % 64) & 1 == 1
    }

    #[inline]
    pub fn insert(&mut self, row: u32) {
        self.0[row as usize / 64] |= 1 << (row % 64);
    }

    #[inline]
    pub fn remove(&mut self, row: u32) {
        self.0[row as usize / 64] &= !(1 << (row % 64));
    }

    #[inline]
    pub fn toggle(&mut self, row: u32) {
        self.0[row as usize / 64] ^= 1 << (row % 64);
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.iter().all(|&word| word == 0)
    }

    #[inline]
    pub fn count(&self) -> u64 {
        self.0.iter().map(|word| u64::from(word.count_ones())).sum()
    }

    /// How many of its rows the other has too.
    #[inline]
    pub fn count_in(&self, other: &Self) -> u64 {
        self.0.iter().zip(&other.0).map(|(own, others)| u64::from((own & others).count_ones())).sum()
    }

    /// The first such row.
    #[inline]
    pub fn first_in(&self, other: &Self) -> Option<u32> {
        self.next_in(other, 0)
    }

    /// The same, given that there is none before the word of `row`.
    #[inline]
    pub fn next_in(&self, other: &Self, row: u32) -> Option<u32> {
        let word = row / 64;
        let shared =
            self.0[word as usize..].iter().zip(&other.0[word as usize..]).map(|(own, others)| own & others);
        shared
            .zip(word..)
            .find(|(shared, _)| *shared != 0)
            .map(|(shared, at)| 64 * at + shared.trailing_zeros())
    }

    pub fn rows(&self) -> impl Iterator<Item = u32> + Clone {
        self.0.iter().zip(0..).flat_map(|(&word, at): (&u64, u32)| {
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            rests.take_while(|&rest| rest != 0).map(move |rest| 64 * at + rest.trailing_zeros())
        })
    }

    #[inline]
    pub fn last(&self) -> Option<u32> {
        let at = self.0.iter().rposition(|&word| word != 0)?;
        Some(64 * at as u32 + self.0[at].ilog2())
    }

    /// As DuckDB reads bytes as bits.
    pub fn bytes(&self) -> Vec<u8> {
        self.0.iter().flat_map(|word| word.reverse_bits().to_be_bytes()).collect()
    }

    #[inline]
    fn combine(&mut self, other: &Self, operation: impl Fn(u64, u64) -> u64) {
        // Most groups have one word, and the loop would take longer to start than that to finish.
        match (&mut self.0[..], &other.0[..]) {
            ([own], [others]) => *own = operation(*own, *others),
            (own, others) => {
                own.iter_mut().zip(others).for_each(|(own, others)| *own = operation(*own, *others))
            }
        }
    }
}

impl BitAndAssign<&Self> for Bits {
    #[inline]
    fn bitand_assign(&mut self, other: &Self) {
        self.combine(other, |own, others| own & others);
    }
}

impl BitOrAssign<&Self> for Bits {
    #[inline]
    fn bitor_assign(&mut self, other: &Self) {
        self.combine(other, |own, others| own | others);
    }
}

impl BitXorAssign<&Self> for Bits {
    #[inline]
    fn bitxor_assign(&mut self, other: &Self) {
        self.combine(other, |own, others| own ^ others);
    }
}

impl SubAssign<&Self> for Bits {
    #[inline]
    fn sub_assign(&mut self, other: &Self) {
        self.combine(other, |own, others| own & !others);
    }
}
