//! A persistent B-tree that knows how many items each subtree holds.
//!
//! [`Tree`] is a sorted map like `BTreeMap`, with two more properties that views need.
//!
//! # It is persistent
//!
//! Here "persistent" has nothing to do with a disk. It means that a clone keeps its contents when
//! the original changes. Every node is behind an `Arc`, so a clone only copies the pointer to the
//! root, which is O(1). A write walks from the root to one leaf and calls `Arc::make_mut` on each
//! node on its way. That copies the node if a clone shares it, and otherwise edits it in place.
//! All other nodes stay shared:
//!
//! ```text
//!    old root         new root       After an insert into leaf C, only the root and C have been
//!    /   |   \       /   |   \       copied. Readers of the old root still see A, B and C.
//!   A    B    C    (A)  (B)   C'
//! ```
//!
//! # It knows its counts
//!
//! Each child of a branch is a [`Tree`] itself, and so has a length. Adding up the lengths to the
//! left of a path gives a key's *rank*, which is the number of keys before it. In the other
//! direction, an iterator skips whole subtrees to start at a rank. Both take O(log n), so a late
//! page of a list is as cheap as the first, and so is its total.
//!
//! # Shape
//!
//! It is a B+ tree: the items are in the leaves, and all leaves have the same depth. A node that
//! grows too wide is split in two. Unlike in the textbook, a node has no minimum width. A removal
//! only drops a node that is empty, or merges two neighbours that are both narrow.

mod insert;
mod iter;
mod lookup;
mod node;
mod remove;
mod sets;
#[cfg(test)]
mod tests;

pub(crate) use node::Tree;
