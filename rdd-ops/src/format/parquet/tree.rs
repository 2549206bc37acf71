//! A schema as a tree of structs, lists and maps, whose leaves are columns.

use std::ops::Range;

use parquet::basic::{ConvertedType, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::schema::types::Type;

use super::shape::Shape;
use crate::format::expected::position_of;

pub(super) struct Node {
    /// The name that the record type has for it.
    pub name: String,
    /// The names from the root down, as the file has them.
    pub path: String,
    /// The definition level from which it is not null, and that from which its parent has a place for it.
    pub defined_at: i16,
    pub placed_at: i16,
    /// How many lists it is in.
    pub depth: i16,
    /// Its columns, as positions among those that are used.
    pub leaves: Range<usize>,
    pub kind: Kind,
    /// Whether its fields are read into a map that cannot hold nulls, and so leaves those out.
    pub omits_nulls: bool,
}

pub(super) enum Kind {
    Leaf(Physical, Meaning),
    /// A value from the name of a folder.
    Constant(Option<String>),
    /// The flag says that these are all of a struct's fields, in its order.
    Struct(Vec<Node>, bool),
    List(Box<Node>),
    /// A list of structs with a key and a value.
    Map(Box<Node>),
}

/// What a column's numbers or bytes stand for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Meaning {
    Plain,
    Unsigned,
    Decimal { scale: i32 },
    Date,
    Time { unit_nanos: i64 },
    Timestamp { unit_nanos: i64, is_utc: bool },
    Text,
    Json,
    Uuid,
    Float16,
    Interval,
}

impl Meaning {
    fn of(column: &Type) -> Self {
        let nanos = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000_000,
            TimeUnit::MICROS => 1000,
            TimeUnit::NANOS => 1,
        };
        use ConvertedType as Old;
        match (column.get_basic_info().logical_type_ref(), column.get_basic_info().converted_type()) {
            (Some(LogicalType::Timestamp(stamp)), _) => {
                Self::Timestamp { unit_nanos: nanos(&stamp.unit), is_utc: stamp.is_adjusted_to_u_t_c }
            }
            (Some(LogicalType::Time(time)), _) => Self::Time { unit_nanos: nanos(&time.unit) },
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (Some(LogicalType::Float16), _) => Self::Float16,
            (_, Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64) => Self::Unsigned,
            (_, Old::DECIMAL) => Self::Decimal { scale: column.get_scale() },
            (_, Old::DATE) => Self::Date,
            (_, Old::TIME_MILLIS) => Self::Time { unit_nanos: 1_000_000 },
            (_, Old::TIME_MICROS) => Self::Time { unit_nanos: 1000 },
            (_, Old::TIMESTAMP_MILLIS) => Self::Timestamp { unit_nanos: 1_000_000, is_utc: true },
            (_, Old::TIMESTAMP_MICROS) => Self::Timestamp { unit_nanos: 1000, is_utc: true },
            (_, Old::UTF8 | Old::ENUM) => Self::Text,
            (_, Old::JSON) => Self::Json,
            (_, Old::INTERVAL) => Self::Interval,
            _ => Self::Plain,
        }
    }
}

/// Where in the schema a node is.
#[derive(Clone, Copy)]
struct Place<'a> {
    path: &'a str,
    level: i16,
    depth: i16,
    /// The file's number for its first column.
    column: usize,
}

fn columns_in(field: &Type) -> usize {
    if field.is_primitive() { 1 } else { field.get_fields().iter().map(|field| columns_in(field)).sum() }
}

fn repetition_of(field: &Type) -> Repetition {
    let info = field.get_basic_info();
    if info.has_repetition() { info.repetition() } else { Repetition::REQUIRED }
}

impl Node {
    /// The tree of those columns that `wanted` has a use for, and their numbers in the file.
    pub fn of_schema(schema: &Type, wanted: &Shape) -> (Self, Vec<usize>) {
        let mut builder = Builder { columns: Vec::new() };
        let place = Place { path: "", level: 0, depth: 0, column: 0 };
        let kind = builder.fields(schema, wanted, place);
        (builder.node("", place, 0, 0, kind), builder.columns)
    }

    pub fn constant(name: String, value: Option<String>) -> Self {
        Self {
            path: name.clone(),
            name,
            defined_at: 0,
            placed_at: 0,
            depth: 0,
            leaves: 0..0,
            kind: Kind::Constant(value),
            omits_nulls: false,
        }
    }

    pub fn children(&self) -> &[Self] {
        if let Kind::Struct(children, _) = &self.kind { children } else { &[] }
    }

    pub fn names_of_children(&mut self) -> Vec<&mut String> {
        let Kind::Struct(children, _) = &mut self.kind else { return Vec::new() };
        children.iter_mut().map(|child| &mut child.name).collect()
    }

    /// Its name and type, for an error.
    pub fn describe(&self) -> String {
        let kind = match &self.kind {
            Kind::Leaf(physical, Meaning::Plain) => physical.to_string(),
            Kind::Leaf(_, Meaning::Text) => "STRING".into(),
            Kind::Leaf(physical, meaning) => {
                format!(
                    "{} in {physical}",
                    format!("{meaning:?}").split(' ').next().unwrap_or_default().to_uppercase()
                )
            }
            Kind::Constant(_) => "from the folder's name".into(),
            Kind::Struct(..) => "a struct".into(),
            Kind::List(_) => "a list".into(),
            Kind::Map(_) => "a map".into(),
        };
        format!("the column {:?} ({kind})", self.path)
    }
}

struct Builder {
    columns: Vec<usize>,
}

impl Builder {
    fn node(&self, name: &str, place: Place<'_>, placed_at: i16, first_leaf: usize, kind: Kind) -> Node {
        let (name, path, leaves) = (name.into(), place.path.into(), first_leaf..self.columns.len());
        Node {
            name,
            path,
            defined_at: place.level,
            placed_at,
            depth: place.depth,
            leaves,
            kind,
            omits_nulls: false,
        }
    }

    /// A field of a struct. One that is repeated is a list by itself.
    fn field(&mut self, field: &Type, name: &str, wanted: &Shape, parent: Place<'_>) -> Node {
        let (repetition, first_leaf) = (repetition_of(field), self.columns.len());
        let place = Place { level: parent.level + i16::from(repetition == Repetition::OPTIONAL), ..parent };
        let kind = match repetition {
            Repetition::REPEATED => Kind::List(self.item(field, wanted, place, false)),
            _ => self.kind(field, wanted.required(), place),
        };
        self.node(name, place, parent.level, first_leaf, kind)
    }

    /// The item of a list. `repeated` is that itself, or a wrapper around it.
    fn item(&mut self, repeated: &Type, list: &Shape, parent: Place<'_>, is_wrapper: bool) -> Box<Node> {
        let wanted = if let Shape::List(item) = list.required() { item.required() } else { &Shape::Unknown };
        let (place, first_leaf) =
            (Place { level: parent.level + 1, depth: parent.depth + 1, ..parent }, self.columns.len());
        if is_wrapper {
            return Box::new(self.field(&repeated.get_fields()[0], "", wanted, place));
        }
        let kind = self.kind(repeated, wanted, place);
        Box::new(self.node("", place, place.level, first_leaf, kind))
    }

    fn kind(&mut self, field: &Type, wanted: &Shape, place: Place<'_>) -> Kind {
        if field.is_primitive() {
            self.columns.push(place.column);
            return Kind::Leaf(field.get_physical_type(), Meaning::of(field));
        }
        let repeated = match field.get_fields() {
            [only] if repetition_of(only) == Repetition::REPEATED => only,
            _ => return self.fields(field, wanted, place),
        };
        let inner = if repeated.is_primitive() { &[] } else { repeated.get_fields() };
        match (field.get_basic_info().converted_type(), inner) {
            (ConvertedType::MAP | ConvertedType::MAP_KEY_VALUE, [_, _]) => {
                let entry = match wanted {
                    Shape::Map(key, value) => Shape::Tuple(vec![(**key).clone(), (**value).clone()]),
                    _ => Shape::Unknown,
                };
                Kind::Map(self.item(repeated, &Shape::List(Box::new(entry)), place, false))
            }
            (ConvertedType::LIST | ConvertedType::MAP, _) => {
                // The format's rules for the lists of older writers, which have no wrapper.
                let is_item =
                    repeated.name() == "array" || repeated.name() == format!("{}_tuple", field.name());
                let is_wrapper =
                    matches!(inner, [only] if repetition_of(only) != Repetition::REPEATED) && !is_item;
                Kind::List(self.item(repeated, wanted, place, is_wrapper))
            }
            _ => self.fields(field, wanted, place),
        }
    }

    fn fields(&mut self, group: &Type, wanted: &Shape, place: Place<'_>) -> Kind {
        let fields = group.get_fields();
        let names = Vec::from_iter(fields.iter().map(|field| field.name()));
        let all = || (0..fields.len()).map(|at| (at, names[at], &Shape::Unknown));
        let mut chosen: Vec<(usize, &str, &Shape)> = match wanted {
            Shape::Struct(own) => {
                let found =
                    own.iter().filter_map(|(name, shape)| Some((position_of(&names, name)?, &**name, shape)));
                found.collect()
            }
            Shape::Tuple(items) => all().zip(items).map(|((at, name, _), shape)| (at, name, shape)).collect(),
            // A record without fields is the file's only column.
            _ if place.path.is_empty() && fields.len() == 1 => vec![(0, names[0], wanted)],
            _ => all().collect(),
        };
        // A column goes to one field: that with its very name, or else the first.
        for nth in (0..chosen.len()).rev().filter(|_| matches!(wanted, Shape::Struct(_))) {
            let (at, name, _) = chosen[nth];
            let is_better = |(other, rival): (usize, &(usize, &str, &Shape))| {
                rival.0 == at && other != nth && (other < nth || rival.1 == names[at])
            };
            if name != names[at] && chosen.iter().enumerate().any(is_better) {
                chosen.remove(nth);
            }
        }
        let is_whole = matches!(wanted, Shape::Struct(own) if own.len() == chosen.len() && wanted.is_known());
        if chosen.is_empty() && !place.path.is_empty() {
            // Some column must tell whether the struct is there.
            chosen.extend(all().take(1));
        }
        let starts: Vec<usize> = fields
            .iter()
            .scan(place.column, |next, field| Some(std::mem::replace(next, *next + columns_in(field))))
            .collect();
        let child = |(at, name, shape): (usize, &str, &Shape)| {
            let path = if place.path.is_empty() {
                names[at].into()
            } else {
                format!("{}.{}", place.path, names[at])
            };
            self.field(&fields[at], name, shape, Place { path: &path, column: starts[at], ..place })
        };
        Kind::Struct(chosen.into_iter().map(child).collect(), is_whole)
    }
}
