//! Showing a row to serde, by walking the tree and taking from each leaf's column.

use serde::de::{DeserializeSeed, Deserializer, IntoDeserializer, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use super::Misfit;
use super::column::Column;
use super::converted::Form;
use super::scalar::{Scalar, visit_byte_list};
use super::tree::{Kind, Meaning, Node};
use crate::format::times::Wanted;

type Read<T> = Result<T, Misfit>;

/// The next value of a node.
struct Assembler<'a> {
    node: &'a Node,
    columns: &'a mut [Column],
}

/// Moves past one value of the node, even if it is refused: a lenient type may swallow the error and read on.
#[inline(always)]
pub(super) fn consume<'de, S: DeserializeSeed<'de>>(
    node: &Node,
    columns: &mut [Column],
    seed: S,
) -> Read<S::Value> {
    if node.placed_at == 0 {
        seed.deserialize(Assembler { node, columns })
    } else {
        consume_nested(node, columns, seed)
    }
}

/// A type may not even look at its value. In a list or an optional struct, the parent needs that column to move on.
#[inline(never)]
fn consume_nested<'de, S: DeserializeSeed<'de>>(
    node: &Node,
    columns: &mut [Column],
    seed: S,
) -> Read<S::Value> {
    let entry = |columns: &[Column]| columns.get(node.leaves.start).map(Column::entry);
    let before = entry(columns);
    let value = seed.deserialize(Assembler { node, columns });
    if entry(columns) == before {
        skip(node, columns);
    }
    value
}

#[inline(always)]
fn read<'de, S: DeserializeSeed<'de>>(node: &Node, columns: &mut [Column], seed: S) -> Read<S::Value> {
    consume(node, columns, seed).map_err(|misfit| misfit.in_column(node))
}

#[inline(never)]
fn skip(node: &Node, columns: &mut [Column]) {
    columns[node.leaves.clone()].iter_mut().for_each(|column| column.skip(node.depth));
}

impl<'a> Assembler<'a> {
    #[inline(always)]
    fn level(&self) -> i16 {
        self.columns
            .get(self.node.leaves.start)
            .filter(|_| !self.node.leaves.is_empty())
            .map_or(i16::MAX, Column::level)
    }

    #[inline(always)]
    fn is_null(&self) -> bool {
        self.level() < self.node.defined_at || matches!(self.node.kind, Kind::Constant(None))
    }

    #[cold]
    fn refuse(self, wanted: &dyn serde::de::Expected) -> Misfit {
        let is_null = self.is_null();
        skip(self.node, self.columns);
        match is_null {
            true => Misfit::new(format_args!("cannot read null as {wanted}; make the field an `Option`")),
            false => Misfit::new(format_args!("cannot read it as {wanted}")),
        }
    }

    /// For a leaf that is not null: its column with the batch converted as far as it can be, and the value's position.
    #[inline(always)]
    fn converted(&mut self, form: Form) -> Option<(&mut Column, usize)> {
        let Kind::Leaf(physical, meaning) = self.node.kind else { return None };
        let column = self.columns.get_mut(self.node.leaves.start)?;
        if !column.converted.is_tried {
            column.converted.fill(&column.values, (physical, meaning), form);
        }
        column.position().map(|nth| (column, nth))
    }

    #[inline(never)]
    fn any_integer<N: TryFrom<i128>>(self, wanted: &dyn serde::de::Expected) -> Read<N> {
        let scalar = self.scalar(wanted)?;
        scalar.integer().and_then(|number| number.try_into().ok()).ok_or_else(|| scalar.cannot_be(wanted))
    }

    #[inline(always)]
    fn float(mut self, wanted: &dyn serde::de::Expected) -> Read<f64> {
        if let Some((column, nth)) = self.converted(Form::Float)
            && let Some(&number) = column.converted.floats.get(nth)
        {
            column.take();
            return Ok(number);
        }
        self.any_float(wanted)
    }

    #[inline(never)]
    fn any_float(self, wanted: &dyn serde::de::Expected) -> Read<f64> {
        let scalar = self.scalar(wanted)?;
        scalar.float().ok_or_else(|| scalar.cannot_be(wanted))
    }

    #[inline(never)]
    fn visit_any_text<'de, V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        self.scalar(&visitor)?.visit_text(visitor)
    }

    #[inline]
    fn scalar(self, wanted: &dyn serde::de::Expected) -> Read<Scalar<'a>> {
        match &self.node.kind {
            &Kind::Leaf(physical, meaning)
                if self.columns[self.node.leaves.start].level() >= self.node.defined_at =>
            {
                let column = &mut self.columns[self.node.leaves.start];
                let nth = column.take();
                Scalar::at(&column.values, nth, physical, meaning)
                    .ok_or_else(|| Misfit::new("its value is damaged or too long"))
            }
            // Hive's name for nothing stands for empty text too.
            Kind::Constant(text) => {
                Ok(Scalar::Bytes(text.as_deref().unwrap_or_default().as_bytes(), Meaning::Text))
            }
            _ => Err(self.refuse(wanted)),
        }
    }

    fn is_json(&self) -> bool {
        matches!(self.node.kind, Kind::Leaf(_, Meaning::Json))
    }

    /// For a column that [`is_json`](Self::is_json).
    fn visit_json<R>(self, visit: impl FnOnce(Value) -> serde_json::Result<R>) -> Read<R> {
        let scalar = self.scalar(&"JSON")?;
        let text = scalar.text(Wanted::Text).ok_or_else(|| scalar.cannot_be(&"JSON"))?;
        serde_json::from_str(&text).and_then(visit).map_err(Misfit::new)
    }

    #[inline(always)]
    fn fields<R>(self, children: &'a [Node], visit: impl FnOnce(&mut Fields<'a>) -> Read<R>) -> Read<R> {
        let mut fields =
            Fields { children: children.iter(), columns: self.columns, omits_nulls: self.node.omits_nulls };
        let visited = visit(&mut fields);
        fields.children.for_each(|unread| skip(unread, fields.columns));
        visited
    }

    fn items<R>(self, item: &'a Node, visit: impl FnOnce(&mut Items<'a>) -> Read<R>) -> Read<R> {
        let has_more = self.level() >= item.placed_at && !item.leaves.is_empty();
        if !has_more {
            skip(self.node, self.columns);
        }
        let mut items = Items { item, columns: self.columns, has_more, has_read_key: false };
        let visited = visit(&mut items);
        if !items.has_more {
            return visited;
        }
        items.skip_the_rest();
        visited.and(Err(Misfit::new("it has more items than the type takes")))
    }

    fn visit_nested<'de, V: Visitor<'de>>(self, visitor: V, wants_list: bool) -> Read<V::Value> {
        match &self.node.kind {
            _ if self.is_null() => Err(self.refuse(&visitor)),
            Kind::Struct(children, _) if wants_list => {
                self.fields(children, |fields| visitor.visit_seq(fields))
            }
            Kind::Struct(children, _) => self.fields(children, |fields| visitor.visit_map(fields)),
            Kind::Map(entry) if !wants_list => self.items(entry, |entries| visitor.visit_map(entries)),
            Kind::List(item) | Kind::Map(item) => self.items(item, |items| visitor.visit_seq(items)),
            _ if self.is_json() => self.visit_json(|value| value.deserialize_any(visitor)),
            _ => match self.scalar(&visitor)? {
                Scalar::Bytes(bytes, _) if wants_list => visit_byte_list(bytes, visitor),
                other => Err(other.cannot_be(&visitor)),
            },
        }
    }
}

macro_rules! integers {
    ($($method:ident $visit:ident),*) => {$(
        #[inline(always)]
        fn $method<V: Visitor<'de>>(mut self, visitor: V) -> Read<V::Value> {
            if let Some((column, nth)) = self.converted(Form::Integer)
                && let Some(Ok(number)) = column.converted.integers.get(nth).map(|&number| number.try_into())
            {
                column.take();
                return visitor.$visit(number);
            }
            let number = self.any_integer(&visitor)?;
            visitor.$visit(number)
        }
    )*};
}

macro_rules! same_as {
    ($($method:ident($($unused:ty),*) => $other:ident),* $(,)?) => {$(
        #[inline(always)]
        fn $method<V: Visitor<'de>>(self, $(_: $unused,)* visitor: V) -> Read<V::Value> {
            self.$other(visitor)
        }
    )*};
}

impl<'de> Deserializer<'de> for Assembler<'_> {
    type Error = Misfit;

    integers! {
        deserialize_i8 visit_i8, deserialize_i16 visit_i16, deserialize_i32 visit_i32, deserialize_i64 visit_i64,
        deserialize_i128 visit_i128, deserialize_u8 visit_u8, deserialize_u16 visit_u16, deserialize_u32 visit_u32,
        deserialize_u64 visit_u64, deserialize_u128 visit_u128
    }

    same_as! {
        deserialize_char() => deserialize_str, deserialize_string() => deserialize_str,
        deserialize_identifier() => deserialize_str, deserialize_byte_buf() => deserialize_bytes,
        deserialize_ignored_any() => deserialize_unit,
        deserialize_unit_struct(&'static str) => deserialize_unit, deserialize_tuple(usize) => deserialize_seq,
        deserialize_tuple_struct(&'static str, usize) => deserialize_seq,
    }

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        match &self.node.kind {
            _ if self.is_null() => self.deserialize_unit(visitor),
            Kind::Constant(Some(text)) => {
                crate::format::folders::guess(text).deserialize_any(visitor).map_err(Misfit::new)
            }
            Kind::Leaf(..) if !self.is_json() => self.scalar(&visitor)?.visit_any(visitor),
            _ => self.visit_nested(visitor, false),
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        match self.scalar(&visitor)? {
            Scalar::Bool(value) => visitor.visit_bool(value),
            Scalar::Bytes(b"true" | b"True" | b"TRUE", _) => visitor.visit_bool(true),
            Scalar::Bytes(b"false" | b"False" | b"FALSE", _) => visitor.visit_bool(false),
            other => Err(other.cannot_be(&visitor)),
        }
    }

    #[inline]
    fn deserialize_f32<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        match self.float(&visitor)? {
            number if number.is_finite() && (number as f32).is_infinite() => {
                Err(Misfit::new(format_args!("cannot read {number:e} as f32")))
            }
            number => visitor.visit_f64(number),
        }
    }

    #[inline(always)]
    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        let number = self.float(&visitor)?;
        visitor.visit_f64(number)
    }

    #[inline(always)]
    fn deserialize_str<V: Visitor<'de>>(mut self, visitor: V) -> Read<V::Value> {
        let is_text = matches!(self.node.kind, Kind::Leaf(_, Meaning::Text));
        let takes_date = matches!(Wanted::by::<V>(), Wanted::Text | Wanted::Date);
        if takes_date
            && let Some((column, nth)) = self.converted(Form::Date)
            && let Some(text) = column.take_text(nth, is_text)
        {
            return visitor.visit_str(text);
        }
        self.visit_any_text(visitor)
    }

    fn deserialize_bytes<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        match self.scalar(&visitor)? {
            Scalar::Bytes(bytes, _) => visitor.visit_bytes(bytes),
            other => Err(other.cannot_be(&visitor)),
        }
    }

    #[inline]
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        if !self.is_null() {
            return visitor.visit_some(self);
        }
        skip(self.node, self.columns);
        visitor.visit_none()
    }

    fn deserialize_unit<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        skip(self.node, self.columns);
        visitor.visit_unit()
    }

    #[inline]
    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &'static str, visitor: V) -> Read<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        self.visit_nested(visitor, true)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        self.visit_nested(visitor, false)
    }

    #[inline]
    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Read<V::Value> {
        match &self.node.kind {
            Kind::Struct(children, true) if self.node.defined_at == 0 || !self.is_null() => {
                self.fields(children, |fields| visitor.visit_seq(fields))
            }
            _ => self.visit_nested(visitor, false),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        name: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Read<V::Value> {
        if self.is_json() {
            return self.visit_json(|value| value.deserialize_enum(name, variants, visitor));
        }
        let scalar = self.scalar(&visitor)?;
        let text = scalar.text(Wanted::Text).ok_or_else(|| scalar.cannot_be(&visitor))?;
        visitor.visit_enum(text.into_deserializer())
    }
}

struct Fields<'a> {
    children: std::slice::Iter<'a, Node>,
    columns: &'a mut [Column],
    omits_nulls: bool,
}

impl<'de> SeqAccess<'de> for Fields<'_> {
    type Error = Misfit;

    #[inline(always)]
    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<Option<S::Value>> {
        self.children.next().map(|child| read(child, self.columns, seed)).transpose()
    }
}

impl<'de> MapAccess<'de> for Fields<'_> {
    type Error = Misfit;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<Option<S::Value>> {
        while self.omits_nulls
            && let Some(node) = self.children.as_slice().first()
            && (Assembler { node, columns: self.columns }).is_null()
        {
            skip(node, self.columns);
            self.children.next();
        }
        let name = self.children.as_slice().first().map(|child| child.name.as_str());
        name.map(|name| seed.deserialize(name.into_deserializer())).transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<S::Value> {
        self.next_element_seed(seed)?.ok_or_else(|| Misfit::new("a value has no name"))
    }
}

struct Items<'a> {
    item: &'a Node,
    columns: &'a mut [Column],
    has_more: bool,
    /// Whether it is between a map's key and its value.
    has_read_key: bool,
}

impl Items<'_> {
    /// Reads all or the last part of an item.
    fn finish_with<'de, S: DeserializeSeed<'de>>(&mut self, part: &Node, seed: S) -> Read<S::Value> {
        let value = read(part, self.columns, seed);
        self.end_item();
        value
    }

    fn end_item(&mut self) {
        self.has_more = self.columns[self.item.leaves.start].repeats_at() == self.item.depth;
        self.has_read_key = false;
    }

    #[cold]
    fn skip_the_rest(&mut self) {
        while self.has_more {
            skip(if self.has_read_key { &self.item.children()[1] } else { self.item }, self.columns);
            self.end_item();
        }
    }
}

impl<'de> SeqAccess<'de> for Items<'_> {
    type Error = Misfit;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<Option<S::Value>> {
        self.has_more.then(|| self.finish_with(self.item, seed)).transpose()
    }
}

impl<'de> MapAccess<'de> for Items<'_> {
    type Error = Misfit;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<Option<S::Value>> {
        self.has_read_key = self.has_more;
        self.has_more.then(|| read(&self.item.children()[0], self.columns, seed)).transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<S::Value> {
        self.finish_with(&self.item.children()[1], seed)
    }
}
