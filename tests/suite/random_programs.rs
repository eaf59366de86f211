//! Random programs, and what they mean by a naive reading that shares no code with the product.

use std::collections::{BTreeSet, HashMap};

use fastrand::Rng;
use itertools::Itertools;

use crate::brute_force::{self, Instance, Set};

/// Name and arity. The last is metadata.
pub const RELATIONS: [(&str, usize); 6] = [("a", 1), ("b", 1), ("r", 2), ("s", 2), ("t", 3), ("m", 2)];
pub const META: usize = 5;

pub fn declarations() -> String {
    let declare = |(at, (name, arity)): (usize, &(&str, usize))| {
        format!(
            "{} {name}({}).\n",
            if at == META { "meta" } else { "facts" },
            (0..*arity).map(|column| format!("c{column}")).join(", ")
        )
    };
    RELATIONS.iter().enumerate().map(declare).collect()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Value {
    Null,
    Named(i64),
    Unnamed(usize),
}

impl std::fmt::Display for Value {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if let Self::Named(number) = self { write!(f, "{number}") } else { f.write_str("null") }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Row {
    pub relation: usize,
    pub values: Vec<Value>,
    /// A stated fact's id.
    pub id: Option<i64>,
}

impl Row {
    pub fn random(rng: &mut Rng, relation: usize, domain: i64, id: Option<i64>) -> Self {
        let value = |_| {
            if rng.u8(..8) == 0 { Value::Null } else { Value::Named(rng.i64(..domain).rem_euclid(domain)) }
        };
        Self { relation, values: (0..RELATIONS[relation].1).map(value).collect(), id }
    }

    pub fn text(&self) -> String {
        let label = self.id.map_or(String::new(), |id| format!("[{id}] "));
        format!("{label}{}({}).\n", RELATIONS[self.relation].0, self.values.iter().join(", "))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Term {
    Variable(usize),
    Constant(i64),
}

/// In a preference rule, the variables of the two facts.
pub const X: usize = 100;
pub const Y: usize = 101;

impl std::fmt::Display for Term {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Variable(variable) => write!(f, "?v{variable}"),
            Self::Constant(number) => write!(f, "{number}"),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Atom {
    pub fact: Option<usize>,
    pub relation: usize,
    pub terms: Vec<Term>,
}

impl Atom {
    pub fn random(rng: &mut Rng, relation: usize, variables: &[usize]) -> Self {
        let term = |_| {
            if rng.u8(..9) == 0 {
                Term::Constant(rng.i64(0..2))
            } else {
                Term::Variable(variables[rng.usize(..variables.len())])
            }
        };
        Self { fact: None, relation, terms: (0..RELATIONS[relation].1).map(term).collect() }
    }

    pub fn text(&self) -> String {
        let fact = self.fact.map_or(String::new(), |fact| format!("?v{fact} = "));
        format!("{fact}{}({})", RELATIONS[self.relation].0, self.terms.iter().join(", "))
    }

    pub fn variables(&self) -> impl Iterator<Item = usize> {
        self.terms
            .iter()
            .filter_map(|term| if let Term::Variable(variable) = term { Some(*variable) } else { None })
    }
}

pub const OPERATORS: [&str; 6] = ["!=", "=", "<", "<=", ">", ">="];

#[derive(Clone, Debug, Default)]
pub struct Body {
    pub atoms: Vec<Atom>,
    pub comparisons: Vec<(Term, &'static str, Term)>,
    pub negations: Vec<Body>,
}

pub type Binding = HashMap<usize, Value>;

impl Body {
    pub fn random(rng: &mut Rng, relations: &[usize], atoms: usize, variables: &[usize]) -> Self {
        let atoms = (0..atoms).map(|_| {
            let relation = relations[rng.usize(..relations.len())];
            Atom::random(rng, relation, variables)
        });
        Self { atoms: atoms.collect(), ..Self::default() }
    }

    pub fn variables(&self) -> Vec<usize> {
        self.atoms.iter().flat_map(Atom::variables).filter(|&variable| variable < X).unique().collect()
    }

    pub fn compare(mut self, rng: &mut Rng, operators: &[&'static str], count: usize) -> Self {
        let variables = self.variables();
        for _ in (0..count).filter(|_| !variables.is_empty()) {
            let chosen = rng.choose_multiple(variables.iter().copied().map(Term::Variable), 2);
            let right =
                chosen.get(1).copied().filter(|_| rng.u8(..4) > 0).unwrap_or(Term::Constant(rng.i64(0..2)));
            self.comparisons.push((chosen[0], operators[rng.usize(..operators.len())], right));
        }
        self
    }

    pub fn text(&self) -> String {
        let comparisons =
            self.comparisons.iter().map(|(left, operator, right)| format!("{left} {operator} {right}"));
        let negations = self.negations.iter().map(|negation| format!("not ({})", negation.text()));
        self.atoms.iter().map(Atom::text).chain(comparisons).chain(negations).join(", ")
    }

    pub fn matches(&self, rows: &[Row], start: &Binding) -> Vec<Binding> {
        let mut bindings = vec![start.clone()];
        for atom in &self.atoms {
            let extend = |(binding, row): (&Binding, &Row)| {
                let id =
                    atom.fact.map(|fact| (Term::Variable(fact), row.id.map_or(Value::Null, Value::Named)));
                let mut pairs = atom.terms.iter().copied().zip(row.values.iter().copied()).chain(id);
                let mut added: Vec<(usize, Value)> = Vec::new();
                let fits = pairs.all(|(term, value)| match term {
                    Term::Constant(number) => value == Value::Named(number),
                    Term::Variable(variable) => match binding
                        .get(&variable)
                        .or(added.iter().find(|new| new.0 == variable).map(|new| &new.1))
                    {
                        Some(bound) => *bound == value && value != Value::Null,
                        None => {
                            added.push((variable, value));
                            true
                        }
                    },
                });
                fits.then(|| {
                    binding.iter().map(|(&variable, &value)| (variable, value)).chain(added).collect()
                })
            };
            let own = rows.iter().filter(|row| row.relation == atom.relation).collect_vec();
            bindings = bindings.iter().cartesian_product(own).filter_map(extend).collect();
        }
        let holds = |binding: &Binding, &(left, operator, right): &(Term, &str, Term)| match (
            value_of(left, binding),
            value_of(right, binding),
        ) {
            (Value::Named(a), Value::Named(b)) => [a != b, a == b, a < b, a <= b, a > b, a >= b]
                [OPERATORS.iter().position(|known| *known == operator).unwrap()],
            _ => false,
        };
        bindings.retain(|binding| {
            self.comparisons.iter().all(|comparison| holds(binding, comparison))
                && self.negations.iter().all(|negation| !negation.holds(rows, binding))
        });
        bindings
    }

    pub fn holds(&self, rows: &[Row], start: &Binding) -> bool {
        !self.matches(rows, start).is_empty()
    }

    pub fn prefers(&self, rows: &[Row], better: i64, worse: i64) -> bool {
        self.holds(rows, &Binding::from([(X, Value::Named(better)), (Y, Value::Named(worse))]))
    }
}

fn value_of(term: Term, binding: &Binding) -> Value {
    match term {
        Term::Variable(variable) => binding[&variable],
        Term::Constant(number) => Value::Named(number),
    }
}

#[derive(Clone, Debug)]
pub struct Rule {
    pub head: Vec<Atom>,
    pub body: Body,
}

impl Rule {
    pub fn existential(&self) -> Vec<usize> {
        self.head
            .iter()
            .flat_map(Atom::variables)
            .filter(|variable| !self.body.variables().contains(variable))
            .unique()
            .collect()
    }

    pub fn text(&self) -> String {
        let exists = self.existential().iter().map(|variable| format!("?v{variable}")).join(", ");
        let exists = if exists.is_empty() { exists } else { format!("exists {exists}: ") };
        format!("{exists}{} :- {}.\n", self.head.iter().map(Atom::text).join(", "), self.body.text())
    }
}

/// Applies the rules until nothing is new, making unnamed values only up to a depth.
pub fn chase(rules: &[Rule], rows: Vec<Row>) -> Vec<Row> {
    chase_within(rules, rows, usize::MAX).unwrap()
}

/// `None` if that takes more than `most` rows.
pub fn chase_within(rules: &[Rule], mut rows: Vec<Row>, most: usize) -> Option<Vec<Row>> {
    const DEPTH: usize = 5;
    let (mut depths, mut fired): (Vec<usize>, BTreeSet<_>) = Default::default();
    loop {
        let before = fired.len();
        for (number, rule) in rules.iter().enumerate() {
            for mut binding in rule.body.matches(&rows, &Binding::new()) {
                let frontier = rule
                    .head
                    .iter()
                    .flat_map(Atom::variables)
                    .filter_map(|variable| binding.get(&variable).copied())
                    .collect_vec();
                let depth = frontier
                    .iter()
                    .map(|value| if let Value::Unnamed(at) = value { depths[*at] } else { 0 })
                    .max()
                    .unwrap_or(0);
                if (depth < DEPTH || rule.existential().is_empty()) && fired.insert((number, frontier)) {
                    for variable in rule.existential() {
                        binding.insert(variable, Value::Unnamed(depths.len()));
                        depths.push(depth + 1);
                    }
                    let row = |atom: &Atom| Row {
                        relation: atom.relation,
                        values: atom.terms.iter().map(|&term| value_of(term, &binding)).collect(),
                        id: None,
                    };
                    rows.extend(rule.head.iter().map(row));
                }
                if rows.len() > most {
                    return None;
                }
            }
        }
        if fired.len() == before {
            return Some(rows);
        }
    }
}

pub type Answers = BTreeSet<Vec<String>>;

/// The answers of a union of queries, each a head and a body.
pub fn answers(query: &[(Vec<usize>, Body)], rows: &[Row]) -> Answers {
    let heads = query.iter().flat_map(|(head, body)| {
        body.matches(rows, &Binding::new())
            .into_iter()
            .map(move |binding| head.iter().map(|variable| binding[variable]).collect_vec())
    });
    heads
        .filter(|head| !head.iter().any(|value| matches!(value, Value::Unnamed(_))))
        .map(|head| head.iter().map(Value::to_string).collect())
        .collect()
}

pub fn query_text(name: &str, query: &[(Vec<usize>, Body)]) -> String {
    query
        .iter()
        .map(|(head, body)| {
            format!(
                "query {name}({}) :- {}.\n",
                head.iter().map(|&variable| Term::Variable(variable)).join(", "),
                body.text()
            )
        })
        .collect()
}

/// Facts `f(n)` with the id `n`, and these conflicts and this priority.
pub fn program_of(instance: &Instance) -> String {
    let facts = (0..instance.facts).map(|fact| format!("[{fact}] f({fact}).\n"));
    let conflicts = instance.conflicts.iter().map(|&set: &Set| {
        format!("deny :- {}.\n", brute_force::members(set).map(|fact| format!("f({fact})")).join(", "))
    });
    let priority = instance.priority.iter().map(|(better, worse)| format!("beats({better}, {worse}).\n"));
    facts.chain(conflicts).chain(priority).collect::<String>()
        + "meta beats(better, worse).\n[given] prefer ?x over ?y :- beats(?x, ?y).\n"
}
