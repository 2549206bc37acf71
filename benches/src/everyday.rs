//! Eight everyday jobs, on TPC-H's tables, titles and web events. The program that includes them says what `Text` is.

use std::path::{Path, PathBuf};

use rdd_ops::prelude::*;
use serde::{Deserialize, Serialize};

use crate::{Text, lower_case_words};

struct Inputs {
    sc: Context,
    folder: PathBuf,
    is_parquet: bool,
}

impl Inputs {
    fn table<T: Data>(&self, name: &str) -> Result<Rdd<T>> {
        let path = |extension| self.folder.join(name).with_extension(extension);
        if self.is_parquet { self.sc.parquet_file(path("parquet")) } else { self.sc.csv_file(path("csv")) }
    }
}

/// Usage: `JOB DATA_DIR OUT_DIR [PARTITIONS]`. The answer is saved as CSV without a header.
pub fn run() -> Result<()> {
    let arguments = Vec::from_iter(std::env::args().skip(1));
    let [job, folder, out, partitions @ ..] = &arguments[..] else {
        return Err(Error::other("name a job, the folder of inputs and a folder for the answer"));
    };
    let sc = match partitions.first() {
        Some(count) => Context::builder().default_parallelism(count.parse().map_err(Error::other)?),
        None => Context::builder(),
    };
    let (inputs, out) = (
        Inputs { sc: sc.build()?, folder: folder.into(), is_parquet: job.ends_with("-parquet") },
        Path::new(out),
    );
    match job.trim_end_matches("-parquet") {
        "words" => save(&inputs, commonest_words(&inputs)?, out),
        "summary" => save(&inputs, pricing_summary(&inputs)?, out),
        "joins" => save(&inputs, largest_open_orders(&inputs)?, out),
        "distinct" => {
            let comments = inputs.sc.files(inputs.folder.join("comments.txt"))?.parse(str::parse::<Text>);
            save(&inputs, vec![comments.distinct().count()?], out)
        }
        "small-groups" => save(&inputs, vec![sum_of_median_prices(&inputs)?], out),
        "visits" => save(&inputs, vec![count_visits(&inputs, "events.jsonl")?], out),
        "visits-gzip" => save(&inputs, vec![count_visits(&inputs, "events.jsonl.gz")?], out),
        "sort-rows" => save_orders_by_clerk(&inputs, out),
        unknown => Err(Error::other(format!("there is no job {unknown:?}"))),
    }
}

fn save<T: Data>(inputs: &Inputs, rows: Vec<T>, out: &Path) -> Result<()> {
    inputs.sc.parallelize(rows, 1).save_as_csv(out)
}

fn commonest_words(inputs: &Inputs) -> Result<Vec<(Text, u64)>> {
    let words = lower_case_words(&inputs.sc.text_file(inputs.folder.join("titles.txt"))?);
    words.map(|word| (word, 1)).reduce_by_key(|a, b| a + b).top_by(20, |counted| counted.1)
}

/// TPC-H's query 1.
fn pricing_summary(inputs: &Inputs) -> Result<Vec<((Text, Text), [f64; 4])>> {
    #[derive(Clone, Serialize, Deserialize)]
    struct Line {
        l_returnflag: Text,
        l_linestatus: Text,
        l_shipdate: Text,
        l_quantity: f64,
        l_extendedprice: f64,
        l_discount: f64,
        l_tax: f64,
    }
    let shipped = inputs.table::<Line>("lineitem")?.filter(|line| &*line.l_shipdate <= "1998-09-02");
    let figures = shipped.map(|line| {
        let net = line.l_extendedprice * (1.0 - line.l_discount);
        ((line.l_returnflag, line.l_linestatus), [line.l_quantity, net, net * (1.0 + line.l_tax), 1.0])
    });
    figures.reduce_by_key(|a, b| std::array::from_fn(|nth| a[nth] + b[nth])).sort_by_key().collect()
}

/// TPC-H's query 3.
fn largest_open_orders(inputs: &Inputs) -> Result<Vec<((i64, Text), f64)>> {
    #[derive(Clone, Serialize, Deserialize)]
    struct Customer {
        c_custkey: i64,
        c_mktsegment: Text,
    }
    #[derive(Clone, Serialize, Deserialize)]
    struct Order {
        o_custkey: i64,
        o_orderkey: i64,
        o_orderdate: Text,
    }
    #[derive(Clone, Serialize, Deserialize)]
    struct Line {
        l_orderkey: i64,
        l_shipdate: Text,
        l_extendedprice: f64,
        l_discount: f64,
    }
    const DAY: &str = "1995-03-15";
    let builders =
        inputs.table::<Customer>("customer")?.filter(|customer| customer.c_mktsegment == "BUILDING");
    let placed = inputs.table::<Order>("orders")?.filter(|order| &*order.o_orderdate < DAY);
    let unshipped = inputs.table::<Line>("lineitem")?.filter(|line| &*line.l_shipdate > DAY);
    let dates = (placed.map(|order| (order.o_custkey, (order.o_orderkey, order.o_orderdate))))
        .join(&builders.map(|customer| (customer.c_custkey, ())))
        .map(|(_, (dated, ()))| dated);
    let nets = unshipped.map(|line| (line.l_orderkey, line.l_extendedprice * (1.0 - line.l_discount)));
    let by_order = nets.join(&dates).map(|(order, (net, date))| ((order, date), net));
    by_order.reduce_by_key(|a, b| a + b).top_by(10, |total| total.1)
}

fn sum_of_median_prices(inputs: &Inputs) -> Result<f64> {
    #[derive(Clone, Serialize, Deserialize)]
    struct Line {
        l_orderkey: i64,
        l_extendedprice: f64,
    }
    let median = |mut prices: Vec<f64>| {
        prices.sort_by(f64::total_cmp);
        prices[prices.len() / 2].midpoint(prices[(prices.len() - 1) / 2])
    };
    let prices = inputs.table::<Line>("lineitem")?.map(|line| (line.l_orderkey, line.l_extendedprice));
    prices.group_by_key().values().map(median).sum()
}

/// A visit ends with a pause of over half an hour.
fn count_visits(inputs: &Inputs, file: &str) -> Result<usize> {
    #[derive(Clone, Serialize, Deserialize)]
    struct Request {
        at: i64,
        status: u16,
        visitor: Text,
    }
    let visits = |mut times: Vec<i64>| {
        times.sort();
        times.chunk_by(|earlier, later| later - earlier <= 1800).count()
    };
    let served = inputs
        .sc
        .json_lines_file::<Request>(inputs.folder.join(file))?
        .filter(|request| request.status < 400);
    served.map(|request| (request.visitor, request.at)).group_by_key().values().map(visits).sum()
}

fn save_orders_by_clerk(inputs: &Inputs, out: &Path) -> Result<()> {
    #[derive(Clone, Serialize, Deserialize)]
    struct Order {
        o_orderkey: i64,
        o_custkey: i64,
        o_totalprice: f64,
        o_orderdate: Text,
        o_clerk: Text,
        o_comment: String,
    }
    let key =
        |order: &Order| (Text::clone(&order.o_clerk), Text::clone(&order.o_orderdate), order.o_orderkey);
    inputs.table("orders")?.sort_by(key).save_as_csv_with(Csv::new().header(false), out)
}
