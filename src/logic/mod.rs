//! From statements to SQL: names and types, rewriting through the ontology, and joins.
//!
//! | Part | Job |
//! |---|---|
//! | `conjunctions`, `constraint`, `preference`, `query` | the statements, with names as numbers |
//! | `select`, `translation` | a query in SQL, bound and translated |
//! | `theory`, `dialects` | resolve the program, and queries in SQL and SPARQL |
//! | `rewriting`, `compile` | through the ontology, and into SQL |
//! | `shards` | the key by which the data may be split |

pub mod compile;
mod conjunctions;
mod constraint;
pub mod dialects;
mod preference;
mod query;
mod rewriting;
mod select;
pub mod shards;
mod theory;
mod translation;

pub use self::conjunctions::{Condition, Conjunction, Function, Named, Term, Variable};
pub use self::constraint::{Constraint, Dependency, DependencyKind, ForeignKey, Warned, columns_in};
pub use self::preference::{BETTER, Body, IdForm, Item, Order, Poll, Preference, Ranking, WORSE};
pub use self::query::{Aggregate, Layout, Output, Query};
pub use self::rewriting::{Branch, Slot, Way};
pub use self::select::{Measure, Select, Table};
pub use self::theory::{Theory, no_such_query, relations_in};
pub use self::translation::{Block, Copies, Expression, Linear, Quantity, Shape, Source, Step, Translation};
