//! What it takes for one imagined fact to be preferred to another.

use std::collections::BTreeSet;
use std::rc::Rc;

use itertools::Itertools;

use super::case::{Case, Imagined, flat_map, when};
use super::functions::Functions;
use super::knowledge::{EQUAL, GREATER, Key, Knowledge, LESS, Node, Presence, Row, bits};
use super::shapes::{ConflictShape, ConflictShapes};
use crate::base::Partition;
use crate::load::{Catalog, Gravity, RelationId, Role};
use crate::logic::{
    BETTER, Body, Branch, Condition, Constraint, DependencyKind, IdForm, Item, Preference, Term, Theory,
    Variable, WORSE, Way, columns_in,
};
use crate::values::{Operator, Type, Value};

/// What imagined rows may be made of: the program's relations, with the keys that hold on them.
pub struct Signature<'a> {
    pub theory: &'a Theory,
    /// The theory's preference rules, with functions in the place of counts and votes.
    pub rules: Vec<Preference>,
    pub keys: Vec<Key>,
    pub functions: Rc<Functions>,
    /// The relations that some rule negates.
    pub negated: BTreeSet<RelationId>,
    is_ordered: bool,
}

impl<'a> Signature<'a> {
    pub fn new(theory: &'a Theory, branches: &[Branch]) -> Self {
        let (catalog, (functions, rules)) = (theory.catalog(), Functions::of(theory, branches));
        let bodies = || theory.preferences.iter().map(|rule| &rule.body);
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
        let of_functions = functions.heads.iter().zip(functions.first..);
        keys.extend(of_functions.map(|((_, arguments, _), relation)| all_to_last(relation, arguments.len())));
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
        let is_ordered = !catalog.open
            && theory.schema.columns.iter().flatten().all(|own| {
                own.kind.is_ordered()
                    && own.doubt.as_ref().is_none_or(|own| own.gravity != Gravity::PartlyOrdered)
            });
        Self { theory, rules, keys, functions: Rc::new(functions), negated, is_ordered }
    }

    pub fn case(&self, knowledge: Knowledge, facts: [Imagined; 2]) -> Case {
        Case::new(knowledge, facts, self.functions.clone(), self.is_ordered)
    }

    pub fn catalog(&self) -> &Catalog {
        self.theory.catalog()
    }

    /// Says which relation a fact is of, and returns its cells.
    pub fn place(&self, case: &mut Case, fact: usize, relation: RelationId) -> Option<Vec<Node>> {
        if case.facts[fact].relation.is_none() {
            let width = self.catalog().relations[relation].columns.len();
            let cells = case.add_row(relation, width, Some(case.facts[fact].id));
            // A merged field of one column has no fact where that is NULL.
            let field = self
                .catalog()
                .fields()
                .find(|(merge, own)| own.relation == relation && merge.tombstones == 0);
            if let Some(&[column]) = field.map(|(_, own)| &own.columns[..]) {
                case.knowledge.presence[cells[column]] = Presence::Known;
            }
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
            Item::Count { .. } | Item::Vote { .. } => unreachable!("functions stand for these"),
        }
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
        cases = flat_map(cases, |mut case| {
            case.define(&body.conditions);
            case.meeting_all(&body.conditions, true)
        });
        if let Some(ranking) = &body.ranking {
            cases = flat_map(cases, |case| case.ranked(ranking, true));
        }
        cases
            .retain_mut(|case| body.negations.iter().all(|negation| self.negation(case, negation).is_some()));
        cases
    }

    /// Binds a rule's variables to two facts, and returns what it then asks of them. `None` unless it reads those facts alone.
    fn read_alone(case: &mut Case, rule: &Preference, facts: [usize; 2]) -> Option<Vec<Condition>> {
        let body = &rule.body;
        let is_plain =
            |&(one, other, are_same): &(Variable, Variable, bool)| !are_same && one + other == BETTER + WORSE;
        (body.negations.is_empty() && body.identities.iter().all(is_plain)).then_some(())?;
        case.values = vec![None; rule.width as usize];
        let mut conditions = Vec::new();
        for item in &body.items {
            let fact = |variable: &Variable| Some(case.facts[*facts.get(*variable as usize)?].clone());
            let (own, relations, terms, nodes) = match item {
                Item::Row { fact: Some(own), class: None, relations, terms } => {
                    (fact(own)?, relations, &terms[..], fact(own)?.cells)
                }
                Item::Id { fact: own, id, form: IdForm::Position | IdForm::Ordered, relations } => {
                    (fact(own)?, relations, std::slice::from_ref(id), vec![fact(own)?.id])
                }
                _ => return None,
            };
            relations.contains(&own.relation?).then_some(())?;
            for (term, node) in terms.iter().zip(nodes) {
                match term.variable().filter(|&variable| case.values[variable as usize].is_none()) {
                    Some(variable) => case.values[variable as usize] = Some(node),
                    None => {
                        let cell = Term::Variable(case.values.len() as Variable);
                        conditions.push(Condition::Compare(cell, Operator::Equal, term.clone()));
                        case.values.push(Some(node));
                    }
                }
            }
        }
        conditions.extend(body.conditions.iter().cloned());
        case.define(&conditions).then_some(conditions)
    }

    /// The cases in which a rule does not prefer one fact to another. One that reads more than those two may always fail to.
    fn spare(case: Case, rule: &Preference, facts: [usize; 2]) -> Vec<Case> {
        let mut bound = case.clone();
        let Some(conditions) = Self::read_alone(&mut bound, rule, facts) else { return vec![case] };
        let mut cases = bound.clone().meeting_all(&conditions, false);
        if let Some(ranking) = &rule.body.ranking {
            cases.extend(flat_map(bound.meeting_all(&conditions, true), |case| case.ranked(ranking, false)));
        }
        cases
    }

    /// The cases in which a rule prefers neither of the two facts.
    pub fn unordered(&self, case: Case, rule: usize) -> Vec<Case> {
        let cases = Self::spare(case, &self.rules[rule], [0, 1]);
        flat_map(flat_map(cases, |case| Self::spare(case, &self.rules[rule], [1, 0])), |case| {
            self.conclude(case)
        })
    }

    /// Matches a way against a row, and its head against the variables of the branch.
    fn match_way(mut case: Case, way: &Way, visible: &[Variable], cells: Vec<Node>) -> Vec<Case> {
        let outer = std::mem::replace(&mut case.values, vec![None; way.query.width() as usize]);
        let bound = when(case, |case| {
            way.atom().terms.iter().zip(cells).try_for_each(|(term, cell)| case.bind(term, cell))
        });
        let mut cases = bound.map_or(Vec::new(), |case| case.meeting_all(&way.query.conditions, true));
        cases.retain_mut(|case| {
            let head = way.query.head.iter().map(|term| case.node(term)).collect_vec();
            case.values.clone_from(&outer);
            visible
                .iter()
                .zip(head)
                .all(|(&variable, node)| case.bind(&Term::Variable(variable), node).is_some())
        });
        cases
    }

    /// Puts the two facts into a violation. A further atom that several ways can match gets a row only if the
    /// case is to be `concrete`, since a proof must not depend on the choice.
    pub fn with_conflict(&self, mut case: Case, conflict: &ConflictShape, concrete: bool) -> Vec<Case> {
        let branch = conflict.branch;
        case.values = vec![None; branch.query.width() as usize];
        let mut cases = vec![case];
        for (fact, &(slot, way)) in conflict.sides.iter().enumerate() {
            cases = flat_map(cases, |mut case| match self.place(&mut case, fact, way.atom().relation) {
                Some(cells) => Self::match_way(case, way, &branch.slots[slot].visible, cells),
                None => Vec::new(),
            });
        }
        for (_, slot) in
            branch.slots.iter().enumerate().filter(|(at, _)| conflict.sides.iter().all(|side| side.0 != *at))
        {
            let ways = slot.union.ways.iter().filter(|way| self.catalog().may_have_rows(way.atom().relation));
            let matching = |mut case: Case, way: &Way| {
                let cells = self.new_row(&mut case, way.atom().relation)?;
                Some(Self::match_way(case, way, &slot.visible, cells)).filter(|cases| !cases.is_empty())
            };
            if concrete || ways.clone().count() <= 1 {
                cases = flat_map(cases, |case| {
                    ways.clone().find_map(|way| matching(case.clone(), way)).unwrap_or_default()
                });
            }
        }
        flat_map(cases, |case| case.meeting_all(branch.joint_conditions(), true))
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
