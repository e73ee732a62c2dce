//! Generated workloads, against their definitions.

use std::collections::BTreeSet;

use super::*;

const PAGES: Pages = Pages { count: 100, bytes: 4096 };

fn generate(pattern: Pattern, records: u64, stores: f64, seed: u64) -> Vec<Record> {
    let workload = Workload { pattern, records, start: 0, stores, seed };
    records_of(&read(&workload.source("gen").unwrap()).unwrap())
}

fn addresses(pattern: Pattern, records: u64) -> Vec<u64> {
    generate(pattern, records, 0.0, 1).iter().map(|record| record.address).collect()
}

/// The share of 100,000 records that go to these pages.
fn share(pattern: Pattern, pages: std::ops::Range<u64>) -> f64 {
    addresses(pattern, 100_000).iter().filter(|&&address| pages.contains(&(address / 4096))).count()
        as f64
        / 1e5
}

#[test]
fn regular_patterns_go_in_their_order() {
    assert_eq!(addresses(Pattern::Strided { stride: 8, bytes: None }, 3), [0, 8, 16]);
    assert_eq!(
        addresses(Pattern::Strided { stride: 100, bytes: Some(250) }, 5),
        [0, 100, 200, 0, 100]
    );
    assert_eq!(addresses(Pattern::Looping(Pages { count: 2, bytes: 16 }), 3), [0, 16, 0]);
    let matrix = |by_columns| Pattern::Matrix { rows: 2, columns: 3, element_bytes: 4, by_columns };
    assert_eq!(addresses(matrix(false), 7), [0, 4, 8, 12, 16, 20, 0]);
    assert_eq!(addresses(matrix(true), 7), [0, 12, 4, 16, 8, 20, 0]);
}

#[test]
fn random_patterns_have_their_distributions() {
    let harmonic: f64 = (1..=100).map(|rank| 1.0 / f64::from(rank)).sum();
    let cases = [
        (Pattern::Uniform(PAGES), 90..100, 0.1),
        (Pattern::EightyTwenty(PAGES), 0..20, 0.8),
        (Pattern::EightyTwenty(PAGES), 60..100, 0.1),
        (Pattern::Zipf(PAGES, 1.0), 0..1, 1.0 / harmonic),
        (Pattern::Zipf(PAGES, 1.0), 3..4, 0.25 / harmonic),
    ];
    for (pattern, pages, expected) in cases {
        assert!((share(pattern, pages) - expected).abs() < 0.005, "{pattern:?}");
        assert_eq!(share(pattern, 0..100), 1.0);
    }
}

#[test]
fn a_phase_keeps_to_its_locality_and_a_chase_visits_every_node_in_one_order() {
    let phases = addresses(Pattern::Phases { pages: PAGES, active: 5, length: 200 }, 2000);
    let localities: BTreeSet<BTreeSet<&u64>> =
        phases.chunks(200).map(BTreeSet::from_iter).collect();
    assert!(localities.len() > 5 && localities.iter().all(|pages| pages.len() == 5));
    let chase = addresses(Pattern::Chase { nodes: 500, node_bytes: 64 }, 1000);
    assert!(chase[..500] == chase[500..] && !chase[..500].is_sorted());
    assert_eq!(BTreeSet::from_iter(chase), (0..500).map(|node| node * 64).collect());
}

#[test]
fn the_seed_decides_everything_and_stores_leave_the_addresses_alone() {
    let with = |stores, seed| generate(Pattern::Uniform(PAGES), 10_000, stores, seed);
    assert!(with(0.3, 5) == with(0.3, 5) && with(0.3, 5) != with(0.3, 6));
    assert!(with(0.3, 5).iter().zip(with(0.0, 5)).all(|(a, b)| a.address == b.address));
    assert!(
        (2850..3150).contains(&with(0.3, 5).iter().filter(|record| record.kind.writes()).count())
    );
}
