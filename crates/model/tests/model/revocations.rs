//! Whatever is revoked and certified afterwards, a key that was revoked is never accepted again.

use std::collections::BTreeSet;

use fletch_model::identity::revocation::{Holder, HolderName, KeyId, Revocation, Revocations};
use proptest::prelude::*;

use crate::support::{as_typed, seeded};

fn key(number: u8) -> KeyId {
    KeyId::from_digest([number; 32])
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn only_keys_certified_since_and_never_revoked_are_accepted(steps in prop::collection::vec((0..3u8, 0..6u8), 0..12)) {
        let mut revocation = Revocation::new(HolderName::parse("pump").unwrap());
        let mut accepted = BTreeSet::from_iter(0..6);
        let mut certified = BTreeSet::new();
        let mut revoked_keys = BTreeSet::new();
        for (step, number) in steps {
            match step {
                0 => {
                    revocation = revocation.with_keys([key(number)]);
                    revoked_keys.insert(number);
                }
                1 => {
                    revocation = revocation.with_name_revoked().unwrap();
                    revoked_keys.append(&mut certified);
                    accepted.clear();
                }
                _ => {
                    let outcome = revocation.clone().succeeded_by(key(number));
                    prop_assert_eq!(outcome.is_err(), revoked_keys.contains(&number));
                    revocation = outcome.unwrap_or(revocation);
                    certified.extend(revocation.successors.as_ref().map(|_| number));
                    accepted.insert(number);
                }
            }
            for probe in 0..6 {
                prop_assert_eq!(revocation.refuses(&key(probe)), revoked_keys.contains(&probe) || !accepted.contains(&probe));
            }
        }
    }

    /// A restore merges a backup's revocation with the newer one, which has had all the same steps and some more.
    #[test]
    fn a_backup_merged_with_the_newer_revocation_refuses_what_that_does(
        steps in prop::collection::vec((0..3u8, 0..6u8), 0..12),
        backup_after in 0..12usize,
    ) {
        let after = |steps: &[(u8, u8)]| {
            steps.iter().fold(Revocation::new(HolderName::parse("pump").unwrap()), |revocation, &(step, number)| match step {
                0 => revocation.with_keys([key(number)]),
                1 => revocation.with_name_revoked().unwrap(),
                _ => revocation.clone().succeeded_by(key(number)).unwrap_or(revocation),
            })
        };
        let backup = after(&steps[..backup_after.min(steps.len())]);
        let newer = after(&steps);
        for merged in [backup.clone().merged_with(&newer), newer.clone().merged_with(&backup)] {
            for probe in (0..6).map(key) {
                prop_assert_eq!(merged.refuses(&probe), newer.refuses(&probe));
            }
        }
    }

    #[test]
    fn no_spelling_of_a_revoked_name_gets_past((clean, typed) in as_typed("x[a-z]{1,5}-[a-z0-9]{1,5}"), separator in "[-_]?") {
        let revoked = Revocation::new(HolderName::parse(&typed).unwrap()).with_name_revoked().unwrap();
        let revocations = Revocations::from_iter([revoked]);
        let holder = |name: String| Holder { name: HolderName::from_stored(name), key: key(1) };
        prop_assert!(revocations.refuse(&holder(clean.replace('-', &separator))));
        prop_assert!(!revocations.refuse(&holder(clean + "2")));
    }
}

#[test]
fn a_name_is_kept_on_one_line() {
    assert_eq!(HolderName::parse(" old\r\n\tpanel ").unwrap().as_str(), "old-panel");
}
