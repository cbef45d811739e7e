//! Methods for trees that serve as sets, or as maps of sets.

use super::node::Tree;

/// A tree without values is a set.
impl<K: Ord + Clone> Tree<K> {
    /// Makes a set of keys that may come in any order.
    pub fn of_unsorted(keys: Vec<K>) -> Self {
        let mut set = Self::default();
        set.add_all(keys);
        set
    }

    /// Adds the keys. It sorts them first, so that consecutive insertions visit the same nodes.
    pub fn add_all(&mut self, mut keys: Vec<K>) {
        keys.sort_unstable();
        self.extend(keys.into_iter().map(|key| (key, ())));
    }

    /// Removes the keys. It sorts them first, so that consecutive removals visit the same nodes.
    pub fn remove_all(&mut self, mut keys: Vec<K>) {
        keys.sort_unstable();
        for key in &keys {
            self.remove(key);
        }
    }
}

/// A map of sets holds no empty set, as long as it is only changed through [`Tree::edit`].
impl<K: Ord + Clone, Member: Ord + Clone> Tree<K, Tree<Member>> {
    /// Edits the set of `key`. A missing set starts out empty, and an empty set is removed.
    ///
    /// Returns whether the map has gained or lost the key.
    pub fn edit(&mut self, key: &K, edit: impl FnOnce(&mut Tree<Member>)) -> bool {
        if let Some(set) = self.get_mut(key) {
            edit(set);
            let loses_key = set.is_empty();
            if loses_key {
                self.remove(key);
            }
            return loses_key;
        }

        let mut set = Tree::default();
        edit(&mut set);
        let gains_key = !set.is_empty();
        if gains_key {
            self.insert(key.clone(), set);
        }
        gains_key
    }
}
