//! The paper's logic programs.
//!
//! | Part | Job |
//! |---|---|
//! | `facts` | takes their data |
//! | `rules` | translates their rules |

mod facts;
mod rules;

use std::collections::HashSet;
use std::sync::Arc;

use itertools::Itertools;

use self::facts::{Database, atoms_of};
use super::Converted;
use crate::base::{Mistakes, Result, SourceText, UniqueNames};
use crate::syntax::logic_program;

pub fn convert(sources: &[Arc<SourceText>], converted: &mut Converted) -> Result<()> {
    let (mut database, mut rules) = (Database::default(), Vec::new());
    let (mut ids, mut data_files, mut mistakes) = (HashSet::new(), HashSet::new(), Mistakes::default());
    for (file, source) in sources.iter().enumerate() {
        logic_program::parse(source, |rule| {
            match rule.head.parts() {
                _ if !rule.body.is_empty() => rules.push(rule),
                _ if !rule.head.is_ground() => {
                    mistakes.push(rule.span.error("a fact holds values, not variables"))
                }
                ("level", [_]) => {}
                ("data", [id]) => {
                    ids.insert(id.clone());
                    data_files.insert(file);
                }
                (
                    "conf" | "inConf" | "pref" | "conf_init" | "inConf_init" | "pref_init" | "cause"
                    | "inCause",
                    _,
                ) => {
                    let refusal = rule
                        .span
                        .error("cannot translate a precomputed fact")
                        .help("`tiebreak filter` grades answers from those");
                    mistakes.push(refusal);
                }
                _ => database.add_row(&rule.head, file),
            }
            Ok(())
        })?;
    }
    for atom in rules.iter().flat_map(atoms_of) {
        database.declare(atom);
    }
    database.classify(&rules, &ids, &data_files);
    database.infer_contents(&rules);
    let statements = rules::translate(&database, &rules, &mut mistakes);
    mistakes.finish()?;
    let mut taken = UniqueNames::default();
    for predicate in database.predicates.iter().sorted_by_key(|own| (!own.is_data, &own.name)) {
        database.write(predicate, &mut taken, converted)?;
    }
    converted.program.push(String::new());
    converted.program.extend(statements);
    Ok(())
}
