//! Drivers under which something goes wrong.

use std::fs::{self, File};
use std::process::{self, Command};

use rdd_ops::prelude::*;

/// The worker's executor.
fn parent_id() -> String {
    let asked = Command::new("ps").args(["-o", "ppid=", "-p", &process::id().to_string()]).output();
    String::from_utf8_lossy(&asked.expect("ps runs").stdout).trim().into()
}

/// An iteration over cached shuffles, in which a task kills its worker, and a later one its executor.
pub fn kills(sc: &Context) -> Result<()> {
    let visits = sc.accumulator("visits", 0_u64);
    let mut values = sc.range(0..1000, 4).map(|n| (n, n)).partition_by(4).cache();
    for step in 0..6 {
        let visits = visits.clone();
        let passed_on = values.map(move |(key, value)| {
            visits.add(1);
            if key == 500 && [2, 4].contains(&step) && File::create_new(format!("killed-{step}")).is_ok() {
                let victim = if step == 2 { process::id().to_string() } else { parent_id() };
                Command::new("kill").args(["-9", &victim]).status().expect("kill runs");
            }
            ((key + 1) % 1000, value + key)
        });
        values = passed_on.reduce_by_key_with(4, |a, b| a + b).cache();
        values.count()?;
    }
    println!("{} {:?} {}", values.values().sum()?, values.lookup(&6)?, visits.value());
    Ok(())
}

pub fn diverges(sc: &Context) -> Result<()> {
    sc.on_driver(|| fs::write("local", "1\n").map_err(Error::from))?;
    let lines = sc.text_file("local")?;
    sc.on_driver(|| fs::remove_file("local").map_err(Error::from))?;
    println!("{}", lines.count().unwrap_err());
    println!("{}", sc.on_driver(|| lines.count()).unwrap_err());

    let is_driver = sc.on_driver(process::id) == process::id();
    let numbers = sc.range(0..10, 2);
    let numbers = if is_driver { numbers.map(|n| n + 1) } else { numbers.filter(|_| true) };
    numbers.sum().map(|sum| println!("{sum}"))
}

/// Each task says which processes run it, and never ends.
pub fn hangs(sc: &Context) -> Result<()> {
    sc.range(0..2, 2).for_each(|n| {
        fs::write(format!("unfinished-{n}"), format!("{} {}", process::id(), parent_id()))
            .expect("it is written");
        fs::rename(format!("unfinished-{n}"), format!("pids-{n}")).expect("it is renamed");
        loop {
            std::thread::park();
        }
    })
}

/// Things that real clusters and real programs have.
pub fn awkward(sc: &Context) -> Result<()> {
    let large = sc.range(0..420, 1).map(|_| "x".repeat(1 << 20)).collect()?;
    println!("bytes: {}", large.into_iter().map(|text| text.len()).sum::<usize>());

    let replace_file = |text: &str| -> Result<()> {
        let modified = fs::metadata("copied").and_then(|found| found.modified());
        fs::write("draft", text)?;
        modified
            .map_or(Ok(()), |modified| File::options().write(true).open("draft")?.set_modified(modified))?;
        Ok(fs::rename("draft", "copied")?)
    };
    sc.on_driver(|| replace_file("1\n2\n3\n"))?;
    let lines = sc.text_file("copied")?;
    sc.on_driver(|| replace_file("1\n2\n3\n"))?;
    println!("copy: {}", lines.count()?);
    sc.on_driver(|| replace_file("1\n"))?;
    println!("changed: {}", lines.count().is_err());

    let arguments = sc.range(0..1, 1).flat_map(|_| std::env::args().collect::<Vec<_>>()).collect()?;
    println!("secret on workers: {}", arguments.concat().contains("dummy-secret"));

    let keys = sc.range(0..100_000, 4).map(|n| (n as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15));
    let sorted = keys.map(|key| (key, ())).sort_by_key().keys().collect()?;
    println!("sorted: {}", sorted.is_sorted() && sorted.len() == 100_000);
    Ok(())
}

/// A task stops its own worker once. Then the driver stops its bridge.
pub fn freezes(sc: &Context) -> Result<()> {
    let numbers = sc.range(0..10, 1).filter(|_| {
        if File::create_new("frozen").is_ok() {
            rdd_tests::process::signal("STOP", process::id());
        }
        true
    });
    println!("{}", numbers.sum()?);
    sc.on_driver(|| rdd_tests::process::signal("STOP", format!("$(pgrep -P {} java)", process::id())));
    numbers.count().map(drop)
}
