//! What the order of the turns settles under completion repairs, beyond the grounded fixpoint.
//!
//! A fact can be inserted only after each better rival has been refused, and refused only after an attacker has been
//! inserted. The least fixpoint of those two rules has all that can happen in any order.

use crate::base::Lists;
use crate::reason::repairs::model::{Problem, Status, is_attacked, node_of, nodes_of};

/// Each round is linear, and the first ones do nearly all that can be done.
const MOST_ROUNDS: usize = 4;

#[derive(Clone, Copy, Default)]
struct Turn {
    /// The better nodes that cannot have had their turn yet, and the better rivals that cannot have been refused.
    awaited: u32,
    unrefused: u32,
    /// All the other members of some attack on it can be inserted.
    is_threatened: bool,
    may_insert: bool,
    may_refuse: bool,
}

fn possible_turns(problem: &Problem, incidence: &Lists, below: &Lists) -> Vec<Turn> {
    let better_rival = |members: &[u32], node: u32| match *members {
        [one, other] => {
            Some(node_of(one) ^ node_of(other) ^ node).filter(|&rival| problem.prefers(rival, node))
        }
        _ => None,
    };
    let conflicts = |node: u32| nodes_of(&incidence[node]).map(|conflict| &problem.conflicts[conflict]);
    let start = |node: u32| Turn {
        awaited: problem.above[node].len() as u32,
        unrefused: conflicts(node).filter_map(|members| better_rival(members, node)).count() as u32,
        is_threatened: conflicts(node).any(|members| members.len() == 1),
        ..Turn::default()
    };
    let (mut turns, mut changed): (Vec<Turn>, Vec<u32>) =
        problem.nodes().map(|node| (start(node), node)).unzip();
    while let Some(node) = changed.pop() {
        let (before, status) = (turns[node as usize], problem.status(node));
        let may_insert = before.awaited == 0 && before.unrefused == 0 && status != Status::Out;
        let may_refuse = before.awaited == 0 && before.is_threatened && status != Status::In;
        turns[node as usize] = Turn { may_insert, may_refuse, ..before };
        if (may_insert || may_refuse) && !(before.may_insert || before.may_refuse) {
            for &worse in &below[node] {
                turns[worse as usize].awaited -= 1;
                changed.push(worse);
            }
        }
        for members in
            conflicts(node).take_while(|_| (may_insert, may_refuse) != (before.may_insert, before.may_refuse))
        {
            for &own in members.iter().filter(|&&own| node_of(own) != node) {
                let other = node_of(own);
                if may_refuse && !before.may_refuse && better_rival(members, other).is_some() {
                    turns[other as usize].unrefused -= 1;
                }
                let may_complete =
                    nodes_of(members).all(|member| member == other || turns[member as usize].may_insert);
                turns[other as usize].is_threatened |= is_attacked(own) && may_complete;
                changed.push(other);
            }
        }
    }
    turns
}

/// Statuses that hold in every completion repair of a problem, which may be an open part.
pub fn statuses_by_turns(problem: &Problem, incidence: &Lists) -> Vec<Status> {
    let below = problem.below();
    let mut problem = problem.clone();
    for _ in 0..MOST_ROUNDS {
        let (turns, before) = (possible_turns(&problem, incidence, &below), problem.statuses.clone());
        for (status, turn) in
            problem.statuses.iter_mut().zip(turns).filter(|(status, _)| **status == Status::Open)
        {
            *status = match (turn.may_insert, turn.may_refuse) {
                (true, true) => Status::Open,
                (true, false) => Status::In,
                (false, _) => Status::Out,
            };
        }
        if problem.statuses == before {
            break;
        }
        problem.settle(incidence);
    }
    problem.statuses
}
