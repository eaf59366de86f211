//! SELECT and ASK over basic graph patterns, UNION and comparison filters.

use oxrdf::vocab::rdf;
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};
use spargebra::{Query, SparqlParser};

use super::cases::{Cases, both, either, resolved};
use crate::base::{Context, Error, Result, Span};
use crate::engines::Database;
use crate::load::Catalog;
use crate::logic::query::{self, Output};
use crate::logic::theory::Theory;
use crate::syntax::rdf::literal_value;
use crate::syntax::tree::{self, Atom, Literal, Name, Term, Word};
use crate::values::namespaces::{RDF, RDFS, XSD};
use crate::values::terms::is_like_iri;
use crate::values::{Operator, Type, Value};

fn refuse<T>(what: &str) -> Result<T> {
    Err(Error::new(format!("{what} is not supported"))
        .help("--sparql takes SELECT and ASK over basic graph patterns, UNION and comparison filters"))
}

/// Where the query stands, and the data that it is about.
#[derive(Clone, Copy)]
struct Setting<'a> {
    span: &'a Span,
    catalog: &'a Catalog,
}

/// An IRI and a string with the same text are two terms. `load/triples` says how each is held.
fn term(pattern: &TermPattern, Setting { span, catalog }: Setting) -> Term {
    let value = match pattern {
        TermPattern::BlankNode(node) => return Term::variable(node.to_string(), span),
        TermPattern::Variable(variable) => return Term::variable(variable.as_str(), span),
        TermPattern::NamedNode(iri) if catalog.is_string(iri.as_str()) => Value::Text(iri.to_string()),
        TermPattern::NamedNode(iri) => Value::Text(iri.as_str().into()),
        TermPattern::Literal(literal) => match literal_value(literal) {
            Value::Text(text)
                if is_like_iri(&text) && !catalog.is_string(&text) && catalog.has_only_triples() =>
            {
                Value::Text(format!("\"{text}\""))
            }
            value => value,
        },
    };
    Term::value(value, span)
}

fn atom(triple: &TriplePattern, setting: Setting) -> Result<Literal> {
    let NamedNodePattern::NamedNode(predicate) = &triple.predicate else {
        return refuse("a variable as a predicate");
    };
    let subject = term(&triple.subject, setting);
    Ok(match &triple.object {
        TermPattern::NamedNode(class) if *predicate == rdf::TYPE => {
            Atom::positional(Name::iri(class.as_str(), setting.span), [subject]).into()
        }
        _ if *predicate == rdf::TYPE => return refuse("a variable as a class"),
        object => {
            Atom::positional(Name::iri(predicate.as_str(), setting.span), [subject, term(object, setting)])
                .into()
        }
    })
}

fn refuse_expression<T>(expression: &Expression) -> Result<T> {
    match expression {
        Expression::FunctionCall(function, _) => refuse(&format!("the function {function}")),
        Expression::Exists(_) => refuse("FILTER EXISTS or NOT EXISTS"),
        Expression::Bound(_) => refuse("BOUND"),
        Expression::Add(..)
        | Expression::Subtract(..)
        | Expression::Multiply(..)
        | Expression::Divide(..) => refuse("arithmetic"),
        other => refuse(&format!("the expression {other}")),
    }
}

fn operand(expression: &Expression, setting: Setting) -> Result<Term> {
    match expression {
        Expression::NamedNode(iri) => Ok(term(&iri.clone().into(), setting)),
        Expression::Literal(literal) => Ok(term(&literal.clone().into(), setting)),
        Expression::Variable(variable) => Ok(Term::variable(variable.as_str(), setting.span)),
        Expression::UnaryPlus(inner) => operand(inner, setting),
        Expression::UnaryMinus(inner) => match &**inner {
            Expression::Literal(literal) => Value::number(&format!("-{}", literal.value()))
                .map_or_else(|| refuse("arithmetic"), |number| Ok(Term::value(number, setting.span))),
            _ => refuse("arithmetic"),
        },
        other => refuse_expression(other),
    }
}

/// The cases in which the filter has the value `wanted`.
fn filter(expression: &Expression, wanted: bool, setting: Setting) -> Result<Cases<Literal>> {
    let compare = |left: &Expression, operator: Operator, right: &Expression| {
        Ok(vec![vec![Literal::Compare(
            operand(left, setting)?,
            if wanted { operator } else { operator.opposite() },
            operand(right, setting)?,
        )]])
    };
    let (and, or): (fn(_, _) -> _, fn(_, _) -> _) = if wanted { (both, either) } else { (either, both) };
    match expression {
        Expression::And(left, right) => and(filter(left, wanted, setting)?, filter(right, wanted, setting)?),
        Expression::Or(left, right) => or(filter(left, wanted, setting)?, filter(right, wanted, setting)?),
        Expression::Not(inner) => filter(inner, !wanted, setting),
        Expression::In(left, list) => {
            list.iter().try_fold(if wanted { Vec::new() } else { vec![Vec::new()] }, |cases, right| {
                or(cases, compare(left, Operator::Equal, right)?)
            })
        }
        Expression::Equal(left, right) | Expression::SameTerm(left, right) => {
            compare(left, Operator::Equal, right)
        }
        Expression::Less(left, right) => compare(left, Operator::Less, right),
        Expression::LessOrEqual(left, right) => compare(left, Operator::LessOrEqual, right),
        Expression::Greater(left, right) => compare(left, Operator::Greater, right),
        Expression::GreaterOrEqual(left, right) => compare(left, Operator::GreaterOrEqual, right),
        other => refuse_expression(other),
    }
}

fn binds(body: &[Literal], variable: &str) -> bool {
    let has =
        |atom: &Atom| atom.arguments.iter().any(|argument| argument.term.variable_name() == Some(variable));
    body.iter().any(|literal| matches!(literal, Literal::Atom { atom, .. } if has(atom)))
}

fn bodies(pattern: &GraphPattern, setting: Setting) -> Result<Cases<Literal>> {
    match pattern {
        GraphPattern::Bgp { patterns } => {
            Ok(vec![patterns.iter().map(|triple| atom(triple, setting)).collect::<Result<_>>()?])
        }
        GraphPattern::Join { left, right } => both(bodies(left, setting)?, bodies(right, setting)?),
        GraphPattern::Union { left, right } => either(bodies(left, setting)?, bodies(right, setting)?),
        GraphPattern::Filter { expr, inner } => {
            // A filter sees its own group alone, and a comparison with an unbound variable fails.
            let mut cases = both(bodies(inner, setting)?, filter(expr, true, setting)?)?;
            let unbound = |body: &[Literal]| {
                let compared = body.iter().filter_map(|literal| {
                    if let Literal::Compare(left, _, right) = literal { Some([left, right]) } else { None }
                });
                let mut variables = compared.flatten().filter_map(Term::variable_name);
                variables.find(|variable| !binds(body, variable)).map(String::from)
            };
            let example = cases.iter().find_map(|body| unbound(body));
            cases.retain(|body| unbound(body).is_none());
            match example.filter(|_| cases.is_empty()) {
                Some(variable) => Err(Error::new(format!(
                    "the FILTER compares `?{variable}`, which its group does not bind"
                ))),
                None => Ok(cases),
            }
        }
        GraphPattern::Path { .. } => refuse("a property path"),
        GraphPattern::LeftJoin { .. } => refuse("OPTIONAL"),
        GraphPattern::Graph { .. } => refuse("GRAPH"),
        GraphPattern::Extend { inner, .. } => {
            bodies(inner, setting).and_then(|_| refuse("BIND, or an expression in SELECT,"))
        }
        GraphPattern::Minus { .. } => refuse("MINUS"),
        GraphPattern::Values { .. } => refuse("VALUES"),
        GraphPattern::OrderBy { .. } => refuse("ORDER BY"),
        GraphPattern::Slice { .. } => refuse("LIMIT or OFFSET"),
        GraphPattern::Group { aggregates, .. } => match aggregates.first() {
            Some((_, aggregate)) => refuse(&format!("the aggregate {aggregate}, like GROUP BY,")),
            None => refuse("GROUP BY"),
        },
        GraphPattern::Service { .. } => refuse("SERVICE"),
        GraphPattern::Project { .. } | GraphPattern::Distinct { .. } | GraphPattern::Reduced { .. } => {
            refuse("a subquery")
        }
    }
}

/// A pattern with a class or property that nothing has is empty. It may well be a misspelling, so it warns.
fn is_known(body: &[Literal], theory: &Theory) -> bool {
    let unknown = body.iter().filter_map(|literal| match literal {
        Literal::Atom { atom, .. } => {
            theory.schema.relation(&atom.relation).is_err().then_some(&atom.relation)
        }
        _ => None,
    });
    let warning =
        |name: &Name| format!("neither the data nor the ontology has {name}, so its pattern matches nothing");
    let warnings: Vec<String> = unknown.map(warning).collect();
    theory.schema.warnings.borrow_mut().extend(warnings.iter().cloned());
    warnings.is_empty()
}

pub fn translate(database: &Database, theory: &Theory, span: &Span) -> Result<query::Query> {
    let prefixes =
        theory.schema.vocabulary.prefixes.iter().map(|(prefix, iri)| (prefix.as_str(), iri.as_str()));
    let standard = [("rdf", RDF), ("rdfs", RDFS), ("xsd", XSD)];
    let mut all_prefixes = standard.into_iter().chain(prefixes);
    let parser =
        all_prefixes.try_fold(SparqlParser::new(), |parser, (prefix, iri)| parser.with_prefix(prefix, iri));
    let query =
        parser.context("a prefix of the program")?.parse_query(span.text()).context("not valid SPARQL")?;
    let (mut pattern, ask) = match &query {
        Query::Select { dataset: None, pattern, .. } => (pattern, false),
        Query::Ask { dataset: None, pattern, .. } => (pattern, true),
        Query::Select { .. } | Query::Ask { .. } => return refuse("FROM"),
        Query::Construct { .. } => return refuse("CONSTRUCT"),
        Query::Describe { .. } => return refuse("DESCRIBE"),
    };
    // Answers are a set in any case.
    if let GraphPattern::Distinct { inner } | GraphPattern::Reduced { inner } = pattern {
        pattern = inner;
    }
    let mut columns = Vec::new();
    if let GraphPattern::Project { inner, variables } = pattern {
        columns.extend(variables.iter().filter(|_| !ask).map(|variable| variable.as_str().to_string()));
        pattern = inner;
    }
    let mut bodies = bodies(pattern, Setting { span, catalog: theory.catalog() })?;
    if let Some(unbound) = columns.iter().find(|column| !bodies.iter().all(|body| binds(body, column))) {
        return Err(Error::new(format!(
            "`?{unbound}` is selected, so every branch of the pattern must bind it"
        )));
    }
    bodies.retain(|body| is_known(body, theory));
    let head: Vec<Term> = columns.iter().map(|column| Term::variable(column, span)).collect();
    let name = Word::new("", span);
    let branch = |body| tree::Query {
        name: name.clone(),
        head: head.clone(),
        aggregates: Vec::new(),
        body,
        marks: None,
    };
    let mut query = resolved(database, theory, bodies.into_iter().map(branch).collect(), span, true)?;
    // With no branch, nothing has told the columns.
    query.columns.resize(columns.len(), (String::new(), Type::Unknown));
    query.layout.shown = (0..columns.len()).map(Output::Column).collect();
    query.columns.iter_mut().zip(columns).for_each(|((name, _), given)| *name = given);
    Ok(query)
}
