//! A task's result as bytes, which is how it leaves a worker.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::backend::Value;
use crate::error::Result;
use crate::storage::codec::{self, Bytes};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Encoded(pub(super) Bytes);

impl Encoded {
    pub fn new<R: Serialize + DeserializeOwned>(result: &R) -> Result<Self> {
        codec::encode(result).map(Bytes).map(Self)
    }

    pub fn of(value: &Value) -> &Self {
        value.downcast_ref().expect("on a cluster, results are encoded")
    }

    pub fn decode<R: DeserializeOwned>(&self) -> Result<R> {
        codec::decode(&self.0.0)
    }
}
