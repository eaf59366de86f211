//! Components of the conflict graph, laid out for SVG.
//!
//! Facts with the same rivals, preferences and fate are drawn as one. They stand on an ellipse, so that no
//! line passes through a third.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use itertools::Itertools;
use serde::Serialize;

use super::{Standing, Survey};
use crate::base::error::Result;
use crate::base::prose::shortened;
use crate::load::catalog::Fact;
use crate::reason::repairs::nodes_of;

const MOST_FACTS: usize = 400;
const MOST_SHAPES: usize = 10;
const WIDTH: f64 = 560.0;

#[derive(Serialize)]
struct Shape {
    x: f64,
    y: f64,
    fate: &'static str,
    label: String,
    note: String,
    /// For a tooltip.
    whole: String,
    /// Where the label starts or ends.
    label_x: f64,
    anchor: &'static str,
}

#[derive(Serialize)]
struct Line {
    from: (f64, f64),
    to: (f64, f64),
    /// `arrow`, `tie`, or `spoke` for the lines to the dot of a larger conflict.
    kind: &'static str,
}

#[derive(Serialize)]
pub struct Drawing {
    key: String,
    facts: usize,
    facts_left_out: usize,
    height: f64,
    shapes: Vec<Shape>,
    lines: Vec<Line>,
    dots: Vec<(f64, f64)>,
}

fn line(from: (f64, f64), to: (f64, f64), kind: &'static str) -> Line {
    let length = (to.0 - from.0).hypot(to.1 - from.1).max(1.0);
    let at = |distance: f64| {
        (
            (from.0 + (to.0 - from.0) * distance / length).round(),
            (from.1 + (to.1 - from.1) * distance / length).round(),
        )
    };
    Line { from: at(15.0), to: at(if kind == "spoke" { length } else { length - 17.0 }), kind }
}

/// The end of long text, where IRIs and paths differ.
fn ending(text: &str, most: usize) -> String {
    let length = text.chars().count();
    if length <= most {
        text.into()
    } else {
        format!("…{}", text.chars().skip(length - most + 1).collect::<String>())
    }
}

impl Survey<'_> {
    /// The nodes nearest to the most telling one, as sets of twins.
    fn twins(&self, nodes: &[u32]) -> Vec<Vec<u32>> {
        let (graph, problem) = (&self.graph, &self.graph.problem);
        let rivals = |node: u32| {
            nodes_of(&graph.incidence[node]).flat_map(move |conflict| graph.others(conflict, node))
        };
        let start = nodes.iter().copied().max_by_key(|&node| {
            (self.fates[node as usize] == Standing::Open, graph.incidence[node].len(), !node)
        });
        let mut near: Vec<u32> = start.into_iter().collect();
        for at in 0..MOST_FACTS {
            let Some(&node) = near.get(at) else { break };
            let new = rivals(node)
                .unique()
                .filter(|rival| !near.contains(rival))
                .take(MOST_FACTS - near.len())
                .collect_vec();
            near.extend(new);
        }
        let signature = |&node: &u32| {
            let mut relations = rivals(node)
                .filter(|rival| near.contains(rival))
                .map(|rival| (rival, problem.prefers(node, rival), problem.prefers(rival, node)))
                .collect_vec();
            relations.sort_unstable();
            (self.fates[node as usize], relations)
        };
        let mut sets = near
            .iter()
            .copied()
            .enumerate()
            .into_group_map_by(|(_, node)| signature(node))
            .into_values()
            .sorted()
            .take(MOST_SHAPES)
            .collect_vec();
        sets.sort_by_key(|set| (self.fates[set[0].1 as usize], std::cmp::Reverse(set.len())));
        sets.into_iter().map(|set| set.into_iter().map(|(_, node)| node).sorted().collect()).collect()
    }

    fn draw(&self, conflicts: &[u32]) -> Result<Drawing> {
        let problem = &self.graph.problem;
        let nodes = conflicts
            .iter()
            .flat_map(|&conflict| nodes_of(&problem.conflicts[conflict]))
            .sorted_unstable()
            .dedup()
            .collect_vec();
        let twins = self.twins(&nodes);
        let rows = self.rows(twins.iter().flatten().copied())?;
        let row = |node: &u32| &rows[&self.graph.fact(*node)];
        let (columns, count) = (self.dependency_columns(conflicts), twins.len() as f64);
        let height = if count <= 2.0 { 90.0 } else { 110.0 + 22.0 * count };
        let point = |at: usize| {
            // An odd turn keeps shapes off the top and bottom, where labels would meet.
            let angle = TAU * (at as f64 + 0.5) / (2.0 * (count / 2.0).ceil());
            (
                (WIDTH / 2.0 - 88.0 * angle.sin()).round(),
                (height / 2.0 - (height / 2.0 - 18.0) * angle.cos()).round(),
            )
        };
        let shapes = twins.iter().enumerate().map(|(at, set)| {
            let ((x, y), first) = (point(at), row(&set[0]));
            let texts = set
                .iter()
                .map(row)
                .map(|row| columns.as_ref().map_or(row.relation.clone(), |(_, values)| row.shown(values)))
                .unique()
                .join(", ");
            let single = if columns.is_some() {
                first.reference()
            } else {
                ending(&first.values.values().join(", "), 26)
            };
            let (note, left) =
                (if set.len() == 1 { single } else { format!("{} rows", set.len()) }, x < WIDTH / 2.0);
            let (label_x, anchor) = if left { (x - 20.0, "end") } else { (x + 20.0, "start") };
            let whole = set.iter().take(5).map(|node| shortened(&row(node).text, 200)).join("\n");
            Shape {
                x,
                y,
                fate: self.fates[set[0] as usize].name(),
                label: shortened(&texts, 23),
                note: shortened(&note, 27),
                whole,
                label_x,
                anchor,
            }
        });
        let shape_of: BTreeMap<u32, usize> =
            twins.iter().enumerate().flat_map(|(at, set)| set.iter().map(move |&node| (node, at))).collect();
        let drawn = shape_of.keys().flat_map(|&node| nodes_of(&self.graph.incidence[node]));
        let drawn = drawn.filter_map(|conflict| {
            nodes_of(&problem.conflicts[conflict])
                .map(|node| shape_of.get(&node).copied())
                .collect::<Option<Vec<_>>>()
        });
        let (mut lines, mut dots) = (Vec::new(), Vec::new());
        for set in drawn.map(|set| set.into_iter().sorted().collect_vec()).sorted().dedup() {
            match set[..] {
                [one, other]
                    if !problem.prefers(twins[one][0], twins[other][0])
                        && !problem.prefers(twins[other][0], twins[one][0]) =>
                {
                    lines.push(line(point(one), point(other), "tie"))
                }
                [_, _, _, ..] if dots.len() < 6 => {
                    let mean = |axis: fn((f64, f64)) -> f64| {
                        (set.iter().map(|&at| axis(point(at))).sum::<f64>() / set.len() as f64).round()
                    };
                    let dot = (mean(|point| point.0), mean(|point| point.1));
                    lines.extend(set.iter().dedup().map(|&at| line(point(at), dot, "spoke")));
                    dots.push(dot);
                }
                _ => {}
            }
        }
        let ordered = (0..twins.len())
            .cartesian_product(0..twins.len())
            .filter(|&(better, worse)| problem.prefers(twins[better][0], twins[worse][0]));
        lines.extend(ordered.map(|(better, worse)| line(point(better), point(worse), "arrow")));
        let key = self.key_of(conflicts, &shape_of.keys().map(row).collect_vec());
        Ok(Drawing {
            key,
            facts: nodes.len(),
            facts_left_out: nodes.len() - shape_of.len(),
            height,
            shapes: shapes.collect(),
            lines,
            dots,
        })
    }

    /// Some components, and how many there are: first those with open facts, then those of the facts in `cyclic`,
    /// then the largest, but not so many that they crowd out those that can be drawn whole.
    pub(super) fn drawings(&self, cyclic: &[Fact], most: usize) -> Result<(Vec<Drawing>, usize)> {
        let all = self.connected(0..self.graph.problem.conflicts.len() as u32, |_| true);
        let any = |conflicts: &[u32], test: &dyn Fn(u32) -> bool| {
            conflicts.iter().flat_map(|&conflict| nodes_of(&self.graph.problem.conflicts[conflict])).any(test)
        };
        let has_open =
            |conflicts: &&Vec<u32>| any(conflicts, &|node| self.fates[node as usize] == Standing::Open);
        let has_cycle =
            |conflicts: &&Vec<u32>| any(conflicts, &|node| cyclic.contains(&self.graph.fact(node)));
        let modest = all.iter().filter(|conflicts| conflicts.len() <= 200);
        let chosen = modest
            .clone()
            .filter(has_open)
            .take(most / 2)
            .chain(modest.clone().filter(has_cycle).take(2))
            .chain(all.iter().take(2))
            .chain(modest)
            .chain(&all)
            .unique_by(|conflicts| conflicts[0])
            .take(most);
        Ok((chosen.map(|conflicts| self.draw(conflicts)).try_collect()?, all.len()))
    }
}
