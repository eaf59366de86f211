//! The facts of the paper's logic programs, and which predicates are data and which metadata.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch};
use itertools::Itertools;

use crate::base::{Context, Partition, Result, UniqueNames};
use crate::commands::convert::Converted;
use crate::engines::text_column;
use crate::output::Style;
use crate::syntax::logic_program::{Literal, Rule, Term};
use crate::syntax::rules::written_name;
use crate::values::quoted;

pub struct Predicate {
    pub name: String,
    pub arity: usize,
    /// Its first argument is a fact's id.
    pub is_data: bool,
    rows: Vec<Vec<Term>>,
    /// The files that state rows of it.
    files: HashSet<usize>,
    /// The number of its first column among those of all predicates.
    pub first_column: u32,
}

/// What the columns that rules join or compare with each other hold.
#[derive(Clone, Copy, Default)]
pub struct Content {
    pub numbers: bool,
    pub text: bool,
}

#[derive(Default)]
pub struct Database {
    pub predicates: Vec<Predicate>,
    index: HashMap<(String, usize), usize>,
    columns: u32,
    pub contents: Vec<Content>,
    /// Constants and numbers, which a string of the same letters must stay apart from.
    bare: HashSet<String>,
}

impl Database {
    pub fn declare(&mut self, atom: &Term) -> usize {
        let (name, arguments) = atom.parts();
        *self.index.entry((name.into(), arguments.len())).or_insert_with(|| {
            let taken = self.predicates.iter().any(|other| other.name == name);
            let name = if taken { format!("{name}/{}", arguments.len()) } else { name.into() };
            let arity = arguments.len();
            self.predicates.push(Predicate {
                name,
                arity,
                is_data: false,
                rows: Vec::new(),
                files: HashSet::new(),
                first_column: self.columns,
            });
            self.columns += arity as u32;
            self.predicates.len() - 1
        })
    }

    /// Notes a ground atom that `file` states.
    pub fn add_row(&mut self, atom: &Term, file: usize) {
        let at = self.declare(atom);
        self.predicates[at].rows.push(atom.parts().1.to_vec());
        self.predicates[at].files.insert(file);
    }

    pub fn predicate(&self, atom: &Term) -> &Predicate {
        &self.predicates[self.index[&(atom.parts().0.into(), atom.parts().1.len())]]
    }

    pub fn text_of(&self, term: &Term) -> String {
        if self.bare.contains(&term.plain()) { term.to_string() } else { term.plain() }
    }

    /// Data and metadata look alike. A predicate is data if a constraint or query takes ids from it, or else
    /// if it stands beside `data/1` and is the first to give those ids a fact.
    pub fn classify(&mut self, rules: &[Rule], ids: &HashSet<Term>, data_files: &HashSet<usize>) {
        for rule in rules.iter().filter(|rule| matches!(rule.head.parts().0, "conf_init" | "cause")) {
            let taken = rule.head.parts().1.last().map_or(&[][..], Term::items);
            for atom in
                atoms_of(rule).filter(|atom| atom.parts().1.first().is_some_and(|id| taken.contains(id)))
            {
                let at = self.declare(atom);
                self.predicates[at].is_data = true;
            }
        }
        let data = self.predicates.iter().filter(|own| own.is_data);
        let mut claimed: HashSet<Term> = data.flat_map(|own| &own.rows).map(|row| row[0].clone()).collect();
        for own in self
            .predicates
            .iter_mut()
            .filter(|own| !own.is_data && own.arity > 0 && !own.files.is_disjoint(data_files))
        {
            let firsts = own.rows.iter().map(|row| &row[0]);
            own.is_data = firsts.clone().all_unique()
                && firsts.clone().all(|id| ids.contains(id) && !claimed.contains(id));
            claimed.extend(firsts.filter(|_| own.is_data).cloned());
        }
    }

    /// A column is of integers only if all the columns and constants that it meets are.
    pub fn infer_contents(&mut self, rules: &[Rule]) {
        let (mut linked, mut values): (_, Vec<(u32, &Term)>) =
            (Partition::new(self.columns as usize), Vec::new());
        for rule in rules {
            let placed = atoms_of(rule)
                .flat_map(|atom| (self.predicate(atom).first_column..).zip(atom.parts().1))
                .collect_vec();
            let columns_of = |term: &Term| {
                let places =
                    placed.iter().filter(|(_, other)| *other == term && *term != Term::Variable("_".into()));
                places.map(|(column, _)| *column).collect_vec()
            };
            values.extend(placed.iter().copied().filter(|(_, term)| term.is_ground()));
            placed
                .iter()
                .filter(|(_, term)| !term.is_ground())
                .for_each(|(_, term)| linked.unite_all(columns_of(term)));
            for literal in &rule.body {
                let Literal::Compare(left, _, right) = literal else { continue };
                linked.unite_all(
                    [left, right].into_iter().filter(|term| !term.is_ground()).flat_map(columns_of),
                );
                for (variable, constant) in [(left, right), (right, left)]
                    .into_iter()
                    .filter(|(one, other)| !one.is_ground() && other.is_ground())
                {
                    values.extend(columns_of(variable).into_iter().map(|column| (column, constant)));
                }
            }
        }
        let stated = self
            .predicates
            .iter()
            .flat_map(|own| own.rows.iter().flat_map(|row| (own.first_column..).zip(row)));
        let (mut contents, mut bare) = (vec![Content::default(); self.columns as usize], HashSet::new());
        let has_strings =
            stated.clone().chain(values.iter().copied()).any(|(_, value)| matches!(value, Term::Text(_)));
        for (column, value) in stated.clone().chain(values.iter().copied()) {
            let content = &mut contents[linked.root(column) as usize];
            *(if matches!(value, Term::Number(_)) { &mut content.numbers } else { &mut content.text }) = true;
        }
        for (column, value) in stated.chain(values).filter(|_| has_strings) {
            bare.extend(
                (contents[linked.root(column) as usize].text && !matches!(value, Term::Text(_)))
                    .then(|| value.to_string()),
            );
        }
        (self.contents, self.bare) =
            ((0..self.columns).map(|column| contents[linked.root(column) as usize]).collect(), bare);
    }

    pub fn write(
        &self,
        predicate: &Predicate,
        taken: &mut UniqueNames,
        converted: &mut Converted,
    ) -> Result<()> {
        let (keyword, skipped) = if predicate.is_data { ("facts", 1) } else { ("meta", 0) };
        let names = (0..predicate.arity)
            .map(|at| if at < skipped { "id".into() } else { format!("column{}", at + 1 - skipped) })
            .collect_vec();
        let name = written_name(&predicate.name);
        if predicate.rows.is_empty() || predicate.arity == 0 {
            converted.program.push(format!("{keyword} {name}({}).", names[skipped..].join(", ")));
            converted.program.extend(predicate.rows.first().map(|_| format!("{name}().")));
            return Ok(());
        }
        // A logic program's facts are a set.
        let rows = predicate.rows.iter().unique().collect_vec();
        let column = |at: usize| -> ArrayRef {
            let number =
                |row: &&Vec<Term>| if let Term::Number(number) = row[at] { Some(number) } else { None };
            match self.contents[predicate.first_column as usize + at].text {
                true => text_column(rows.iter().map(|row| self.text_of(&row[at]))),
                false => Arc::new(Int64Array::from_iter(rows.iter().map(number))),
            }
        };
        let batch = RecordBatch::try_from_iter(names.iter().enumerate().map(|(at, name)| (name, column(at))))
            .context(&predicate.name)?;
        let file = format!("{keyword}/{}", Style::PARQUET.file_name(&predicate.name, taken));
        converted.outputs.write(&converted.path(&file)?, |out| {
            Style::PARQUET.write(batch.schema(), [Ok(batch)].into_iter(), out)
        })?;
        let id = if predicate.is_data { " id id" } else { "" };
        converted.program.push(format!("{keyword} {name} from {}{id}.", quoted(&file)));
        Ok(())
    }
}

/// The atoms of a body, negated or not, but for the `inConf` that every preference rule has.
pub fn atoms_of(rule: &Rule) -> impl Iterator<Item = &Term> + Clone {
    let atoms = rule.body.iter().filter_map(|literal| {
        if let Literal::Holds(atom) | Literal::Not(atom) = literal { Some(atom) } else { None }
    });
    atoms.filter(|atom| atom.parts().0 != "inConf")
}
