//! Lists the violations of dependencies where the groups cannot stand for them.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::Finder;
use super::batches::most_pairs_at_once;
use crate::base::{Result, Route};
use crate::engines::sql::template;
use crate::load::Fact;
use crate::logic::compile::Dependencies;
use crate::reason::groups::{Batches, Component};

impl Finder<'_> {
    /// Lists the components that `is_wanted` holds for. `except` ends a FROM clause.
    fn list(
        &mut self,
        dependencies: &Dependencies,
        except: &str,
        cause: &str,
        is_wanted: impl Fn(&Component) -> bool,
    ) -> Result<()> {
        let database = self.database;
        let rows = database.count(&dependencies.from)?;
        let memory_limit = self.options.memory_limit;
        let batches = Batches {
            dependencies,
            select: &dependencies.select(),
            rows,
            except,
            wanted: &[],
            ordered: &[],
            memory_limit,
        };
        batches.for_each(database, |groups| {
            let wanted = (0..groups.count()).map(|at| groups.component(at)).filter(&is_wanted);
            let listed = wanted.map(|component| (component, component.rows().collect_vec())).collect_vec();
            self.limit.admit_groups(
                database,
                dependencies,
                (&listed, most_pairs_at_once(self.database, self.options)?),
                |_| cause.into(),
            )?;
            database.append_each("_tiebreak.violation_pairs", |append| {
                for (component, rows) in &listed {
                    component.for_each_conflict(rows, |one, other, rule| {
                        append([component.fact(one), component.fact(other), rule as i32, super::NO_REASON]);
                    });
                }
            })
        })
    }

    /// For dependencies whose rows are not the facts of one relation.
    pub(super) fn list_whole(&mut self, dependencies: &Dependencies) -> Result<()> {
        self.list(dependencies, "", "its rows are not the facts of one table", |_| true)
    }

    /// Lists the components that hold a fact of some other violation, since minimal conflicts and repairs need both
    /// together. A fact that is inconsistent alone is in no other conflict, and only leaves its group.
    pub(super) fn list_entangled(&mut self, grouped: &[Dependencies], route: Route) -> Result<()> {
        let lists_all = route == Route::Pairs;
        if grouped.is_empty() || (self.limit.listed == 0 && !lists_all) {
            return Ok(());
        }
        let violating = self.database.temporary("violating", &template!("violations/violating"))?;
        for dependencies in grouped {
            let Some(relation) = dependencies.relation else { continue };
            let facts = self.theory.catalog().relations[relation].numbers();
            let own = format!("FROM {violating} WHERE fact >= {} AND fact < {}", facts.start, facts.end);
            let mut entangled: FxHashSet<Fact> = FxHashSet::default();
            self.database.integers(&format!("SELECT fact {own} AND NOT alone"), |facts: [Fact; 1]| {
                entangled.extend(facts)
            })?;
            if lists_all || !entangled.is_empty() {
                let except = format!("ANTI JOIN ({own} AND alone) USING (fact)");
                let cause = "some of these facts break another kind of constraint too";
                self.list(dependencies, &except, cause, |component| {
                    lists_all || component.facts().iter().any(|fact| entangled.contains(fact))
                })?;
            }
        }
        self.database.drop_tables([violating])
    }
}
