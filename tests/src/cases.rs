//! Pipelines with the results that Apache Spark 4.3.0 gave, as `data/Cases.scala` prints them.

use rdd_ops::prelude::*;
use serde::Deserialize;

use crate::{Pair, steps};

/// One pipeline.
#[derive(Debug, Deserialize)]
pub struct Case {
    left: Vec<Pair>,
    left_slices: usize,
    right: Vec<Pair>,
    right_slices: usize,
    right_partitioned: bool,
    /// Each step's name and argument.
    pub steps: Vec<(String, i64)>,
    partitions: Option<usize>,
    has_partitioner: Option<bool>,
    glom: Option<Vec<Vec<Pair>>>,
    sorted_rows: Option<Vec<Pair>>,
}

/// The cases in JSON Lines.
pub fn parse(text: &str) -> Vec<Case> {
    text.lines().map(|line| serde_json::from_str(line).expect("a case is JSON")).collect()
}

/// The 300 cases that come with the project.
pub fn all() -> Vec<Case> {
    parse(include_str!("../data/spark-cases.jsonl"))
}

impl Case {
    /// Runs the pipeline, and panics unless rows, partition count and partitioner are Spark's.
    pub fn check(&self, sc: &Context) -> Result<()> {
        let plain = sc.parallelize(self.right.clone(), self.right_slices);
        let other = if self.right_partitioned { plain.partition_by(self.right_slices) } else { plain };
        let start = sc.parallelize(self.left.clone(), self.left_slices);
        let rdd = self.steps.iter().fold(start, |rdd, (name, n)| steps::apply(name, &rdd, &other, *n));
        let parts = rdd.glom().collect()?;
        if let Some(partitions) = self.partitions {
            assert_eq!(
                (parts.len(), Some(rdd.partitioner().is_some())),
                (partitions, self.has_partitioner),
                "{self:?}"
            );
        }
        let mut rows = parts.concat();
        rows.sort_unstable();
        match &self.glom {
            Some(glom) => assert_eq!(&parts, glom, "{self:?}"),
            None => assert_eq!(Some(rows), self.sorted_rows, "{self:?}"),
        }
        Ok(())
    }
}
