//! A task's result as bytes, which is how it leaves a worker.

use std::fmt;

use serde::de::{DeserializeOwned, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Value;
use crate::error::Result;
use crate::storage::codec;

pub(crate) struct Encoded(Vec<u8>);

impl Encoded {
    pub fn new<R: Serialize>(result: &R) -> Result<Self> {
        codec::encode(result).map(Self)
    }

    pub fn of(value: &Value) -> &Self {
        value.downcast_ref().expect("on a cluster, results are encoded")
    }

    pub fn decode<R: DeserializeOwned>(&self) -> Result<R> {
        codec::decode(&self.0)
    }
}

// A derived `Vec<u8>` would be copied a byte at a time.
impl Serialize for Encoded {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&self.0)
    }
}

impl<'de> Deserialize<'de> for Encoded {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Bytes;

        impl Visitor<'_> for Bytes {
            type Value = Encoded;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("bytes")
            }

            fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Encoded, E> {
                Ok(Encoded(bytes.to_vec()))
            }
        }

        deserializer.deserialize_bytes(Bytes)
    }
}
