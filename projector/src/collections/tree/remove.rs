//! Removes items from a tree, and drops or merges the nodes that become narrow.

use std::sync::Arc;

use super::node::{Branch, MAX_WIDTH, Node, Tree, search_leaf};

/// Two neighbours are merged once they are no wider than this together. It is below the width at
/// which a node is split, so that a merge is not undone by the next insertion.
const MAX_MERGED_WIDTH: usize = MAX_WIDTH * 3 / 4;

impl<K: Ord + Clone, V: Clone> Tree<K, V> {
    /// Removes `key`, and returns its value.
    pub fn remove(&mut self, key: &K) -> Option<V> {
        let value = self.remove_from_subtree(key)?;

        // A root with a single child gives way to that child, so the tree shrinks by one level.
        while let Node::Branch(root) = &*self.node
            && let [only_child] = &root.children[..]
        {
            *self = only_child.clone();
        }
        Some(value)
    }

    fn remove_from_subtree(&mut self, key: &K) -> Option<V> {
        let value = match Arc::make_mut(&mut self.node) {
            Node::Leaf(items) => {
                let index = search_leaf(items, |other| other.cmp(key)).ok()?;
                let (_, value) = items.remove(index);
                value
            }
            Node::Branch(branch) => {
                let index = branch.child_index(|other| other.cmp(key));
                let value = branch.children[index].remove_from_subtree(key)?;
                branch.rebalance(index);
                value
            }
        };
        self.len -= 1;
        Some(value)
    }

    /// Returns the number of items or children in the root node.
    fn width(&self) -> usize {
        match &*self.node {
            Node::Leaf(items) => items.len(),
            Node::Branch(branch) => branch.children.len(),
        }
    }

    /// Appends the contents of the node's right neighbour, from which `separator` has set it apart.
    fn merge_with(&mut self, separator: K, right: Self) {
        self.len += right.len;
        let left_node = Arc::make_mut(&mut self.node);
        let right_node = Arc::unwrap_or_clone(right.node);
        match (left_node, right_node) {
            (Node::Leaf(left), Node::Leaf(right)) => left.extend(right),
            (Node::Branch(left), Node::Branch(right)) => {
                left.separators.push(separator);
                left.separators.extend(right.separators);
                left.children.extend(right.children);
            }
            _ => unreachable!("siblings have the same height"),
        }
    }
}

impl<K: Ord + Clone, V: Clone> Branch<K, V> {
    /// Drops the child at `index` if it is empty, or merges it with a neighbour if both are narrow.
    fn rebalance(&mut self, index: usize) {
        let is_only_child = self.separators.is_empty();
        if is_only_child {
            return;
        }

        // A child pairs with its left neighbour, and the first child with its right one.
        let left = index.saturating_sub(1);
        let right = left + 1;

        if self.children[index].is_empty() {
            self.children.remove(index);
            self.separators.remove(left);
            return;
        }

        let merged_width = self.children[left].width() + self.children[right].width();
        if merged_width <= MAX_MERGED_WIDTH {
            let separator = self.separators.remove(left);
            let right_child = self.children.remove(right);
            self.children[left].merge_with(separator, right_child);
        }
    }
}
