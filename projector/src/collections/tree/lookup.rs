//! Finds an item or a rank by its key.

use std::{cmp::Ordering, sync::Arc};

use super::node::{Node, Tree, partition_point, search_leaf};

impl<K: Ord + Clone, V: Clone> Tree<K, V> {
    /// Returns the value of `key`.
    pub fn get(&self, key: &K) -> Option<&V> {
        self.get_by(|other| other.cmp(key))
    }

    /// Returns the value of the key that `compare` finds equal, for a caller that has no whole key.
    ///
    /// `compare` tells how a key of the tree compares to the wanted one.
    pub fn get_by(&self, compare: impl Fn(&K) -> Ordering) -> Option<&V> {
        match &*self.node {
            Node::Leaf(items) => {
                let index = search_leaf(items, compare).ok()?;
                let (_, value) = &items[index];
                Some(value)
            }
            Node::Branch(branch) => {
                let index = branch.child_index(&compare);
                branch.children[index].get_by(compare)
            }
        }
    }

    /// Returns the value of `key` for editing. It copies the shared nodes on the way there, even if
    /// the key is absent.
    pub fn get_mut(&mut self, key: &K) -> Option<&mut V> {
        match Arc::make_mut(&mut self.node) {
            Node::Leaf(items) => {
                let index = search_leaf(items, |other| other.cmp(key)).ok()?;
                let (_, value) = &mut items[index];
                Some(value)
            }
            Node::Branch(branch) => {
                let index = branch.child_index(|other| other.cmp(key));
                branch.children[index].get_mut(key)
            }
        }
    }

    /// Returns the first item whose key is `key` or greater.
    pub fn first_from(&self, key: &K) -> Option<&(K, V)> {
        match &*self.node {
            Node::Leaf(items) => {
                let index = partition_point(items, |(other, _)| other < key);
                items.get(index)
            }
            Node::Branch(branch) => {
                // The child in which the key belongs may have only smaller keys. The answer is
                // then the first item of the next child.
                let index = branch.child_index(|other| other.cmp(key));
                branch.children[index..]
                    .iter()
                    .find_map(|child| child.first_from(key))
            }
        }
    }

    /// Returns how many keys satisfy `is_before`.
    ///
    /// `is_before` must be true up to some point in the order of keys, and false from there on.
    /// That goes for all possible keys, because a separator may be a key that has been removed.
    pub fn rank(&self, is_before: impl Fn(&K) -> bool) -> usize {
        match &*self.node {
            Node::Leaf(items) => partition_point(items, |(key, _)| is_before(key)),
            Node::Branch(branch) => {
                let index = partition_point(&branch.separators, &is_before);
                let in_earlier_children: usize =
                    branch.children[..index].iter().map(Self::len).sum();
                in_earlier_children + branch.children[index].rank(is_before)
            }
        }
    }

    /// Returns the greatest key.
    pub(super) fn last_key(&self) -> Option<&K> {
        match &*self.node {
            Node::Leaf(items) => items.last().map(|(key, _)| key),
            Node::Branch(branch) => branch.children.last()?.last_key(),
        }
    }
}
