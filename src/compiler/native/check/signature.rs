//! The function that the parties compute, and its types as the rest of the package knows them.

use super::checker::{Checker, Item, Misuse};
use super::committed::check_fields;
use super::matches::{is_one_lookup, reworded_lookup};
use super::sealed::checked_sealed_fields;
use super::slices::{misplaced_slice, slices};
use super::types::{Form, Ty};
use super::wording::{listed, nearest};
use crate::circuit::Reason;
use crate::compiler::Party;
use crate::compiler::native::diagnostic::Diagnostic;
use crate::compiler::native::unroll::Entry;
use crate::support::text::quoted;
use crate::value::{Collection, Fields, SealedType, Signature, Type, Variant};

/// Of the parameters and the result together, with each definition spelt out wherever it is used.
const MAX_TYPE_PARTS: usize = 100_000;

impl Checker<'_, '_> {
    /// Its index, and the types of its parameters and its result.
    fn two_party_function(&mut self, name: &str) -> Result<(usize, [Ty; 3]), Diagnostic> {
        let functions = &self.program.functions;
        let Some(&Item::Function(index)) = self.items.get(name) else {
            let names = || {
                functions
                    .iter()
                    .filter(|function| function.is_public)
                    .map(|function| function.name.text)
            };
            let help = nearest(name, names()).unwrap_or_else(|| match names().next() {
                Some(_) => format!("its public functions are {}", listed(names())),
                None => {
                    "write one, as in `pub fn main(server: u32, client: u32) -> bool { … }`".into()
                }
            });
            let message = format!("the program has no function {}", quoted(name));
            return Err(Diagnostic::placeless(Reason::Invalid, message).help(help));
        };
        let (function, at) = (&functions[index], functions[index].name.span);
        if let Some(generic) = function.generics.first() {
            let message = "the function that the parties compute cannot be generic";
            return Err(Diagnostic::new(generic.span, message).help("give the length as a `const`"));
        }
        if let Some(slice) = slices(function).next() {
            return Err(misplaced_slice(slice));
        }
        let header = self.header(index, at);
        let Some((&[first, second], result)) =
            header.as_ref().map(|header| (&header.parameters[..], header.result))
        else {
            let message = format!(
                "{} must have exactly two parameters, the server's and then the client's, but has {}",
                quoted(name),
                function.parameters.len(),
            );
            let help = "use `()` for a party without input, and a tuple for one with several";
            return Err(Diagnostic::new(at, message).help(help).with_reason(Reason::NotTwoParty));
        };
        self.check_ordinary(second, Misuse::ClientInput, function.parameters[1].1.span)?;
        Ok((index, [first, second, result]))
    }

    pub(super) fn parameters_of(&mut self, name: &str) -> Result<[Type; 2], Diagnostic> {
        let (index, [first, second, _]) = self.two_party_function(name)?;
        let (at, mut parts) = (self.program.functions[index].name.span, 0);
        let mut export =
            |ty, party| self.export(ty, Some(party), &mut parts).map_err(|limit| limit.at(at));
        let parameters = [export(first, Party::Server)?, export(second, Party::Client)?];
        self.check_commitments(index, parameters.each_ref())?;
        Ok(parameters)
    }

    /// Tells whether either parameter has any.
    fn check_commitments(&self, function: usize, types: [&Type; 2]) -> Result<bool, Diagnostic> {
        let at = |position: usize| self.program.functions[function].parameters[position].1.span;
        Ok(self.types.has_input_types
            && check_fields(types[0], Party::Server, at(0))?
                | check_fields(types[1], Party::Client, at(1))?)
    }

    pub(super) fn entry(&mut self, name: &str) -> Result<Entry, Diagnostic> {
        let (index, [first, second, result]) = self.two_party_function(name)?;
        let function = &self.program.functions[index];
        let (at, mut parts) = (function.name.span, 0);
        let mut export = |ty| self.export(ty, None, &mut parts).map_err(|limit| limit.at(at));
        let signature = Signature {
            contributor: export(first)?,
            evaluator: export(second)?,
            output: export(result)?,
        };
        let parameters = [0, 1].map(|position| function.parameters[position].1.span);
        let sealed = checked_sealed_fields(&signature.contributor, parameters[0])?;
        let has_commitments =
            self.check_commitments(index, [&signature.contributor, &signature.evaluator])?;
        if has_commitments {
            self.load_library(at)?;
        } else if sealed.is_empty()
            && signature.contributor.bits() == 0
            && signature.evaluator.bits() == 0
        {
            return Err(self.no_input().at(at));
        }
        // A match has no circuit to check a commitment in. It needs none: no key can be committed.
        let looks_up = self.types.form(first).is_sealed() && signature.output != Type::UNIT;
        let is_match = looks_up && is_one_lookup(function);
        let near_match =
            reworded_lookup(function).filter(|_| looks_up && !is_match).map(str::to_owned);
        Ok(Entry { function: index, name: at, parameters, signature, is_match, near_match })
    }

    fn no_input(&self) -> Diagnostic {
        let zeros = self.parties.zeros();
        let (message, help) = match zeros.len() {
            0 => ("neither party has an input".into(), "give one of them at least one bit"),
            count => (
                format!(
                    "both inputs are empty, with {} {} to 0",
                    listed(zeros.iter().map(String::as_str)),
                    if count == 1 { "set" } else { "each set" }
                ),
                "a circuit needs one input bit; give a party an item, or use a `List` or a `Set` \
                 whose capacity is a constant such as `max(PARTY_0::N, 1)`",
            ),
        };
        Diagnostic::placeless(Reason::Invalid, message).help(help)
    }

    /// An open length has a name if it is a constant of the `owner`.
    pub(super) fn export(
        &mut self,
        ty: Ty,
        owner: Option<Party>,
        parts: &mut usize,
    ) -> Result<Type, Diagnostic> {
        let (form, members) = (self.types.form(ty), self.members_of(ty));
        *parts += 1;
        if let Some(members) = &members {
            // Long names count too, since each use of a definition copies them.
            *parts += members.names.iter().map(|name| 1 + name.len() / 64).sum::<usize>();
        }
        if *parts > MAX_TYPE_PARTS {
            let message = format!("these types have more than the limit of {MAX_TYPE_PARTS} parts");
            return Err(Diagnostic::limit(message, "use arrays in place of many fields"));
        }
        let mut all = |this: &mut Self, types: &[Ty]| -> Result<Vec<Type>, Diagnostic> {
            types.iter().map(|ty| this.export(*ty, owner, parts)).collect()
        };
        Ok(match (form, members) {
            (Form::Int(ty), _) => Type::Int(ty),
            (Form::Float(ty), _) => Type::Float(ty),
            (Form::Id(kind), _) => Type::Id(kind),
            (Form::Tuple(fields), _) => Type::Tuple(all(self, &fields)?),
            (Form::Option(inner), _) => Type::Option(self.export(inner, owner, parts)?.into()),
            (Form::Committed(value), _) => {
                Type::Committed(self.export(value, owner, parts)?.into())
            }
            (Form::Array(item, len), _) => {
                self.export_collection(Collection::Array, [item, len], owner, parts)?
            }
            (Form::Map(key, value, len), _) => {
                let row = self.types.add(Form::Tuple([key, value].into()));
                self.export_collection(Collection::Map, [row, len], owner, parts)?
            }
            (Form::List(item, len) | Form::Slice(item, len), _) => {
                self.export_collection(Collection::List, [item, len], owner, parts)?
            }
            (Form::Set(item, len), _) => {
                self.export_collection(Collection::Set, [item, len], owner, parts)?
            }
            (Form::SealedSet(key, len), _) => self.export_sealed(key, None, len, parts)?,
            (Form::SealedMap(key, value, len), _) => {
                self.export_sealed(key, Some(value), len, parts)?
            }
            (Form::Defined(index), Some(members)) => {
                let name = self.program.types[index].name.text;
                let mut exported = Vec::new();
                for (name, types) in members.names.iter().zip(&members.types) {
                    let fields = types.as_ref().map(|types| all(self, types)).transpose()?;
                    exported.push(Variant { name: (*name).into(), fields });
                }
                *parts += name.len() / 64;
                if members.is_enum {
                    return Ok(Type::Enum(name.into(), exported.into()));
                }
                let field = |field: Variant| Some((field.name, field.fields?.pop()?));
                let fields = exported.into_iter().filter_map(field).collect();
                Type::Struct(name.into(), Fields::in_order_of_definition(fields))
            }
            _ => Type::Bool,
        })
    }

    /// No open length within it has a name, since nothing public may follow from its rows.
    fn export_sealed(
        &mut self,
        key: Ty,
        value: Option<Ty>,
        capacity: Ty,
        parts: &mut usize,
    ) -> Result<Type, Diagnostic> {
        let key = self.export(key, None, parts)?;
        let value = value.map(|value| self.export(value, None, parts)).transpose()?;
        let capacity = match self.types.form(capacity) {
            Form::Length(capacity) => Some(capacity as usize),
            _ => None,
        };
        Ok(Type::Sealed(Box::new(SealedType { key, value, capacity })))
    }

    fn export_collection(
        &mut self,
        collection: Collection,
        [item, len]: [Ty; 2],
        owner: Option<Party>,
        parts: &mut usize,
    ) -> Result<Type, Diagnostic> {
        let item = self.export(item, owner, parts)?;
        let len = match self.types.form(len) {
            Form::Length(len) => len as usize,
            Form::Open(index) => {
                let mut followed = self.parties.lengths[index].into_iter().flatten();
                let owned = followed.find(|(party, _)| Some(*party) == owner);
                *parts += owned.map_or(0, |(_, name)| name.len() / 64);
                return Ok(Type::Open(
                    collection,
                    Box::new(item),
                    owned.map(|(_, name)| name.into()),
                ));
            }
            _ => 0,
        };
        Ok(match collection {
            Collection::Array => Type::Array(Box::new(item), len),
            Collection::List => Type::List(item.into(), len),
            Collection::Set => Type::Set(item.into(), len),
            Collection::Map => Type::Map(item.into(), len),
        })
    }
}
