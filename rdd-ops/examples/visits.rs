//! Turns web logs into visits, saved as Parquet with a folder for each day: `visits LOGS OUTPUT`.
//!
//! A visit is one address's requests until it pauses for over half an hour. A *secondary sort* finds them: requests
//! go to a partition by their address alone, and are sorted there by address and time. So no address's requests
//! need to fit in memory, not even a crawler's.

use std::path::Path;

use chrono::DateTime;
use rdd_ops::prelude::*;
use serde::{Deserialize, Serialize};

const LONGEST_PAUSE: i64 = 30 * 60;

/// An address and a time in seconds since 1970, with the page.
type Request = ((String, i64), String);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Visit {
    address: String,
    start: i64,
    end: i64,
    requests: u64,
    entry_page: String,
    exit_page: String,
    /// On which it started, in UTC.
    day: String,
}

/// A line in the Common or the Combined Log Format.
fn parse(line: &str) -> Result<Request, Box<dyn std::error::Error>> {
    let (address, rest) = line.split_once(' ').ok_or("there is no address")?;
    let (time, request) =
        rest.split_once('[').and_then(|(_, rest)| rest.split_once("] \"")).ok_or("there is no time")?;
    let time = DateTime::parse_from_str(time, "%d/%b/%Y:%H:%M:%S %z")?.timestamp();
    let page = request.split('"').next().and_then(|request| request.split(' ').nth(1)).unwrap_or("-");
    Ok(((address.into(), time), page.into()))
}

fn visits_of(sorted: Rows<Request>) -> impl Iterator<Item = Visit> {
    let mut requests = sorted.peekable();
    std::iter::from_fn(move || {
        let ((address, start), page) = requests.next()?;
        let day = DateTime::from_timestamp_secs(start).unwrap_or_default().date_naive().to_string();
        let mut visit =
            Visit { address, start, end: start, requests: 1, entry_page: page.clone(), exit_page: page, day };
        while let Some(((_, time), page)) = requests
            .next_if(|((address, time), _)| *address == visit.address && time - visit.end <= LONGEST_PAUSE)
        {
            (visit.end, visit.exit_page) = (time, page);
            visit.requests += 1;
        }
        Some(visit)
    })
}

fn run(sc: &Context, logs: &Path, output: &Path) -> Result<()> {
    let requests = sc.files(logs)?.parse(parse);
    let by_address = Partitioner::hash_by(sc.default_parallelism(), |(address, _)| address);
    let visits = requests.repartition_and_sort_within_partitions(by_address).map_partitions(visits_of);
    visits.save_as_parquet(Output::new(output).partition_by(["day"]))
}

fn main() -> Result<()> {
    let [_, logs, output] = &Vec::from_iter(std::env::args_os())[..] else {
        return Err(Error::other("usage: visits LOGS OUTPUT"));
    };
    run(&Context::from_env()?, logs.as_ref(), output.as_ref())
}

#[test]
fn finds_the_visits_that_one_pass_in_order_of_time_finds() -> Result<()> {
    const FIRST_OF_MARCH_2026: i64 = 1_772_323_200;
    let (mut random, mut lines, mut expected) =
        (fastrand::Rng::with_seed(1), Vec::new(), Vec::<Visit>::new());
    for minute in (0..3 * 24 * 60).step_by(2) {
        let (address, page) = (format!("192.0.2.{}", random.u8(..12)), format!("/{minute}"));
        let (day, time) = (1 + minute / 1440, FIRST_OF_MARCH_2026 + 60 * minute);
        let stamp = format!("0{day}/Mar/2026:{:02}:{:02}:00 +0000", minute / 60 % 24, minute % 60);
        lines.push(format!("{address} - - [{stamp}] \"GET {page} HTTP/1.1\" 200 1\n"));
        match expected
            .iter_mut()
            .rfind(|visit| visit.address == address)
            .filter(|visit| time <= visit.end + 1800)
        {
            Some(visit) => (visit.end, visit.exit_page, visit.requests) = (time, page, visit.requests + 1),
            None => expected.push(Visit {
                address,
                start: time,
                end: time,
                requests: 1,
                entry_page: page.clone(),
                exit_page: page,
                day: format!("2026-03-0{day}"),
            }),
        }
    }
    random.shuffle(&mut lines);
    let (sc, folder) = (Context::builder().default_parallelism(3).build()?, tempfile::tempdir()?);
    let (logs, output) = (folder.path().join("access.log"), folder.path().join("visits"));
    std::fs::write(&logs, lines.concat())?;

    run(&sc, &logs, &output)?;

    assert_eq!(sc.parquet_file::<Visit>(&output)?.sort_by(|visit| visit.start).collect()?, expected);
    assert!(output.join("day=2026-03-03").is_dir());
    Ok(())
}
