//! Taking a record apart into the columns of a tree.

use parquet::basic::Type as Physical;
use rdd_core::internal::probe::{self, Probe};
use serde::ser::{self, Impossible, Serialize, Serializer};

use super::tree::{Kind, Meaning, Node};
use super::{Misfit, time};

type Written<T = ()> = Result<T, Misfit>;

/// A column of the row group that is being gathered.
#[derive(Default)]
pub(super) struct Gathered {
    pub definitions: Vec<i16>,
    pub repetitions: Vec<i16>,
    /// The bits of each number, or where each string ends in `bytes`.
    pub values: Vec<i64>,
    pub bytes: Vec<u8>,
}

impl Gathered {
    pub fn size(&self) -> usize {
        2 * size_of_val(&self.definitions[..]) + size_of_val(&self.values[..]) + self.bytes.len()
    }

    fn push_levels(&mut self, definition: i16, repetition: i16) {
        self.definitions.push(definition);
        self.repetitions.push(repetition);
    }
}

/// The place for one value of a node.
pub(super) struct Shredder<'a> {
    node: &'a Node,
    columns: &'a mut [Gathered],
    /// The repetition level of the value's first entry in each column.
    repetition: i16,
    /// Whether the value is in a `Some`.
    is_some: bool,
}

pub(super) fn shred<T: Serialize + ?Sized>(
    node: &Node,
    columns: &mut [Gathered],
    repetition: i16,
    value: &T,
) -> Written {
    let shredder = Shredder { node, columns, repetition, is_some: false };
    let written = match node.kind {
        Kind::Leaf(_, Meaning::Json) => shredder.json(value),
        _ => value.serialize(shredder),
    };
    written.map_err(|misfit| if node.path.is_empty() { misfit } else { misfit.in_column(node) })
}

impl<'a> Shredder<'a> {
    fn cannot_hold<T>(what: impl std::fmt::Display) -> Written<T> {
        Err(Misfit::new(format_args!("it cannot hold {what}")))
    }

    fn without_value(&mut self, definition: i16) {
        self.columns[self.node.leaves.clone()]
            .iter_mut()
            .for_each(|column| column.push_levels(definition, self.repetition));
    }

    #[inline]
    fn number(self, bits: i64) -> Written {
        let column = &mut self.columns[self.node.leaves.start];
        column.push_levels(self.node.defined_at, self.repetition);
        column.values.push(bits);
        Ok(())
    }

    #[inline]
    fn string(self, bytes: &[u8]) -> Written {
        let all = &mut self.columns[self.node.leaves.start].bytes;
        all.extend_from_slice(bytes);
        let end = all.len() as i64;
        self.number(end)
    }

    fn json<T: Serialize + ?Sized>(self, value: &T) -> Written {
        let (text, mut looks) = (serde_json::to_vec(value).map_err(Misfit::new)?, Looks::default());
        probe::walk(value, &mut looks);
        match looks {
            Looks { has_odd_float: true, .. } => Self::cannot_hold("NaN or infinity"),
            // `None` is a null, and `Some(Value::Null)` is text.
            Looks { is_some: false, .. } if text == b"null" && self.node.placed_at < self.node.defined_at => {
                self.serialize_none()
            }
            _ => self.string(&text),
        }
    }

    #[inline]
    fn integer(self, number: i128) -> Written {
        let fits = |low: i64, high: u64| (i128::from(low)..=i128::from(high)).contains(&number);
        match self.node.kind {
            Kind::Leaf(Physical::INT32, Meaning::Plain) if fits(i32::MIN.into(), i32::MAX as u64) => {
                self.number(number as i64)
            }
            Kind::Leaf(Physical::INT32, Meaning::Unsigned) if fits(0, u32::MAX.into()) => {
                self.number(number as i64)
            }
            Kind::Leaf(Physical::INT64, Meaning::Plain) if fits(i64::MIN, i64::MAX as u64) => {
                self.number(number as i64)
            }
            Kind::Leaf(Physical::INT64, Meaning::Unsigned) if fits(0, u64::MAX) => self.number(number as i64),
            Kind::Leaf(_, Meaning::Decimal { .. }) if number.unsigned_abs() < 10_u128.pow(38) => {
                self.string(&number.to_be_bytes())
            }
            Kind::Leaf(Physical::DOUBLE, _) if number as f64 as i128 == number => {
                self.serialize_f64(number as f64)
            }
            _ => Self::cannot_hold(format_args!("the integer {number}")),
        }
    }

    fn parts(self) -> Written<Parts<'a>> {
        match self.node.kind {
            Kind::Leaf(Physical::BYTE_ARRAY, Meaning::Plain)
            | Kind::Struct(..)
            | Kind::List(_)
            | Kind::Map(_) => Ok(Parts { place: self, count: 0, given: Vec::new(), key: 0 }),
            _ => Self::cannot_hold("several values"),
        }
    }
}

/// What JSON would not show of a value.
#[derive(Default)]
struct Looks {
    is_some: bool,
    has_odd_float: bool,
    last_integer: Option<u64>,
}

impl Probe for Looks {
    const SAMPLE: usize = usize::MAX;

    fn scalar(&mut self, value: probe::Scalar, _: &'static str, _: usize) {
        self.has_odd_float |= matches!(value, probe::Scalar::Float(number) if !number.is_finite());
        self.last_integer = if let probe::Scalar::Unsigned(number) = value { Some(number) } else { None };
    }

    fn text(&mut self, _: &[u8]) {}

    fn variant(&mut self, _: u32, name: &'static str) {
        self.is_some |= name == "Some";
    }

    fn child(&self) -> Self {
        Self::default()
    }

    fn end_collection(&mut self, child: Self, _: usize, _: usize) {
        self.has_odd_float |= child.has_odd_float;
    }
}

macro_rules! integers {
    ($($method:ident $integer:ty),*) => {$(
        #[inline]
        fn $method(self, value: $integer) -> Written {
            self.integer(value.into())
        }
    )*};
}

impl<'a> Serializer for Shredder<'a> {
    type Ok = ();
    type Error = Misfit;
    type SerializeSeq = Parts<'a>;
    type SerializeTuple = Parts<'a>;
    type SerializeTupleStruct = Parts<'a>;
    type SerializeStruct = Parts<'a>;
    type SerializeMap = Parts<'a>;
    type SerializeTupleVariant = Impossible<(), Misfit>;
    type SerializeStructVariant = Impossible<(), Misfit>;

    integers! {
        serialize_i8 i8, serialize_i16 i16, serialize_i32 i32, serialize_i64 i64, serialize_i128 i128,
        serialize_u8 u8, serialize_u16 u16, serialize_u32 u32, serialize_u64 u64
    }

    fn serialize_u128(self, value: u128) -> Written {
        self.integer(value.try_into().or_else(|_| Self::cannot_hold(value))?)
    }

    fn serialize_bool(self, value: bool) -> Written {
        if let Kind::Leaf(Physical::BOOLEAN, _) = self.node.kind {
            self.number(value.into())
        } else {
            Self::cannot_hold(value)
        }
    }

    fn serialize_f32(self, value: f32) -> Written {
        self.serialize_f64(value.into())
    }

    #[inline]
    fn serialize_f64(self, value: f64) -> Written {
        match self.node.kind {
            Kind::Leaf(Physical::DOUBLE, _) => self.number(value.to_bits() as i64),
            Kind::Leaf(Physical::FLOAT, _) if value.is_nan() || f64::from(value as f32) == value => {
                self.number(value.to_bits() as i64)
            }
            _ => Self::cannot_hold(format_args!("the float {value}")),
        }
    }

    fn serialize_char(self, value: char) -> Written {
        self.serialize_str(value.encode_utf8(&mut [0; 4]))
    }

    #[inline]
    fn serialize_str(self, text: &str) -> Written {
        let number = match self.node.kind {
            Kind::Leaf(_, Meaning::Text) => return self.string(text.as_bytes()),
            Kind::Leaf(_, Meaning::Date) => time::days_of(text).map(i64::from),
            Kind::Leaf(_, Meaning::Timestamp { is_utc, .. }) => time::micros_of(text, is_utc),
            _ => None,
        };
        number.map_or_else(|| Self::cannot_hold("such text"), |number| self.number(number))
    }

    fn serialize_bytes(self, bytes: &[u8]) -> Written {
        if let Kind::Leaf(Physical::BYTE_ARRAY, Meaning::Plain) = self.node.kind {
            self.string(bytes)
        } else {
            self.collect_seq(bytes)
        }
    }

    fn serialize_none(mut self) -> Written {
        match self.is_some {
            true => Self::cannot_hold("`Some` of nothing, which would come back as `None`"),
            false if self.node.placed_at == self.node.defined_at => Self::cannot_hold("a null"),
            false => {
                self.without_value(self.node.placed_at);
                Ok(())
            }
        }
    }

    #[inline]
    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Written {
        value.serialize(Self { is_some: true, ..self })
    }

    fn serialize_unit(self) -> Written {
        if self.is_some && matches!(self.node.kind, Kind::Leaf(Physical::BOOLEAN, _)) {
            self.number(1)
        } else {
            self.serialize_none()
        }
    }

    fn serialize_unit_struct(self, _: &'static str) -> Written {
        self.serialize_unit()
    }

    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Written {
        self.serialize_str(variant)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &'static str, value: &T) -> Written {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: &T,
    ) -> Written {
        Self::cannot_hold(variant)
    }

    fn serialize_tuple_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Written<Impossible<(), Misfit>> {
        Self::cannot_hold(variant)
    }

    fn serialize_struct_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Written<Impossible<(), Misfit>> {
        Self::cannot_hold(variant)
    }

    fn serialize_seq(self, _: Option<usize>) -> Written<Parts<'a>> {
        self.parts()
    }

    fn serialize_tuple(self, _: usize) -> Written<Parts<'a>> {
        self.parts()
    }

    fn serialize_tuple_struct(self, _: &'static str, _: usize) -> Written<Parts<'a>> {
        self.parts()
    }

    fn serialize_struct(self, _: &'static str, _: usize) -> Written<Parts<'a>> {
        self.parts()
    }

    fn serialize_map(self, _: Option<usize>) -> Written<Parts<'a>> {
        self.parts()
    }
}

/// A struct, a list, a map or a string of bytes, while its parts come.
pub(super) struct Parts<'a> {
    place: Shredder<'a>,
    /// The items so far, or the fields that have come in their order.
    count: usize,
    /// The fields that have come out of their order.
    given: Vec<usize>,
    /// The field whose name a map has just given.
    key: usize,
}

impl Parts<'_> {
    /// The repetition level at which the current item starts.
    fn repetition(&self, item: &Node) -> i16 {
        if self.count == 0 { self.place.repetition } else { item.depth }
    }

    #[inline]
    fn position_of(&self, name: &str) -> Written<usize> {
        let children = self.place.node.children();
        let found =
            Some(self.count).filter(|&next| children.get(next).is_some_and(|child| child.name == name));
        let found = found
            .or_else(|| children.iter().position(|child| child.name == name).filter(|&at| at > self.count));
        found
            .filter(|at| !self.given.contains(at))
            .map_or_else(|| Shredder::cannot_hold(format_args!("the field {name:?}")), Ok)
    }

    #[inline]
    fn field<T: Serialize + ?Sized>(&mut self, at: usize, value: &T) -> Written {
        let Some(child) = self.place.node.children().get(at) else {
            return Shredder::cannot_hold("so many values");
        };
        if at == self.count {
            self.count += 1
        } else {
            self.given.push(at)
        }
        shred(child, self.place.columns, self.place.repetition, value)
    }

    fn item<T: Serialize + ?Sized>(&mut self, value: &T) -> Written {
        match &self.place.node.kind {
            Kind::List(item) => {
                let repetition = self.repetition(item);
                shred(item, self.place.columns, repetition, value)?
            }
            Kind::Leaf(..) => {
                let mut looks = Looks::default();
                probe::walk(value, &mut looks);
                let byte = looks.last_integer.and_then(|number| number.try_into().ok());
                self.place.columns[self.place.node.leaves.start]
                    .bytes
                    .push(byte.ok_or_else(|| Misfit::new("it holds only bytes"))?);
            }
            _ => return self.field(self.count, value),
        }
        self.count += 1;
        Ok(())
    }

    #[inline]
    fn finish(mut self) -> Written {
        match &self.place.node.kind {
            Kind::Struct(children, _) => {
                let mut missing = (self.count..children.len()).filter(|at| !self.given.contains(at));
                missing.try_for_each(|at| {
                    shred(&children[at], self.place.columns, self.place.repetition, &None::<()>)
                })
            }
            Kind::Leaf(..) => self.place.string(&[]),
            _ => {
                if self.count == 0 {
                    self.place.without_value(self.place.node.defined_at);
                }
                Ok(())
            }
        }
    }
}

macro_rules! lists {
    ($($trait:ident $method:ident),*) => {$(
        impl ser::$trait for Parts<'_> {
            type Ok = ();
            type Error = Misfit;

            fn $method<T: Serialize + ?Sized>(&mut self, value: &T) -> Written {
                self.item(value)
            }

            fn end(self) -> Written {
                self.finish()
            }
        }
    )*};
}

lists!(SerializeSeq serialize_element, SerializeTuple serialize_element, SerializeTupleStruct serialize_field);

impl ser::SerializeStruct for Parts<'_> {
    type Ok = ();
    type Error = Misfit;

    #[inline]
    fn serialize_field<T: Serialize + ?Sized>(&mut self, name: &'static str, value: &T) -> Written {
        self.field(self.position_of(name)?, value)
    }

    fn end(self) -> Written {
        self.finish()
    }
}

impl ser::SerializeMap for Parts<'_> {
    type Ok = ();
    type Error = Misfit;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Written {
        if let Kind::Map(entry) = &self.place.node.kind {
            let repetition = self.repetition(entry);
            return shred(&entry.children()[0], self.place.columns, repetition, key);
        }
        self.key = self
            .position_of(&crate::format::fields::plain_text(key).map_err(Misfit::new)?.unwrap_or_default())?;
        Ok(())
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Written {
        let Kind::Map(entry) = &self.place.node.kind else { return self.field(self.key, value) };
        let repetition = self.repetition(entry);
        self.count += 1;
        shred(&entry.children()[1], self.place.columns, repetition, value)
    }

    fn end(self) -> Written {
        self.finish()
    }
}
