//! The engine's hot paths, through the public API: `cargo bench -p rdd-benches`.

use std::time::Duration;

use criterion::{Criterion, Throughput};
use rdd_ops::prelude::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const RECORDS: i64 = 4_000_000;
const TASKS: usize = 10_000;

/// A number that looks random.
fn scrambled(n: i64) -> u64 {
    let product = (n as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (product ^ product >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 8
}

fn measure<R>(criterion: &mut Criterion, name: &str, elements: u64, job: impl Fn() -> Result<R>) {
    let mut group = criterion.benchmark_group("engine");
    group.throughput(Throughput::Elements(elements));
    group.bench_function(name, |bencher| bencher.iter(|| job().expect("the job succeeds")));
}

fn main() -> Result<()> {
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(500))
        .measurement_time(Duration::from_secs(2))
        .configure_from_args();
    let (c, records) = (&mut criterion, RECORDS as u64);
    let sc = Context::builder().progress(false).build()?;
    let (numbers, tasks) = (sc.range(0..RECORDS, 4), sc.range(0..0, TASKS));

    let nothing = sc.range(0..0, 1);
    measure(c, "empty job", 1, || nothing.count());
    measure(c, "empty tasks", TASKS as u64, || tasks.count());
    measure(c, "map and filter", records, || numbers.map(scrambled).filter(|n| n % 3 == 0).count());

    let even = numbers.map(|n| (scrambled(n) % 1_000_000, n)).cache();
    let skewed = even.map(|(key, n)| (if scrambled(n + 1).is_multiple_of(2) { 0 } else { key }, n)).cache();
    for (keys, pairs) in [("even", &even), ("skewed", &skewed)] {
        measure(c, &format!("reduce_by_key, {keys}"), records, || pairs.reduce_by_key(|a, b| a + b).count());
        measure(c, &format!("sort_by_key, {keys}"), records, || pairs.sort_by_key().count());
    }
    measure(c, "read the cache", records, || even.values().sum());
    measure(c, "group_by_key", records, || even.group_by_key().count());
    let sums = even.reduce_by_key(|a, b| a + b).cache();
    measure(c, "join, co-partitioned", sums.count()?, || sums.join(&sums).count());
    measure(c, "write to disk and read", records, || even.values().persist(StorageLevel::DiskOnly).count());

    let folder = tempfile::tempdir()?;
    numbers.map(scrambled).save_as_text_file(folder.path().join("numbers"))?;
    let lines = sc.files(folder.path().join("numbers"))?.parse(str::parse::<u64>);
    measure(c, "read and parse lines", records, || lines.count());
    criterion.final_summary();
    Ok(())
}
