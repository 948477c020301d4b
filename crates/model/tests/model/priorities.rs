//! The numbering of a list in the store.

use std::collections::BTreeSet;

use fletch_model::orchestration::store::Priorities;
use fletch_model::record::Id;
use proptest::collection::{btree_set, vec};
use proptest::prelude::*;

use crate::support::seeded;

/// Entries with the ids 1, 2, 3 and so on.
fn list(priorities: impl IntoIterator<Item = i32>) -> Priorities {
    Priorities((1..).map(Id::new).zip(priorities).collect())
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn inserts_and_removals_number_a_list_like_places_in_a_vector(steps in vec((any::<bool>(), 0..10_usize), 0..40)) {
        let mut priorities = Priorities::default();
        let mut naive = Vec::new();
        for (id, (removes, index)) in (1..).map(Id::new).zip(steps) {
            if removes && index < naive.len() {
                priorities.remove(naive.remove(index));
            } else {
                let given = priorities.free_priority(index as i32 + 1).unwrap();
                priorities.0.insert(id, given);
                naive.insert(index.min(naive.len()), id);
            }
            prop_assert_eq!(&priorities, &Priorities(naive.iter().copied().zip(1..).collect()));
        }
    }

    #[test]
    fn in_a_list_with_gaps_a_new_entry_shares_no_priority_and_swaps_no_others(
        before in btree_set(1..12, 0..8),
        asked in 1..14,
    ) {
        let mut priorities = list(before.iter().copied());
        let given = priorities.free_priority(asked).unwrap();
        let after: BTreeSet<_> = priorities.0.values().copied().collect();
        prop_assert!(given >= 1 && !after.contains(&given));
        prop_assert!(priorities.0.values().eq(&after));
        prop_assert!(!before.contains(&asked) || given == asked);
        let ahead = |all: &BTreeSet<i32>, of: i32| all.range(..of).count();
        prop_assert_eq!(ahead(&after, given), ahead(&before, asked));
    }
}

#[test]
fn a_free_priority_is_kept_unless_it_is_beyond_the_end() {
    for (before, asked, given) in [([4, 7], 9, 8), ([4, 7], 1, 1), ([2, 3], 1, 1), ([1, 3], 2, 2), ([1, 3], 9, 4)] {
        assert_eq!(list(before).free_priority(asked), Ok(given), "{asked} into {before:?}");
    }
}

#[test]
fn nothing_is_pushed_past_the_largest_priority() {
    let mut full = list([1, i32::MAX]);
    assert!(full.free_priority(1).is_err());
    assert_eq!(full, list([1, i32::MAX]));
    assert_eq!(list([3, i32::MAX]).free_priority(5), Ok(5));
}

#[test]
fn new_priorities_are_distinct_and_for_exactly_one_list() {
    let of_two_lists = Priorities([(Id::new(1), 1), (Id::new(9), 2)].into());
    for refused in [list([1]), list([1, 2, 3]), list([5, 5]), of_two_lists] {
        assert!(list([1, 2]).replace(refused).is_err());
    }
    let mut priorities = list([1, 2]);
    priorities.replace(list([7, 4])).unwrap();
    assert_eq!(priorities, list([7, 4]));
}
