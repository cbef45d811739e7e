//! Iterates over a tree in the order of its keys, from any rank on.

use std::slice;

use super::node::{Node, Tree};

impl<K: Ord + Clone, V: Clone> Tree<K, V> {
    /// Iterates over all items in the order of their keys.
    pub fn iter(&self) -> Iter<'_, K, V> {
        self.iter_from(0)
    }

    /// Iterates over all but the first `rank` items. Skipping those takes O(log n).
    pub fn iter_from(&self, rank: usize) -> Iter<'_, K, V> {
        let mut iter = Iter {
            unvisited_children: Vec::new(),
            leaf: [].iter(),
        };
        if rank < self.len {
            iter.descend(self, rank);
        }
        iter
    }

    /// Skips the leading keys that satisfy `is_before`, and iterates over the rest.
    ///
    /// It gives what `iter().skip_while(..)` would, in O(log n). So `|key| *key < start` iterates
    /// from `start` on. `is_before` must meet the condition of [`Tree::rank`].
    pub fn iter_skipping_while(&self, is_before: impl Fn(&K) -> bool) -> Iter<'_, K, V> {
        self.iter_from(self.rank(is_before))
    }
}

/// An iterator over the items of a [`Tree`].
pub(crate) struct Iter<'a, K, V> {
    /// For each branch from the root down to the current leaf, the children that are yet to come.
    unvisited_children: Vec<slice::Iter<'a, Tree<K, V>>>,
    /// The items of the current leaf that are yet to come.
    leaf: slice::Iter<'a, (K, V)>,
}

impl<'a, K, V> Iter<'a, K, V> {
    /// Moves to the item of `tree` that has `rank` items before it.
    fn descend(&mut self, tree: &'a Tree<K, V>, mut rank: usize) {
        match &*tree.node {
            Node::Leaf(items) => self.leaf = items[rank..].iter(),
            Node::Branch(branch) => {
                let mut children = branch.children.iter();
                while let Some(child) = children.next() {
                    if rank < child.len {
                        self.unvisited_children.push(children);
                        self.descend(child, rank);
                        return;
                    }
                    rank -= child.len;
                }
            }
        }
    }
}

impl<'a, K, V> Iterator for Iter<'a, K, V> {
    type Item = &'a (K, V);

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(item) = self.leaf.next() {
                return Some(item);
            }

            // The leaf is used up. The next one lies below the deepest branch with a child left.
            let siblings = self.unvisited_children.last_mut()?;
            match siblings.next() {
                Some(sibling) => self.descend(sibling, 0),
                None => {
                    self.unvisited_children.pop();
                }
            }
        }
    }
}
