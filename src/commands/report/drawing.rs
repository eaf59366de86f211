//! Components of the conflict graph, laid out for SVG.
//!
//! Facts with the same rivals, preferences and status are drawn as one. They stand on an ellipse, so that no
//! line passes through a third.

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;

use itertools::Itertools;
use serde::Serialize;

use super::clusters::{Cluster, Scope};
use super::{Survey, Tag};
use crate::base::{Result, shortened};
use crate::load::Fact;
use crate::reason::disputes::Conflict;

const MOST_FACTS: usize = 400;
const MOST_SHAPES: usize = 10;
const WIDTH: f64 = 560.0;

#[derive(Serialize)]
struct Shape {
    x: f64,
    y: f64,
    status: &'static str,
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
    let along = |from: f64, to: f64, distance: f64| (from + (to - from) * distance / length).round();
    let at = |distance: f64| (along(from.0, to.0, distance), along(from.1, to.1, distance));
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
    /// The facts nearest to the most telling one, as sets of twins.
    fn twins(&self, facts: &[Fact]) -> Vec<Vec<Fact>> {
        let disputes = &self.disputes;
        let rivals = |conflicts: Vec<Conflict>| conflicts.into_iter().flat_map(|conflict| conflict.others);
        let mut near =
            vec![facts.iter().copied().find(|&fact| self.tag(fact) == Tag::Open).unwrap_or(facts[0])];
        let mut next = 0;
        while next < near.len() && near.len() < MOST_FACTS.min(facts.len()) {
            let new =
                rivals(disputes.conflicts_of(near[next])).unique().filter(|rival| !near.contains(rival));
            near.extend(new.take(MOST_FACTS - near.len()).collect_vec());
            next += 1;
        }
        let signature = |fact: Fact| {
            let order = |rival| (rival, disputes.prefers(fact, rival), disputes.prefers(rival, fact));
            let orders =
                rivals(disputes.conflicts_among(fact, &near)).map(order).sorted_unstable().collect_vec();
            (self.tag(fact), orders)
        };
        let alike = near.iter().copied().enumerate().into_group_map_by(|&(_, fact)| signature(fact));
        let mut sets = alike.into_values().sorted().take(MOST_SHAPES).collect_vec();
        sets.sort_by_key(|set| (self.tag(set[0].1), std::cmp::Reverse(set.len())));
        sets.into_iter().map(|set| set.into_iter().map(|(_, fact)| fact).sorted().collect()).collect()
    }

    fn draw(&self, cluster: &Cluster) -> Result<Drawing> {
        let (facts, rules) = (self.facts_of(cluster), self.constraints_of(cluster));
        let twins = self.twins(&facts);
        let rows = self.session.look_up(twins.iter().flatten().copied())?;
        let row = |fact: &Fact| &rows[fact];
        let (columns, count) = (self.dependency_columns(&rules), twins.len() as f64);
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
            let all_texts = set
                .iter()
                .map(row)
                .map(|row| columns.as_ref().map_or(row.relation.clone(), |(_, values)| row.shown(values)));
            let texts = all_texts.unique().join(", ");
            let single = if columns.is_some() {
                first.reference()
            } else {
                ending(&first.values.values().join(", "), 26)
            };
            let note = if set.len() == 1 { single } else { format!("{} rows", set.len()) };
            let left = x < WIDTH / 2.0;
            let (label_x, anchor) = if left { (x - 20.0, "end") } else { (x + 20.0, "start") };
            let whole = set.iter().take(5).map(|fact| shortened(&row(fact).text, 200)).join("\n");
            Shape {
                x,
                y,
                status: self.tag(set[0]).name(),
                label: shortened(&texts, 23),
                note: shortened(&note, 27),
                whole,
                label_x,
                anchor,
            }
        });
        let shape_of: BTreeMap<Fact, usize> =
            twins.iter().enumerate().flat_map(|(at, set)| set.iter().map(move |&fact| (fact, at))).collect();
        let (shown, mut drawn) = (shape_of.keys().copied().collect_vec(), BTreeSet::new());
        for (&fact, &shape) in &shape_of {
            for conflict in self.disputes.conflicts_among(fact, &shown) {
                drawn.insert(
                    conflict.others.iter().map(|other| shape_of[other]).chain([shape]).sorted().collect_vec(),
                );
            }
        }
        let prefers = |better: usize, worse: usize| self.disputes.prefers(twins[better][0], twins[worse][0]);
        let (mut lines, mut dots) = (Vec::new(), Vec::new());
        for set in &drawn {
            match set[..] {
                [one, other] if !prefers(one, other) && !prefers(other, one) => {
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
        let pairs = drawn.iter().flat_map(|set| set.iter().copied().cartesian_product(set.iter().copied()));
        let ordered =
            pairs.filter(|&(better, worse)| better != worse && prefers(better, worse)).sorted().dedup();
        lines.extend(ordered.map(|(better, worse)| line(point(better), point(worse), "arrow")));
        let key = self.key_of(&rules, &shape_of.keys().map(row).collect_vec());
        Ok(Drawing {
            key,
            facts: facts.len(),
            facts_left_out: facts.len() - shape_of.len(),
            height,
            shapes: shapes.collect(),
            lines,
            dots,
        })
    }

    /// Some components, and how many there are: first those with open facts, then those of the facts in `cyclic`,
    /// then the largest, but not so many that they crowd out those that can be drawn whole.
    pub(super) fn drawings(&self, cyclic: &[Fact], most: usize) -> Result<(Vec<Drawing>, usize)> {
        let all = self.clusters(Scope::All);
        let has_open =
            |cluster: &&Cluster| self.facts_of(cluster).iter().any(|&fact| self.tag(fact) == Tag::Open);
        let has_cycle = |cluster: &&Cluster| {
            !cyclic.is_empty() && self.facts_of(cluster).iter().any(|fact| cyclic.contains(fact))
        };
        let modest = all.iter().filter(|cluster| cluster.conflicts <= 200);
        let open = modest.clone().filter(has_open).take(most / 2);
        let on_cycles = modest.clone().filter(has_cycle).take(2);
        let by_interest = open.chain(on_cycles).chain(all.iter().take(2)).chain(modest).chain(&all);
        let chosen = by_interest.unique_by(|cluster| cluster.first).take(most);
        Ok((chosen.map(|cluster| self.draw(cluster)).try_collect()?, all.len()))
    }
}
