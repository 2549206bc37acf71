//! The flags that several programs have.

use std::path::PathBuf;

use clap::value_parser;
use rdd_ops::prelude::*;
use rdd_ops::{ContextBuilder, parse_size};
use regex::Regex;

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Input and output")]
pub struct Common {
    /// Files, folders, globs or URLs, compressed or not; - is standard input
    #[arg(value_name = "INPUT", help_heading = None)]
    pub inputs: Vec<PathBuf>,
    /// Writes part files to this new folder, in place of standard output
    #[arg(long, short, value_name = "DIR")]
    pub output: Option<PathBuf>,
    /// Replaces an earlier output, once the new one is complete
    #[arg(long, requires = "output")]
    pub overwrite: bool,
    /// The input's encoding, such as utf-16le or windows-1251 [default: recognised]
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
    /// Counts lines that cannot be read, and goes on
    #[arg(long)]
    pub skip_bad: bool,
    /// Refuses a line or a record larger than this
    #[arg(long, value_name = "SIZE", default_value = "16m", value_parser = parse_size)]
    pub max_record_size: u64,

    /// Where to run: local, local[N], local[*], local[N,F], or on Spark: spark://HOST:PORT, yarn, k8s://URL [default: local[*]]
    #[arg(long, help_heading = "Engine")]
    master: Option<String>,
    /// One of Spark's settings, for a cluster
    #[arg(long, value_name = "KEY=VALUE", value_parser = parse_setting, help_heading = "Engine")]
    conf: Vec<(String, String)>,
    /// The memory budget, such as 512m or 2g [default: half of the machine's; 1g for each worker]
    #[arg(long, value_name = "SIZE", value_parser = parse_size, help_heading = "Engine")]
    memory: Option<u64>,
    /// How many partitions to cut the input into, at least [default: by size and cores]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=100_000), help_heading = "Engine")]
    pub partitions: Option<u32>,
    /// Where to spill [default: the system's temporary folder]
    #[arg(long, value_name = "DIR", help_heading = "Engine")]
    scratch_dir: Option<PathBuf>,
    /// Prints the stage DAG on standard error
    #[arg(long, help_heading = "Engine")]
    explain: bool,
    /// Writes a report: FILE.html, or the DAG as .dot or .mmd, or the events as .jsonl
    #[arg(long, value_name = "FILE", help_heading = "Engine")]
    report: Vec<PathBuf>,
    /// Prints only warnings and errors on standard error
    #[arg(long, short, help_heading = "Engine")]
    pub quiet: bool,
}

fn parse_setting(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) =
        text.split_once('=').filter(|(key, _)| !key.is_empty()).ok_or("write it as KEY=VALUE")?;
    Ok((key.into(), value.into()))
}

impl Common {
    /// A flag that was not given leaves the setting to the environment.
    pub fn context(&self) -> Result<Context> {
        let mut builder =
            self.conf.iter().fold(Context::builder(), |builder, (key, value)| builder.conf(key, value));
        if let Some(master) = &self.master {
            builder = builder.master(master);
        }
        if let Some(memory) = self.memory {
            builder = builder.memory(memory);
        }
        if let Some(partitions) = self.partitions {
            builder = builder.default_parallelism(partitions as usize);
        }
        if let Some(folder) = &self.scratch_dir {
            builder = builder.scratch_dir(folder);
        }
        if self.explain {
            builder = builder.explain(true);
        }
        if self.quiet {
            builder = builder.progress(false);
        }
        self.report.iter().fold(builder, ContextBuilder::report).build()
    }
}

#[derive(Clone, Debug, clap::Args)]
pub struct WordFlags {
    /// What a word is [default: a run of letters, digits and combining marks]
    #[arg(long, value_name = "REGEX", help_heading = "Documents")]
    pub(super) token_pattern: Option<Regex>,
    /// Cuts Chinese, Japanese and Thai, which have no spaces, into overlapping pairs of characters
    #[arg(long, conflicts_with = "token_pattern", help_heading = "Documents")]
    pub(super) character_pairs: bool,
}
