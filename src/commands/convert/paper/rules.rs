//! The rules of the paper's logic programs as constraints, queries and preference rules.

use std::collections::HashSet;
use std::path::Path;

use itertools::Itertools;

use super::facts::{Content, Database, atoms_of};
use crate::base::{Error, Mistakes, Result};
use crate::syntax::logic_program::{Literal, Rule, Term};
use crate::syntax::rules::written_name;
use crate::values::{Operator, quoted};

struct Translator<'a> {
    database: &'a Database,
    rule: &'a Rule,
    /// The variables that stand for facts.
    facts: Vec<&'a Term>,
    is_preference: bool,
}

fn is_blank(term: &Term) -> bool {
    matches!(term, Term::Variable(name) if name == "_")
}

impl Translator<'_> {
    fn refuse(&self, why: impl std::fmt::Display) -> Error {
        self.rule.span.error(format!("cannot translate this rule: {why}"))
    }

    fn positive_atoms(&self) -> impl Iterator<Item = &Term> {
        self.rule
            .body
            .iter()
            .filter_map(|literal| if let Literal::Holds(atom) = literal { Some(atom) } else { None })
    }

    fn uses(&self, variable: &Term) -> usize {
        let compared = self.rule.body.iter().filter_map(|literal| {
            if let Literal::Compare(left, _, right) = literal { Some([left, right]) } else { None }
        });
        let arguments = atoms_of(self.rule).flat_map(|atom| atom.parts().1);
        arguments.chain(compared.flatten()).filter(|term| *term == variable).count()
    }

    /// What the columns of a variable hold.
    fn content(&self, term: &Term) -> Option<Content> {
        let column = atoms_of(self.rule).find_map(|atom| {
            Some(
                self.database.predicate(atom).first_column as usize
                    + atom.parts().1.iter().position(|other| other == term)?,
            )
        });
        column.filter(|_| !term.is_ground()).map(|column| self.database.contents[column])
    }

    fn term(&self, term: &Term, content: Content) -> Result<String> {
        match term {
            _ if is_blank(term) => Ok("_".into()),
            Term::Variable(name) => Ok(format!("?{}", name.replace('\'', "_prime"))),
            Term::Number(number) if !content.text => Ok(number.to_string()),
            _ if term.is_ground() => Ok(quoted(&self.database.text_of(term))),
            _ => Err(self.refuse(format!("`{term}` has a variable inside a term"))),
        }
    }

    /// A term outside the atoms, which must have its value from one.
    fn bound_term(&self, term: &Term, content: Content) -> Result<String> {
        let safe = term.is_ground()
            || (!is_blank(term) && self.positive_atoms().any(|atom| atom.parts().1.contains(term)));
        if safe {
            self.term(term, content)
        } else {
            Err(self.refuse(format!("no atom gives `{term}` a value")))
        }
    }

    fn atom(&self, atom: &Term, at: usize) -> Result<String> {
        let predicate = self.database.predicate(atom);
        let contents = &self.database.contents[predicate.first_column as usize..];
        let with_contents = atom.parts().1.iter().zip(contents);
        let mut terms: Vec<String> =
            with_contents.map(|(term, content)| self.term(term, *content)).try_collect()?;
        let id = predicate.is_data.then(|| (&atom.parts().1[0], terms.remove(0)));
        let plain = format!("{}({})", written_name(&predicate.name), terms.join(", "));
        match id {
            None => Ok(plain),
            Some((id, written)) if self.facts.contains(&id) => Ok(format!("{written} = {plain}")),
            Some((id, _)) if is_blank(id) || (!id.is_ground() && self.uses(id) == 1) => Ok(plain),
            Some((_, written)) if self.is_preference => {
                Ok(format!("?_fact{at} = {plain}, ?_fact{at} = {written}"))
            }
            Some((id, _)) => Err(self.refuse(format!("only a preference rule may test the id `{id}`"))),
        }
    }

    fn body(&self) -> Result<String> {
        let mut literals = Vec::new();
        for (at, literal) in self.rule.body.iter().enumerate() {
            literals.push(match literal {
                Literal::Holds(atom) if atom.parts().0 == "inConf" && self.is_preference => continue,
                Literal::Holds(atom) | Literal::Not(atom) if atom.parts().0 == "inConf" => {
                    return Err(self.refuse("it reads inConf"));
                }
                Literal::Holds(atom) => self.atom(atom, at)?,
                Literal::Not(atom) if self.is_preference => format!("not ({})", self.atom(atom, at)?),
                Literal::Not(_) => return Err(self.refuse("only a preference rule may use `not`")),
                Literal::Compare(left, operator, right) => {
                    let content = self.content(left).or(self.content(right)).unwrap_or_default();
                    if operator.is_order() && content.numbers && content.text {
                        return Err(self.refuse(format!(
                            "`{left} {operator} {right}` orders values of which only some are numbers"
                        )));
                    }
                    let left_term = self.bound_term(left, content)?;
                    format!("{left_term} {operator} {}", self.bound_term(right, content)?)
                }
            });
        }
        Ok(literals.join(", "))
    }

    /// The body of a constraint or query, whose head must list the ids of all its facts.
    fn body_with_ids(&self, ids: &Term) -> Result<String> {
        let data_atoms = self
            .positive_atoms()
            .filter(|atom| atom.parts().0 != "inConf" && self.database.predicate(atom).is_data);
        let own = data_atoms.map(|atom| &atom.parts().1[0]);
        if own.collect::<HashSet<_>>() != ids.items().iter().collect() {
            return Err(
                self.refuse(format!("`{ids}` must list the id of each fact of the body, and nothing else"))
            );
        }
        self.body()
    }

    fn query(&self, answer: &[Term], ids: &Term) -> Result<String> {
        if let Some(id) = answer.iter().find(|term| ids.items().contains(term)) {
            return Err(self.refuse(format!("the answer holds the id `{id}`")));
        }
        let name = Path::new(&self.rule.span.source.name).file_stem().unwrap_or_default().to_string_lossy();
        let head: Vec<String> =
            answer.iter().map(|term| self.bound_term(term, Content::default())).try_collect()?;
        Ok(format!("query {}({}) :- {}.", written_name(&name), head.join(", "), self.body_with_ids(ids)?))
    }

    fn preference(&mut self, [better, worse]: [&Term; 2], level: &Term) -> Result<String> {
        let marks = self.positive_atoms().filter(|atom| atom.parts().0 == "inConf");
        let in_conflict = marks.map(|atom| atom.parts().1).collect_vec();
        let together = matches!(in_conflict[..], [[one, first], [other, second]] if one == other && !is_blank(one) && self.uses(one) == 0
            && ([first, second] == [better, worse] || [second, first] == [better, worse]));
        if !together || better == worse || better.is_ground() || worse.is_ground() {
            return Err(self.refuse("its two facts must be variables with inConf(C, X), inConf(C, Y), and it may say no more of conflicts"));
        }
        let Term::Number(level @ 1..=0x7fff_ffff) = level else {
            return Err(self.refuse("its level must be a number from 1"));
        };
        let (better, worse, body) =
            (self.term(better, Content::default())?, self.term(worse, Content::default())?, self.body()?);
        let body = if body.is_empty() { format!("{better} {} {worse}", Operator::NotEqual) } else { body };
        Ok(format!("prefer {better} over {worse} at level {level} :- {body}."))
    }
}

pub fn translate(database: &Database, rules: &[Rule], mistakes: &mut Mistakes) -> Vec<String> {
    let bodies_of = |head: &str| {
        rules.iter().filter(|rule| rule.head.parts().0 == head).map(|rule| &rule.body).collect::<HashSet<_>>()
    };
    let (constraints, queries) = (bodies_of("conf_init"), bodies_of("cause"));
    let mut statements = Vec::new();
    for rule in rules {
        let mut translator = Translator { database, rule, facts: Vec::new(), is_preference: false };
        let statement =
            match rule.head.parts() {
                // These only list the members of what another rule with the same body finds.
                ("inConf_init", _) if constraints.contains(&rule.body) => continue,
                ("inCause", _) if queries.contains(&rule.body) => continue,
                ("inConf_init" | "inCause", _) => {
                    Err(translator.refuse("no conf_init or cause rule has the same body"))
                }
                ("conf_init", [ids]) => translator.body_with_ids(ids).map(|body| format!("deny :- {body}.")),
                ("cause", [ids]) => translator.query(&[], ids),
                ("cause", [answer, ids]) => translator.query(answer.items(), ids),
                ("pref_init", [better, worse, level @ ..]) if level.len() <= 1 => {
                    (translator.facts, translator.is_preference) = (vec![better, worse], true);
                    translator.preference([better, worse], level.first().unwrap_or(&Term::Number(1)))
                }
                _ => Err(translator
                    .refuse("its head is none of conf_init, inConf_init, cause, inCause and pref_init")),
            };
        statements.extend(mistakes.keep(statement));
    }
    statements
}
