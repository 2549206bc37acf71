//! Values to bytes and back. The only module that names bincode.

use std::any::type_name;

use bincode::config::{self, Config};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};

/// The limit keeps a length that was read as the wrong type from becoming a huge allocation.
fn format() -> impl Config {
    config::standard().with_limit::<{ u32::MAX as usize }>()
}

/// Appends a value's encoding to `out`.
#[inline]
pub fn encode_into<T: Serialize + ?Sized>(value: &T, out: &mut Vec<u8>) -> Result<()> {
    bincode::serde::encode_into_std_write(value, out, format())
        .map(drop)
        .map_err(|cause| unsupported(type_name::<T>(), &cause))
}

/// A value's encoding.
pub fn encode<T: Serialize + ?Sized>(value: &T) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    encode_into(value, &mut bytes)?;
    Ok(bytes)
}

/// The value that fills `bytes`.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    Ok(decode_many(bytes, 1)?.remove(0))
}

/// The `count` values that fill `bytes`.
#[inline(never)]
pub fn decode_many<T: DeserializeOwned>(mut bytes: &[u8], count: usize) -> Result<Vec<T>> {
    let mut values = Vec::with_capacity(count.min(bytes.len() + 1));
    for _ in 0..count {
        let (value, used) = bincode::serde::borrow_decode_from_slice(bytes, format())
            .map_err(|cause| unsupported(type_name::<T>(), &cause))?;
        values.push(value);
        bytes = &bytes[used..];
    }
    if bytes.is_empty() { Ok(values) } else { Err(unsupported(type_name::<T>(), &"bytes were left over")) }
}

#[cold]
fn unsupported(type_name: &str, cause: &dyn std::fmt::Display) -> Error {
    Error::invalid(format!(
        "`{type_name}` does not survive encoding ({cause}). Records are stored without field names, so serde's \
         `flatten`, `untagged`, `tag` and `skip_serializing_if`, and `serde_json::Value`, cannot be used"
    ))
}
