//! The rows whose code compares in some way with a given one, found without looking at each.

use super::bits::Bits;
use crate::reason::groups::{Code, NULL};
use crate::values::Operator;

/// Those rows are a range of the sorted column, and so the difference of two of its prefixes.
pub struct Sorted {
    /// The codes that are not NULL, each with its row.
    entries: Vec<(Code, u32)>,
    /// Every `stride`th prefix, which makes at most 65 of them.
    prefixes: Vec<Bits>,
    stride: usize,
}

impl Sorted {
    pub fn new(codes: &[Code]) -> Self {
        let mut entries = Vec::with_capacity(codes.len());
        entries.extend(codes.iter().copied().zip(0..).filter(|(code, _)| *code != NULL));
        entries.sort_unstable_by_key(|(code, _)| *code);
        let (stride, mut prefix) = (codes.len().div_ceil(64), Bits::none(codes.len()));
        let mut prefixes = Vec::with_capacity(entries.len() / stride + 2);
        for next in entries.chunks(stride) {
            prefixes.push(prefix.clone());
            next.iter().for_each(|&(_, row)| prefix.insert(row));
        }
        prefixes.push(prefix);
        Self { entries, prefixes, stride }
    }

    #[inline]
    fn toggle_prefix(&self, end: usize, rows: &mut Bits) {
        // Dividing takes longer than all the rest.
        let stored = if self.stride == 1 { end } else { end / self.stride };
        *rows ^= &self.prefixes[stored];
        self.entries[stored * self.stride..end].iter().for_each(|&(_, row)| rows.toggle(row));
    }

    /// The rows whose own code stands so to `code`, which is not NULL.
    #[inline]
    pub fn rows_where(&self, operator: Operator, code: Code) -> Bits {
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
