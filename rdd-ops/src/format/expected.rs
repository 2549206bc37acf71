//! What a record type expects of a row. The type is asked by starting to deserialize one.

use std::any::TypeId;
use std::cell::Cell;

use serde::de::value::Error;
use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer, SeqAccess, Visitor};

#[derive(Clone, Copy)]
pub(crate) enum Expected {
    Fields(&'static [&'static str]),
    AnyNames,
    Positions {
        /// If it is a tuple.
        count: Option<usize>,
        /// If it starts with a struct, that one's fields, with which a header would start.
        first_fields: &'static [&'static str],
    },
}

impl Expected {
    pub const ANY_POSITIONS: Self = Self::Positions { count: None, first_fields: &[] };

    pub fn of<T: DeserializeOwned + 'static>() -> Self {
        if TypeId::of::<T>() == TypeId::of::<serde_json::Value>() {
            return Self::AnyNames;
        }
        let expected = Cell::new(Self::ANY_POSITIONS);
        drop(T::deserialize(Asking(&expected)));
        expected.get()
    }
}

struct Asking<'a>(&'a Cell<Expected>);

impl Asking<'_> {
    fn positions<'de, V: Visitor<'de>>(self, count: Option<usize>, visitor: V) -> Result<V::Value, Error> {
        let first = Cell::new(Expected::ANY_POSITIONS);
        let refused = visitor.visit_seq(Asking(&first));
        let first_fields = if let Expected::Fields(fields) = first.get() { fields } else { &[] };
        self.0.set(Expected::Positions { count, first_fields });
        refused
    }
}

impl<'de> SeqAccess<'de> for Asking<'_> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Error> {
        seed.deserialize(Asking(self.0)).and(Err(de::Error::custom("only asking")))
    }
}

impl<'de> Deserializer<'de> for Asking<'_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Error> {
        Err(de::Error::custom("only asking"))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.0.set(Expected::Fields(fields));
        self.deserialize_any(visitor)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.0.set(Expected::AnyNames);
        self.deserialize_any(visitor)
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, count: usize, visitor: V) -> Result<V::Value, Error> {
        self.positions(Some(count), visitor)
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        count: usize,
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.positions(Some(count), visitor)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Error> {
        visitor.visit_newtype_struct(self)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option unit
        unit_struct seq enum identifier ignored_any
    }
}

/// The column called `name`: exactly, or else but for letter case, spaces, hyphens and underscores.
pub(crate) fn position_of(header: &[impl AsRef<str>], name: &str) -> Option<usize> {
    let columns = || header.iter().map(AsRef::as_ref);
    columns()
        .position(|column| column == name)
        .or_else(|| columns().position(|column| is_alike(column, name)))
}

pub(crate) fn is_alike(column: &str, name: &str) -> bool {
    fn loosely(name: &str) -> impl Iterator<Item = char> {
        name.chars().filter(|&c| !(c.is_whitespace() || c == '_' || c == '-')).flat_map(char::to_lowercase)
    }
    loosely(column).eq(loosely(name))
}
