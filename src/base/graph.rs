//! Flat graphs on dense numbers. Nothing here recurses, so a chain of any length is safe.

use rustc_hash::FxHashMap;
pub const NONE: u32 = u32::MAX;

/// A list of lists in two vectors.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Lists<T = u32> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { starts: vec![0], items: Vec::new() }
    }
}

impl<T: Copy + Default> Lists<T> {
    /// Sorts `(list, item)` pairs into `count` lists, keeping their order. The pairs are read twice.
    pub fn grouping(count: usize, pairs: impl Iterator<Item = (u32, T)> + Clone) -> Self {
        let mut starts = vec![0u32; count + 2];
        pairs.clone().for_each(|(list, _)| starts[list as usize + 2] += 1);
        (2..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let mut items = vec![T::default(); starts[count + 1] as usize];
        pairs.for_each(|(list, item)| {
            let next = &mut starts[list as usize + 1];
            items[*next as usize] = item;
            *next += 1;
        });
        starts.pop();
        Self { starts, items }
    }

    pub fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.items.extend(list);
        self.starts.push(self.items.len() as u32);
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn iter(&self) -> impl Iterator<Item = &[T]> + Clone {
        self.starts.windows(2).map(|ends| &self.items[ends[0] as usize..ends[1] as usize])
    }

    /// The items of all the lists.
    pub fn items(&self) -> &[T] {
        &self.items
    }

    /// Every `(list, item)`.
    pub fn pairs(&self) -> impl Iterator<Item = (u32, T)> + Clone {
        self.iter().zip(0..).flat_map(|(items, list)| items.iter().map(move |&item| (list, item)))
    }

    pub fn list_mut(&mut self, list: u32) -> &mut [T] {
        &mut self.items[self.starts[list as usize] as usize..self.starts[list as usize + 1] as usize]
    }
}

impl<T> std::ops::Index<u32> for Lists<T> {
    type Output = [T];

    fn index(&self, list: u32) -> &[T] {
        &self.items[self.starts[list as usize] as usize..self.starts[list as usize + 1] as usize]
    }
}

/// Each node's strongly connected component, by Tarjan's algorithm. Edges lead to equal or lower numbers.
pub fn strong_components(successors: &Lists) -> Vec<u32> {
    let count = successors.len();
    // A finished node's `low` is NONE, so that it lowers no other.
    let (mut low, mut component) = (vec![0u32; count], vec![NONE; count]);
    let (mut visited, mut found) = (0, 0);
    let mut waiting: Vec<u32> = Vec::new();
    let mut path: Vec<(u32, u32, std::slice::Iter<u32>)> = Vec::new();
    for root in 0..count as u32 {
        let mut entering = (low[root as usize] == 0).then_some(root);
        loop {
            if let Some(node) = entering.take() {
                visited += 1;
                low[node as usize] = visited;
                waiting.push(node);
                path.push((node, visited, successors[node].iter()));
            }
            let Some((node, order, rest)) = path.last_mut() else { break };
            let (node, order) = (*node as usize, *order);
            for &next in rest {
                if low[next as usize] == 0 {
                    entering = Some(next);
                    break;
                }
                low[node] = low[node].min(low[next as usize]);
            }
            if entering.is_some() {
                continue;
            }
            path.pop();
            if low[node] == order {
                while let Some(member) = waiting.pop() {
                    (component[member as usize], low[member as usize]) = (found, NONE);
                    if member as usize == node {
                        break;
                    }
                }
                found += 1;
            } else if let Some((parent, ..)) = path.last() {
                low[*parent as usize] = low[*parent as usize].min(low[node]);
            }
        }
    }
    component
}

/// A shortest path from `from` to `to`, both included.
pub fn shortest_path<I: IntoIterator<Item = u32>>(
    from: u32,
    to: u32,
    successors: impl Fn(u32) -> I,
) -> Option<Vec<u32>> {
    let mut parents = rustc_hash::FxHashMap::from_iter([(from, NONE)]);
    let mut queue = std::collections::VecDeque::from([from]);
    while let Some(node) = queue.pop_front() {
        if node == to {
            let mut path: Vec<u32> =
                std::iter::successors(Some(to), |node| Some(parents[node]).filter(|&up| up != NONE))
                    .collect();
            path.reverse();
            return Some(path);
        }
        for next in successors(node) {
            parents.entry(next).or_insert_with(|| {
                queue.push_back(next);
                node
            });
        }
    }
    None
}

/// A short cycle through the first edge that is on one, with its first node again at the end. Empty if there is none.
pub fn find_cycle(edges: &[(u32, u32)]) -> Vec<u32> {
    let count = edges.iter().map(|&(from, to)| from.max(to) as usize + 1).max().unwrap_or(0);
    let successors = Lists::grouping(count, edges.iter().copied());
    let component = strong_components(&successors);
    let cyclic = edges.iter().find(|(from, to)| component[*from as usize] == component[*to as usize]);
    let cycle = cyclic.and_then(|&(from, to)| {
        Some([vec![from], shortest_path(to, from, |node| successors[node].iter().copied())?].concat())
    });
    cycle.unwrap_or_default()
}

/// Disjoint sets. A set's root is its least member, so results do not depend on the order of the unions.
#[derive(Clone)]
pub struct Partition(Vec<u32>);

impl Partition {
    pub fn new(count: usize) -> Self {
        Self((0..count as u32).collect())
    }

    pub fn root(&mut self, mut node: u32) -> u32 {
        while self.0[node as usize] != node {
            self.0[node as usize] = self.0[self.0[node as usize] as usize];
            node = self.0[node as usize];
        }
        node
    }

    pub fn unite(&mut self, one: u32, other: u32) {
        let (one, other) = (self.root(one), self.root(other));
        self.0[one.max(other) as usize] = one.min(other);
    }

    pub fn unite_all(&mut self, nodes: impl IntoIterator<Item = u32>) {
        let mut nodes = nodes.into_iter();
        if let Some(first) = nodes.next() {
            nodes.for_each(|node| self.unite(first, node));
        }
    }

    /// The sets that `nodes` fall into, in the order in which they first appear.
    pub fn sets(&mut self, nodes: impl IntoIterator<Item = u32>) -> Lists {
        let (mut numbers, mut count) = (vec![NONE; self.0.len()], 0);
        let mut pairs = Vec::new();
        for node in nodes {
            let number = &mut numbers[self.root(node) as usize];
            if *number == NONE {
                *number = count;
                count += 1;
            }
            pairs.push((*number, node));
        }
        Lists::grouping(count as usize, pairs.iter().copied())
    }
}

/// The sets that some `items`, all below `count`, fall into if any two that share a key are in one.
pub fn sharing_keys<Keys: Iterator<Item = u32>>(
    count: usize,
    items: &[u32],
    keys_of: impl Fn(usize) -> Keys,
) -> Lists {
    let (mut linked, mut first_with) = (Partition::new(count), FxHashMap::default());
    for &item in items {
        keys_of(item as usize).for_each(|key| linked.unite(item, *first_with.entry(key).or_insert(item)));
    }
    linked.sets(items.iter().copied())
}
