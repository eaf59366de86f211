//! How an expression depends on its aggregates.

use itertools::Itertools;
use num_bigint::BigInt;
use num_traits::{Pow, Signed, Zero};

use crate::logic::dialects::sql::{has_aggregate, operator};
use crate::logic::translation::{Linear, Quantity, Shape};
use crate::syntax::select::{Node, Tree, exact_number};
use crate::values::{Aggregator, Type};

/// The place of a call among the aggregates, its function, and the type of its result.
pub type Find<'a> = &'a dyn Fn(&Node) -> Option<(usize, Aggregator, Type)>;

/// A linear combination over a positive number.
struct Fraction(Linear, BigInt);

impl Fraction {
    fn times(self, above: &BigInt, below: &BigInt) -> Self {
        let (Self(Linear { terms, constant }, own), above) = (self, above * below.signum());
        let terms = terms.into_iter().map(|(at, factor)| (at, factor * &above)).collect();
        Self(Linear { terms, constant: constant * &above }, own * below.abs())
    }

    fn plus(self, other: Self) -> Self {
        let (own, others) = (self.1.clone(), other.1.clone());
        let (Self(mut sum, below), Self(more, _)) = (self.times(&others, &others), other.times(&own, &own));
        sum.terms.extend(more.terms);
        sum.constant += more.constant;
        Self(sum, below)
    }

    fn negated(self) -> Self {
        self.times(&BigInt::from(-1), &BigInt::from(1))
    }

    fn is_constant(&self) -> bool {
        self.0.terms.is_empty()
    }
}

fn linear(node: &Node, find: Find) -> Option<Fraction> {
    if let Some((units, scale)) = exact_number(node) {
        return Some(Fraction(
            Linear { terms: Vec::new(), constant: units.into() },
            BigInt::from(10).pow(scale),
        ));
    } else if let Some((at, function, _)) = find(node) {
        let only = Linear { terms: vec![(at, 1.into())], constant: BigInt::ZERO };
        return (function.is_count() || function == Aggregator::Sum).then(|| Fraction(only, 1.into()));
    } else if node["cast_type"]["id"] == "DOUBLE" {
        return linear(&node["child"], find);
    } else if node["type"] == "OPERATOR_COALESCE" {
        return linear(&node["children"][0], find);
    }
    let parts: Vec<_> = node.list("children").iter().map(|own| linear(own, find)).collect::<Option<_>>()?;
    let mut parts = parts.into_iter();
    match (node.text("function_name"), parts.next()?, parts.next()) {
        ("-", only, None) => Some(only.negated()),
        ("+", one, Some(other)) => Some(one.plus(other)),
        ("-", one, Some(other)) => Some(one.plus(other.negated())),
        ("*", one, Some(other)) if other.is_constant() => Some(one.times(&other.0.constant, &other.1)),
        ("*", one, Some(other)) if one.is_constant() => Some(other.times(&one.0.constant, &one.1)),
        ("/", one, Some(other)) if other.is_constant() && !other.0.constant.is_zero() => {
            Some(one.times(&other.1, &other.0.constant))
        }
        _ => None,
    }
}

/// A quotient. Its ends are only looked for where the divisor is always positive.
fn ratio(node: &Node, find: Find) -> Option<Quantity> {
    let ([above, below], "/") = (node.list("children"), node.text("function_name")) else { return None };
    let below = match (below.list("children"), below.text("function_name")) {
        ([value, zero], "nullif") if exact_number(zero).is_some_and(|(units, _)| units == 0) => value,
        _ => below,
    };
    Some(Quantity::Ratio(linear(above, find)?.0, linear(below, find)?.0))
}

fn is_order(node: &Node) -> bool {
    operator(node.text("type")).is_some_and(|own| own.is_order())
}

/// Whether a node keeps or turns round the order of its child `at`, which has numbers or times.
fn is_monotone(node: &Node, at: usize) -> bool {
    let is_factor = |own: &Node| exact_number(own).is_some_and(|(units, _)| units != 0);
    match node.text("function_name") {
        "+" | "-" | "greatest" | "least" => true,
        "*" => node.list("children").iter().any(is_factor),
        "/" | "//" => is_factor(&node["children"][1]),
        "round" | "floor" | "ceil" | "ceiling" | "trunc" => at == 0,
        _ if node["class"] == "CAST" => {
            let to = node["cast_type"].text("id");
            node["try_cast"] == false && (to == "DECIMAL" || Type::of_sql(to).is_number())
        }
        _ => {
            let is_about_null = ["OPERATOR_COALESCE", "OPERATOR_IS_NULL", "OPERATOR_IS_NOT_NULL"]
                .contains(&node.text("type"));
            is_order(node) || node["type"] == "OPERATOR_NOT" || (is_about_null && at == 0)
        }
    }
}

fn quantity(node: &Node, find: Find) -> Option<Quantity> {
    if let Some((at, _, kind)) = find(node) {
        return (kind.is_number() || kind.is_time()).then_some(Quantity::Aggregate(at));
    }
    let children = node.children();
    if let Ok(at) = children.iter().positions(|own| has_aggregate(own)).exactly_one()
        && is_monotone(node, at)
    {
        return quantity(children[at], find);
    }
    let difference = || Some(linear(&node["left"], find)?.plus(linear(&node["right"], find)?.negated()));
    let combined = if is_order(node) { difference() } else { linear(node, find) };
    combined.map(|own| Quantity::Linear(own.0)).or_else(|| ratio(node, find))
}

pub fn shape(node: &Node, find: Find) -> Shape {
    match find(node) {
        Some((at, ..)) => Shape::Aggregate(at),
        None if !has_aggregate(node) => Shape::Constant,
        None => quantity(node, find).map_or(Shape::Other, Shape::Monotone),
    }
}
