//! Grades the groups of a block. The ends decide nearly all, and only the *borderline* ones have all their outcomes listed.

use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::first::{self, Entry, Field, Reach, Standing};
use super::outlook::{MOST_OUTCOMES, Outlook, Passing};
use super::rows::{Computed, Row};
use crate::base::{Result, sharing_keys};
use crate::reason::ranges::Members;
use crate::reason::repairs::Grade;

impl Outlook<'_> {
    /// Lists the outcomes of the borderline groups, and grades their rows. `others` are surely among the first rows.
    fn grade_borderline(
        &mut self,
        borderline: &[(usize, usize)],
        others: &[(usize, &Reach)],
        grades: &mut Vec<Grade>,
    ) -> Result<()> {
        let (fixed, varying): (Vec<_>, Vec<_>) =
            others.iter().partition(|(_, reach)| reach.copies[0] == reach.copies[1]);
        let limit = self
            .block
            .limit
            .map(|limit| limit - fixed.iter().map(|(_, own): &(_, &Reach)| own.copies[0]).sum::<u64>());
        let members = borderline.iter().map(|own| own.0).chain(varying.iter().map(|own| own.0)).collect_vec();
        // Only a limit makes one row depend on another. Identities and components are told apart by their last bit.
        let sets = sharing_keys(members.len(), &(0..members.len() as u32).collect_vec(), |at| {
            let components = limit.map_or(Vec::new(), |_| self.solver.components(members[at]));
            components
                .into_iter()
                .map(|own| 2 * own)
                .chain(borderline.get(at).map(|own| 2 * own.1 as u32 + 1))
        });
        let listing = |set: u32| {
            let (listed, others): (Vec<usize>, Vec<usize>) =
                sets[set].iter().map(|&at| at as usize).partition(|&at| at < borderline.len());
            let [groups, others] =
                [&listed, &others].map(|own| own.iter().map(|&at| members[at]).collect_vec());
            (listed, groups, others)
        };
        let (solver, copies) = (self.solver, self.copies());
        let joints = (0..sets.len() as u32).map(listing).collect_vec().into_par_iter().map(
            |(listed, groups, others)| {
                Some((
                    listed,
                    solver.joint(
                        &Members { listed: &groups, others: &others, copies },
                        MOST_OUTCOMES,
                        false,
                    )?,
                ))
            },
        );
        let Some(mut joints) = joints.collect::<Option<Vec<_>>>() else { return self.refusal() };
        let (mut rows, mut first_row) = (Vec::new(), vec![0; borderline.len()]);
        for (listed, joint) in &mut joints {
            for (&at, values) in listed.iter().zip(std::mem::take(&mut joint.values)) {
                first_row[at] = self.rows.len() + rows.len();
                rows.extend(values.into_iter().map(|values| Row {
                    group: members[at],
                    end_of: None,
                    values,
                }));
            }
        }
        self.add_rows(rows)?;
        let keys = self.rows[grades.len()..].iter().map(|(_, own)| own.keys.concat()).collect_vec();
        let entry = |at: usize, place: usize| {
            let (row, identity) = (first_row[at] + place, borderline[at].1);
            let Computed { passes, copies, .. } = &self.rows[row].1;
            passes.iter().all(|&own| own).then(|| Entry {
                row,
                identity,
                key: &keys[row - grades.len()],
                copies: *copies,
            })
        };
        let fields = joints.iter().map(|(listed, joint)| {
            let entries = |groups: &[(usize, usize)]| {
                groups.iter().filter_map(|&(member, place)| entry(listed[member], place)).collect()
            };
            joint
                .outcomes
                .iter()
                .map(|own| Field { ahead: own.others, entries: entries(&own.groups) })
                .collect()
        });
        let (kept, certain) = first::decide(&fields.collect_vec(), limit);
        let identity_of: FxHashMap<_, _> = borderline.iter().copied().collect();
        grades.extend((grades.len()..self.rows.len()).map(|row| match kept.contains(&row) {
            true if certain.contains(&identity_of[&self.rows[row].0.group]) => Grade::Ar,
            true => Grade::Brave,
            false => Grade::None,
        }));
        Ok(())
    }

    /// For each row, the grade of the identity that it is a row of. It is `None` if no repair's result has those values.
    pub fn grades(&mut self) -> Result<Vec<Grade>> {
        let by_group = self.rows.chunk_by(|one, other| one.0.group == other.0.group);
        let candidates = by_group.filter(|rows| self.passing(rows) != Passing::Never).collect_vec();
        let reaches = candidates.iter().map(|rows| self.reach(rows)).collect_vec();
        let standings = self.standings(&reaches)?;
        let standing = (0..candidates.len()).filter(|&at| standings[at] != Standing::Out);
        let by_identity = standing.into_group_map_by(|&at| &candidates[at][0].1.identity);
        // The ends of one condition tell whether it may hold, but not what else holds then.
        let needs_values = self.block.limit.is_some()
            || !self.block.order.is_empty()
            || !self.scene.select.measures.is_empty();
        let (mut by_group, mut borderline, mut others) =
            (vec![Grade::None; self.matched.len()], Vec::new(), Vec::new());
        for (identity, same) in by_identity.into_values().sorted().enumerate() {
            let (at, group) = (same[0], candidates[same[0]][0].0.group);
            let is_decided = match self.passing(candidates[at]) {
                Passing::Unless(0) => true,
                passing => passing == Passing::Unless(1) && !needs_values,
            };
            if same.len() == 1 && standings[at] == Standing::In && is_decided {
                by_group[group] = if reaches[at].copies[0] > 0 { Grade::Ar } else { Grade::Brave };
                others.extend(self.block.limit.map(|_| (group, &reaches[at])));
            } else {
                borderline.extend(same.iter().map(|&at| (candidates[at][0].0.group, identity)));
            }
        }
        let mut grades = self.rows.iter().map(|(row, _)| by_group[row.group]).collect_vec();
        if !borderline.is_empty() {
            self.grade_borderline(&borderline, &others, &mut grades)?;
        }
        Ok(grades)
    }
}
