//! Adds items to a tree, and splits the nodes that grow too wide.

use std::{iter::Peekable, mem, sync::Arc};

use super::node::{Branch, MAX_WIDTH, Node, Tree, search_leaf};

/// What an insertion did to a subtree.
enum Insertion<K, V> {
    /// The key was there already, with this value.
    Replaced(V),
    /// The key is new, and the subtree's root had room for it.
    Added,
    /// The key is new, and the subtree's root was split. Its parent has to adopt the right part.
    Split(Split<K, V>),
}

/// The right part of a node that has been split.
struct Split<K, V> {
    /// The key that separates the two parts in their parent.
    separator: K,
    right: Tree<K, V>,
}

impl<K: Ord + Clone, V: Clone> Tree<K, V> {
    /// Inserts an item, and returns the value that it replaces. An equal key is replaced too.
    pub fn insert(&mut self, key: K, value: V) -> Option<V> {
        match self.insert_into_subtree(key, value, true) {
            Insertion::Replaced(old_value) => Some(old_value),
            Insertion::Added => None,
            Insertion::Split(split) => {
                // The root has no parent, so the tree grows by one level.
                *self = Self::from_branch(Branch {
                    separators: vec![split.separator],
                    children: vec![self.clone(), split.right],
                });
                None
            }
        }
    }

    /// Inserts all the items.
    ///
    /// Sorted items that come after the tree's last key cost one descent for each leaf that they
    /// fill, rather than one for each item.
    pub fn extend(&mut self, items: impl IntoIterator<Item = (K, V)>) {
        let mut items = items.into_iter().peekable();
        while let Some((key, value)) = items.next() {
            self.insert(key, value);

            let next_comes_last = items
                .peek()
                .is_some_and(|(next_key, _)| self.last_key() < Some(next_key));
            if next_comes_last {
                self.fill_last_leaf(&mut items);
            }
        }
    }

    /// Moves items from `source` to the end of the last leaf, while it has room and their keys
    /// ascend. Returns how many it has moved.
    fn fill_last_leaf(&mut self, source: &mut Peekable<impl Iterator<Item = (K, V)>>) -> usize {
        let added = match Arc::make_mut(&mut self.node) {
            Node::Leaf(items) => {
                let old_len = items.len();
                while items.len() < Self::LEAF_CAPACITY {
                    let comes_last =
                        |(key, _): &(K, V)| items.last().is_some_and(|(last, _)| last < key);
                    let Some(item) = source.next_if(comes_last) else {
                        break;
                    };
                    reserve_one(items);
                    items.push(item);
                }
                items.len() - old_len
            }
            Node::Branch(branch) => match branch.children.last_mut() {
                Some(last_child) => last_child.fill_last_leaf(source),
                None => 0,
            },
        };
        self.len += added;
        added
    }

    /// Inserts an item below this node. `is_rightmost` says that the node is the last on its level.
    fn insert_into_subtree(&mut self, key: K, value: V, is_rightmost: bool) -> Insertion<K, V> {
        let insertion = match Arc::make_mut(&mut self.node) {
            Node::Leaf(items) => Self::insert_into_leaf(items, key, value, is_rightmost),
            Node::Branch(branch) => Self::insert_into_branch(branch, key, value, is_rightmost),
        };
        match &insertion {
            Insertion::Replaced(_) => {}
            Insertion::Added => self.len += 1,
            Insertion::Split(split) => self.len = self.len + 1 - split.right.len,
        }
        insertion
    }

    fn insert_into_leaf(
        items: &mut Vec<(K, V)>,
        key: K,
        value: V,
        is_rightmost: bool,
    ) -> Insertion<K, V> {
        let index = match search_leaf(items, |other| other.cmp(&key)) {
            Ok(index) => {
                let (_, old_value) = mem::replace(&mut items[index], (key, value));
                return Insertion::Replaced(old_value);
            }
            Err(index) => index,
        };

        let is_greatest_key = is_rightmost && index == items.len();
        reserve_one(items);
        items.insert(index, (key, value));
        if items.len() <= Self::LEAF_CAPACITY {
            return Insertion::Added;
        }

        // Ascending keys never return to the left part, so for them it stays full.
        let left_len = if is_greatest_key {
            Self::LEAF_CAPACITY
        } else {
            Self::LEAF_CAPACITY / 2
        };
        let right_items = items.split_off(left_len);
        items.shrink_to_fit();

        let (first_right_key, _) = &right_items[0];
        Insertion::Split(Split {
            separator: first_right_key.clone(),
            right: Self::from_leaf(right_items),
        })
    }

    fn insert_into_branch(
        branch: &mut Branch<K, V>,
        key: K,
        value: V,
        is_rightmost: bool,
    ) -> Insertion<K, V> {
        let index = branch.child_index(|other| other.cmp(&key));
        let is_last_child = index == branch.separators.len();
        let child = &mut branch.children[index];
        let split = match child.insert_into_subtree(key, value, is_rightmost && is_last_child) {
            Insertion::Split(split) => split,
            replaced_or_added => return replaced_or_added,
        };

        branch.separators.insert(index, split.separator);
        branch.children.insert(index + 1, split.right);
        if branch.children.len() <= MAX_WIDTH {
            return Insertion::Added;
        }

        // The separator between the two halves belongs to neither, and moves up to the parent.
        let children = branch.children.split_off(MAX_WIDTH / 2);
        let mut separators = branch.separators.split_off(MAX_WIDTH / 2 - 1);
        let separator = separators.remove(0);
        Insertion::Split(Split {
            separator,
            right: Self::from_branch(Branch {
                separators,
                children,
            }),
        })
    }
}

/// Makes room for one more item.
///
/// It grows the vector in small steps, since doubling would leave much of the leaves' memory
/// unused.
fn reserve_one<T>(items: &mut Vec<T>) {
    if items.len() == items.capacity() {
        let least_growth = items.len().clamp(1, 8);
        items.reserve_exact(least_growth.max(items.len() / 4));
    }
}
