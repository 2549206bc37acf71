//! Adds up a web server's traffic by country, joining its log with a table of addresses.

use rdd_ops::prelude::*;
use serde::{Deserialize, Serialize};

const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data");

#[derive(Clone, Serialize, Deserialize)]
struct Request {
    address: String,
    status: u16,
    bytes: u64,
}

/// A line in the Common Log Format. An error is shown with its file and line number.
fn parse(line: &str) -> Result<Request, Box<dyn std::error::Error>> {
    let [address, .., status, bytes] = line.split(' ').collect::<Vec<_>>()[..] else {
        return Err("too few fields".into());
    };
    Ok(Request { address: address.into(), status: status.parse()?, bytes: bytes.replace('-', "0").parse()? })
}

fn main() -> Result<()> {
    let sc = Context::from_env()?;
    let requests = sc.files(format!("{DATA}/access.log"))?.parse(parse);
    let countries = sc.csv_file::<(String, String)>(format!("{DATA}/countries.csv"))?;

    let traffic = requests
        .filter(|request| request.status < 400)
        .map(|request| (request.address, request.bytes))
        .left_outer_join(&countries)
        .map(|(_, (bytes, country))| (country.unwrap_or("unknown".into()), bytes))
        .reduce_by_key(|a, b| a + b)
        .sort_by_desc(|(_, bytes)| *bytes)
        .collect()?;

    println!("{traffic:?}");
    assert_eq!(traffic, [("Chile".into(), 5120 + 300), ("Kenya".into(), 2048), ("unknown".into(), 700)]);
    Ok(())
}

#[test]
fn gives_its_answer() -> Result<()> {
    main()
}
