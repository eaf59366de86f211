//! The relations that a program can read, stored or derived, and the types of their columns.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap, HashSet};

use itertools::Itertools;

use crate::base::{Result, Span, UniqueNames, did_you_mean};
use crate::load::{Catalog, Column, Gravity, Relation, RelationId, Role, arrange, punned};
use crate::logic::conjunctions;
use crate::logic::preference::Negation;
use crate::syntax::owl::Unhonoured;
use crate::syntax::tree::{Argument, Atom, Literal, Name, Statement, StatementKind, Word};
use crate::syntax::{Program, Vocabulary};
use crate::values::{Operator, Type};

pub struct Schema {
    /// With the derived relations after the stored ones.
    pub catalog: Catalog,
    pub vocabulary: Vocabulary,
    /// Each relation's columns, widened to hold what rules derive too.
    pub columns: Vec<Vec<Column>>,
    by_name: HashMap<String, RelationId>,
    pub unhonoured: Unhonoured,
    /// Those of the constraints and queries.
    pub negations: RefCell<Vec<Negation>>,
    pub warnings: RefCell<BTreeSet<String>>,
}

/// A relation, and a column of it.
pub type ColumnId = (RelationId, usize);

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
    pub fn new(catalog: Catalog, program: &Program) -> Self {
        let (mut vocabulary, statements) = (program.vocabulary.clone(), &program.statements[..]);
        let unhonoured = program.ontology.unhonoured.clone();
        catalog.iris.iter().for_each(|iri| vocabulary.add(iri));
        let by_name =
            catalog.relations.iter().enumerate().map(|(id, relation)| (relation.name.clone(), id)).collect();
        let columns = catalog.relations.iter().map(|relation| relation.columns.clone()).collect();
        let mut schema = Self {
            catalog,
            vocabulary,
            columns,
            by_name,
            unhonoured,
            negations: RefCell::default(),
            warnings: RefCell::default(),
        };
        let entities = statements.iter().filter_map(|statement| match &statement.kind {
            StatementKind::Entity { name, arity } => Some((name, *arity)),
            _ => None,
        });
        // Where an IRI is both a class and a property, the property keeps the name.
        let properties: HashSet<_> =
            entities.clone().filter(|(_, arity)| *arity == 2).map(|(name, _)| name.to_string()).collect();
        for (name, arity) in entities {
            let columns = triple_columns(if properties.contains(&name.to_string()) { 2 } else { arity });
            schema.declare(name, columns);
            schema.declare_pun(name, arity);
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
        if let Ok(name) = self.vocabulary.relation(name) {
            self.add(name, columns);
        }
    }

    /// A table with another number of columns is a mistake, and no pun.
    fn declare_pun(&mut self, name: &Name, arity: usize) {
        let Ok(relation) = self.relation(name) else { return };
        let own = &self.catalog.relations[relation];
        if own.columns.len() != arity
            && (own.role == Role::Derived
                || (self.catalog.open && own.origins.is_empty())
                || own.columns.iter().any(|column| column.is_rdf))
        {
            self.add(punned(&own.name, arity), triple_columns(arity));
        }
    }

    fn add(&mut self, name: String, columns: Vec<String>) {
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

    /// A relation for a part of a query in SQL, with about so many rows.
    pub fn add_stand_in(&mut self, columns: Vec<Column>, table: String, rows: u64) -> RelationId {
        let (id, name) = (self.columns.len(), format!("part {} of the query", self.columns.len()));
        self.by_name.insert(name.clone(), id);
        self.columns.push(columns.clone());
        let relation = Relation::without_rows(name, Role::Derived, columns);
        self.catalog.relations.push(Relation { rows, stand_in: Some(table), ..relation });
        id
    }

    /// How many relations and negations there are.
    pub fn extent(&self) -> [usize; 2] {
        [self.columns.len(), self.negations.borrow().len()]
    }

    /// Forgets those that a query has added since.
    pub fn shrink_to(&mut self, [relations, negations]: [usize; 2]) {
        self.by_name.retain(|_, id| *id < relations);
        self.columns.truncate(relations);
        self.catalog.relations.truncate(relations);
        self.negations.get_mut().truncate(negations);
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
    pub(super) fn derive_types(&mut self, statements: &[Statement]) {
        let mut flows: Vec<(ColumnId, ColumnId, bool)> = Vec::new();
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
                flows.extend(same.map(|(source, _)| (*source, target, statement.is_about_terms)));
                let equated = body.iter().filter_map(|literal| match literal {
                    Literal::Compare(left, Operator::Equal, right) if left.kind == term.kind => Some(right),
                    Literal::Compare(left, Operator::Equal, right) if right.kind == term.kind => Some(left),
                    _ => None,
                });
                for other in std::iter::once(term)
                    .chain(equated.filter(|_| sources.iter().all(|(_, source)| source.kind != term.kind)))
                {
                    constants.extend(
                        self.vocabulary
                            .constant(other)
                            .ok()
                            .flatten()
                            .map(|value| (target, value.kind(), statement.is_about_terms)),
                    );
                    let equal = sources
                        .iter()
                        .filter(|(_, source)| other.kind != term.kind && source.kind == other.kind);
                    flows.extend(equal.map(|(source, _)| (*source, target, statement.is_about_terms)));
                }
            }
        }
        for constants in [Vec::new(), constants] {
            for (target, kind, is_about_terms) in constants {
                let constant = Column { is_rdf: is_about_terms, ..Column::new("", kind) };
                self.widen(target, &constant, is_about_terms);
            }
            let mut has_changed = true;
            while std::mem::take(&mut has_changed) {
                for &((relation, column), target, is_about_terms) in &flows {
                    has_changed |=
                        self.widen(target, &self.columns[relation][column].clone(), is_about_terms);
                }
            }
        }
    }

    /// Returns whether that changed the target. Types that clash are left to the rule's own check, unless they are of terms.
    pub(super) fn widen(
        &mut self,
        (relation, column): ColumnId,
        source: &Column,
        is_about_terms: bool,
    ) -> bool {
        let target = &mut self.columns[relation][column];
        let state = |own: &Column| (own.kind.clone(), own.doubt.is_some(), own.is_rdf, own.has_blank_nodes);
        let before = state(target);
        target.is_rdf |= source.is_rdf;
        target.has_blank_nodes |= source.has_blank_nodes;
        let clashing = if is_about_terms && target.is_rdf { Type::Mixed } else { target.kind.clone() };
        target.kind = target.kind.join(&source.kind).unwrap_or(clashing);
        target.doubt = target.doubt.take().or(source.doubt.clone());
        before != state(target)
    }

    fn placed_terms<'a>(&self, atom: &'a Atom) -> Vec<(ColumnId, &'a crate::syntax::tree::Term)> {
        let Ok(relation) = self.relation_of(atom) else { return Vec::new() };
        let terms = arrange(&atom.arguments, "", &self.columns[relation], &atom.span).unwrap_or_default();
        terms.into_iter().enumerate().filter_map(|(column, term)| Some(((relation, column), term?))).collect()
    }

    pub fn name(&self, relation: RelationId) -> &str {
        &self.catalog.relations[relation].name
    }

    /// Whether the atom has a last term for the row's number, as under an aggregate or a fact variable.
    pub fn counts_rows(&self, atom: &conjunctions::Atom) -> bool {
        atom.terms.len() > self.columns[atom.relation].len()
    }

    /// Why a column is text, and the remedy, if it may have been meant as something else.
    pub fn doubt_about(&self, (relation, column): ColumnId) -> Option<String> {
        self.columns[relation][column]
            .doubt
            .as_ref()
            .map(|doubt| format!("{}; {}", doubt.cause, doubt.remedy))
    }

    pub fn named(&self, name: &str) -> Option<RelationId> {
        self.by_name.get(name).copied()
    }

    pub fn relation(&self, name: &Name) -> Result<RelationId> {
        let wanted = self.vocabulary.relation(name)?;
        self.named(&wanted).ok_or_else(|| {
            (name.span.error(format!("unknown relation `{name}`")))
                .maybe_help(
                    self.unhonoured
                        .naming(&wanted)
                        .map(|axiom| format!("it stands in an axiom that cannot be honoured: {axiom}")),
                )
                .maybe_help(did_you_mean(&wanted, self.by_name.keys().map(String::as_str)))
                .help("declare it with `facts` or `meta`, state a fact of it, or derive it with a rule")
        })
    }

    /// The class or the property of this name, if there are both.
    pub fn relation_with(&self, name: &Name, arity: usize) -> Result<RelationId> {
        let relation = self.relation(name)?;
        let pun =
            (self.columns[relation].len() != arity).then(|| self.named(&punned(self.name(relation), arity)));
        Ok(pun.flatten().unwrap_or(relation))
    }

    pub fn relation_of(&self, atom: &Atom) -> Result<RelationId> {
        match atom.arguments.iter().any(|argument| argument.column.is_some()) {
            true => self.relation(&atom.relation),
            false => self.relation_with(&atom.relation, atom.arguments.len()),
        }
    }

    /// Notes that a rule reads the order of a relation's rows.
    pub fn read_order(&self, relation: RelationId) {
        self.warnings.borrow_mut().extend(self.catalog.relations[relation].order_doubt.clone());
    }

    /// Notes that SQL orders a column. It has DuckDB's meaning, in which text that spells numbers is text.
    pub fn order_in_sql(&self, (relation, column): ColumnId, span: &Span) -> Result<()> {
        let gravity = self.columns[relation][column].doubt.as_ref().map(|doubt| doubt.gravity);
        self.read((relation, column), gravity != Some(Gravity::Misordered), span)
    }

    /// Notes that a rule reads a column, or orders its values, and objects if the column's type is in doubt.
    pub fn read(&self, (relation, column): ColumnId, ordered: bool, span: &Span) -> Result<()> {
        let column = &self.columns[relation][column];
        let Some(doubt) = &column.doubt else { return Ok(()) };
        let subject = format!("column `{}` of `{}`", column.name, self.name(relation));
        let message = match doubt.gravity {
            Gravity::Ambiguous => format!("{subject} is ambiguous: {}", doubt.cause),
            Gravity::Unordered | Gravity::Misordered | Gravity::Marked if ordered => {
                format!("{subject} would be ordered as text: {}", doubt.cause)
            }
            Gravity::Unordered | Gravity::Misordered => return Ok(()),
            Gravity::PartlyOrdered if !ordered => return Ok(()),
            Gravity::Marked | Gravity::Suspect | Gravity::PartlyOrdered => {
                self.warnings.borrow_mut().insert(format!("{subject}: {}; {}", doubt.cause, doubt.remedy));
                return Ok(());
            }
        };
        Err(span.error(message).help(&doubt.remedy).once())
    }
}
