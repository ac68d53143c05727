//! Functions, constants, definitions and the types in them.

use super::parser::{Parsed, Parser, lacks};
use super::test_items::Tests;
use super::tokens::{Kind, scan};
use super::tree::{
    Constant, Definition, Expr, Function, Name, Program, Purpose, Shape, Type, TypeKind,
};
use crate::circuit::Reason;
use crate::compiler::native::budget::Budget;
use crate::compiler::native::diagnostic::{Diagnostic, Diagnostics, Span};

/// How the names of the parties start.
pub(crate) const PARTY_PREFIX: &str = "PARTY_";

const STARTS_OF_ITEMS: [&str; 13] = [
    "let", "pub", "fn", "struct", "enum", "const", "type", "impl", "trait", "use", "mod", "static",
    "#",
];

pub(crate) fn party_outside_constant(at: Span) -> Diagnostic {
    Diagnostic::new(at, "only the value of a `const` can name a party's constant")
        .help("give it a name and a type first, as in `const N: usize = PARTY_0::N;`")
}

/// If all the errors are within the bodies of functions, the rest of the program comes with them.
pub(crate) fn parse<'t>(
    text: &'t str,
    tests: Tests,
    budget: &Budget<'_>,
) -> Result<(Program<'t>, Diagnostics), Diagnostics> {
    // Any other error would quote what may be a secret input or a credential.
    if text.trim_start().starts_with(['{', '[']) {
        let diagnostic = Diagnostic::placeless(Reason::Invalid, "this is data, and not a program");
        return Err(diagnostic.help("a program has functions, as in `pub fn main(…)`").into());
    }
    let mut parser = Parser::new(scan(text, budget)?);
    let (mut program, mut is_whole) = (Program::default(), true);
    while parser.peek().kind != Kind::End && !parser.diagnostics.is_full() {
        let start = parser.position;
        let item = match (parser.is_at_test_item(), tests) {
            (false, _) => parser.item(Purpose::Program, &mut program),
            (true, Tests::Kept) => parser.test_item(&mut program),
            (true, Tests::Skipped) => {
                parser.skip_test_item();
                Ok(())
            }
        };
        if let Err(diagnostic) = item {
            is_whole = false;
            parser.note(diagnostic);
            parser.skip_item(start);
        }
    }
    program.has_hidden_syntax = parser.has_hidden_syntax;
    if is_whole && !parser.diagnostics.is_full() {
        Ok((program, parser.diagnostics))
    } else {
        Err(parser.diagnostics)
    }
}

impl<'t> Parser<'t> {
    fn skip_item(&mut self, start: usize) {
        let failed_at = std::mem::replace(&mut self.position, start);
        let follows_end = |parser: &Self| {
            ["}", ";", "]"].contains(&parser.tokens[parser.position - 1].text)
                || parser.is_at("pub")
        };
        self.skip();
        while self.peek().kind != Kind::End
            && !(self.position >= failed_at
                && STARTS_OF_ITEMS.contains(&self.peek().text)
                && follows_end(self))
        {
            self.skip();
        }
    }

    pub(super) fn visibility(&mut self) -> bool {
        let is_public = self.eat("pub");
        if is_public && self.is_at("(") {
            self.has_hidden_syntax = true;
            self.skip();
        }
        is_public
    }

    pub(super) fn item(&mut self, purpose: Purpose, program: &mut Program<'t>) -> Parsed<()> {
        self.skip_attributes()?;
        let is_public = self.visibility();
        let is_const = self.ahead(1).text == "fn" && self.eat("const");
        let (keyword, at) = (self.peek().text, self.peek().span());
        match keyword {
            "fn" => program.functions.push(self.function(is_public, is_const, purpose)?),
            "const" => program.constants.push(self.constant()?),
            "struct" | "enum" | "type" => program.types.push(self.definition()?),
            "impl" | "trait" => {
                let instead = "write plain functions, such as `fn area(shape: Shape) -> u32`; \
                               every type can be copied and compared already";
                return Err(lacks(at, "traits and `impl` blocks are", instead));
            }
            "use" | "mod" | "extern" => {
                let instead = "put the whole program in one file, and write variants in full, as \
                               `Color::Red`";
                return Err(lacks(at, "modules and `use` are", instead));
            }
            "static" => return Err(lacks(at, "`static` is", "write `const`")),
            "macro_rules" => return Err(lacks(at, "new macros are", "write a function")),
            "let" => {
                let help = "outside a function, write `const NAME: TYPE = VALUE;`";
                return Err(self.expected("an item").help(help));
            }
            _ => return Err(self.expected("`fn`, `struct`, `enum`, `const` or `type`")),
        }
        Ok(())
    }

    fn function(
        &mut self,
        is_public: bool,
        is_const: bool,
        purpose: Purpose,
    ) -> Parsed<Function<'t>> {
        self.advance();
        let name = self.name("the function's name")?;
        let generics = if self.eat("<") { self.list(">", Self::generic)? } else { Vec::new() };
        self.expect("(")?;
        let parameters = self.list(")", |parser| {
            let pattern = parser.single_pattern()?;
            let help = "a parameter needs its type, as in `price: u32`";
            parser.expect(":").map_err(|diagnostic| diagnostic.help(help))?;
            Ok((pattern, parser.ty()?))
        })?;
        let result = self.eat("->").then(|| self.ty()).transpose()?;
        let failures = self.failures;
        let body = Some(self.block()?).filter(|_| self.failures == failures);
        Ok(Function { name, is_public, is_const, purpose, generics, parameters, result, body })
    }

    fn generic(&mut self) -> Parsed<Name<'t>> {
        if !self.eat("const") {
            let instead = "write a function for each type; only lengths can be generic, as in \
                           `fn sum<const N: usize>(items: [u32; N])`";
            return Err(lacks(self.peek().span(), "type and lifetime parameters are", instead));
        }
        let name = self.name("a name")?;
        self.expect(":")?;
        self.expect("usize")
            .map_err(|diagnostic| diagnostic.help("a generic constant is a length"))?;
        Ok(name)
    }

    fn constant(&mut self) -> Parsed<Constant<'t>> {
        self.advance();
        let name = self.name("the constant's name")?;
        let help = "a constant needs its type, as in `const LIMIT: u32 = 10;`";
        self.expect(":").map_err(|diagnostic| diagnostic.help(help))?;
        let ty = self.ty()?;
        self.expect("=")?;
        let (first, value) = (self.position, self.expression()?);
        let mut tokens = self.tokens[first..self.position].iter();
        let names_party = tokens.any(|token| token.text.starts_with(PARTY_PREFIX));
        self.expect(";")?;
        Ok(Constant { name, ty, value, names_party })
    }

    fn definition(&mut self) -> Parsed<Definition<'t>> {
        let keyword = self.advance().text;
        let name = self.name("the type's name")?;
        let at = self.peek().span();
        let shape = match (keyword, self.peek().text) {
            (_, "<") => {
                let instead = "write a type for each use, and size its arrays with a `const`";
                return Err(lacks(at, "generic types are", instead));
            }
            ("struct", "(" | ";") => {
                let instead = "name the fields, as in `struct Point { x: u32, y: u32 }`";
                return Err(lacks(at, "structs without named fields are", instead));
            }
            ("struct", _) => {
                self.expect("{")?;
                Shape::Struct(self.list("}", Self::field)?)
            }
            ("enum", _) => {
                self.expect("{")?;
                let variants = self.list("}", Self::variant)?;
                if variants.is_empty() {
                    return Err(
                        Diagnostic::new(name.span, "this enum has no values").help("add a variant")
                    );
                }
                Shape::Enum(variants)
            }
            _ => {
                self.expect("=")?;
                let ty = self.ty()?;
                self.expect(";")?;
                Shape::Alias(ty)
            }
        };
        Ok(Definition { name, shape })
    }

    fn field(&mut self) -> Parsed<(Name<'t>, Type<'t>)> {
        self.skip_attributes()?;
        self.has_hidden_syntax |= self.visibility();
        let name = self.name("a field's name")?;
        self.expect(":")?;
        Ok((name, self.ty()?))
    }

    fn variant(&mut self) -> Parsed<(Name<'t>, Option<Vec<Type<'t>>>)> {
        self.skip_attributes()?;
        let name = self.name("a variant's name")?;
        let fields = self.eat("(").then(|| self.list(")", Self::ty)).transpose()?;
        let at = self.peek().span();
        match self.peek().text {
            "{" => {
                let instead = "let the variant hold a struct, as in `Circle(Circle)`";
                Err(lacks(at, "variants with named fields are", instead))
            }
            "=" => {
                let instead = "variants count from 0; for other numbers, write a `match`";
                Err(lacks(at, "numbered variants are", instead))
            }
            _ => Ok((name, fields)),
        }
    }

    pub(super) fn ty(&mut self) -> Parsed<Type<'t>> {
        self.nested(Self::type_here)
    }

    fn type_here(&mut self) -> Parsed<Type<'t>> {
        let start = self.peek().span();
        let kind = match self.peek().text {
            "&" | "&&" => {
                self.borrow()?;
                return self.ty();
            }
            "(" => {
                self.advance();
                let mut fields = self.list(")", Self::ty)?;
                self.has_hidden_syntax |= self.had_trailing_comma();
                if fields.len() == 1 && !self.had_trailing_comma() {
                    return Ok(Type { is_bracketed: true, ..fields.remove(0) });
                } else {
                    TypeKind::Tuple(fields)
                }
            }
            "[" => {
                self.advance();
                let element = Box::new(self.ty()?);
                if self.eat("]") {
                    TypeKind::Slice(element)
                } else {
                    self.expect(";")?;
                    let len = Box::new(self.length()?);
                    self.expect("]")?;
                    TypeKind::Array(element, len)
                }
            }
            "_" => {
                self.advance();
                TypeKind::Inferred
            }
            "impl" | "dyn" | "fn" => {
                let what = "traits, closures and functions as values are";
                return Err(lacks(start, what, "name a plain type, and call functions directly"));
            }
            _ => {
                let name = self.name("a type")?;
                if name.text.starts_with(PARTY_PREFIX) && self.is_at("::") {
                    return Err(party_outside_constant(name.span));
                }
                TypeKind::Named(name, self.generic_arguments()?)
            }
        };
        Ok(Type { kind, is_bracketed: false, span: self.since(start) })
    }

    /// What follows the `;` of an array.
    pub(super) fn length(&mut self) -> Parsed<Expr<'t>> {
        self.skip_const();
        self.with_structs(true, Self::expression)
    }

    /// A length is a constant anyway, so `const { … }` is just a block.
    fn skip_const(&mut self) {
        self.has_hidden_syntax |= self.ahead(1).text == "{" && self.eat("const");
    }

    /// What stands between `<` and `>`, if those come next.
    pub(super) fn generic_arguments(&mut self) -> Parsed<Vec<Type<'t>>> {
        if !self.eat("<") {
            return Ok(Vec::new());
        }
        self.list(">", |parser| {
            parser.skip_const();
            if parser.peek().kind != Kind::Integer && !parser.is_at("{") {
                return parser.ty();
            }
            let value = parser.nested(Self::primary)?;
            let (span, kind) = (value.span, TypeKind::Value(Box::new(value)));
            Ok(Type { kind, is_bracketed: false, span })
        })
    }

    /// Skips a `&`, which changes nothing since every value is a copy. `&mut` would, and is refused.
    pub(super) fn borrow(&mut self) -> Parsed<()> {
        let start = self.advance().span();
        self.has_hidden_syntax = true;
        if self.eat("mut") {
            let instead = "pass the value, and return the changed one";
            return Err(lacks(self.since(start), "`&mut` is", instead));
        }
        Ok(())
    }
}
