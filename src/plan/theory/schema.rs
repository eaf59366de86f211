//! The relations that a program can read, stored or derived, and the types of their columns.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};

use itertools::Itertools;

use crate::base::error::{Result, Span, did_you_mean};
use crate::base::prose::UniqueNames;
use crate::load::arrange;
use crate::load::catalog::{Catalog, Column, Gravity, Relation, RelationId, Role};
use crate::syntax::tree::{Argument, Atom, Literal, Name, Statement, StatementKind, Word};
use crate::syntax::vocabulary::Vocabulary;
use crate::values::Type;

pub struct Schema {
    /// With the derived relations after the stored ones.
    pub catalog: Catalog,
    pub vocabulary: Vocabulary,
    /// Each relation's columns, widened to hold what rules derive too.
    pub columns: Vec<Vec<Column>>,
    by_name: HashMap<String, RelationId>,
    pub warnings: RefCell<BTreeSet<String>>,
}

fn atoms_in<'a>(body: &'a [Literal], atoms: &mut Vec<&'a Atom>) {
    for literal in body {
        match literal {
            Literal::Atom { atom, .. } => atoms.push(atom),
            Literal::Not(inner, _) => atoms_in(inner, atoms),
            _ => {}
        }
    }
}

fn triple_columns(arity: usize) -> Vec<String> {
    (0..arity)
        .map(|at| ["subject", "object"].get(at).map_or(format!("column{}", at + 1), |name| name.to_string()))
        .collect()
}

/// A derived relation's columns are named after the arguments of the first head that has it.
fn head_columns(arguments: &[Argument]) -> Vec<String> {
    let mut names = UniqueNames::default();
    let name = |(at, argument): (usize, &Argument)| {
        let given =
            argument.column.as_ref().map(|column| column.text.as_str()).or(argument.term.variable_name());
        names.claim(given.unwrap_or(&format!("column{}", at + 1)))
    };
    arguments.iter().enumerate().map(name).collect()
}

impl Schema {
    pub fn new(catalog: Catalog, mut vocabulary: Vocabulary, statements: &[Statement]) -> Self {
        catalog.iris.iter().for_each(|iri| vocabulary.add(iri));
        let by_name =
            catalog.relations.iter().enumerate().map(|(id, relation)| (relation.name.clone(), id)).collect();
        let columns = catalog.relations.iter().map(|relation| relation.columns.clone()).collect();
        let mut schema = Self { catalog, vocabulary, columns, by_name, warnings: RefCell::default() };
        for statement in statements {
            if let StatementKind::Entity { name, arity } = &statement.kind {
                schema.declare(name, triple_columns(*arity));
            }
        }
        for statement in statements {
            if let StatementKind::Rule { head, .. } = &statement.kind {
                head.iter().for_each(|atom| schema.declare(&atom.relation, head_columns(&atom.arguments)));
            }
        }
        if schema.catalog.open || !schema.catalog.unread.is_empty() {
            schema.assume_unread(statements);
        }
        schema.derive_types(statements);
        schema
    }

    fn declare(&mut self, name: &Name, columns: Vec<String>) {
        let Ok(name) = self.vocabulary.relation(name) else { return };
        if !self.by_name.contains_key(&name) {
            self.by_name.insert(name.clone(), self.columns.len());
            let columns = columns.into_iter().map(|name| Column::new(name, Type::Unknown)).collect_vec();
            self.columns.push(columns.clone());
            let role = if self.catalog.open || self.catalog.unread.contains(&name) {
                Role::Facts
            } else {
                Role::Derived
            };
            self.catalog.relations.push(Relation::without_rows(name, role, columns));
        }
    }

    /// Gives the relations whose sources were not read the columns that the statements use.
    fn assume_unread(&mut self, statements: &[Statement]) {
        let (mut atoms, mut named): (_, Vec<(&Name, Vec<&Word>)>) = (Vec::new(), Vec::new());
        for statement in statements {
            atoms_in(statement.kind.body(), &mut atoms);
            named.extend(statement.kind.named_columns());
        }
        let is_unread = |name: &Name| {
            self.catalog.open
                || self.vocabulary.relation(name).is_ok_and(|name| self.catalog.unread.contains(&name))
        };
        atoms.retain(|atom| is_unread(&atom.relation));
        named.retain(|(name, _)| is_unread(name));
        for atom in atoms {
            match atom.arguments.iter().filter_map(|argument| argument.column.as_ref()).collect_vec() {
                columns if columns.is_empty() => {
                    self.declare(&atom.relation, triple_columns(atom.arguments.len()))
                }
                columns => named.push((&atom.relation, columns)),
            }
        }
        for (name, _) in &named {
            let uses = named.iter().filter(|(other, _)| other.spelling == name.spelling);
            let columns = uses.flat_map(|(_, columns)| columns).map(|column| column.text.to_lowercase());
            self.declare(name, triple_columns(2).into_iter().chain(columns).unique().collect());
        }
    }

    /// Carries types from bodies to heads. Constants count last, since text may turn out to be a date.
    fn derive_types(&mut self, statements: &[Statement]) {
        let mut flows: Vec<((RelationId, usize), (RelationId, usize))> = Vec::new();
        let mut constants = Vec::new();
        for statement in statements {
            let StatementKind::Rule { head, body, .. } = &statement.kind else { continue };
            let mut atoms = Vec::new();
            atoms_in(body, &mut atoms);
            let sources = atoms.into_iter().flat_map(|atom| self.placed_terms(atom)).collect_vec();
            for (target, term) in head.iter().flat_map(|atom| self.placed_terms(atom)) {
                let same = sources
                    .iter()
                    .filter(|(_, source)| source.variable_name().is_some() && source.kind == term.kind);
                flows.extend(same.map(|(source, _)| (*source, target)));
                let equated = body.iter().filter_map(|literal| match literal {
                    Literal::Compare(left, crate::values::Operator::Equal, right)
                        if left.kind == term.kind =>
                    {
                        Some(right)
                    }
                    Literal::Compare(left, crate::values::Operator::Equal, right)
                        if right.kind == term.kind =>
                    {
                        Some(left)
                    }
                    _ => None,
                });
                for other in std::iter::once(term)
                    .chain(equated.filter(|_| sources.iter().all(|(_, source)| source.kind != term.kind)))
                {
                    constants.extend(
                        self.vocabulary.constant(other).ok().flatten().map(|value| (target, value.kind())),
                    );
                    let equal = sources
                        .iter()
                        .filter(|(_, source)| other.kind != term.kind && source.kind == other.kind);
                    flows.extend(equal.map(|(source, _)| (*source, target)));
                }
            }
        }
        for constants in [Vec::new(), constants] {
            for ((relation, column), kind) in constants {
                let target = &mut self.columns[relation][column].kind;
                *target = target.join(&kind).unwrap_or(target.clone());
            }
            while flows.iter().filter(|&&(source, target)| self.widen(source, target)).count() > 0 {}
        }
    }

    fn widen(&mut self, source: (RelationId, usize), target: (RelationId, usize)) -> bool {
        let source = self.columns[source.0][source.1].clone();
        let target = &mut self.columns[target.0][target.1];
        let before = (target.kind.clone(), target.doubt.is_some());
        target.kind = target.kind.join(&source.kind).unwrap_or(before.0.clone());
        target.doubt = target.doubt.take().or(source.doubt);
        before != (target.kind.clone(), target.doubt.is_some())
    }

    fn placed_terms<'a>(&self, atom: &'a Atom) -> Vec<((RelationId, usize), &'a crate::syntax::tree::Term)> {
        let Ok(relation) = self.relation(&atom.relation) else { return Vec::new() };
        let terms = arrange(&atom.arguments, "", &self.columns[relation], &atom.span).unwrap_or_default();
        terms.into_iter().enumerate().filter_map(|(column, term)| Some(((relation, column), term?))).collect()
    }

    pub fn name(&self, relation: RelationId) -> &str {
        &self.catalog.relations[relation].name
    }

    pub fn named(&self, name: &str) -> Option<RelationId> {
        self.by_name.get(name).copied()
    }

    pub fn relation(&self, name: &Name) -> Result<RelationId> {
        let wanted = self.vocabulary.relation(name)?;
        self.named(&wanted).ok_or_else(|| {
            (name.span.error(format!("unknown relation `{name}`")))
                .maybe_help(did_you_mean(&wanted, self.by_name.keys().map(String::as_str)))
                .help("declare it with `facts` or `meta`, state a fact of it, or derive it with a rule")
        })
    }

    /// Notes that a rule reads a column, or orders its values, and objects if the column's type is in doubt.
    pub fn read(&self, (relation, column): (RelationId, usize), ordered: bool, span: &Span) -> Result<()> {
        let column = &self.columns[relation][column];
        let Some(doubt) = &column.doubt else { return Ok(()) };
        let subject = format!("column `{}` of `{}`", column.name, self.name(relation));
        let message = match doubt.gravity {
            Gravity::Ambiguous => format!("{subject} is ambiguous: {}", doubt.cause),
            Gravity::Unordered | Gravity::Marked if ordered => {
                format!("{subject} would be ordered as text: {}", doubt.cause)
            }
            Gravity::Unordered => return Ok(()),
            Gravity::Marked | Gravity::Padded => {
                self.warnings.borrow_mut().insert(format!("{subject}: {}; {}", doubt.cause, doubt.remedy));
                return Ok(());
            }
        };
        Err(span.error(message).help(&doubt.remedy).once())
    }
}
