//! How often each word occurs.

use std::process::ExitCode;

use rdd_examples::algorithm::word_count::{by_frequency, word_count};
use rdd_examples::cli::{self, Common, Lab, WordFlags};
use rdd_examples::format::documents::{DocumentOptions, Ids};
use rdd_ops::prelude::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Counts words. Prints word<TAB>count, most frequent first.
#[derive(clap::Parser)]
#[command(name = "word-count", version, after_help = "Example:\n  word-count books/*.txt.gz --top 20")]
struct Flags {
    /// Prints only the N most frequent
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    top: Option<u32>,
    #[command(flatten)]
    documents: DocumentOptions,
    #[command(flatten)]
    words: WordFlags,
    #[command(flatten)]
    common: Common,
}

impl cli::Flags for Flags {
    fn common(&self) -> &Common {
        &self.common
    }
}

fn main() -> ExitCode {
    cli::run(|lab: &Lab, flags: &Flags| {
        let counts =
            word_count(&lab.documents(&flags.documents, Ids::Unused)?.texts(), lab.tokenizer(&flags.words));
        let (counts, distinct) = lab.counted("distinct words", &counts);
        let ordered = match flags.top {
            Some(top) => lab.sc.parallelize(counts.take_ordered_by_cmp(top as usize, by_frequency)?, 1),
            None => counts.sort_by_cmp(by_frequency),
        };
        lab.emit(&ordered.map(|(word, count)| format!("{word}\t{count}")))?;
        lab.note(&format!("{} distinct words", distinct.value()));
        Ok(())
    })
}
