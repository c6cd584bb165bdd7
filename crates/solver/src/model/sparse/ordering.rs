//! An order of elimination that keeps a Cholesky factor sparse.
//!
//! Parameters that always occur together, such as those of one pose, are one *block*, and the order is that of the
//! blocks by approximate minimum degree. In a bundle adjustment it finds the Schur complement by itself.

use crate::objective::Couplings;

/// Lists of numbers, end to end.
#[derive(Debug, Default)]
pub(super) struct Lists {
    starts: Vec<usize>,
    items: Vec<usize>,
}

impl Lists {
    /// So many lists, from `pairs` of a list and an item below `range`. Repeats are left out.
    pub(super) fn new(count: usize, range: usize, pairs: impl Iterator<Item = [u32; 2]> + Clone) -> Self {
        let mut ends = vec![0; count + 1];
        pairs.clone().for_each(|[list, _]| ends[list as usize + 1] += 1);
        (0..count).for_each(|list| ends[list + 1] += ends[list]);
        let mut items = vec![0; ends[count]];
        for [list, item] in pairs {
            items[ends[list as usize]] = item as usize;
            ends[list as usize] += 1;
        }
        let (mut starts, mut last_list, mut read, mut kept) = (vec![0], vec![usize::MAX; range], 0, 0);
        for (list, &end) in ends[..count].iter().enumerate() {
            for at in std::mem::replace(&mut read, end)..end {
                let item = items[at];
                items[kept] = item;
                kept += usize::from(std::mem::replace(&mut last_list[item], list) != list);
            }
            starts.push(kept);
        }
        items.truncate(kept);
        Self { starts, items }
    }

    pub(super) fn get(&self, list: usize) -> &[usize] {
        &self.items[self.starts[list]..self.starts[list + 1]]
    }

    pub(super) fn len(&self) -> usize {
        self.starts.len() - 1
    }
}

pub(super) struct Ordering {
    /// The parameters of each block.
    pub(super) members: Lists,
    /// The blocks with which each shares an element.
    pub(super) neighbours: Lists,
    /// The blocks, in the order of elimination.
    pub(super) order: Vec<usize>,
    /// Estimates of the factor's entries, and of the multiplications that make it.
    pub(super) entries: f64,
    pub(super) multiplications: f64,
}

impl Ordering {
    /// The order for a matrix of `dim` parameters with these `couplings`.
    pub(super) fn new(dim: usize, couplings: &[&Couplings]) -> Option<Self> {
        let (block_of, count) = blocks(dim, couplings);
        let members = Lists::new(count, dim, block_of.iter().zip(0..).map(|(&block, j)| [block, j]));
        let (mut edges, mut blocks) = (Vec::new(), Vec::new());
        for element in elements(couplings) {
            blocks.clear();
            for block in element.iter().map(|&j| block_of[j as usize]) {
                if !blocks.contains(&block) {
                    edges.extend(blocks.iter().map(|&other| [block, other]));
                    blocks.push(block);
                }
            }
        }
        let neighbours = Lists::new(count, count, edges.iter().flat_map(|&[a, b]| [[a, b], [b, a]]));
        let mut ordering =
            Self { members, neighbours, order: Vec::new(), entries: 0.0, multiplications: 0.0 };
        let rest = ordering.eliminate_satellites();
        ordering.eliminate_by_degree(&rest).then_some(ordering)
    }

    fn size(&self, block: usize) -> f64 {
        self.members.get(block).len() as f64
    }

    /// Orders first the blocks whose few neighbours all have very many, as points do among cameras, and returns the
    /// others. Minimum degree would do the same, but would read those long lists anew for each.
    fn eliminate_satellites(&mut self) -> Vec<usize> {
        let degree = |block: usize| self.neighbours.get(block).len();
        let is_satellite = |&block: &usize| {
            self.neighbours.get(block).iter().all(|&other| degree(block).pow(2) < degree(other))
        };
        let (satellites, rest): (Vec<usize>, _) = (0..self.members.len()).partition(is_satellite);
        for &block in &satellites {
            let height =
                self.size(block) + self.neighbours.get(block).iter().map(|&b| self.size(b)).sum::<f64>();
            self.entries += self.size(block) * height;
            self.multiplications += 0.5 * self.size(block) * height * height;
        }
        self.order = satellites;
        rest
    }

    /// Orders the `rest`, among which each satellite has joined all its neighbours. Returns whether that worked.
    fn eliminate_by_degree(&mut self, rest: &[usize]) -> bool {
        let mut number = vec![None; self.members.len()];
        rest.iter().zip(0..).for_each(|(&block, at)| number[block] = Some(at));
        let (mut starts, mut items, mut last_list) = (vec![0], Vec::new(), vec![usize::MAX; rest.len()]);
        for (list, &block) in rest.iter().enumerate() {
            let reached = self.neighbours.get(block).iter().flat_map(|other| match number[*other] {
                Some(_) => std::slice::from_ref(other),
                None => self.neighbours.get(*other),
            });
            let numbers = reached.chain([&block]).filter_map(|&other| number[other]);
            items.extend(numbers.filter(|&at: &usize| std::mem::replace(&mut last_list[at], list) != list));
            items[starts[list]..].sort_unstable();
            starts.push(items.len());
        }
        let Ok((order, _, counts)) = amd::order(rest.len(), &starts, &items, &amd::Control::default()) else {
            return false;
        };
        // The well-connected blocks make up most of the factor.
        let weighted =
            |(list, &block): (usize, &usize)| self.size(block) * (starts[list + 1] - starts[list]) as f64;
        let size = rest.iter().enumerate().map(weighted).sum::<f64>() / items.len().max(1) as f64;
        self.entries += (counts.lnz + rest.len()) as f64 * size * size;
        self.multiplications += counts.n_mult_subs_ldl as f64 * size.powi(3);
        self.order.extend(order.into_iter().map(|at| rest[at]));
        true
    }
}

/// The members of each element.
pub(super) fn elements<'a>(couplings: &[&'a Couplings]) -> impl Iterator<Item = &'a [u32]> {
    couplings
        .iter()
        .flat_map(|piece| piece.groups())
        .flat_map(|(size, group)| group.members.chunks_exact(size))
}

/// Each parameter's block, and the number of blocks. A clash of two hashes would only add zeros to the factor.
fn blocks(dim: usize, couplings: &[&Couplings]) -> (Vec<u32>, usize) {
    let mut hashes: Vec<(u64, u32)> = (0..dim as u32).map(|j| (0, j)).collect();
    for (element, number) in elements(couplings).zip(1u64..) {
        let mixed = number.wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let hash = (mixed ^ mixed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        element.iter().for_each(|&j| hashes[j as usize].0 = hashes[j as usize].0.wrapping_add(hash));
    }
    hashes.sort_unstable();
    // First each parameter names its block's first member. Those in no element stay alone.
    let (mut block_of, mut count) = (vec![0; dim], 0);
    for run in hashes.chunk_by(|a, b| a.0 == b.0 && a.0 != 0) {
        run.iter().for_each(|&(_, j)| block_of[j as usize] = run[0].1);
    }
    for j in 0..dim {
        let is_first = block_of[j] as usize == j;
        block_of[j] = if is_first { count } else { block_of[block_of[j] as usize] };
        count += u32::from(is_first);
    }
    (block_of, count as usize)
}
