//! The constants that the parties supply to a program, as `PARTY_0::N` and `PARTY_1::N`.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// One of the two sides.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Party {
    /// `PARTY_0`, whose input is the first parameter.
    Server,
    /// `PARTY_1`, whose input is the second.
    Client,
}

impl Party {
    /// What a program calls it.
    pub(crate) fn path(self) -> &'static str {
        match self {
            Self::Server => "PARTY_0",
            Self::Client => "PARTY_1",
        }
    }
}

impl fmt::Display for Party {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Server => "server",
            Self::Client => "client",
        })
    }
}

/// The value of a party's constant. It is public: both parties compile with it.
///
/// It is serialised as a `bool` or a number. One past 64 bits goes as its digits in a string, since
/// many formats would round it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Constant {
    /// For a `bool`.
    Bool(bool),
    /// For any integer type that it fits.
    Int(i128),
}

/// A text is no [`Constant`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("a constant is `true`, `false` or a whole number that fits `i128`")]
#[non_exhaustive]
pub struct ParseConstantError;

impl fmt::Display for Constant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(value) => value.fmt(f),
            Self::Int(number) => number.fmt(f),
        }
    }
}

impl FromStr for Constant {
    type Err = ParseConstantError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let number = || text.parse().map(Self::Int).map_err(|_| ParseConstantError);
        text.parse().map(Self::Bool).or_else(|_| number())
    }
}

impl From<bool> for Constant {
    fn from(value: bool) -> Self {
        Self::Bool(value)
    }
}

macro_rules! from_integers {
    ($($ty:ty)*) => {$(
        impl From<$ty> for Constant {
            fn from(number: $ty) -> Self {
                Self::Int(number as i128)
            }
        }
    )*};
}

from_integers!(u8 u16 u32 u64 usize i8 i16 i32 i64 i128);

impl Serialize for Constant {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Bool(value) => serializer.serialize_bool(value),
            Self::Int(number) => match (i64::try_from(number), u64::try_from(number)) {
                (Ok(number), _) => serializer.serialize_i64(number),
                (_, Ok(number)) => serializer.serialize_u64(number),
                _ => serializer.collect_str(&number),
            },
        }
    }
}

impl<'de> Deserialize<'de> for Constant {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ConstantVisitor)
    }
}

struct ConstantVisitor;

impl de::Visitor<'_> for ConstantVisitor {
    type Value = Constant;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("`true`, `false` or a whole number")
    }

    fn visit_bool<E>(self, value: bool) -> Result<Constant, E> {
        Ok(value.into())
    }

    fn visit_i64<E>(self, number: i64) -> Result<Constant, E> {
        Ok(number.into())
    }

    fn visit_u64<E>(self, number: u64) -> Result<Constant, E> {
        Ok(number.into())
    }

    fn visit_i128<E>(self, number: i128) -> Result<Constant, E> {
        Ok(number.into())
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Constant, E> {
        text.parse().map_err(E::custom)
    }
}

/// Each party's constants, by the name after `PARTY_n::`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Constants {
    pub(crate) server: BTreeMap<String, Constant>,
    pub(crate) client: BTreeMap<String, Constant>,
}

impl Constants {
    pub(crate) fn of(&self, party: Party) -> &BTreeMap<String, Constant> {
        match party {
            Party::Server => &self.server,
            Party::Client => &self.client,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Constant;

    #[test]
    fn a_constant_survives_text_and_json() {
        let numbers = [0, -7, u64::MAX.into(), i128::from(u64::MAX) + 1, i128::MIN];
        for constant in numbers.map(Constant::Int).into_iter().chain([true.into()]) {
            assert_eq!(constant.to_string().parse(), Ok(constant));
            let json = serde_json::to_string(&constant).unwrap();
            assert_eq!(serde_json::from_str::<Constant>(&json).unwrap(), constant);
        }
        assert_eq!(serde_json::to_string(&[Constant::Int(5), false.into()]).unwrap(), "[5,false]");
    }

    #[test]
    fn no_number_is_rounded() {
        for text in ["5.5", "1e3", "18446744073709551616", "null", "\"five\""] {
            assert!(serde_json::from_str::<Constant>(text).is_err(), "{text}");
        }
    }
}
