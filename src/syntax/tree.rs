//! A program as it was written. OWL, SPARQL and SQL are translated to the same tree.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;

use crate::base::{Scratch, Span};
use crate::values::{Aggregator, Operation, Operator, Type, Value};

#[derive(Clone, Debug, Hash, PartialEq)]
pub struct Word {
    pub text: String,
    pub span: Span,
}

impl Word {
    pub fn new(text: impl Into<String>, span: &Span) -> Self {
        Self { text: text.into(), span: span.clone() }
    }
}

#[derive(Clone, Debug, Hash, PartialEq, Eq)]
pub enum Spelling {
    Plain(String),
    Prefixed(String, String),
    Iri(String),
}

/// The name of a relation.
#[derive(Clone, Debug, Hash)]
pub struct Name {
    pub spelling: Spelling,
    pub span: Span,
}

impl Name {
    pub fn iri(iri: impl Into<String>, span: &Span) -> Self {
        Self { spelling: Spelling::Iri(iri.into()), span: span.clone() }
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.spelling {
            Spelling::Plain(name) => f.write_str(name),
            Spelling::Prefixed(prefix, local) => write!(f, "{prefix}:{local}"),
            Spelling::Iri(iri) => write!(f, "<{iri}>"),
        }
    }
}

#[derive(Clone, Debug, Hash, PartialEq)]
pub enum TermKind {
    Variable(String),
    Blank,
    /// A missing value, in a stated fact or an expression.
    Null,
    Value(Value),
    Prefixed(String, String),
    /// A bare name, in a constraint or a shorthand.
    Column(Word),
    Call(Operation, Vec<Term>),
}

#[derive(Clone, Debug, Hash, PartialEq)]
pub struct Term {
    pub kind: TermKind,
    pub span: Span,
}

impl Term {
    pub fn variable(name: impl Into<String>, span: &Span) -> Self {
        Self { kind: TermKind::Variable(name.into()), span: span.clone() }
    }

    pub fn value(value: Value, span: &Span) -> Self {
        Self { kind: TermKind::Value(value), span: span.clone() }
    }

    pub fn null(span: &Span) -> Self {
        Self { kind: TermKind::Null, span: span.clone() }
    }

    pub fn column(name: Word) -> Self {
        Self { span: name.span.clone(), kind: TermKind::Column(name) }
    }

    pub fn call(operation: Operation, arguments: Vec<Self>, span: &Span) -> Self {
        Self { kind: TermKind::Call(operation, arguments), span: span.clone() }
    }

    /// What it is made of, down to variables, constants and columns.
    pub fn leaves(&self) -> Vec<&Self> {
        match &self.kind {
            TermKind::Call(_, arguments) => arguments.iter().flat_map(Self::leaves).collect(),
            _ => vec![self],
        }
    }

    /// With each leaf replaced for which `replace` gives something.
    pub fn replaced(&self, replace: &impl Fn(&Self) -> Option<Self>) -> Self {
        match &self.kind {
            TermKind::Call(operation, arguments) => Self::call(
                operation.clone(),
                arguments.iter().map(|own| own.replaced(replace)).collect(),
                &self.span,
            ),
            _ => replace(self).unwrap_or_else(|| self.clone()),
        }
    }

    pub fn variable_name(&self) -> Option<&str> {
        match &self.kind {
            TermKind::Variable(name) => Some(name),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, Hash)]
pub struct Argument {
    pub column: Option<Word>,
    pub term: Term,
}

#[derive(Clone, Debug, Hash)]
pub struct Atom {
    pub relation: Name,
    pub arguments: Vec<Argument>,
    pub span: Span,
}

impl Atom {
    pub fn positional(relation: Name, terms: impl IntoIterator<Item = Term>) -> Self {
        let arguments = terms.into_iter().map(|term| Argument { column: None, term }).collect();
        Self { span: relation.span.clone(), relation, arguments }
    }
}

#[derive(Clone, Debug, Hash)]
pub enum Literal {
    /// `r(...)`, or `?x = r(...)`.
    Atom {
        fact: Option<Word>,
        atom: Atom,
    },
    /// `?C(...)`, or `?x = ?C(...)`.
    AnyOf {
        fact: Option<Word>,
        relation: Word,
        arguments: Vec<Argument>,
        span: Span,
    },
    Sub(Word, Name),
    Compare(Term, Operator, Term),
    Not(Vec<Literal>, Span),
    /// Whether a value belongs to the datatype with this IRI. Only OWL says so.
    Typed(Term, String, bool),
    /// An expression that is true.
    Holds(Term),
}

impl Literal {
    /// The literals that hold together exactly when an expression is true.
    pub fn all_of(expression: Term) -> Vec<Self> {
        match expression.kind {
            TermKind::Call(Operation::And, parts) => parts.into_iter().flat_map(Self::all_of).collect(),
            TermKind::Call(Operation::Compare(operator), sides) => {
                vec![Self::Compare(sides[0].clone(), operator, sides[1].clone())]
            }
            _ => vec![Self::Holds(expression)],
        }
    }
}

impl From<Atom> for Literal {
    fn from(atom: Atom) -> Self {
        Self::Atom { fact: None, atom }
    }
}

#[derive(Clone, Copy, Debug, Hash, PartialEq, Eq)]
pub enum SourceKind {
    Facts,
    Meta,
    Triples,
}

#[derive(Clone, Debug, Hash)]
pub enum Origin {
    Files(Word),
    /// With the copies of its addresses, once those are fetched.
    Sql(Word, Option<Given>),
    /// What a caller gave in place of the program's path, besides another path.
    Given(Given),
}

/// Rows that no path names.
#[derive(Clone, Debug)]
pub enum Given {
    /// Copies of what a pipe or a store held, each after its name.
    Copied {
        files: Vec<(String, PathBuf)>,
        _folder: Arc<Scratch>,
    },
    Batches(SchemaRef, Vec<RecordBatch>),
}

/// A fingerprint takes the rows themselves.
impl Hash for Given {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

#[derive(Clone, Debug, Hash)]
pub struct ColumnDeclaration {
    pub name: Word,
    pub declared: Option<Type>,
}

/// A `facts`, `meta` or `triples` statement.
#[derive(Clone, Debug, Hash)]
pub struct Source {
    pub kind: SourceKind,
    pub relation: Option<Name>,
    pub columns: Option<Vec<ColumnDeclaration>>,
    pub origin: Option<Origin>,
    pub id: Option<Word>,
    pub settings: Vec<(Word, Value)>,
}

#[derive(Clone, Debug, Hash)]
pub enum PreferenceForm {
    Rule {
        better: Word,
        worse: Word,
        body: Vec<Literal>,
    },
    /// `higher` or `lower`.
    Ordered {
        relation: Name,
        column: Term,
        operator: Operator,
        nulls_last: bool,
    },
    Listed {
        relation: Name,
        column: Term,
        values: Vec<Term>,
    },
    /// With no columns it stands for one such for each `fd`.
    Common {
        relation: Name,
        group: Vec<Term>,
        columns: Vec<Term>,
    },
    Reliable {
        relation: Name,
        source: Term,
    },
    /// `later` or `earlier`.
    Placed {
        relation: Name,
        operator: Operator,
    },
}

/// What rows that agree on the left of a dependency must do.
#[derive(Clone, Debug, Hash)]
pub enum Determined {
    /// `fd`: agree on these.
    Columns(Vec<Term>),
    /// `key`: agree on every other column.
    Rest,
    /// `unique`: be the same row.
    Row,
}

/// `r(a, b)`, where each may be an expression over the columns.
#[derive(Clone, Debug, Hash)]
pub struct Columns {
    pub relation: Name,
    pub terms: Vec<Term>,
    /// After `where`: only the rows for which it is true take part.
    pub condition: Option<Term>,
}

/// `merge company(id -> name, (street, zip)) from org.`
#[derive(Clone, Debug, Hash)]
pub struct Merge {
    pub name: Word,
    pub key: Vec<Word>,
    pub fields: Vec<Vec<Word>>,
    pub source: Name,
    /// The condition of each tombstone on the source, which `links` adds.
    pub deletes: Vec<Term>,
}

/// `total: sum(?amount)`
#[derive(Clone, Debug, Hash)]
pub struct Aggregate {
    pub name: Word,
    pub function: Aggregator,
    /// `count()` has none.
    pub argument: Option<Term>,
    /// So many plain terms stand before it in the head.
    pub place: usize,
}

/// Something that tells one match of an aggregate from another.
#[derive(Clone, Debug, Hash)]
pub enum Mark {
    /// The row of the body's atom with this index.
    Row(usize),
    Value(Term),
}

#[derive(Clone, Debug, Hash)]
pub struct Query {
    pub name: Word,
    pub head: Vec<Term>,
    pub aggregates: Vec<Aggregate>,
    pub body: Vec<Literal>,
    /// Each under a number that means the same in all branches. `None` stands for the rows of all atoms.
    pub marks: Option<Vec<(usize, Mark)>>,
}

#[derive(Clone, Debug, Hash)]
pub enum StatementKind {
    Source(Source),
    Fact {
        atom: Atom,
        meta: bool,
    },
    /// A class or property of an ontology: it is a relation even if nothing fills it.
    Entity {
        name: Name,
        arity: usize,
    },
    Deny(Vec<Literal>),
    Dependency {
        left: Columns,
        right: Determined,
        nulls_equal: bool,
    },
    /// An OWL property that is functional, or whose inverse is.
    Functional {
        property: Name,
        inverse: bool,
    },
    Rule {
        exists: Vec<Word>,
        head: Vec<Atom>,
        body: Vec<Literal>,
    },
    Prefer {
        level: i32,
        form: PreferenceForm,
    },
    Query(Query),
    Ontology(Word),
    Prefix(Word, String),
    Include(Word),
    ForeignKey {
        child: Columns,
        parent: Columns,
    },
    /// The terms are conditions.
    Tombstone(Columns),
    Merge(Merge),
}

impl StatementKind {
    /// Empty for a statement that has none.
    pub fn body(&self) -> &[Literal] {
        match self {
            Self::Deny(body)
            | Self::Rule { body, .. }
            | Self::Query(Query { body, .. })
            | Self::Prefer { form: PreferenceForm::Rule { body, .. }, .. } => body,
            _ => &[],
        }
    }

    /// Each relation and the columns of it that a constraint, a shorthand or a merge names.
    pub fn named_columns(&self) -> Vec<(&Name, Vec<&Word>)> {
        fn among<'a>(terms: impl IntoIterator<Item = &'a Term>) -> Vec<&'a Word> {
            let column =
                |leaf: &'a Term| if let TermKind::Column(name) = &leaf.kind { Some(name) } else { None };
            terms.into_iter().flat_map(Term::leaves).filter_map(column).collect()
        }
        fn of(columns: &Columns) -> (&Name, Vec<&Word>) {
            (&columns.relation, among(columns.terms.iter().chain(&columns.condition)))
        }
        match self {
            Self::Dependency { left, right: Determined::Columns(right), .. } => {
                vec![of(left), (&left.relation, among(right))]
            }
            Self::Dependency { left: columns, .. } | Self::Tombstone(columns) => vec![of(columns)],
            Self::ForeignKey { child, parent } => vec![of(child), of(parent)],
            Self::Merge(merge) => {
                vec![(&merge.source, merge.key.iter().chain(merge.fields.iter().flatten()).collect())]
            }
            Self::Prefer { form, .. } => match form {
                PreferenceForm::Common { relation, group, columns } => {
                    vec![(relation, among(group.iter().chain(columns)))]
                }
                PreferenceForm::Ordered { relation, column, .. }
                | PreferenceForm::Reliable { relation, source: column }
                | PreferenceForm::Listed { relation, column, .. } => vec![(relation, among([column]))],
                PreferenceForm::Placed { relation, .. } => vec![(relation, Vec::new())],
                PreferenceForm::Rule { .. } => Vec::new(),
            },
            _ => Vec::new(),
        }
    }
}

/// How many rows may break a constraint that only warns.
#[derive(Clone, Copy, Debug)]
pub enum Bound {
    Any,
    Rows(u64),
    /// Of every billion rows, so that a percentage with a point is compared exactly.
    Share(u64),
}

#[derive(Clone, Debug)]
pub struct Statement {
    pub label: Option<String>,
    pub kind: StatementKind,
    pub span: Span,
    /// It comes from OWL or SPARQL, where terms of any kinds may meet, and are then unequal.
    pub is_about_terms: bool,
    /// Set for a constraint after `warn`.
    pub warns: Option<Bound>,
}

impl Statement {
    /// How tables and explanations name the statement.
    pub fn name(&self) -> String {
        self.label.clone().unwrap_or_else(|| self.span.place())
    }
}
