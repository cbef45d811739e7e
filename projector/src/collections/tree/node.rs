//! The tree's nodes, and the search within one node.

use std::{cmp::Ordering, sync::Arc};

/// The most children of a branch, and the most items of an ordinary leaf.
///
/// A write copies one node on each level, so nodes stay small.
pub(super) const MAX_WIDTH: usize = 32;

/// The most items of a leaf whose items are no larger than a `u64`.
///
/// Such leaves are cheap to copy, and they make up most of the indexes' memory.
pub(super) const MAX_WIDTH_FOR_SMALL_ITEMS: usize = 128;

/// A sorted map whose clones share their nodes. With the default `V`, it is a set.
pub(crate) struct Tree<K, V = ()> {
    /// The root.
    pub(super) node: Arc<Node<K, V>>,
    /// The number of items in all the leaves below the root.
    pub(super) len: usize,
}

/// A node of a [`Tree`].
#[derive(Clone)]
pub(super) enum Node<K, V> {
    /// Holds items, sorted by key.
    Leaf(Vec<(K, V)>),
    /// Holds subtrees.
    Branch(Branch<K, V>),
}

/// An inner node. It has one separator fewer than it has children.
#[derive(Clone)]
pub(super) struct Branch<K, V> {
    /// `separators[i]` is greater than every key in `children[i]`, and less than or equal to every
    /// key in `children[i + 1]`.
    pub separators: Vec<K>,
    /// The subtrees, in the order of their keys.
    pub children: Vec<Tree<K, V>>,
}

// A derived `Clone` or `Default` would demand the same of `K` and `V`.
impl<K, V> Clone for Tree<K, V> {
    fn clone(&self) -> Self {
        Self {
            node: self.node.clone(),
            len: self.len,
        }
    }
}

impl<K, V> Default for Tree<K, V> {
    fn default() -> Self {
        Self::from_leaf(Vec::new())
    }
}

impl<K, V> Tree<K, V> {
    /// The most items that a leaf of this tree holds.
    pub(super) const LEAF_CAPACITY: usize = if size_of::<(K, V)>() <= size_of::<u64>() {
        MAX_WIDTH_FOR_SMALL_ITEMS
    } else {
        MAX_WIDTH
    };

    /// Makes a tree whose root is a leaf with these sorted items.
    pub(super) fn from_leaf(items: Vec<(K, V)>) -> Self {
        Self {
            len: items.len(),
            node: Arc::new(Node::Leaf(items)),
        }
    }

    /// Makes a tree whose root is this branch.
    pub(super) fn from_branch(branch: Branch<K, V>) -> Self {
        Self {
            len: branch.children.iter().map(Self::len).sum(),
            node: Arc::new(Node::Branch(branch)),
        }
    }

    /// Returns the number of items.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Returns whether the tree has no items.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }
}

impl<K, V> Branch<K, V> {
    /// Returns the index of the child in which the wanted key belongs.
    ///
    /// `compare` tells how a key compares to the wanted one.
    pub fn child_index(&self, compare: impl Fn(&K) -> Ordering) -> usize {
        partition_point(&self.separators, |separator| compare(separator).is_le())
    }
}

/// Returns `Ok` with the index of the wanted key, or `Err` with the index at which it belongs.
///
/// `compare` tells how a key compares to the wanted one.
pub(super) fn search_leaf<K, V>(
    items: &[(K, V)],
    compare: impl Fn(&K) -> Ordering,
) -> Result<usize, usize> {
    let index = partition_point(items, |(key, _)| compare(key).is_lt());
    match items.get(index) {
        Some((key, _)) if compare(key).is_eq() => Ok(index),
        _ => Err(index),
    }
}

/// Returns how many leading items satisfy `is_before`, as `slice::partition_point` does.
///
/// It skips ahead in strides, and then steps through the last stride. Unlike those of a binary
/// search, these memory loads need not wait for each other, which makes a lookup in a large tree
/// 15 to 50% quicker.
pub(super) fn partition_point<T>(items: &[T], is_before: impl Fn(&T) -> bool) -> usize {
    // Most keys in this crate are counters, and new ones go last, so the last item is checked
    // first.
    if items.last().is_none_or(&is_before) {
        return items.len();
    }

    // A stride is about the square root of the node's capacity.
    let stride = if items.len() > MAX_WIDTH { 12 } else { 6 };
    let whole_strides = items
        .chunks_exact(stride)
        .take_while(|chunk| is_before(&chunk[stride - 1]))
        .count();
    let skipped = whole_strides * stride;

    let steps = items[skipped..]
        .iter()
        .take_while(|item| is_before(item))
        .count();
    skipped + steps
}
