//! The order of the stages.

use std::rc::Rc;

use itertools::Itertools;

use super::cache::{Cache, Fingerprints, Stage};
use crate::base::{Options, Repairs, Result};
use crate::engines::Database;
use crate::load::{Loader, note_deletes, reads_relations};
use crate::logic::Theory;
use crate::logic::compile::Bindings;
use crate::plan::{self, Needs, Plan, Refused, Settling};
use crate::reason::conflicts::{self, Conflicts, warned};
use crate::reason::priority::{self, Priority};
use crate::reason::ranks::{BestFields, BestRows, Grouped, stop_for};
use crate::reason::repairs::SettledGroups;
use crate::reason::routes::{self, Routes};
use crate::syntax::Program;

/// What the stages up to the priority found.
pub struct Built {
    pub theory: Theory,
    pub refused: Refused,
    /// Some `from sql` reads other relations.
    pub reads_relations: bool,
    pub plan: Rc<Plan>,
    pub conflicts: Conflicts,
    /// Of the `warn` statements.
    pub warnings: Vec<String>,
    /// How often each preference rule fired on the listed conflicts.
    pub fired: Vec<u64>,
    pub grouped: Grouped,
    pub routes: Routes,
    pub priority: Priority,
    /// The components that list no pairs, if they were settled while their routes were picked.
    pub settled_groups: Option<SettledGroups>,
    /// Of these fields, only the best rows are among those.
    pub best_fields: BestFields,
    pub fingerprints: Fingerprints,
}

impl Built {
    /// The level from which preference rules do not count for some kind of repair.
    pub fn stop(&self, kind: Repairs) -> Option<i32> {
        stop_for(kind).or(self.priority.stop)
    }
}

pub fn run(
    database: &Database,
    mut cache: Cache,
    program: &Program,
    needs: &Needs,
    options: &Options,
) -> Result<Built> {
    let loading = plan::loading(program, needs, options);
    let mut loader = Loader::new(database, program, &loading).showing(cache.progress.gauge());
    let files = cache.identify(&mut loader)?;
    let catalog = cache.run(Stage::Load(files), || loader.load())?;
    let (mut theory, refused) = plan::resolve(database, program, catalog, needs, options)?;
    let is_delete = |(at, term): (usize, _)| {
        (at, Bindings::of_row(&theory, theory.catalog().merges[at].source).term(term).sql)
    };
    for (merge, is_delete) in theory.deletes().map(is_delete).collect_vec() {
        note_deletes(database, &mut theory.schema.catalog, merge, is_delete)?;
    }
    let plan = Rc::new(Plan::new(&theory, needs, options)?);
    let conflicts = cache.run(Stage::Conflicts(Stage::constraints(&theory, plan.route)), || {
        let warned = warned::find(database, &mut theory, options)?;
        Ok(Conflicts { warned, ..conflicts::find(database, &theory, &plan, options)? })
    })?;
    let warnings = warned::warnings(&theory, &conflicts.warned)?;
    let fired =
        cache.run(Stage::PrefInit(&theory), || priority::fire(database, &theory, &conflicts, plan.pairs))?;
    let grouped = Grouped::new(plan.clone(), options);
    let mut settled_groups =
        (plan.settling != Settling::OnDemand).then(|| SettledGroups::new(theory.catalog().facts()));
    let mut best = BestRows::default();
    let routes = cache.run(Stage::Routes(options.cycles), || {
        best = BestRows::find(database, theory.catalog(), &plan)?;
        let choose = || {
            routes::choose(database, &theory, (&conflicts, &grouped, &best), options, settled_groups.as_mut())
        };
        best.merged.during(database, choose)
    })?;
    let priority = cache.run(Stage::Priority, || {
        let rules = fired.iter().zip(&routes.fired).map(|(listed, twins)| listed + twins).collect_vec();
        priority::compute(database, (routes.members_with(&conflicts), &rules), &routes.cycles, options)
    })?;
    Ok(Built {
        theory,
        refused,
        reads_relations: reads_relations(program),
        plan,
        conflicts,
        warnings,
        fired,
        grouped,
        routes,
        priority,
        settled_groups,
        best_fields: best.merged,
        fingerprints: cache.finish(),
    })
}
