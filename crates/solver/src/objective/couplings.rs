//! The entries off the diagonal of a sparse Hessian, as its samples state them.

/// A sum of *elements*: small symmetric matrices, each among a few parameters and without its diagonal.
#[derive(Clone, Debug, Default)]
pub struct Couplings {
    /// The elements of each size, from 0 up.
    groups: Vec<Group>,
}

/// Elements of one size, end to end.
#[derive(Clone, Debug, Default)]
pub(crate) struct Group {
    /// The distinct parameters of each, in any order.
    pub(crate) members: Vec<u32>,
    /// The entries below each one's diagonal, row by row.
    pub(crate) entries: Vec<f64>,
}

/// The entries below the diagonal of a matrix of this `size`.
pub(crate) fn triangle(size: usize) -> usize {
    size * size.saturating_sub(1) / 2
}

impl Couplings {
    /// Adds an element among these `members`, of which `row(i)` begins with the i entries left of the diagonal.
    /// Room is made at once for as many of its size as are `expected`.
    #[inline(always)]
    pub fn push<'r>(&mut self, members: &[u32], row: impl Fn(usize) -> &'r [f64], expected: usize) {
        if self.groups.len() <= members.len() {
            self.begin_group(members.len(), expected);
        }
        let group = &mut self.groups[members.len()];
        if let &[a, b] = members {
            group.members.extend([a, b]);
            group.entries.push(row(1)[0]);
        } else if members.len() > 2 {
            group.members.extend_from_slice(members);
            (1..members.len()).for_each(|i| group.entries.extend_from_slice(&row(i)[..i]));
        }
    }

    #[cold]
    fn begin_group(&mut self, size: usize, expected: usize) {
        let room = if self.groups.is_empty() { expected } else { 0 };
        self.groups.resize_with(size + 1, Group::default);
        self.groups[size].members.reserve(room * size);
        self.groups[size].entries.reserve(room * triangle(size));
    }

    /// Takes back the last element of this `size`.
    pub fn pop(&mut self, size: usize) {
        let group = &mut self.groups[size];
        group.members.truncate(group.members.len().saturating_sub(size));
        group.entries.truncate(group.entries.len() - triangle(size));
    }

    /// The groups that have entries, each with the size of its elements.
    pub(crate) fn groups(&self) -> impl Iterator<Item = (usize, &Group)> {
        self.groups.iter().enumerate().filter(|(_, group)| !group.entries.is_empty())
    }

    /// The number of elements.
    pub(crate) fn count(&self) -> usize {
        self.groups().map(|(size, group)| group.members.len() / size).sum()
    }

    pub(crate) fn is_finite(&self) -> bool {
        self.groups.iter().all(|group| crate::sums::is_finite(&group.entries))
    }

    /// Roughly the cycles for [`times`](Self::times).
    pub fn product_cost(&self) -> f64 {
        self.groups.iter().map(|group| 1.5 * (group.members.len() + group.entries.len()) as f64).sum()
    }

    /// The product with `vector`.
    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        // Side by side, a parameter's entry and its sum cost one miss of the cache.
        let mut pairs: Vec<[f64; 2]> = vector.iter().map(|&entry| [entry, 0.0]).collect();
        for (size, group) in self.groups() {
            match size {
                2 => group.add_pairs(&mut pairs),
                _ => group.add_elements(size, &mut pairs),
            }
        }
        pairs.into_iter().map(|[_, sum]| sum).collect()
    }
}

impl Group {
    fn add_pairs(&self, pairs: &mut [[f64; 2]]) {
        for (members, amount) in self.members.as_chunks::<2>().0.iter().zip(&self.entries) {
            let [a, b] = members.map(|j| j as usize);
            pairs[a][1] += amount * pairs[b][0];
            pairs[b][1] += amount * pairs[a][0];
        }
    }

    fn add_elements(&self, size: usize, pairs: &mut [[f64; 2]]) {
        let (mut entries, mut sums) = (vec![0.0; size], vec![0.0; size]);
        for (members, element) in
            self.members.chunks_exact(size).zip(self.entries.chunks_exact(triangle(size)))
        {
            for (i, &j) in members.iter().enumerate() {
                let (x, mut sum) = (pairs[j as usize][0], 0.0);
                for ((amount, other), other_sum) in
                    element[triangle(i)..][..i].iter().zip(&entries).zip(&mut sums)
                {
                    sum += amount * other;
                    *other_sum += amount * x;
                }
                (entries[i], sums[i]) = (x, sum);
            }
            members.iter().zip(&sums).for_each(|(&j, sum)| pairs[j as usize][1] += sum);
        }
    }
}
