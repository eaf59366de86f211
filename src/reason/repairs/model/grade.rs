//! The grades of answers, and what is proved about them.

use crate::base::Semantics;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grade {
    None,
    Brave,
    Ar,
    Iar,
}

impl Grade {
    pub const ALL: [Self; 4] = [Self::None, Self::Brave, Self::Ar, Self::Iar];
    pub const NAMES: [&str; 4] = ["none", "brave", "ar", "iar"];

    /// The grade that a single semantics asks for.
    pub fn needed_by(semantics: Semantics) -> Option<Self> {
        match semantics {
            Semantics::Brave => Some(Self::Brave),
            Semantics::Ar => Some(Self::Ar),
            Semantics::Iar => Some(Self::Iar),
            Semantics::All => None,
        }
    }
}

/// What is proved about an answer's strongest grade.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds {
    pub at_least: Grade,
    pub at_most: Grade,
}

impl Bounds {
    pub const UNKNOWN: Self = Self { at_least: Grade::None, at_most: Grade::Iar };

    pub fn exactly(grade: Grade) -> Self {
        Self { at_least: grade, at_most: grade }
    }

    /// One fact holds in every repair exactly when it is in their intersection.
    pub fn of_one_fact(self) -> Self {
        let lift = |grade| if grade == Grade::Ar { Grade::Iar } else { grade };
        Self { at_least: lift(self.at_least), at_most: lift(self.at_most) }
    }

    pub fn is_exact(self) -> bool {
        self.at_least == self.at_most
    }

    pub fn name(self) -> &'static str {
        if self.is_exact() { Grade::NAMES[self.at_least as usize] } else { "unknown" }
    }

    pub fn reaches(self, grade: Grade) -> Option<bool> {
        (self.at_least >= grade || self.at_most < grade).then_some(self.at_least >= grade)
    }
}
