//! Many reachability questions about one acyclic graph.

use crate::base::{Lists, NONE};

/// One depth-first search gives each node labels that answer most questions at once, and prune the rest.
pub struct Reachability<'a> {
    successors: &'a Lists,
    /// The order in which nodes finish. Edges lead to lower numbers.
    finish: Vec<u32>,
    /// The lowest `finish` in a node's subtree: all from there up to its own are reachable.
    subtree: Vec<u32>,
    /// The lowest `finish` that is reachable at all.
    lowest: Vec<u32>,
    /// The length of the longest path from a node.
    height: Vec<u32>,
    visited: Vec<u32>,
    search: u32,
}

impl<'a> Reachability<'a> {
    pub fn new(successors: &'a Lists) -> Self {
        let count = successors.len();
        let mut labels = Self {
            successors,
            finish: vec![NONE; count],
            subtree: vec![NONE; count],
            lowest: vec![NONE; count],
            height: vec![0; count],
            visited: vec![0; count],
            search: 0,
        };
        // Starting at the sources makes the subtrees large.
        let mut is_source = vec![true; count];
        successors.pairs().for_each(|(_, to)| is_source[to as usize] = false);
        let (mut finished, mut path) = (0, Vec::new());
        for root in (0..count as u32).filter(|&node| is_source[node as usize]) {
            labels.subtree[root as usize] = finished;
            path.push((root, successors[root].iter()));
            while let Some((node, rest)) = path.last_mut() {
                let node = *node;
                if let Some(&next) = rest.find(|&&next| labels.subtree[next as usize] == NONE) {
                    labels.subtree[next as usize] = finished;
                    path.push((next, successors[next].iter()));
                    continue;
                }
                let below = successors[node]
                    .iter()
                    .map(|&next| (labels.lowest[next as usize], labels.height[next as usize] + 1));
                let (lowest, height) = below
                    .fold((finished, 0), |(lowest, height), next| (lowest.min(next.0), height.max(next.1)));
                (labels.finish[node as usize], labels.lowest[node as usize], labels.height[node as usize]) =
                    (finished, lowest, height);
                finished += 1;
                path.pop();
            }
        }
        labels
    }

    pub fn leads(&mut self, from: u32, to: u32) -> bool {
        self.search += 1;
        let (to, mut waiting) = (to as usize, vec![from]);
        while let Some(node) = waiting.pop() {
            let at = node as usize;
            if (self.subtree[at]..=self.finish[at]).contains(&self.finish[to]) {
                return true;
            }
            let possible = self.finish[at] > self.finish[to]
                && self.lowest[at] <= self.lowest[to]
                && self.height[at] > self.height[to];
            if possible && std::mem::replace(&mut self.visited[at], self.search) != self.search {
                waiting.extend(&self.successors[node]);
            }
        }
        false
    }
}
