//! Random pipelines under random budgets, thread counts and faults.

use std::fs;
use std::path::Path;

use proptest::prelude::*;
use rdd_tests::{Pair, model, steps};
use serde::{Deserialize, Serialize};

use crate::support::*;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    None,
    Panic,
    DeletedFile,
    FlippedByte,
    FailedWrite,
}

impl Fault {
    fn strike(self, scratch: &Path, pick: usize) {
        let files = spill_files(scratch);
        let victim = files.get(pick % files.len().max(1));
        match (self, victim) {
            (Self::Panic, _) => panic!("injected"),
            (Self::DeletedFile, Some(path)) => drop(fs::remove_file(path)),
            (Self::FlippedByte, Some(path)) => drop(flip(path, pick)),
            // A folder in the place of the next file makes creating it fail.
            (Self::FailedWrite, Some(path)) => drop(
                (files.len()..)
                    .any(|n| fs::create_dir(path.with_file_name(format!("block-{n}"))).is_ok() || n > 9999),
            ),
            _ => {}
        }
    }
}

fn flip(path: &Path, pick: usize) -> std::io::Result<()> {
    use std::io::{Seek, SeekFrom, Write};
    let bytes = fs::read(path)?;
    let mut file = fs::File::options().write(true).open(path)?;
    let at = pick % bytes.len().max(1);
    file.seek(SeekFrom::Start(at as u64))?;
    file.write_all(&Vec::from_iter(bytes.get(at).map(|byte| !byte)))
}

/// A number, in one of the forms that only a self-describing encoding can hold.
#[derive(Clone, Serialize, Deserialize)]
#[serde(untagged)]
enum Spelling {
    Text(String),
    Json(serde_json::Value),
}

impl From<i64> for Spelling {
    fn from(n: i64) -> Self {
        if n % 2 == 0 { Self::Text(n.to_string()) } else { Self::Json(n.into()) }
    }
}

impl From<Spelling> for i64 {
    fn from(spelling: Spelling) -> Self {
        match spelling {
            Spelling::Text(text) => text.parse().unwrap(),
            Spelling::Json(value) => value.as_i64().unwrap(),
        }
    }
}

/// bincode writes each of these as the number of the next.
#[derive(Clone, Serialize, Deserialize)]
enum Amount {
    #[serde(skip)]
    _Unset,
    Plus(i64),
    Minus(i64),
}

/// A pair that is nearly always a plain struct, so that spills mix the encodings.
#[derive(Clone, Serialize, Deserialize)]
struct Disguised {
    key: i64,
    value: i64,
    #[serde(skip_serializing_if = "String::is_empty", default)]
    padding: String,
    correction: Option<Amount>,
}

impl From<Pair> for Disguised {
    fn from((key, value): Pair) -> Self {
        let padding = "x".repeat(if key % 2999 == 1 { 0 } else { 64 });
        let correction = (key % 2999 == 2).then_some(Amount::Plus(1));
        Self { key, value: value - i64::from(correction.is_some()), padding, correction }
    }
}

impl From<Disguised> for Pair {
    fn from(Disguised { key, value, correction, .. }: Disguised) -> Self {
        match correction {
            Some(Amount::Plus(amount)) => (key, value + amount),
            Some(Amount::Minus(amount)) => (key, value - amount),
            _ => (key, value),
        }
    }
}

const RECORDS: usize = 40_000;
const SLICES: usize = 5;

fn pipeline(left: Rdd<Pair>, right: &[Pair], plan: &[(&str, i64, bool)]) -> Rdd<Pair> {
    let other = left.context().parallelize(right.to_vec(), 3);
    // The padding makes the first shuffle spill, and that shuffle is all that reads the source.
    let start = left.map(Disguised::from).repartition(3).map(Pair::from);
    plan.iter().fold(start, |rdd, &(name, n, persisted)| match steps::apply(name, &rdd, &other, n) {
        next if persisted => {
            let levels = [StorageLevel::MemoryOnly, StorageLevel::MemoryAndDisk, StorageLevel::DiskOnly];
            next.map_values(Spelling::from).persist(levels[n as usize % 3]).map_values(i64::from)
        }
        next => next,
    })
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn rows_and_their_order_depend_on_neither_budget_nor_threads_nor_faults(
        plan in prop::collection::vec((prop::sample::select(&model::STEPS[..]), 1..5i64, prop::bool::weighted(0.2)), 1..5),
        (seed, keys) in (any::<u64>(), prop::sample::select(&[3000, 100_000][..])),
        (threads, mib_each) in (1..4u64, prop::sample::select(&[1, 1, 1, 3, 200][..])),
        fault in prop::sample::select(&[Fault::None, Fault::Panic, Fault::DeletedFile, Fault::FlippedByte, Fault::FailedWrite][..]),
        pick in RECORDS / 2..RECORDS,
    ) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut rows = |count| (0..count).map(|_| (rng.i64(0..keys), rng.i64(0..6))).collect::<Vec<Pair>>();
        let (left, right) = (rows(RECORDS), [rows(2000), vec![(0, 1)]].concat());
        let mut expected = plan.iter().fold(left.clone(), |rows, &(name, n, _)| model::apply(name, &rows, &right, n));
        expected.sort_unstable();
        let undisturbed = pipeline(local(1).parallelize(left.clone(), SLICES), &right, &plan).glom().collect()?.concat();
        let mut sorted = undisturbed.clone();
        sorted.sort_unstable();
        prop_assert!(sorted == expected);

        let (sc, scratch) = budgeted(&format!("local[{threads},2]"), threads * mib_each * MIB);
        let (computed, records, folder) = (Counter::default(), Counter::default(), scratch.path().to_owned());
        let source = computed.partitions(&sc.parallelize(left, SLICES)).map(move |pair| {
            if records.bump() == pick {
                fault.strike(&folder, pick);
            }
            pair
        });
        let result = pipeline(source, &right, &plan);
        prop_assert!(result.collect()? == undisturbed);
        if fault != Fault::Panic {
            fault.strike(scratch.path(), pick / 2);
        }
        prop_assert!(result.collect()? == undisturbed);
        let allowed = match fault {
            Fault::None => 0..=0,
            Fault::Panic => 1..=1,
            _ => 0..=2,
        };
        prop_assert!(allowed.contains(&(computed.get() - SLICES)), "{} partitions were computed", computed.get());
        drop(result);
        prop_assert!(entries(scratch.path()).is_empty());
    }
}
