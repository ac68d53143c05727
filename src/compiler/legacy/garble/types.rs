//! Converts Garble's types to this crate's, and refuses those that are recursive or huge.

pub(super) const MAX_TYPE_DEPTH: usize = 64;
pub(super) const MAX_TYPE_PARTS: usize = 100_000;

macro_rules! types {
    () => {
        struct Converter<'a> {
            program: &'a TypedProgram,
            sizes: &'a HashMap<String, usize>,
            parts: usize,
        }

        impl Converter<'_> {
            fn convert_all(
                &mut self,
                types: &[ast::Type],
                depth: usize,
            ) -> Result<Vec<Type>, Failure> {
                types.iter().map(|ty| self.convert(ty, depth)).collect()
            }

            fn convert(&mut self, ty: &ast::Type, outer_depth: usize) -> Result<Type, Failure> {
                let depth = outer_depth + 1;
                self.parts += 1;
                if depth > MAX_TYPE_DEPTH || self.parts > MAX_TYPE_PARTS {
                    return Err(unusable(format!(
                        "the type {} contains itself, is nested over {MAX_TYPE_DEPTH} deep or is \
                         one of over {MAX_TYPE_PARTS} parts",
                        quoted(&ty.to_string()),
                    )));
                }
                if let Some((element, len)) = as_array(ty, self.sizes) {
                    return Ok(Type::Array(Box::new(self.convert(element, depth)?), len));
                }
                let program = self.program;
                Ok(match ty {
                    ast::Type::Bool => Type::Bool,
                    ast::Type::Unsigned(token::UnsignedNumType::Usize) => Type::Int(IntType::Usize),
                    ast::Type::Unsigned(token::UnsignedNumType::U8) => Type::Int(IntType::U8),
                    ast::Type::Unsigned(token::UnsignedNumType::U16) => Type::Int(IntType::U16),
                    ast::Type::Unsigned(token::UnsignedNumType::U32) => Type::Int(IntType::U32),
                    ast::Type::Unsigned(token::UnsignedNumType::U64) => Type::Int(IntType::U64),
                    ast::Type::Signed(token::SignedNumType::I8) => Type::Int(IntType::I8),
                    ast::Type::Signed(token::SignedNumType::I16) => Type::Int(IntType::I16),
                    ast::Type::Signed(token::SignedNumType::I32) => Type::Int(IntType::I32),
                    ast::Type::Signed(token::SignedNumType::I64) => Type::Int(IntType::I64),
                    ast::Type::Tuple(fields) => Type::Tuple(self.convert_all(fields, depth)?),
                    ast::Type::Struct(name) => {
                        let fields = program.struct_defs[name].fields.iter();
                        let fields = fields
                            .map(|(field, ty)| Ok((field[..].into(), self.convert(ty, depth)?)));
                        Type::Struct(name[..].into(), fields.collect::<Result<_, _>>()?)
                    }
                    ast::Type::Enum(name) => {
                        let variants = program.enum_defs[name].variants.iter().map(|variant| {
                            let (name, fields) = match variant {
                                ast::Variant::Unit(name) => (name, None),
                                ast::Variant::Tuple(name, fields) => {
                                    (name, Some(self.convert_all(fields, depth)?))
                                }
                            };
                            self.parts += 1;
                            Ok(Variant { name: name[..].into(), fields })
                        });
                        Type::Enum(name[..].into(), variants.collect::<Result<_, _>>()?)
                    }
                    other => {
                        return Err(unusable(format!(
                            "the type {} cannot be put on wires",
                            quoted(&other.to_string())
                        )));
                    }
                })
            }
        }
    };
}
