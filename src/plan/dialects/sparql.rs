//! SELECT and ASK over basic graph patterns, UNION and comparison filters.

use oxrdf::vocab::rdf;
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};
use spargebra::{Query, SparqlParser};

use super::{Cases, Translated, both, either};
use crate::base::error::{Context, Error, Result, Span};
use crate::plan::theory::Theory;
use crate::syntax::rdf::literal_value;
use crate::syntax::tree::{Atom, Literal, Name, Term};
use crate::values::{Operator, Value};

fn refuse<T>(what: &str) -> Result<T> {
    Err(Error::new(format!("{what} is not supported"))
        .help("--sparql takes SELECT and ASK over basic graph patterns, UNION and comparison filters"))
}

fn term(pattern: &TermPattern, span: &Span) -> Term {
    match pattern {
        TermPattern::NamedNode(iri) => Term::value(Value::Text(iri.as_str().into()), span),
        TermPattern::Literal(literal) => Term::value(literal_value(literal).value, span),
        TermPattern::BlankNode(node) => Term::variable(node.to_string(), span),
        TermPattern::Variable(variable) => Term::variable(variable.as_str(), span),
    }
}

fn atom(triple: &TriplePattern, span: &Span) -> Result<Literal> {
    let NamedNodePattern::NamedNode(predicate) = &triple.predicate else {
        return refuse("a variable as a predicate");
    };
    let subject = term(&triple.subject, span);
    Ok(match &triple.object {
        TermPattern::NamedNode(class) if *predicate == rdf::TYPE => {
            Atom::positional(Name::iri(class.as_str(), span), [subject]).into()
        }
        _ if *predicate == rdf::TYPE => return refuse("a variable as a class"),
        object => Atom::positional(Name::iri(predicate.as_str(), span), [subject, term(object, span)]).into(),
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

fn operand(expression: &Expression, span: &Span) -> Result<Term> {
    match expression {
        Expression::NamedNode(iri) => Ok(term(&iri.clone().into(), span)),
        Expression::Literal(literal) => Ok(term(&literal.clone().into(), span)),
        Expression::Variable(variable) => Ok(Term::variable(variable.as_str(), span)),
        Expression::UnaryPlus(inner) => operand(inner, span),
        Expression::UnaryMinus(inner) => match &**inner {
            Expression::Literal(literal) => Value::number(&format!("-{}", literal.value()))
                .map_or_else(|| refuse("arithmetic"), |number| Ok(Term::value(number, span))),
            _ => refuse("arithmetic"),
        },
        other => refuse_expression(other),
    }
}

/// The cases in which the filter has the value `wanted`.
fn filter(expression: &Expression, wanted: bool, span: &Span) -> Result<Cases<Literal>> {
    let compare = |left: &Expression, operator: Operator, right: &Expression| {
        Ok(vec![vec![Literal::Compare(
            operand(left, span)?,
            if wanted { operator } else { operator.opposite() },
            operand(right, span)?,
        )]])
    };
    let (and, or): (fn(_, _) -> _, fn(_, _) -> _) = if wanted { (both, either) } else { (either, both) };
    match expression {
        Expression::And(left, right) => and(filter(left, wanted, span)?, filter(right, wanted, span)?),
        Expression::Or(left, right) => or(filter(left, wanted, span)?, filter(right, wanted, span)?),
        Expression::Not(inner) => filter(inner, !wanted, span),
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

fn bodies(pattern: &GraphPattern, span: &Span) -> Result<Cases<Literal>> {
    match pattern {
        GraphPattern::Bgp { patterns } => {
            Ok(vec![patterns.iter().map(|triple| atom(triple, span)).collect::<Result<_>>()?])
        }
        GraphPattern::Join { left, right } => both(bodies(left, span)?, bodies(right, span)?),
        GraphPattern::Union { left, right } => either(bodies(left, span)?, bodies(right, span)?),
        GraphPattern::Filter { expr, inner } => {
            // A filter sees its own group alone, and a comparison with an unbound variable fails.
            let mut cases = both(bodies(inner, span)?, filter(expr, true, span)?)?;
            let unbound = |body: &[Literal]| {
                let compared = body.iter().filter_map(|literal| {
                    if let Literal::Compare(left, _, right) = literal { Some([left, right]) } else { None }
                });
                compared
                    .flatten()
                    .filter_map(Term::variable_name)
                    .find(|variable| !binds(body, variable))
                    .map(String::from)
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
            bodies(inner, span).and_then(|_| refuse("BIND, or an expression in SELECT,"))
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

pub fn translate(theory: &Theory, span: &Span) -> Result<Translated> {
    let prefixes =
        theory.schema.vocabulary.prefixes.iter().map(|(prefix, iri)| (prefix.as_str(), iri.as_str()));
    let standard = [
        ("rdf", crate::syntax::rdf::RDF),
        ("rdfs", crate::syntax::rdf::RDFS),
        ("xsd", crate::syntax::rdf::XSD),
    ];
    let parser = standard
        .into_iter()
        .chain(prefixes)
        .try_fold(SparqlParser::new(), |parser, (prefix, iri)| parser.with_prefix(prefix, iri));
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
    let bodies = bodies(pattern, span)?;
    if let Some(unbound) = columns.iter().find(|column| !bodies.iter().all(|body| binds(body, column))) {
        return Err(Error::new(format!(
            "`?{unbound}` is selected, so every branch of the pattern must bind it"
        )));
    }
    let head: Vec<Term> = columns.iter().map(|column| Term::variable(column, span)).collect();
    Ok(Translated { columns, branches: bodies.into_iter().map(|body| (head.clone(), body)).collect() })
}
