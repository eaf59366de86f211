//! What it takes for one imagined fact to be preferred to another.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::knowledge::{EQUAL, GREATER, Key, Knowledge, LESS, Node, Presence, Row, bits};
use super::shapes::{ConflictShape, ConflictShapes};
use crate::base::Partition;
use crate::load::{Catalog, RelationId, Role};
use crate::logic::{
    BETTER, Body, Condition, Constraint, DependencyKind, IdForm, Item, Order, Preference, Ranking, Term,
    Theory, Variable, WORSE, Way, columns_in,
};
use crate::values::{Operator, Type, Value};

/// An imagined fact. Until something needs its relation it has none, and no cells.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Imagined {
    pub relation: Option<RelationId>,
    pub cells: Vec<Node>,
    pub id: Node,
}

/// One way for things to be, in the middle of matching a rule or a constraint.
#[derive(Clone)]
pub struct Case {
    pub knowledge: Knowledge,
    /// The better and the worse fact, then others that the rule names.
    pub facts: Vec<Imagined>,
    values: Vec<Option<Node>>,
    fact_of: Vec<Option<usize>>,
}

/// What imagined rows may be made of: the program's relations, with the keys that hold on them.
pub struct Signature<'a> {
    pub theory: &'a Theory,
    pub keys: Vec<Key>,
    /// The relation and columns of each count; its number comes after the catalog's relations.
    pub counts: Vec<(RelationId, Vec<Term>)>,
    /// The relations that some rule negates.
    pub negated: BTreeSet<RelationId>,
}

fn flat_map(cases: Vec<Case>, step: impl FnMut(Case) -> Vec<Case>) -> Vec<Case> {
    cases.into_iter().flat_map(step).collect()
}

fn when(mut case: Case, change: impl FnOnce(&mut Case) -> Option<()>) -> Option<Case> {
    change(&mut case).map(|()| case)
}

impl Case {
    pub fn new(knowledge: Knowledge, better: Imagined, worse: Imagined) -> Self {
        Self { knowledge, facts: vec![better, worse], values: Vec::new(), fact_of: Vec::new() }
    }

    fn node(&mut self, term: &Term) -> Node {
        match term {
            Term::Value(value) => self.knowledge.constant(value),
            // Nothing is known of an expression, which can only add cycles.
            Term::Computed(_) => self.knowledge.fresh(),
            Term::Variable(variable) => {
                *self.values[*variable as usize].get_or_insert_with(|| self.knowledge.fresh())
            }
        }
    }

    fn bind(&mut self, term: &Term, node: Node) -> Option<()> {
        let slot = term.variable().map(|variable| &mut self.values[variable as usize]);
        if let Some(unbound) = slot.filter(|value| value.is_none()) {
            *unbound = Some(node);
            return Some(());
        }
        let own = self.node(term);
        self.knowledge.assume(own, EQUAL, node)
    }

    fn assume(&mut self, condition: &Condition) -> Option<()> {
        let nodes = condition.terms().map(|term| self.node(term)).collect_vec();
        match condition {
            Condition::Compare(_, operator, _) => self.knowledge.assume(nodes[0], bits(*operator), nodes[1]),
            Condition::Known(_) | Condition::Typed(..) => self.knowledge.settle(nodes[0], false),
        }
    }

    /// Adds a row of fresh values.
    fn add_row(&mut self, relation: RelationId, width: usize, id: Option<Node>) -> Vec<Node> {
        let cells = (0..width).map(|_| self.knowledge.fresh()).collect_vec();
        self.knowledge
            .rows
            .push(Row { relation, cells: cells.iter().copied().chain(id).map(Some).collect() });
        cells
    }
}

impl Imagined {
    pub fn new(knowledge: &mut Knowledge) -> Self {
        let id = knowledge.fresh();
        knowledge.presence[id] = Presence::Known;
        Self { relation: None, cells: Vec::new(), id }
    }
}

impl<'a> Signature<'a> {
    pub fn new(theory: &'a Theory) -> Self {
        let catalog = theory.catalog();
        let bodies = || theory.preferences.iter().map(|rule| &rule.body);
        let counts = bodies().flat_map(|body| &body.items).filter_map(|item| match item {
            Item::Count { relation, columns, .. } => Some((*relation, columns.clone())),
            _ => None,
        });
        let counts = counts.unique().collect_vec();
        let mut keys = Vec::new();
        for constraint in &theory.constraints {
            if let Constraint::Dependency(fd) = &constraint.item
                && catalog.relations[fd.relation].role == Role::Meta
                && fd.is_on_columns()
                && fd.conditions.is_empty()
            {
                let left = columns_in(&fd.left);
                let rest = (0..fd.arity).filter(|column| !left.contains(column)).collect();
                keys.push(Key {
                    relation: fd.relation,
                    left,
                    right: if fd.kind == DependencyKind::Unique { rest } else { columns_in(&fd.right) },
                    identifies: false,
                });
            }
        }
        let all_to_last = |relation, width: usize| Key {
            relation,
            left: (0..width).collect(),
            right: vec![width],
            identifies: false,
        };
        let of_counts = counts
            .iter()
            .enumerate()
            .map(|(at, (_, columns))| all_to_last(catalog.relations.len() + at, columns.len()));
        keys.extend(of_counts);
        for (relation, own) in catalog.with_role(Role::Facts) {
            keys.push(Key {
                relation,
                left: vec![own.columns.len()],
                right: (0..own.columns.len()).collect(),
                identifies: true,
            });
        }
        let negated = bodies().flat_map(|body| &body.negations).flat_map(|negation| &negation.items);
        let negated = negated
            .flat_map(
                |item| if let Item::Row { relations, .. } = item { relations.clone() } else { Vec::new() },
            )
            .collect();
        Self { theory, keys, counts, negated }
    }

    pub fn catalog(&self) -> &Catalog {
        self.theory.catalog()
    }

    /// Says which relation a fact is of, and returns its cells.
    pub fn place(&self, case: &mut Case, fact: usize, relation: RelationId) -> Option<Vec<Node>> {
        if case.facts[fact].relation.is_none() {
            let width = self.catalog().relations[relation].columns.len();
            let cells = case.add_row(relation, width, Some(case.facts[fact].id));
            (case.facts[fact].relation, case.facts[fact].cells) = (Some(relation), cells);
        }
        (case.facts[fact].relation == Some(relation)).then(|| case.facts[fact].cells.clone())
    }

    /// The cells of a new row of any stored relation.
    fn new_row(&self, case: &mut Case, relation: RelationId) -> Option<Vec<Node>> {
        let own = &self.catalog().relations[relation];
        let id = (own.role == Role::Facts).then(|| Imagined::new(&mut case.knowledge).id);
        (own.role != Role::Derived).then(|| case.add_row(relation, own.columns.len(), id))
    }

    fn fact(&self, case: &mut Case, variable: Variable) -> usize {
        *case.fact_of[variable as usize].get_or_insert_with(|| {
            case.facts.push(Imagined::new(&mut case.knowledge));
            case.facts.len() - 1
        })
    }

    fn item(&self, case: Case, item: &Item) -> Vec<Case> {
        let bind_all = |case: &mut Case, terms: &[Term], cells: Vec<Node>| {
            terms.iter().zip(cells).try_for_each(|(term, cell)| case.bind(term, cell))
        };
        let name = |case: &mut Case, class: Variable, relation: RelationId| {
            let name = case.knowledge.constant(&Value::Text(self.theory.schema.name(relation).into()));
            case.bind(&Term::Variable(class), name)
        };
        let each = |relations: &[RelationId], change: &dyn Fn(&mut Case, RelationId) -> Option<()>| {
            relations
                .iter()
                .filter_map(|&relation| when(case.clone(), |case| change(case, relation)))
                .collect()
        };
        match item {
            Item::Among { class, relations } => {
                each(relations, &|case, relation| name(case, *class, relation))
            }
            Item::Row { fact, class, relations, terms } => each(relations, &|case, relation| {
                class.map_or(Some(()), |class| name(case, class, relation))?;
                let cells = match fact.map(|fact| self.fact(case, fact)) {
                    Some(fact) => self
                        .place(case, fact, relation)
                        .filter(|_| self.catalog().relations[relation].role == Role::Facts),
                    None => self.new_row(case, relation),
                };
                bind_all(case, terms, cells?)
            }),
            // The order of the ids stands for that of the places. `Checker::beyond` says when that proves nothing.
            Item::Id { fact, id, form, relations } => each(&[0], &|case, _| {
                let fact = self.fact(case, *fact);
                if *form == IdForm::Position {
                    self.place(case, fact, relations[0])?;
                }
                case.bind(id, case.facts[fact].id)
            }),
            Item::Count { relation, columns, .. } => each(&[0], &|case, _| {
                let number = self.catalog().relations.len()
                    + self.counts.iter().position(|count| count.0 == *relation && count.1 == *columns)?;
                let cells = case.add_row(number, columns.len() + 1, None);
                bind_all(case, &item.terms(), cells)
            }),
            // Nothing is known of the scores, which can only add cycles.
            Item::Vote { .. } => vec![case],
        }
    }

    fn ranking(case: Case, Ranking { better, worse, order }: &Ranking) -> Vec<Case> {
        let values = match order {
            Order::Listed(values) => values,
            Order::By(operator) => {
                let before = when(case.clone(), |case| {
                    case.assume(&Condition::Compare(better.clone(), *operator, worse.clone()))
                });
                let over_null = when(case, |case| {
                    let nodes = [better, worse].map(|term| case.node(term));
                    case.knowledge
                        .settle(nodes[0], false)
                        .and_then(|()| case.knowledge.settle(nodes[1], true))
                });
                return before.into_iter().chain(over_null).collect();
            }
        };
        let compare = |term: &Term, operator, value: &Value| {
            Condition::Compare(term.clone(), operator, Term::Value(value.clone()))
        };
        let listed = values.iter().enumerate().filter_map(|(rank, value)| {
            Some((rank, when(case.clone(), |case| case.assume(&compare(better, Operator::Equal, value)))?))
        });
        let cases = listed.flat_map(|(rank, case)| {
            let later = when(case.clone(), |case| {
                values[..=rank]
                    .iter()
                    .try_for_each(|value| case.assume(&compare(worse, Operator::NotEqual, value)))
            });
            let missing = when(case, |case| {
                let node = case.node(worse);
                case.knowledge.settle(node, true)
            });
            later.into_iter().chain(missing)
        });
        cases.collect()
    }

    /// Notes a negation of one row. Any other is left out, which can only add preferences.
    fn negation(&self, case: &mut Case, negation: &Body) -> Option<()> {
        let (ids, others): (Vec<&Item>, Vec<&Item>) =
            negation.items.iter().partition(|item| matches!(item, Item::Id { .. }));
        let simple =
            negation.conditions.is_empty() && negation.identities.is_empty() && negation.negations.is_empty();
        let (true, [Item::Row { fact: None, class: None, relations, terms }]) = (simple, &others[..]) else {
            return Some(());
        };
        let mut values = case.values.clone();
        for item in ids {
            if let Item::Id { fact, id: Term::Variable(id), .. } = item {
                values[*id as usize] = case.fact_of[*fact as usize].map(|fact| case.facts[fact].id);
            }
        }
        let own_variables = terms.iter().filter_map(Term::variable);
        if own_variables.filter(|&variable| values[variable as usize].is_none()).all_unique() {
            let cells = terms
                .iter()
                .map(|term| {
                    term.variable()
                        .map_or_else(|| Some(case.node(term)), |variable| values[variable as usize])
                })
                .collect();
            case.knowledge.absent.push(Row { relation: relations[0], cells });
        }
        Some(())
    }

    /// The cases in which the rule prefers the first fact to the second.
    pub fn fire(&self, mut case: Case, rule: &Preference) -> Vec<Case> {
        let (body, width) = (&rule.body, rule.width as usize);
        (case.values, case.fact_of) = (vec![None; width], vec![None; width]);
        let mut same = Partition::new(width);
        let identical = body.identities.iter().filter(|identity| identity.2);
        identical.for_each(|&(one, other, _)| same.unite(one, other));
        let distinct = body.identities.iter().filter(|identity| !identity.2);
        let mut different = distinct.map(|&(one, other, _)| (one, other)).chain([(BETTER, WORSE)]);
        if different.any(|(one, other)| same.root(one) == same.root(other)) {
            return Vec::new();
        }
        (case.fact_of[BETTER as usize], case.fact_of[WORSE as usize]) = (Some(0), Some(1));
        for variable in body.identities.iter().flat_map(|&(one, other, _)| [one, other]) {
            case.fact_of[variable as usize] = Some(self.fact(&mut case, same.root(variable)));
        }
        // A row binds its class itself, and so spares trying every relation for it.
        let items = body.items.iter().sorted_by_key(|item| matches!(item, Item::Among { .. }));
        let mut cases = items.fold(vec![case], |cases, item| flat_map(cases, |case| self.item(case, item)));
        cases.retain_mut(|case| body.conditions.iter().all(|condition| case.assume(condition).is_some()));
        if let Some(ranking) = &body.ranking {
            cases = flat_map(cases, |case| Self::ranking(case, ranking));
        }
        cases
            .retain_mut(|case| body.negations.iter().all(|negation| self.negation(case, negation).is_some()));
        cases
    }

    /// Matches a way against a row, and its head against the variables of the branch.
    fn match_way(case: &mut Case, way: &Way, visible: &[Variable], cells: Vec<Node>) -> Option<()> {
        let outer = std::mem::replace(&mut case.values, vec![None; way.query.width() as usize]);
        way.atom().terms.iter().zip(cells).try_for_each(|(term, cell)| case.bind(term, cell))?;
        way.query.conditions.iter().try_for_each(|condition| case.assume(condition))?;
        let head = way.query.head.iter().map(|term| case.node(term)).collect_vec();
        case.values = outer;
        visible.iter().zip(head).try_for_each(|(&variable, node)| case.bind(&Term::Variable(variable), node))
    }

    /// Puts the two facts into a violation. A further atom that several ways can match gets a row only if the
    /// case is to be `concrete`, since a proof must not depend on the choice.
    pub fn with_conflict(&self, mut case: Case, conflict: &ConflictShape, concrete: bool) -> Option<Case> {
        let branch = conflict.branch;
        case.values = vec![None; branch.query.width() as usize];
        for (fact, &(slot, way)) in conflict.sides.iter().enumerate() {
            let cells = self.place(&mut case, fact, way.atom().relation)?;
            Self::match_way(&mut case, way, &branch.slots[slot].visible, cells)?;
        }
        for (_, slot) in
            branch.slots.iter().enumerate().filter(|(at, _)| conflict.sides.iter().all(|side| side.0 != *at))
        {
            let ways = slot
                .union
                .ways
                .iter()
                .filter(|way| self.catalog().may_have_rows(way.atom().relation))
                .collect_vec();
            if concrete || ways.len() <= 1 {
                case = ways.into_iter().find_map(|way| {
                    when(case.clone(), |case| {
                        self.new_row(case, way.atom().relation)
                            .and_then(|cells| Self::match_way(case, way, &slot.visible, cells))
                    })
                })?;
            }
        }
        when(case, |case| branch.joint_conditions().try_for_each(|condition| case.assume(condition)))
    }

    /// The cases in which a fact is consistent by itself: some condition of each pattern fails.
    pub fn consistent_alone(&self, mut case: Case, fact: usize, conflicts: &ConflictShapes) -> Vec<Case> {
        let Some(patterns) = case.facts[fact].relation.and_then(|relation| conflicts.alone.get(&relation))
        else {
            return vec![case];
        };
        // A fact variable stands after the columns.
        let cells = [&case.facts[fact].cells[..], &[case.facts[fact].id]].concat();
        case.values = cells.iter().copied().map(Some).collect();
        // Where every pattern on a column equates it, a fresh value does all that NULL does.
        let equates = |pattern: &[Condition], column| {
            pattern.iter().any(|own| {
                matches!(own, Condition::Compare(left, Operator::Equal, right) if left != right)
                    && own.variables().contains(&column)
            })
        };
        let mentioned =
            |pattern: &Vec<Condition>| pattern.iter().flat_map(Condition::variables).unique().collect_vec();
        let needs_null = |column| {
            patterns.iter().any(|pattern| mentioned(pattern).contains(&column) && !equates(pattern, column))
        };
        patterns.iter().fold(vec![case], |cases, pattern| {
            flat_map(cases, |mut case| {
                let opposites = pattern.iter().filter_map(|condition| match condition {
                    Condition::Compare(left, operator, right) => {
                        Some((case.node(left), bits(operator.opposite()), case.node(right)))
                    }
                    Condition::Known(_) | Condition::Typed(..) => None,
                });
                let (opposites, columns) = (opposites.collect_vec(), mentioned(pattern));
                let (knowledge, cell) = (&case.knowledge, |column: Variable| cells[column as usize]);
                let fails = |&(one, relation, other): &(Node, u8, Node)| {
                    knowledge.relation(one, other) & !relation == 0
                };
                // Nothing is known here of datatypes and expressions, so such a test may always fail.
                if opposites.iter().any(fails)
                    || !pattern.iter().all(Condition::is_plain)
                    || columns.iter().any(|&column| knowledge.presence[cell(column)] == Presence::Null)
                {
                    return vec![case];
                }
                let by_value = opposites.iter().filter_map(|&(one, relation, other)| {
                    when(case.clone(), |case| case.knowledge.assume(one, relation, other))
                });
                let is_flag = |column: Variable| {
                    case.facts[fact].relation.is_some_and(|relation| {
                        self.catalog().relations[relation]
                            .columns
                            .get(column as usize)
                            .is_some_and(|own| own.kind == Type::Bool)
                    })
                };
                let nullable = columns.iter().filter(|&&column| needs_null(column) || is_flag(column));
                by_value
                    .chain(nullable.filter_map(|&column| {
                        when(case.clone(), |case| case.knowledge.settle(cell(column), true))
                    }))
                    .collect()
            })
        })
    }

    /// Draws the last consequences: the two facts differ, keys hold, and a flag has one of two values.
    pub fn conclude(&self, mut case: Case) -> Vec<Case> {
        let [better, worse] = [0, 1].map(|fact| case.facts[fact].clone());
        if better.relation.is_some()
            && better.relation == worse.relation
            && case.knowledge.assume(better.id, LESS | GREATER, worse.id).is_none()
        {
            return Vec::new();
        }
        let rows = case
            .knowledge
            .rows
            .iter()
            .filter_map(|row| Some((row, self.catalog().relations.get(row.relation)?)));
        let flags = rows.flat_map(|(row, relation)| {
            let truths =
                row.cells.iter().zip(&relation.columns).filter(|(_, column)| column.kind == Type::Bool);
            truths.filter_map(|(cell, _)| *cell)
        });
        let flags = flags.filter(|&node| case.knowledge.presence[node] == Presence::Known).collect_vec();
        let mut cases = flags.into_iter().fold(vec![case], |cases, flag| {
            flat_map(cases, |case| {
                let set = |case: &mut Case, value| {
                    let value = case.knowledge.constant(&Value::Bool(value));
                    case.knowledge.assume(flag, EQUAL, value)
                };
                [false, true]
                    .into_iter()
                    .filter_map(|value| when(case.clone(), |case| set(case, value)))
                    .collect()
            })
        });
        cases.retain_mut(|case| case.knowledge.close(&self.keys).is_some());
        cases
    }
}
