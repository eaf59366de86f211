//! The rows whose code compares in some way with a given one, found without looking at each.

use super::bits::Bits;
use crate::reason::groups::{Code, NULL};
use crate::values::Operator;

/// Those rows are a range of the sorted column, and so the difference of two of its prefixes.
pub struct Sorted<'a> {
    pub codes: &'a [Code],
    /// The codes that are not NULL, each with its row.
    entries: Vec<(Code, u32)>,
    /// Every `stride`th prefix, which makes at most 65 of them. There are none if the rows fit one word: few of those
    /// are asked about, and looking at each costs less than the sort.
    prefixes: Vec<Bits>,
    stride: usize,
}

impl<'a> Sorted<'a> {
    pub fn new(codes: &'a [Code]) -> Self {
        let stride = codes.len().div_ceil(64);
        if stride == 1 {
            return Self { codes, entries: Vec::new(), prefixes: Vec::new(), stride };
        }
        let mut entries = Vec::with_capacity(codes.len());
        entries.extend(codes.iter().copied().zip(0..).filter(|(code, _)| *code != NULL));
        entries.sort_unstable_by_key(|(code, _)| *code);
        let (mut prefix, mut prefixes) = (Bits::none(codes.len()), Vec::with_capacity(65));
        for next in entries.chunks(stride) {
            prefixes.push(prefix.clone());
            next.iter().for_each(|&(_, row)| prefix.insert(row));
        }
        prefixes.push(prefix);
        Self { codes, entries, prefixes, stride }
    }

    /// NULL is the least code, and less one it is the greatest.
    #[inline]
    fn looking_at_each(&self, operator: Operator, code: Code) -> Bits {
        match operator {
            Operator::Less => Bits::passing(self.codes, |own| own.wrapping_sub(1) < code - 1),
            Operator::LessOrEqual => Bits::passing(self.codes, |own| own.wrapping_sub(1) < code),
            Operator::Greater => Bits::passing(self.codes, |own| own > code),
            Operator::GreaterOrEqual => Bits::passing(self.codes, |own| own >= code),
            Operator::Equal => Bits::passing(self.codes, |own| own == code),
            Operator::NotEqual => Bits::passing(self.codes, |own| (own != code) & (own != NULL)),
        }
    }

    #[inline]
    fn toggle_prefix(&self, end: usize, rows: &mut Bits) {
        let stored = end / self.stride;
        *rows ^= &self.prefixes[stored];
        self.entries[stored * self.stride..end].iter().for_each(|&(_, row)| rows.toggle(row));
    }

    /// The rows whose own code stands so to `code`, which is not NULL.
    #[inline]
    pub fn rows_where(&self, operator: Operator, code: Code) -> Bits {
        if self.stride == 1 {
            return self.looking_at_each(operator, code);
        }
        let less = || self.entries.partition_point(|(own, _)| *own < code);
        let at_most = || self.entries.partition_point(|(own, _)| *own <= code);
        let has_last = matches!(operator, Operator::Greater | Operator::GreaterOrEqual | Operator::NotEqual);
        let mut rows = self.prefixes[if has_last { self.prefixes.len() - 1 } else { 0 }].clone();
        match operator {
            Operator::Less | Operator::GreaterOrEqual => self.toggle_prefix(less(), &mut rows),
            Operator::LessOrEqual | Operator::Greater => self.toggle_prefix(at_most(), &mut rows),
            Operator::Equal | Operator::NotEqual => match (less(), at_most()) {
                (start, end) if end - start <= self.stride => {
                    self.entries[start..end].iter().for_each(|&(_, row)| rows.toggle(row))
                }
                (start, end) => [start, end].into_iter().for_each(|end| self.toggle_prefix(end, &mut rows)),
            },
        }
        rows
    }
}
