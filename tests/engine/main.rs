//! Tests of the engine through its public API. One binary, since each would compile the operators again.

mod accumulators;
mod advice;
mod caching;
mod compressed_input;
mod concurrency;
mod conformance;
mod csv_cuts;
mod csv_files;
mod drawing;
mod encoding;
mod failures;
mod json;
mod keys;
mod laziness;
mod limits;
mod nan;
mod operators;
mod output;
mod random_pipelines;
mod spark_files;
mod spilling;
mod support;
mod surface;
mod text_input;
