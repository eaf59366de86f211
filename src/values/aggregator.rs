//! The aggregate functions whose ranges we know.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Aggregator {
    Count,
    CountDistinct,
    Sum,
    Avg,
    Min,
    Max,
    /// Whatever a query in SQL computes from an aggregate or a window.
    Measure,
}

impl Aggregator {
    /// Whether its ranges over independent parts give its range over the whole.
    pub fn adds_up(self) -> bool {
        !matches!(self, Self::Avg | Self::CountDistinct)
    }

    pub const NAMES: [&str; 5] = ["count", "sum", "avg", "min", "max"];

    /// In any letter case.
    pub fn named(name: &str) -> Option<Self> {
        let at = Self::NAMES.iter().position(|own| own.eq_ignore_ascii_case(name))?;
        Some([Self::Count, Self::Sum, Self::Avg, Self::Min, Self::Max][at])
    }

    /// The same over distinct values, if we know its range.
    pub fn distinct(self) -> Option<Self> {
        if self == Self::Count { Some(Self::CountDistinct) } else { self.is_extreme().then_some(self) }
    }

    pub fn is_count(self) -> bool {
        matches!(self, Self::Count | Self::CountDistinct)
    }

    pub fn is_extreme(self) -> bool {
        matches!(self, Self::Min | Self::Max)
    }

    /// Whether a match that stands twice changes it.
    pub fn counts_repeats(self) -> bool {
        matches!(self, Self::Count | Self::Sum | Self::Avg)
    }
}
