//! Where the entries of a sparse Cholesky factor lie: its symbolic analysis.
//!
//! Neighbouring columns that have the same rows are stored as one dense *panel*, or supernode.

use std::ops::Range;

use super::ordering::Ordering;

/// The most columns of a panel, give or take a block. Between panels the work is a matrix product.
const WIDEST: usize = 96;

#[derive(Clone, Debug)]
pub(super) struct Panel {
    /// In the order of elimination, as rows are too.
    pub(super) columns: Range<usize>,
    /// Its stretch of the layout's rows, which begins with its own columns.
    rows: Range<usize>,
    /// Where its entries begin, column by column.
    pub(super) start: usize,
}

impl Panel {
    pub(super) fn height(&self) -> usize {
        self.rows.len()
    }

    pub(super) fn entries(&self) -> Range<usize> {
        self.start..self.start + self.height() * self.columns.len()
    }
}

/// What an earlier panel subtracts from a later one.
#[derive(Clone, Debug)]
pub(super) struct Update {
    target: u32,
    pub(super) source: u32,
    /// The source's rows that are the target's columns.
    pub(super) rows: Range<u32>,
}

#[derive(Debug, Default)]
pub(super) struct Layout {
    /// The parameter of each column.
    pub(super) parameters: Vec<u32>,
    /// The column of each parameter.
    pub(super) columns: Vec<u32>,
    pub(super) panels: Vec<Panel>,
    /// For each column.
    panel_of: Vec<u32>,
    rows: Vec<u32>,
    /// In the order of their targets.
    pub(super) updates: Vec<Update>,
}

impl Layout {
    /// The layout for this `ordering`, unless it has more than the `most` entries.
    pub(super) fn new(ordering: &Ordering, most: usize) -> Option<Self> {
        let Ordering { members, neighbours, order, .. } = ordering;
        // From here on, a block goes by its place in the order.
        let (mut layout, mut place, mut firsts) = (Self::default(), vec![0; order.len()], vec![0]);
        for (at, &block) in order.iter().enumerate() {
            layout.parameters.extend(members.get(block).iter().map(|&j| j as u32));
            place[block] = at;
            firsts.push(layout.parameters.len());
        }
        layout.columns = vec![0; layout.parameters.len()];
        layout.parameters.iter().zip(0..).for_each(|(&j, column)| layout.columns[j as usize] = column);

        // A block has the rows of its neighbours, and those of its children in the elimination tree.
        let mut inherited: Vec<Vec<usize>> = vec![Vec::new(); order.len()];
        let (mut last_seen, mut below, mut previous) = (vec![usize::MAX; order.len()], Vec::new(), None);
        for (at, &block) in order.iter().enumerate() {
            let own = neighbours.get(block).iter().map(|&other| place[other]);
            let rows = own.chain(std::mem::take(&mut inherited[at]));
            below.clear();
            below.extend(rows.filter(|&row| row > at && std::mem::replace(&mut last_seen[row], at) != at));
            below.sort_unstable();
            let columns = firsts[at]..firsts[at + 1];
            let has_same_rows = previous == Some((at, below.len()));
            match layout.panels.last_mut().filter(|last| has_same_rows && last.columns.len() < WIDEST) {
                Some(last) => last.columns.end = columns.end,
                None => {
                    layout.begin_panel(columns, below.iter().flat_map(|&row| firsts[row]..firsts[row + 1]))
                }
            }
            if layout.entries() > most {
                return None;
            }
            previous = below.split_first().map(|(&parent, rest)| {
                inherited[parent].extend(rest);
                (parent, rest.len())
            });
        }
        layout.list_updates();
        Some(layout)
    }

    fn begin_panel(&mut self, columns: Range<usize>, below: impl Iterator<Item = usize>) {
        let first = self.rows.len();
        self.rows.extend(columns.clone().chain(below).map(|row| row as u32));
        self.panels.push(Panel { columns, rows: first..self.rows.len(), start: self.entries() });
    }

    fn list_updates(&mut self) {
        let numbered = || self.panels.iter().zip(0..);
        self.panel_of =
            numbered().flat_map(|(panel, number)| panel.columns.clone().map(move |_| number)).collect();
        for (panel, source) in numbered() {
            let (mut first, target_of) =
                (panel.columns.len() as u32, |row: &u32| self.panel_of[*row as usize]);
            for run in
                self.rows[panel.rows.clone()][first as usize..].chunk_by(|a, b| target_of(a) == target_of(b))
            {
                self.updates.push(Update {
                    target: target_of(&run[0]),
                    source,
                    rows: first..first + run.len() as u32,
                });
                first += run.len() as u32;
            }
        }
        self.updates.sort_by_key(|update| update.target);
    }

    pub(super) fn entries(&self) -> usize {
        self.panels.last().map_or(0, |last| last.entries().end)
    }

    pub(super) fn rows(&self, panel: &Panel) -> &[u32] {
        &self.rows[panel.rows.clone()]
    }

    /// Each panel with its updates.
    pub(super) fn steps(&self) -> impl Iterator<Item = (&Panel, &[Update])> {
        let mut rest = self.updates.as_slice();
        self.panels.iter().zip(0..).map(move |(panel, number)| {
            let own;
            (own, rest) = rest.split_at(rest.iter().take_while(|update| update.target == number).count());
            (panel, own)
        })
    }

    /// Appends the place of each entry below the diagonal of an element among these `members`, row by row.
    pub(super) fn locate(&self, members: &[u32], places: &mut Vec<u32>) {
        // The members of a block follow one another, so the last search mostly has the answer.
        let mut last = (usize::MAX, 0, 0);
        for (i, &own) in members.iter().enumerate() {
            for &other in &members[..i] {
                let [a, b] = [own, other].map(|j| self.columns[j as usize] as usize);
                let (row, column) = (a.max(b), a.min(b));
                let panel = &self.panels[self.panel_of[column] as usize];
                let (rows, guess) = (self.rows(panel), (last.2 + row).wrapping_sub(last.1));
                let at = match row - panel.columns.start {
                    within if row < panel.columns.end => within,
                    _ => {
                        let is_right = last.0 == panel.start && rows.get(guess) == Some(&(row as u32));
                        let at = if is_right {
                            guess
                        } else {
                            rows.partition_point(|&each| (each as usize) < row)
                        };
                        last = (panel.start, row, at);
                        at
                    }
                };
                places.push((panel.start + (column - panel.columns.start) * panel.height() + at) as u32);
            }
        }
    }
}
