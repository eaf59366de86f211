//! Which columns a program reads. A run that only answers queries need not load the others.

use std::collections::HashSet;

use super::catalog::folded;
use super::inputs::select;
use crate::syntax::tree::{
    Argument, Columns, Determined, Literal, Name, PreferenceForm, Statement, StatementKind, TermKind, Word,
};
use crate::syntax::{Program, Vocabulary};

/// It errs toward more columns: one that is named for any relation is read in all.
#[derive(Default)]
pub struct Demand {
    names: HashSet<String>,
    /// A relation and a position. No relation stands for any, and no position for all.
    positions: HashSet<(Option<String>, Option<usize>)>,
    /// The relations that `from sql` reads, in lower case.
    selected: HashSet<String>,
}

impl Demand {
    /// Of a program's queries, only these count.
    pub fn of(program: &Program, queries: &[String], vocabulary: &Vocabulary) -> Self {
        let counts = |statement: &&Statement| match &statement.kind {
            StatementKind::Query(query) => queries.contains(&query.name.text),
            _ => true,
        };
        let statements: &Vec<_> = &program.statements.iter().filter(counts).collect();
        let mut demand = Self::default();
        for statement in statements {
            demand.body(statement.kind.body(), vocabulary);
            if let StatementKind::Source(source) = &statement.kind {
                demand.selected.extend(select::read_by(source).iter().map(|name| name.to_lowercase()));
            }
            // These compare the columns that they do not name, too.
            if let StatementKind::Dependency {
                left: Columns { relation, .. }, right: Determined::Rest, ..
            }
            | StatementKind::Functional { property: relation, .. } = &statement.kind
            {
                demand.positions.insert((vocabulary.relation(relation).ok(), None));
            }
            // Under `unique`, all the other columns are what a source votes for.
            if let StatementKind::Prefer { form: PreferenceForm::Reliable { relation, .. }, .. } =
                &statement.kind
            {
                let is_unique = |own: &&Statement| {
                    matches!(own.kind, StatementKind::Dependency { right: Determined::Row, .. })
                };
                demand.positions.extend(
                    statements.iter().any(is_unique).then(|| (vocabulary.relation(relation).ok(), None)),
                );
            }
            let named = statement.kind.named_columns().into_iter();
            named.flat_map(|(_, columns)| columns).for_each(|column| demand.name(column));
        }
        // An aggregate counts the whole tuples of a relation that rules derive.
        if statements
            .iter()
            .any(|own| matches!(&own.kind, StatementKind::Query(query) if !query.aggregates.is_empty()))
        {
            for statement in statements {
                let StatementKind::Rule { head, .. } = &statement.kind else { continue };
                demand
                    .positions
                    .extend(head.iter().map(|atom| (vocabulary.relation(&atom.relation).ok(), None)));
            }
        }
        for statement in statements {
            // A merged field has the columns of its source.
            let StatementKind::Merge(merge) = &statement.kind else { continue };
            let is_field = |name: &Option<String>| {
                name.as_ref().is_some_and(|name| name.starts_with(&format!("{}_", merge.name.text)))
            };
            let positions: Vec<_> =
                demand.positions.iter().filter(|(name, _)| is_field(name)).map(|(_, at)| *at).collect();
            demand
                .positions
                .extend(positions.into_iter().map(|at| (vocabulary.relation(&merge.source).ok(), at)));
        }
        demand
    }

    fn name(&mut self, column: &Word) {
        self.names.insert(folded(&column.text));
    }

    fn arguments(&mut self, relation: Option<&Name>, arguments: &[Argument], vocabulary: &Vocabulary) {
        for (at, argument) in
            arguments.iter().enumerate().filter(|(_, argument)| argument.term.kind != TermKind::Blank)
        {
            match (&argument.column, relation) {
                (Some(column), Some(_)) => self.name(column),
                // The relations under a class may name their columns differently.
                (Some(_), None) => drop(self.positions.insert((None, None))),
                (None, _) => drop(
                    self.positions
                        .insert((relation.and_then(|name| vocabulary.relation(name).ok()), Some(at))),
                ),
            }
        }
    }

    fn body(&mut self, body: &[Literal], vocabulary: &Vocabulary) {
        for literal in body {
            match literal {
                Literal::Atom { atom, .. } => {
                    self.arguments(Some(&atom.relation), &atom.arguments, vocabulary)
                }
                Literal::AnyOf { arguments, .. } => self.arguments(None, arguments, vocabulary),
                Literal::Not(inner, _) => self.body(inner, vocabulary),
                Literal::Sub(..) | Literal::Compare(..) | Literal::Typed(..) | Literal::Holds(_) => {}
            }
        }
    }

    pub fn reads(&self, relation: &str, at: usize, column: &str) -> bool {
        let by_position = |relation: Option<String>| {
            [Some(at), None].into_iter().any(|at| self.positions.contains(&(relation.clone(), at)))
        };
        self.names.contains(&folded(column))
            || by_position(Some(relation.into()))
            || by_position(None)
            || self.selected.contains(&relation.to_lowercase())
    }
}
