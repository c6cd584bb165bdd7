//! The operations of one call, and the thread's slot that receives them.

use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicU32, Ordering};

use super::sink::MOST_MEMBERS;
use super::zero_roots::ZeroRoot;
use crate::Error;

/// The tag of a constant.
pub(super) const CONSTANT: u32 = 0;
/// The tag of anything computed from a variable that the active recording does not know.
pub(super) const FOREIGN: u32 = 1;
/// This bit is set in the tags of a recording that keeps second derivatives.
pub(super) const SECOND_ORDER: u32 = 1 << 31;
/// Threads reserve tags in runs of this length, so that they rarely touch the shared counter.
const TAG_RUN: u32 = 1 << 10;
/// Stands for the second operand of a dot product, whose first operand indexes `dots`.
pub(super) const DOT: u32 = u32::MAX;

/// One operation. Operands below the number of parameters are parameters; the rest are nodes.
/// An operation on one operand names it twice, with zero derivatives for the second.
#[derive(Clone, Copy, Debug)]
pub(super) struct Node {
    pub(super) operands: [u32; 2],
    pub(super) first: [f64; 2],
    pub(super) second: [f64; 3],
}

/// A dot product of the parameters from `start` with a copy of a row, kept in `rows`.
#[derive(Clone, Debug)]
pub(super) struct Dot {
    pub(super) node: usize,
    pub(super) start: usize,
    pub(super) row: std::ops::Range<usize>,
}

#[derive(Debug, Default)]
pub(super) struct Recording {
    pub(super) nodes: Vec<Node>,
    pub(super) dots: Vec<Dot>,
    /// In the order of their nodes.
    pub(super) zero_roots: Vec<ZeroRoot>,
    /// It only grows. The dots say which part is in use.
    pub(super) rows: Vec<f64>,
    /// Where in memory those rows came from.
    pub(super) source: std::ops::Range<usize>,
    pub(super) parameters: u32,
    /// Marks the parameters, which outlive a recording.
    pub(super) parameter_tag: u32,
    /// Marks this recording's nodes.
    pub(super) tag: u32,
    pub(super) fault: Option<Error>,
}

thread_local! {
    /// Empty between calls. With nothing to drop, it is reached without a test or a call.
    static ACTIVE: RefCell<ManuallyDrop<Option<Box<Recording>>>> = const { RefCell::new(ManuallyDrop::new(None)) };
    static LAST_TAG: Cell<u32> = const { Cell::new(TAG_RUN - 1) };
}

/// A tag that no recent recording, on any thread, has. Its bit for the order is `order`'s.
#[inline]
pub(super) fn fresh_tag(order: u32) -> u32 {
    static NEXT_RUN: AtomicU32 = AtomicU32::new(0);
    let mut tag = LAST_TAG.get().wrapping_add(1);
    if tag.is_multiple_of(TAG_RUN) {
        tag = NEXT_RUN.fetch_add(TAG_RUN, Ordering::Relaxed) + FOREIGN + 1;
    }
    LAST_TAG.set(tag);
    tag & !SECOND_ORDER | order & SECOND_ORDER
}

/// Runs `action` on this thread's active recording, if it has one.
#[inline(always)]
pub(super) fn with_active<T>(action: impl FnOnce(&mut Recording) -> Option<T>) -> Option<T> {
    ACTIVE
        .try_with(
            #[inline(always)]
            |active| action(active.try_borrow_mut().ok()?.as_deref_mut()?),
        )
        .ok()?
}

/// Runs `action` while `recording` is active. The earlier one returns afterwards, even on a panic.
#[inline(always)]
pub(super) fn activate<T>(recording: &mut Option<Box<Recording>>, action: impl FnOnce() -> T) -> T {
    #[inline(always)]
    fn exchange(recording: &mut Option<Box<Recording>>) {
        ACTIVE.with_borrow_mut(|active| std::mem::swap(&mut **active, recording));
    }
    struct Restore<'a>(&'a mut Option<Box<Recording>>);
    impl Drop for Restore<'_> {
        #[inline(always)]
        fn drop(&mut self) {
            exchange(self.0);
        }
    }
    exchange(recording);
    let _restore = Restore(recording);
    action()
}

impl Recording {
    #[inline]
    pub(super) fn restart(&mut self) {
        self.nodes.clear();
        self.dots.clear();
        self.zero_roots.clear();
        self.tag = fresh_tag(self.parameter_tag);
        self.fault = None;
    }

    #[inline(always)]
    pub(super) fn knows(&self, tag: u32) -> bool {
        tag == self.tag || tag == self.parameter_tag
    }

    /// Appends a node and returns its tag and operand number.
    #[inline(always)]
    pub(super) fn push(&mut self, node: Node) -> (u32, u32) {
        let index = self.parameters + self.nodes.len() as u32;
        // Unlike `push`, this makes room first, so that the node is written in its place and not copied there.
        self.nodes.extend(std::iter::once(node));
        (self.tag, index)
    }

    #[inline(always)]
    pub(super) fn has_room(&self) -> bool {
        self.nodes.len() < self.nodes.capacity()
    }

    /// The entries in the rows of all dot products.
    #[inline(always)]
    pub(super) fn entries(&self) -> usize {
        self.dots.last().map_or(0, |last| last.row.end)
    }

    /// Whether a dot product has more parameters than an element of a sparse Hessian may.
    pub(super) fn has_long_dot(&self) -> bool {
        self.dots.iter().any(|dot| dot.row.len() > MOST_MEMBERS)
    }

    /// The copy of a dot product's row.
    #[inline(always)]
    pub(super) fn row(&self, dot: &Dot) -> &[f64] {
        &self.rows[dot.row.clone()]
    }
}
