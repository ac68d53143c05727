//! The types that generated programs have.

use std::fmt;
use std::rc::Rc;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Int {
    pub name: &'static str,
    pub signed: bool,
    pub bits: u32,
}

impl Int {
    pub const U8: Self = Self::new("u8", false, 8);
    pub const U32: Self = Self::new("u32", false, 32);
    pub const USIZE: Self = Self::new("usize", false, 32);
    pub const ALL: [Self; 11] = [
        Self::U8,
        Self::new("i8", true, 8),
        Self::new("u16", false, 16),
        Self::new("i16", true, 16),
        Self::U32,
        Self::new("i32", true, 32),
        Self::USIZE,
        Self::new("u64", false, 64),
        Self::new("i64", true, 64),
        Self::new("u128", false, 128),
        Self::new("i128", true, 128),
    ];

    const fn new(name: &'static str, signed: bool, bits: u32) -> Self {
        Self { name, signed, bits }
    }

    pub fn unsigned(self) -> Self {
        let twin = Self::ALL.into_iter().find(|int| !int.signed && int.bits == self.bits);
        if self.signed { twin.unwrap() } else { self }
    }

    pub fn mask(self) -> u128 {
        u128::MAX >> (128 - self.bits)
    }

    pub fn min(self) -> i128 {
        if self.signed { i128::MIN >> (128 - self.bits) } else { 0 }
    }

    /// For `u128`, the most that an `i128` holds.
    pub fn max(self) -> i128 {
        (self.mask() >> u32::from(self.signed)).try_into().unwrap_or(i128::MAX)
    }

    /// The number that the low bits of `word` stand for.
    pub fn decimal(self, word: u128) -> String {
        let spare = 128 - self.bits;
        if self.signed {
            ((word << spare).cast_signed() >> spare).to_string()
        } else {
            (word & self.mask()).to_string()
        }
    }
}

impl fmt::Display for Int {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

#[derive(Debug, Clone, PartialEq)]
pub enum Type {
    Bool,
    Int(Int),
    /// By its bits.
    Float(u32),
    /// By its name.
    Id(&'static str),
    Array(Rc<Type>, Length),
    /// With a capacity of at least 1.
    List(Rc<Type>, usize),
    Set(Rc<Type>, usize),
    /// By its rows, which are pairs.
    Map(Rc<Type>, usize),
    /// Up to so many rows of a sealed map. Those of a sealed set are a `Set`.
    SealedRows(Rc<Type>, usize),
    Tuple(Vec<Type>),
    Struct(Rc<Struct>),
    Enum(Rc<Enum>),
    Option(Rc<Type>),
    Committed(Rc<Type>),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Length {
    Fixed(usize),
    /// The enclosing function's `N`.
    Generic,
}

impl Length {
    pub const LEAST_GENERIC: usize = 2;
    pub const MOST_GENERIC: usize = 4;

    pub fn least(self) -> usize {
        if let Self::Fixed(length) = self { length } else { Self::LEAST_GENERIC }
    }

    pub fn most(self) -> usize {
        if let Self::Fixed(length) = self { length } else { Self::MOST_GENERIC }
    }
}

#[derive(Debug, PartialEq)]
pub struct Struct {
    pub name: &'static str,
    /// In the order of declaration, which decides comparisons.
    pub fields: Vec<(&'static str, Type)>,
}

#[derive(Debug, PartialEq)]
pub struct Enum {
    pub name: &'static str,
    pub variants: Vec<(&'static str, Vec<Type>)>,
}

impl Type {
    pub fn array(element: Self, length: usize) -> Self {
        Self::Array(Rc::new(element), Length::Fixed(length))
    }

    pub fn option(payload: Self) -> Self {
        Self::Option(Rc::new(payload))
    }

    pub fn as_int(&self) -> Option<Int> {
        if let Self::Int(int) = self { Some(*int) } else { None }
    }

    pub fn is_scalar(&self) -> bool {
        matches!(self, Self::Bool | Self::Int(_))
    }

    /// The paths and payloads of an enum or an `Option`, in the order of their tags.
    pub fn variants(&self) -> Vec<(String, Vec<Self>)> {
        match self {
            Self::Option(payload) => {
                vec![("None".into(), vec![]), ("Some".into(), vec![(**payload).clone()])]
            }
            Self::Enum(item) => (item.variants.iter())
                .map(|(name, payload)| (format!("{}::{name}", item.name), payload.clone()))
                .collect(),
            _ => Vec::new(),
        }
    }

    /// What a loop over it gives.
    pub fn item(&self) -> Option<Self> {
        match self {
            Self::Array(item, _)
            | Self::List(item, _)
            | Self::Set(item, _)
            | Self::Map(item, _) => Some((**item).clone()),
            _ => None,
        }
    }

    /// The places of an array, a list or a set, the fields of a tuple or a struct, or what is committed.
    pub fn parts(&self) -> Vec<Self> {
        match self {
            Self::Array(element, length) => vec![(**element).clone(); length.least()],
            Self::List(item, capacity)
            | Self::Set(item, capacity)
            | Self::Map(item, capacity)
            | Self::SealedRows(item, capacity) => {
                vec![(**item).clone(); *capacity]
            }
            Self::Tuple(fields) => fields.clone(),
            Self::Committed(held) => vec![(**held).clone()],
            Self::Struct(item) => item.fields.iter().map(|(_, ty)| ty.clone()).collect(),
            _ => Vec::new(),
        }
    }

    /// Whether `test` holds for this type or for one inside it.
    pub fn contains(&self, test: &impl Fn(&Self) -> bool) -> bool {
        let payloads = self.variants().into_iter().flat_map(|(_, payload)| payload);
        test(self) || payloads.chain(self.parts()).any(|inner| inner.contains(test))
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool => f.write_str("bool"),
            Self::Int(int) => int.fmt(f),
            Self::Array(element, Length::Fixed(length)) => write!(f, "[{element}; {length}]"),
            Self::Array(element, Length::Generic) => write!(f, "[{element}; N]"),
            Self::Float(bits) => write!(f, "f{bits}"),
            Self::Id(name) => f.write_str(name),
            Self::List(item, capacity) | Self::SealedRows(item, capacity) => {
                write!(f, "List<{item}, {capacity}>")
            }
            Self::Set(item, capacity) => write!(f, "Set<{item}, {capacity}>"),
            Self::Map(row, capacity) => write!(f, "Map<{}, {capacity}>", list(row.parts())),
            Self::Tuple(fields) => f.write_str(&tuple(fields)),
            Self::Struct(item) => f.write_str(item.name),
            Self::Enum(item) => f.write_str(item.name),
            Self::Option(payload) => write!(f, "Option<{payload}>"),
            Self::Committed(held) => write!(f, "Committed<{held}>"),
        }
    }
}

pub fn list(items: impl IntoIterator<Item: fmt::Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

pub fn tuple(items: &[impl fmt::Display]) -> String {
    format!("({}{})", list(items), if items.len() == 1 { "," } else { "" })
}

pub fn variant(path: &str, payload: &[impl fmt::Display]) -> String {
    if payload.is_empty() { path.to_owned() } else { format!("{path}({})", list(payload)) }
}
