//! Checks the tree against the standard library's `BTreeMap`.

use std::{collections::BTreeMap, fmt::Debug};

use super::node::{MAX_WIDTH_FOR_SMALL_ITEMS, Tree, partition_point};

#[test]
fn every_place_is_found_in_a_node_of_every_width() {
    for width in 0..=MAX_WIDTH_FOR_SMALL_ITEMS + 1 {
        let items: Vec<usize> = (0..width).collect();
        let is_found = |place| partition_point(&items, |item| *item < place) == place;
        assert!((0..=width).all(is_found), "{width}");
    }
}

#[test]
fn agrees_with_a_btreemap_while_it_grows_and_drains_and_clones_stay_put() {
    // The size of a value decides the width of the leaves, so both widths are tried.
    compare_with_btreemap(|step| step);
    compare_with_btreemap(u64::from);
}

fn compare_with_btreemap<V: Clone + PartialEq + Debug>(value: fn(u32) -> V) {
    let mut random = fastrand::Rng::with_seed(1);
    let mut tree = Tree::default();
    let mut model = BTreeMap::new();
    let mut clones = Vec::new();

    for step in 0..60_000u32 {
        // The first keys ascend. After them, removals become ever more likely.
        let is_ascending = step < 5_000;
        let key = if is_ascending {
            step
        } else {
            random.u32(..6_000)
        };
        if is_ascending || random.u32(..30_000) > step {
            assert_eq!(
                tree.insert(key, value(step)),
                model.insert(key, value(step))
            );
        } else {
            assert_eq!(tree.remove(&key), model.remove(&key));
        }

        if step % 500 == 0 {
            let key_distance = step % 3;
            let items: Vec<_> = (0..random.u32(..100))
                .map(|index| (key + 500 + index * key_distance, value(step)))
                .collect();
            tree.extend(items.clone());
            model.extend(items);
            clones.push((tree.clone(), model.clone()));
        }
    }

    for (tree, model) in clones {
        let key = random.u32(..6_000);
        assert_eq!(tree.len(), model.len());
        assert_eq!(tree.get(&key), model.get(&key));
        assert_eq!(
            tree.first_from(&key).map(|(key, value)| (key, value)),
            model.range(key..).next()
        );
        assert_eq!(tree.rank(|other| *other < key), model.range(..key).count());
        assert!(
            tree.iter_skipping_while(|other| *other < key)
                .map(|(key, value)| (key, value))
                .eq(model.range(key..))
        );
    }
}
