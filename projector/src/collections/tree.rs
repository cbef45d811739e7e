//! A persistent B-tree that knows its counts. A clone is O(1), and a position is found in O(log n).

use std::{cmp::Ordering, iter::Peekable, sync::Arc};

/// A write copies one node a level, so nodes stay small.
const MAX_WIDTH: usize = 32;
/// Leaves of bare numbers are cheap to copy, and most of the indexes' memory.
const MAX_NUMBERS: usize = 128;

pub(crate) struct Tree<K, V = ()> {
    node: Arc<Node<K, V>>,
    len: usize,
}

#[derive(Clone)]
enum Node<K, V> {
    Leaf(Vec<(K, V)>),
    /// `bounds[i]` is above every key of `children[i]`, and not above any of `children[i + 1]`.
    Branch {
        bounds: Vec<K>,
        children: Vec<Tree<K, V>>,
    },
}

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
        Self {
            node: Arc::new(Node::Leaf(Vec::new())),
            len: 0,
        }
    }
}

/// How many items satisfy `is_before`. Most keys here are counters, so the far end is tried first.
///
/// It goes in strides and then in steps. Unlike those of a binary search, their loads need not wait for each other,
/// which makes a lookup in a large tree 15 to 50% quicker.
fn count_before<T>(items: &[T], is_before: impl Fn(&T) -> bool) -> usize {
    if items.last().is_none_or(&is_before) {
        return items.len();
    }
    let stride = if items.len() > MAX_WIDTH { 12 } else { 6 };
    let passed = stride
        * items
            .chunks_exact(stride)
            .take_while(|chunk| is_before(&chunk[stride - 1]))
            .count();
    passed
        + items[passed..]
            .iter()
            .take_while(|item| is_before(item))
            .count()
}

/// The child that has the key which `compare` finds equal.
fn child_index<K>(bounds: &[K], compare: impl Fn(&K) -> Ordering) -> usize {
    count_before(bounds, |bound| compare(bound).is_le())
}

/// Where that key is, or else where it belongs.
fn search<K, V>(items: &[(K, V)], compare: impl Fn(&K) -> Ordering) -> Result<usize, usize> {
    let index = count_before(items, |(held, _)| compare(held).is_lt());
    if items
        .get(index)
        .is_some_and(|(held, _)| compare(held).is_eq())
    {
        Ok(index)
    } else {
        Err(index)
    }
}

/// In small steps, since doubling would leave much of the leaves' memory unused.
fn make_room<T>(items: &mut Vec<T>) {
    if items.len() == items.capacity() {
        items.reserve_exact((items.len() / 4).max(items.len().clamp(1, 8)));
    }
}

impl<K: Ord + Clone, V: Clone> Tree<K, V> {
    const MAX_ITEMS: usize = if size_of::<(K, V)>() <= size_of::<u64>() {
        MAX_NUMBERS
    } else {
        MAX_WIDTH
    };

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        self.get_by(|held| held.cmp(key))
    }

    /// `compare` tells how a key stands to the wanted one.
    pub fn get_by(&self, compare: impl Fn(&K) -> Ordering) -> Option<&V> {
        match &*self.node {
            Node::Leaf(items) => search(items, compare).ok().map(|index| &items[index].1),
            Node::Branch { bounds, children } => {
                children[child_index(bounds, &compare)].get_by(compare)
            }
        }
    }

    pub fn get_mut(&mut self, key: &K) -> Option<&mut V> {
        match Arc::make_mut(&mut self.node) {
            Node::Leaf(items) => search(items, |held| held.cmp(key))
                .ok()
                .map(|index| &mut items[index].1),
            Node::Branch { bounds, children } => {
                children[child_index(bounds, |held| held.cmp(key))].get_mut(key)
            }
        }
    }

    fn last_key(&self) -> Option<&K> {
        match &*self.node {
            Node::Leaf(items) => items.last().map(|(key, _)| key),
            Node::Branch { children, .. } => children.last()?.last_key(),
        }
    }

    /// How many keys satisfy `is_before`, which must hold for a prefix of all possible keys.
    pub fn rank(&self, is_before: impl Fn(&K) -> bool) -> usize {
        match &*self.node {
            Node::Leaf(items) => count_before(items, |(key, _)| is_before(key)),
            Node::Branch { bounds, children } => {
                let index = count_before(bounds, &is_before);
                children[..index].iter().map(Self::len).sum::<usize>()
                    + children[index].rank(is_before)
            }
        }
    }

    pub fn iter(&self) -> Iter<'_, K, V> {
        self.iter_from(0)
    }

    pub fn iter_from(&self, rank: usize) -> Iter<'_, K, V> {
        let mut iter = Iter {
            later: Vec::new(),
            leaf: [].iter(),
        };
        if rank < self.len {
            iter.descend(self, rank);
        }
        iter
    }

    /// Iterates from the first key that does not satisfy `is_before`.
    pub fn seek(&self, is_before: impl Fn(&K) -> bool) -> Iter<'_, K, V> {
        self.iter_from(self.rank(is_before))
    }

    /// The first item at or after `key`.
    pub fn first_from(&self, key: &K) -> Option<&(K, V)> {
        match &*self.node {
            Node::Leaf(items) => items.get(count_before(items, |(held, _)| held < key)),
            Node::Branch { bounds, children } => children
                [child_index(bounds, |held| held.cmp(key))..]
                .iter()
                .find_map(|child| child.first_from(key)),
        }
    }

    /// Items that come in order past the last key cost one descent for a leaf, not one each.
    pub fn extend(&mut self, items: impl IntoIterator<Item = (K, V)>) {
        let mut items = items.into_iter().peekable();
        while let Some((key, value)) = items.next() {
            self.insert(key, value);
            if items
                .peek()
                .is_some_and(|(next, _)| self.last_key() < Some(next))
            {
                self.fill_last_leaf(&mut items);
            }
        }
    }

    fn fill_last_leaf(&mut self, more: &mut Peekable<impl Iterator<Item = (K, V)>>) -> usize {
        let added = match Arc::make_mut(&mut self.node) {
            Node::Leaf(items) => {
                let before = items.len();
                while items.len() < Self::MAX_ITEMS
                    && let Some(item) =
                        more.next_if(|(key, _)| items.last().is_some_and(|(last, _)| last < key))
                {
                    make_room(items);
                    items.push(item);
                }
                items.len() - before
            }
            Node::Branch { children, .. } => children
                .last_mut()
                .map_or(0, |last| last.fill_last_leaf(more)),
        };
        self.len += added;
        added
    }

    /// An equal key is replaced along with its value.
    pub fn insert(&mut self, key: K, value: V) -> Option<V> {
        let (replaced, split) = self.insert_below(key, value, true);
        if let Some((bound, right)) = split {
            let len = self.len + right.len;
            *self = Self {
                node: Arc::new(Node::Branch {
                    bounds: vec![bound],
                    children: vec![self.clone(), right],
                }),
                len,
            };
        }
        replaced
    }

    pub fn remove(&mut self, key: &K) -> Option<V> {
        let removed = self.remove_below(key)?;
        while let Node::Branch { children, .. } = &*self.node
            && let [only] = &children[..]
        {
            *self = only.clone();
        }
        Some(removed)
    }

    fn insert_below(&mut self, key: K, value: V, is_last: bool) -> (Option<V>, Option<(K, Self)>) {
        let split = match Arc::make_mut(&mut self.node) {
            Node::Leaf(items) => {
                let appends = items.last().is_none_or(|(last, _)| *last < key);
                match search(items, |held| held.cmp(&key)) {
                    Ok(index) => {
                        return (
                            Some(std::mem::replace(&mut items[index], (key, value)).1),
                            None,
                        );
                    }
                    Err(index) => {
                        make_room(items);
                        items.insert(index, (key, value));
                    }
                }
                (items.len() > Self::MAX_ITEMS).then(|| {
                    // Ascending keys leave full leaves behind.
                    let right = items.split_off(if appends && is_last {
                        Self::MAX_ITEMS
                    } else {
                        Self::MAX_ITEMS / 2
                    });
                    items.shrink_to_fit();
                    (
                        right[0].0.clone(),
                        Self {
                            len: right.len(),
                            node: Arc::new(Node::Leaf(right)),
                        },
                    )
                })
            }
            Node::Branch { bounds, children } => {
                let index = child_index(bounds, |held| held.cmp(&key));
                match children[index].insert_below(key, value, is_last && index == bounds.len()) {
                    (Some(replaced), _) => return (Some(replaced), None),
                    (None, Some((bound, right))) => {
                        bounds.insert(index, bound);
                        children.insert(index + 1, right);
                    }
                    (None, None) => {}
                }
                (children.len() > MAX_WIDTH).then(|| {
                    let children = children.split_off(MAX_WIDTH / 2);
                    let mut bounds = bounds.split_off(MAX_WIDTH / 2 - 1);
                    let bound = bounds.remove(0);
                    let len = children.iter().map(Self::len).sum();
                    (
                        bound,
                        Self {
                            node: Arc::new(Node::Branch { bounds, children }),
                            len,
                        },
                    )
                })
            }
        };
        self.len = self.len + 1 - split.as_ref().map_or(0, |(_, right)| right.len);
        (None, split)
    }

    fn remove_below(&mut self, key: &K) -> Option<V> {
        let removed = match Arc::make_mut(&mut self.node) {
            Node::Leaf(items) => items.remove(search(items, |held| held.cmp(key)).ok()?).1,
            Node::Branch { bounds, children } => {
                let index = child_index(bounds, |held| held.cmp(key));
                let removed = children[index].remove_below(key)?;
                Self::tidy(bounds, children, index);
                removed
            }
        };
        self.len -= 1;
        Some(removed)
    }

    /// Drops a child that has become empty, or joins it to a neighbour when both are thin.
    fn tidy(bounds: &mut Vec<K>, children: &mut Vec<Self>, index: usize) {
        if bounds.is_empty() {
            return;
        }
        let left = index.saturating_sub(1);
        if children[index].is_empty() {
            children.remove(index);
            bounds.remove(left);
        } else if children[left].width() + children[left + 1].width() <= MAX_WIDTH * 3 / 4 {
            let bound = bounds.remove(left);
            let right = children.remove(left + 1);
            children[left].len += right.len;
            match (
                Arc::make_mut(&mut children[left].node),
                Arc::unwrap_or_clone(right.node),
            ) {
                (Node::Leaf(items), Node::Leaf(more)) => items.extend(more),
                (
                    Node::Branch { bounds, children },
                    Node::Branch {
                        bounds: more_bounds,
                        children: more,
                    },
                ) => {
                    bounds.push(bound);
                    bounds.extend(more_bounds);
                    children.extend(more);
                }
                _ => unreachable!("siblings have the same height"),
            }
        }
    }

    fn width(&self) -> usize {
        match &*self.node {
            Node::Leaf(items) => items.len(),
            Node::Branch { children, .. } => children.len(),
        }
    }
}

impl<K: Ord + Clone> Tree<K> {
    pub fn add_all(&mut self, mut keys: Vec<K>) {
        keys.sort_unstable();
        self.extend(keys.into_iter().map(|key| (key, ())));
    }

    pub fn remove_all(&mut self, mut keys: Vec<K>) {
        keys.sort_unstable();
        keys.iter().for_each(|key| _ = self.remove(key));
    }

    pub fn of_unsorted(keys: Vec<K>) -> Self {
        let mut set = Self::default();
        set.add_all(keys);
        set
    }
}

/// A map of sets that holds no empty set.
impl<K: Ord + Clone, M: Ord + Clone> Tree<K, Tree<M>> {
    /// Returns whether the set appeared or vanished.
    pub fn edit(&mut self, key: &K, edit: impl FnOnce(&mut Tree<M>)) -> bool {
        if let Some(inner) = self.get_mut(key) {
            edit(inner);
            return inner.is_empty() && self.remove(key).is_some();
        }
        let mut inner = Tree::default();
        edit(&mut inner);
        !inner.is_empty() && self.insert(key.clone(), inner).is_none()
    }
}

pub(crate) struct Iter<'a, K, V> {
    later: Vec<std::slice::Iter<'a, Tree<K, V>>>,
    leaf: std::slice::Iter<'a, (K, V)>,
}

impl<'a, K, V> Iter<'a, K, V> {
    fn descend(&mut self, tree: &'a Tree<K, V>, mut rank: usize) {
        match &*tree.node {
            Node::Leaf(items) => self.leaf = items[rank..].iter(),
            Node::Branch { children, .. } => {
                let mut later = children.iter();
                while let Some(child) = later.next() {
                    if rank < child.len {
                        self.later.push(later);
                        return self.descend(child, rank);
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
            match self.later.last_mut()?.next() {
                Some(tree) => self.descend(tree, 0),
                None => drop(self.later.pop()),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::{MAX_NUMBERS, Tree, count_before};

    #[test]
    fn every_place_is_found_in_a_node_of_every_width() {
        for width in 0..=MAX_NUMBERS + 1 {
            let items = Vec::from_iter(0..width);
            assert!(
                (0..=width).all(|place| count_before(&items, |item| *item < place) == place),
                "{width}"
            );
        }
    }

    #[test]
    fn agrees_with_a_btreemap_while_it_grows_and_drains_and_clones_stay_put() {
        compare(|step| step);
        compare(u64::from);
    }

    /// The size of a value decides the width of the leaves.
    fn compare<V: Clone + PartialEq + std::fmt::Debug>(value: fn(u32) -> V) {
        let mut random = fastrand::Rng::with_seed(1);
        let mut tree = Tree::default();
        let mut model = BTreeMap::new();
        let mut snapshots = Vec::new();
        for step in 0..60_000u32 {
            let key = if step < 5_000 {
                step
            } else {
                random.u32(..6_000)
            };
            if step < 5_000 || random.u32(..30_000) > step {
                assert_eq!(
                    tree.insert(key, value(step)),
                    model.insert(key, value(step))
                );
            } else {
                assert_eq!(tree.remove(&key), model.remove(&key));
            }
            if step % 500 == 0 {
                let run = Vec::from_iter(
                    (0..random.u32(..100))
                        .map(|index| (key + 500 + index * (step % 3), value(step))),
                );
                tree.extend(run.clone());
                model.extend(run);
                snapshots.push((tree.clone(), model.clone()));
            }
        }
        for (tree, model) in snapshots {
            let key = random.u32(..6_000);
            assert_eq!(tree.len(), model.len());
            assert_eq!(tree.get(&key), model.get(&key));
            assert_eq!(
                tree.first_from(&key).map(|(key, value)| (key, value)),
                model.range(key..).next()
            );
            assert_eq!(tree.rank(|held| *held < key), model.range(..key).count());
            assert!(
                tree.seek(|held| *held < key)
                    .map(|(key, value)| (key, value))
                    .eq(model.range(key..))
            );
        }
    }
}
