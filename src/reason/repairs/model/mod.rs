//! What the repair semantics is about: conflicts and a priority over numbered facts, and formulas over those.

pub mod choices;
pub mod formula;
pub mod grade;
pub mod problem;
pub mod slots;
