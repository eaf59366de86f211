//! Conflicts that hang together, whether they are listed or in groups.

use std::cmp::Reverse;

use itertools::Itertools;
use rayon::prelude::*;

use super::{Survey, Tag};
use crate::base::Partition;
use crate::load::Fact;
use crate::reason::groups::Component;
use crate::reason::repairs::nodes_of;

/// Which conflicts count.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    All,
    /// Those with no fact that is lost. Their kept facts do not count, and connect nothing.
    Undecided,
    /// Those that break this constraint first.
    Constraint(usize),
}

enum Members<'a> {
    Listed(Vec<u32>),
    Grouped(Component<'a>, Vec<u32>),
}

pub struct Cluster<'a> {
    pub conflicts: u64,
    /// Its least fact, which no other cluster of the scope has.
    pub first: Fact,
    scope: Scope,
    members: Members<'a>,
}

/// Of a large group, so many facts of each tag come first.
const OF_EACH: usize = 100;

impl Survey<'_> {
    fn counts(&self, scope: Scope, fact: Fact) -> bool {
        scope != Scope::Undecided || matches!(self.tag(fact), Tag::Open | Tag::Unknown)
    }

    fn members(&self, conflict: u32) -> impl Iterator<Item = (u32, Fact)> + Clone {
        let graph = &self.disputes.listed;
        nodes_of(&graph.problem.conflicts[conflict]).map(|node| (node, graph.fact(node)))
    }

    fn listed_clusters(&self, scope: Scope) -> Vec<Cluster<'_>> {
        let graph = &self.disputes.listed;
        let in_scope = |&conflict: &u32| match scope {
            Scope::All => true,
            Scope::Undecided => self.members(conflict).all(|(_, fact)| self.tag(fact) != Tag::Lost),
            Scope::Constraint(rule) => graph.constraints[conflict as usize] as usize == rule,
        };
        let of_twins =
            |&conflict: &u32| self.members(conflict).take(1).any(|(_, fact)| self.disputes.is_grouped(fact));
        let conflicts =
            (0..graph.constraints.len() as u32).filter(in_scope).filter(|conflict| !of_twins(conflict));
        let nodes = |conflict: u32| {
            self.members(conflict).filter(|&(_, fact)| self.counts(scope, fact)).map(|(node, _)| node)
        };
        let mut linked = Partition::new(graph.batch.facts.len());
        conflicts.clone().for_each(|conflict| linked.unite_all(nodes(conflict)));
        let rooted = conflicts.filter_map(|conflict| Some((linked.root(nodes(conflict).next()?), conflict)));
        let cluster = |(root, conflicts): (u32, Vec<u32>)| Cluster {
            conflicts: conflicts.len() as u64,
            first: graph.fact(root),
            scope,
            members: Members::Listed(conflicts),
        };
        rooted.into_group_map().into_iter().map(cluster).collect()
    }

    /// The largest first.
    pub(super) fn clusters(&self, scope: Scope) -> Vec<Cluster<'_>> {
        let mut clusters = self.listed_clusters(scope);
        let tags = &self.tags;
        for batch in &self.disputes.batches {
            let dependencies = &batch.grouping.dependencies;
            if !matches!(scope, Scope::Constraint(rule) if !dependencies.has_rule(rule)) {
                clusters.par_extend(
                    batch.groups.components().flat_map_iter(|own| grouped_clusters(own, scope, tags)),
                );
            }
        }
        clusters.sort_unstable_by_key(|cluster| (Reverse(cluster.conflicts), cluster.first));
        clusters
    }

    /// The facts that tell the most come first.
    pub(super) fn facts_of(&self, cluster: &Cluster) -> Vec<Fact> {
        match &cluster.members {
            Members::Listed(conflicts) => {
                let facts =
                    conflicts.iter().flat_map(|&conflict| self.members(conflict)).map(|(_, fact)| fact);
                let degrees = facts.filter(|&fact| self.counts(cluster.scope, fact)).counts().into_iter();
                let in_order = degrees.sorted_by_key(|&(fact, degree)| (Reverse(degree), fact));
                in_order.map(|(fact, _)| fact).collect()
            }
            Members::Grouped(component, rows) => {
                let (mut seen, mut facts) =
                    ([0; 4], rows.iter().map(|&row| component.fact(row)).collect_vec());
                facts.sort_by_cached_key(|&fact| {
                    let tag = self.tag(fact);
                    seen[tag as usize] += 1;
                    (seen[tag as usize] > OF_EACH, tag)
                });
                facts
            }
        }
    }

    /// The constraints that its conflicts break first.
    pub(super) fn constraints_of(&self, cluster: &Cluster) -> Vec<usize> {
        match (&cluster.members, cluster.scope) {
            (_, Scope::Constraint(rule)) => vec![rule],
            (Members::Listed(conflicts), _) => conflicts
                .iter()
                .map(|&conflict| self.disputes.listed.constraints[conflict as usize] as usize)
                .unique()
                .collect(),
            (Members::Grouped(component, rows), _) => {
                component.conflicts_by_rule(rows).into_iter().map(|(rule, _)| rule).collect()
            }
        }
    }
}

fn grouped_clusters<'a>(component: Component<'a>, scope: Scope, tags: &[Tag]) -> Vec<Cluster<'a>> {
    let mut rows = component.rows().collect_vec();
    let parts = match scope {
        // Rows that are out of order need not hang together, as those of a dependency do.
        Scope::All if component.has_orders() => component.connected(&rows, |_| true),
        Scope::All => vec![rows],
        Scope::Undecided => {
            rows.retain(|&row| matches!(tags[component.fact(row) as usize], Tag::Open | Tag::Unknown));
            component.connected(&rows, |_| true)
        }
        Scope::Constraint(rule) => component.connected(&rows, |own| own == rule),
    };
    let clusters = parts.into_iter().map(|rows| {
        let conflicts = match scope {
            Scope::Constraint(rule) => component.conflicts_under(rule, &rows),
            _ => component.conflicts_among(&rows),
        };
        Cluster {
            conflicts,
            first: component.fact(rows[0]),
            scope,
            members: Members::Grouped(component, rows),
        }
    });
    clusters.filter(|cluster| cluster.conflicts > 0).collect()
}
