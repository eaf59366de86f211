//! Graph algorithms on a square matrix, which has for each row those that lead to it. Each takes about n²/64 steps.

use super::bits::Bits;

/// Swaps the two quarters off the diagonal, then their quarters, and so on.
fn transpose(block: &mut [u64; 64]) {
    let (mut width, mut mask) = (32, u64::from(u32::MAX));
    while width > 0 {
        for pair in block.chunks_exact_mut(2 * width) {
            let (upper, lower) = pair.split_at_mut(width);
            for (upper, lower) in upper.iter_mut().zip(lower) {
                let differ = (*upper >> width ^ *lower) & mask;
                (*upper, *lower) = (*upper ^ differ << width, *lower ^ differ);
            }
        }
        width /= 2;
        mask ^= mask << width;
    }
}

pub fn transposed(matrix: &[Bits]) -> Vec<Bits> {
    let mut turned = vec![Bits::none(matrix.len()); matrix.len()];
    for (band, rows) in matrix.chunks(64).enumerate() {
        for (word, columns) in turned.chunks_mut(64).enumerate() {
            let mut block = [0; 64];
            block.iter_mut().zip(rows).for_each(|(own, row)| *own = row.0[word]);
            transpose(&mut block);
            columns.iter_mut().zip(block).for_each(|(column, own)| column.0[band] = own);
        }
    }
    turned
}

/// The rows as a depth-first search finishes them. With no cycle, each comes after all that lead to it.
fn best_first(above: &[Bits]) -> Vec<u32> {
    let (mut unseen, mut finished, mut path) =
        (Bits::all(above.len()), Vec::with_capacity(above.len()), Vec::new());
    for root in 0..above.len() as u32 {
        if unseen.has(root) {
            unseen.remove(root);
            path.push((root, 0));
        }
        while let Some((row, from)) = path.last_mut() {
            let Some(next) = above[*row as usize].next_in(&unseen, *from) else {
                finished.extend(path.pop().map(|(row, _)| row));
                continue;
            };
            *from = next;
            unseen.remove(next);
            path.push((next, 0));
        }
    }
    finished
}

/// For each row, those that lead to it by a path. There must be no cycle.
pub fn closure(above: &[Bits]) -> Vec<Bits> {
    let mut reached = vec![Bits::none(above.len()); above.len()];
    for row in best_first(above) {
        let (mut own, mut pending) = (above[row as usize].clone(), above[row as usize].clone());
        let mut from = 0;
        while let Some(next) = pending.next_in(&pending, from) {
            own |= &reached[next as usize];
            pending -= &reached[next as usize];
            pending.remove(next);
            from = next;
        }
        reached[row as usize] = own;
    }
    reached
}

/// Visits each strong component of more than one row, by Kosaraju's method.
pub fn for_each_knot(above: &[Bits], mut visit: impl FnMut(&Bits)) {
    let (below, mut unseen, mut waiting) = (transposed(above), Bits::all(above.len()), Vec::new());
    for root in best_first(above).into_iter().rev() {
        if !unseen.has(root) {
            continue;
        }
        unseen.remove(root);
        if below[root as usize].first_in(&unseen).is_none() {
            continue;
        }
        let mut knot = Bits::of(above.len(), [root]);
        waiting.push(root);
        while let Some(row) = waiting.pop() {
            let mut new = below[row as usize].clone();
            new &= &unseen;
            unseen -= &new;
            knot |= &new;
            waiting.extend(new.rows());
        }
        visit(&knot);
    }
}
