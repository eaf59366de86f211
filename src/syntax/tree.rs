//! A program as it was written. OWL, SPARQL and SQL are translated to the same tree.

use std::fmt;

use crate::base::error::Span;
use crate::values::{Operator, Type, Value};

#[derive(Clone, Debug, Hash)]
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
    /// A missing value, in a stated fact only.
    Null,
    Value(Value),
    Prefixed(String, String),
}

#[derive(Clone, Debug, Hash)]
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
    Sql(Word),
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
        column: Word,
        operator: Operator,
    },
    Listed {
        relation: Name,
        column: Word,
        values: Vec<Term>,
    },
    Common {
        relation: Name,
        group: Vec<Word>,
        columns: Vec<Word>,
    },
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
    /// `fd`, or `key` when `right` is `None`.
    Dependency {
        relation: Name,
        left: Vec<Word>,
        right: Option<Vec<Word>>,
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
    Query {
        name: Word,
        head: Vec<Term>,
        body: Vec<Literal>,
    },
    Ontology(Word),
    Prefix(Word, String),
    Include(Word),
}

impl StatementKind {
    /// Empty for a statement that has none.
    pub fn body(&self) -> &[Literal] {
        match self {
            Self::Deny(body)
            | Self::Rule { body, .. }
            | Self::Query { body, .. }
            | Self::Prefer { form: PreferenceForm::Rule { body, .. }, .. } => body,
            Self::Prefer { .. } | Self::Dependency { .. } | Self::Functional { .. } => &[],
            Self::Source(_) | Self::Fact { .. } | Self::Entity { .. } => &[],
            Self::Ontology(_) | Self::Prefix(..) | Self::Include(_) => &[],
        }
    }

    /// The relation and the columns that a dependency or a preference shorthand names.
    pub fn named_columns(&self) -> Option<(&Name, Vec<&Word>)> {
        match self {
            Self::Dependency { relation, left, right } => {
                Some((relation, left.iter().chain(right.iter().flatten()).collect()))
            }
            Self::Prefer { form, .. } => match form {
                PreferenceForm::Common { relation, group, columns } => {
                    Some((relation, group.iter().chain(columns).collect()))
                }
                PreferenceForm::Ordered { relation, column, .. }
                | PreferenceForm::Listed { relation, column, .. } => Some((relation, vec![column])),
                PreferenceForm::Rule { .. } => None,
            },
            _ => None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Statement {
    pub label: Option<String>,
    pub kind: StatementKind,
    pub span: Span,
    /// It comes from OWL or SPARQL, where terms of any kinds may meet, and are then unequal.
    pub is_about_terms: bool,
}

impl Statement {
    /// How tables and explanations name the statement.
    pub fn name(&self) -> String {
        self.label.clone().unwrap_or_else(|| self.span.place())
    }
}
