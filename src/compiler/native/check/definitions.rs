//! Types as they are written, and the definitions that they name.

use std::rc::Rc;

use foldhash::HashMap;

use super::checker::{Body, Checker, Lazy, Members, Misuse};
use super::slices::misplaced_slice;
use super::types::{Contents, Form, Ty};
use super::uses::Node;
use super::wording::nearest;
use crate::compiler::native::budget::{MAX_ITEMS, MAX_TYPE_DEPTH, too_many_items};
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::number::Number;
use crate::compiler::native::syntax::tree::{self, ExprKind, Name, Path, Shape, TypeKind};
use crate::compiler::native::syntax::{
    COMMITTED, PARTY_PREFIX, SEALED_TYPES, party_outside_constant,
};
use crate::support::text::quoted;
use crate::value::{FloatType, IdKind, IntType, SealedType};

/// The types that are no integers.
const BUILT_IN: [&str; 12] = [
    "bool",
    "f32",
    "f64",
    "Id",
    "CaselessId",
    "List",
    "Set",
    "Map",
    "SealedSet",
    "SealedMap",
    "Option",
    COMMITTED,
];

/// What a length counts, which decides its limit.
#[derive(Clone, Copy)]
pub(super) enum Counts {
    Items,
    SealedRows,
}

pub(super) fn too_deep_a_type(at: Span) -> Diagnostic {
    let message = format!("this type is nested deeper than the limit of {MAX_TYPE_DEPTH} levels");
    Diagnostic::too_deep(message, "flatten it").at(at)
}

fn too_many_rows() -> Diagnostic {
    let message = format!("this capacity is past the limit of {} rows", SealedType::MAX_CAPACITY);
    Diagnostic::limit(message, "split the rows among several collections")
}

pub(super) fn defined_twice(name: Name<'_>) -> Diagnostic {
    Diagnostic::new(name.span, format!("{} is defined twice", quoted(name.text))).help("rename one")
}

/// What to write for one of Rust's types that the language lacks.
fn substitute(name: &str) -> Option<&'static str> {
    Some(match name {
        "Vec" | "VecDeque" => "a circuit has a fixed size; `List<u32, 16>` holds up to 16 items",
        "HashSet" | "BTreeSet" => "a circuit has a fixed size; `Set<u32, 16>` holds up to 16 items",
        "HashMap" | "BTreeMap" => {
            "a circuit has a fixed size; `Map<Id, u32, 16>` holds up to 16 rows"
        }
        "String" | "str" => {
            "use `Id` or `CaselessId` for text that is only compared, or bytes such as `[u8; 32]`"
        }
        "char" => "use `u8`, and `b'a'` for one",
        "isize" | "int" => "use `i32`",
        "float" | "double" => "use `f64`",
        "Box" | "Rc" | "Arc" => "hold the value itself",
        "Result" => "use `Option`, or an enum of your own",
        _ => return None,
    })
}

impl<'t> Checker<'t, '_> {
    pub(super) fn resolve(&mut self, ty: &'t tree::Type<'t>) -> Ty {
        let resolve = |this: &mut Self| match &ty.kind {
            TypeKind::Named(name, arguments) => this.named_type(*name, arguments, false),
            TypeKind::Tuple(fields) => {
                let fields = fields.iter().map(|field| this.resolve(field)).collect();
                this.compose(Form::Tuple(fields), ty.span)
            }
            TypeKind::Array(element, len) => {
                let form = Form::Array(this.resolve(element), this.length(len, Counts::Items));
                this.compose(form, ty.span)
            }
            TypeKind::Slice(_) => this.error(misplaced_slice(ty.span)),
            TypeKind::Inferred => this.placeholder(ty.span),
            TypeKind::Value(_) => {
                this.error(Diagnostic::new(ty.span, "expected a type, found a value"))
            }
        };
        self.descend(ty.span, resolve).unwrap_or(Ty::ERROR)
    }

    /// The type of a `let`. Garble reads `(T)` as a tuple, and so does this where `value` has one.
    pub(super) fn resolve_for(&mut self, ty: &'t tree::Type<'t>, value: &tree::Expr<'_>) -> Ty {
        let first = match &value.kind {
            ExprKind::Repeat(first, _) => Some(&**first),
            ExprKind::Array(items) => items.first(),
            _ => None,
        };
        let resolved = match (&ty.kind, first) {
            (TypeKind::Array(element, len), Some(first)) => {
                let array = |this: &mut Self| {
                    let form = Form::Array(
                        this.resolve_for(element, first),
                        this.length(len, Counts::Items),
                    );
                    this.compose(form, ty.span)
                };
                self.descend(ty.span, array).unwrap_or(Ty::ERROR)
            }
            _ => self.resolve(ty),
        };
        let is_single = matches!(&value.kind, ExprKind::Tuple(parts) if parts.len() == 1);
        match self.types.form(resolved) {
            _ if !ty.is_bracketed || !is_single => resolved,
            Form::Tuple(fields) if fields.len() == 1 => resolved,
            Form::Unknown(_) | Form::Error => resolved,
            _ => {
                let message =
                    "Rust would ignore the brackets around this, but here they make a tuple";
                self.warnings
                    .add(Diagnostic::new(ty.span, message).help("add a comma, as in `(u8,)`"));
                self.compose(Form::Tuple([resolved].into()), ty.span)
            }
        }
    }

    pub(super) fn placeholder(&mut self, at: Span) -> Ty {
        match self.body.result {
            Some(_) => self.unknown(at, "write it out"),
            None => self.error(
                Diagnostic::new(at, "only a function's body can use `_`").help("write it out"),
            ),
        }
    }

    /// In a path such as `Option::None`, the arguments `may_be_left_out`.
    pub(super) fn named_type(
        &mut self,
        name: Name<'t>,
        arguments: &'t [tree::Type<'t>],
        may_be_left_out: bool,
    ) -> Ty {
        let ty = match (self.type_names.get(name.text), IntType::from_name(name.text)) {
            (Some(&index), _) => self.definition(index, name.span),
            (None, Some(ty)) => {
                self.is_beyond_0_1 |= ty.bits() > 64;
                Ty::int(ty)
            }
            _ if name.text == "bool" => Ty::BOOL,
            _ if let Some(form) = FloatType::from_name(name.text)
                .map(Form::Float)
                .or(IdKind::from_name(name.text).map(Form::Id)) =>
            {
                self.is_beyond_0_1 = true;
                self.types.add(form)
            }
            _ if ["List", "Set", "Map"].contains(&name.text) => {
                return self.collection(name, arguments, may_be_left_out);
            }
            _ if SEALED_TYPES.contains(&name.text) => {
                return self.sealed_type(name, arguments, may_be_left_out);
            }
            _ if name.text == COMMITTED => {
                return self.committed_type(name.span, arguments, may_be_left_out);
            }
            _ if name.text == "Option" => {
                return self.option(name.span, arguments, may_be_left_out);
            }
            _ => return self.unknown_type(name),
        };
        match arguments.first() {
            Some(first) => self.error(Diagnostic::new(
                first.span,
                format!("{} is not generic", quoted(name.text)),
            )),
            None => ty,
        }
    }

    pub(super) fn option(
        &mut self,
        at: Span,
        arguments: &'t [tree::Type<'t>],
        may_be_left_out: bool,
    ) -> Ty {
        self.is_beyond_0_1 = true;
        let inner = match arguments {
            [inner] => self.resolve(inner),
            [] if may_be_left_out => self.unknown(at, "say what it may hold, as in `None::<u32>`"),
            _ => self
                .error(Diagnostic::new(at, "`Option` takes one type").help("write `Option<u32>`")),
        };
        self.compose(Form::Option(inner), at)
    }

    fn unknown_type(&mut self, name: Name<'t>) -> Ty {
        let shown = quoted(name.text);
        if name.text.starts_with(PARTY_PREFIX) {
            return self.error(party_outside_constant(name.span));
        }
        if let Some(instead) = substitute(name.text) {
            let message = format!("{shown} is not part of this language");
            return self.error(Diagnostic::new(name.span, message).help(instead));
        }
        let defined = self.program.types.iter().map(|definition| definition.name.text);
        let known = defined.chain(IntType::ALL.map(IntType::name)).chain(BUILT_IN);
        // `u256` is no typo for `u16`.
        let width = name.text.strip_prefix(['u', 'i', 'f']).and_then(|end| end.parse::<u32>().ok());
        let widths = width
            .map(|_| "integers have 8, 16, 32, 64 or 128 bits, and floats 32 or 64".to_owned());
        let help = widths.or_else(|| nearest(name.text, known)).unwrap_or(
            "use `bool`, an integer such as `u32`, or a struct or enum of your own".into(),
        );
        self.error(Diagnostic::new(name.span, format!("there is no type {shown}")).help(help))
    }

    pub(super) fn definition(&mut self, index: usize, used_at: Span) -> Ty {
        let definition = &self.program.types[index];
        self.uses.add(Node::Definition(index));
        match self.definitions[index] {
            Lazy::Done(ty) => return ty,
            Lazy::Waiting => self.definitions[index] = Lazy::UnderWay,
            Lazy::UnderWay => {
                let message = format!("the type {} contains itself", quoted(definition.name.text));
                let help = "a value has a fixed size; keep the items in an array, and refer to them by index";
                return self.error(Diagnostic::new(used_at, message).help(help));
            }
        }
        self.uses.enter(Node::Definition(index));
        let ty = self.within(Body::default(), |this| match &definition.shape {
            Shape::Alias(ty) => this.resolve_finished(ty),
            Shape::Struct(fields) => {
                let fields =
                    fields.iter().map(|(name, ty)| (*name, Some(std::slice::from_ref(ty))));
                this.define(index, false, fields)
            }
            Shape::Enum(variants) => this.define(
                index,
                true,
                variants.iter().map(|(name, types)| (*name, types.as_deref())),
            ),
        });
        self.uses.leave();
        self.definitions[index] = Lazy::Done(ty);
        ty
    }

    /// A type outside any body, where nothing is left to infer.
    pub(super) fn resolve_finished(&mut self, written: &'t tree::Type<'t>) -> Ty {
        let ty = self.resolve(written);
        self.types.depth(ty).map_or_else(|| self.error(too_deep_a_type(written.span)), |_| ty)
    }

    fn define(
        &mut self,
        index: usize,
        is_enum: bool,
        all: impl Iterator<Item = (Name<'t>, Option<&'t [tree::Type<'t>]>)>,
    ) -> Ty {
        let (names, positions, types) = (Vec::new(), HashMap::default(), Vec::new());
        let (mut members, mut deepest) = (Members { is_enum, names, positions, types }, 0);
        let mut contents = Contents::default();
        for (position, (name, written)) in (0..).zip(all) {
            if members.positions.insert(name.text, position).is_some() {
                self.error(defined_twice(name));
            }
            let resolve = |written| match self.resolve_finished(written) {
                ty if is_enum => self.demand_ordinary(ty, Misuse::Stored, written.span),
                ty => ty,
            };
            let types: Option<Rc<[Ty]>> = written.map(|all| all.iter().map(resolve).collect());
            for ty in types.as_deref().unwrap_or_default() {
                deepest = deepest.max(self.types.depth(*ty).unwrap_or(0));
                contents = contents.with(self.types.contents(*ty));
            }
            members.names.push(name.text);
            members.types.push(types);
        }
        if deepest >= MAX_TYPE_DEPTH {
            return self.error(too_deep_a_type(self.program.types[index].name.span));
        }
        self.members[index] = Some(Rc::new(members));
        self.types.add_defined(index, deepest + 1, contents)
    }

    pub(super) fn generic(&mut self, name: &str) -> Option<Ty> {
        let index = self.body.generics.iter().position(|generic| *generic == name)?;
        Some(self.types.add(Form::Generic(index as u32)))
    }

    /// An array's length, or a capacity.
    pub(super) fn length(&mut self, mut len: &'t tree::Expr<'t>, counts: Counts) -> Ty {
        while let ExprKind::Block(none, Some(inner)) = &len.kind
            && none.is_empty()
        {
            len = inner;
        }
        match &len.kind {
            ExprKind::Blank => return self.placeholder(len.span),
            ExprKind::Path(path) if let Path { owner: None, name, .. } = &**path => {
                return self.named_length(*name, counts);
            }
            _ => {}
        }
        match self.noting_open(|this| this.constant_number(len, Some(IntType::Usize))) {
            (_, true) => self.open_length(self.followed(len)),
            (number, false) => self.known_length(number, counts, len.span),
        }
    }

    pub(super) fn named_length(&mut self, name: Name<'t>, counts: Counts) -> Ty {
        self.generic(name.text).unwrap_or_else(|| {
            match self.noting_open(|this| this.named_number(name, Ty::int(IntType::Usize))) {
                (_, true) => self.open_length(self.followed_by(name.text)),
                (number, false) => self.known_length(number, counts, name.span),
            }
        })
    }

    pub(super) fn known_length(&mut self, number: Option<Number>, counts: Counts, at: Span) -> Ty {
        match (number, counts) {
            (Some(len), Counts::Items) if len > MAX_ITEMS as i128 => {
                self.error(too_many_items().at(at))
            }
            (Some(len), Counts::SealedRows) if len > SealedType::MAX_CAPACITY as i128 => {
                self.error(too_many_rows().at(at))
            }
            (Some(len), _) => {
                if let Counts::Items = counts {
                    self.machine.greatest_length = self.machine.greatest_length.max(len.as_u32());
                }
                self.types.add(Form::Length(len.as_u32()))
            }
            (None, _) => self.left_out(at),
        }
    }
}
