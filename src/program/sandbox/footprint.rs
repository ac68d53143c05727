//! The memory that a result of compiling holds.

use crate::circuit::{Circuit, CompileError, Remark};
use crate::program::build::{Build, Built};
use crate::program::lookups::LookupPlan;
use crate::value::{CommittedField, Name, SealedField, SealedType, Signature, Type, Variant};

/// What an allocator adds to each block, with its rounding.
const OVERHEAD: usize = 24;

pub(super) fn of(outcome: &Built) -> usize {
    size_of::<Built>() + outcome.as_ref().map_or_else(of_error, |build| of_build(build))
}

fn of_error(error: &CompileError) -> usize {
    // A message grows by appending, so its capacity can be twice its length.
    2 * error.cause().len() + OVERHEAD + of_remarks(error.remarks())
}

fn of_build(build: &Build) -> usize {
    let Signature { contributor, evaluator, output } = &build.signature;
    size_of::<Build>()
        + build.circuit.memory()
        + build.circuit.plan_memory()
        + build.text_memory()
        + of_text(&build.function)
        + of_list(&build.profile, |_| 0)
        + of_remarks(&build.warnings)
        + of_lookups(&build.lookups)
        + build.committed.iter().map(|fields| of_list(fields, of_committed)).sum::<usize>()
        + build.plain_contributor.as_ref().map_or(0, of_type)
        + [contributor, evaluator, output].into_iter().map(of_type).sum::<usize>()
}

fn of_committed(field: &CommittedField) -> usize {
    of_list(&field.path, of_text) + of_type(&field.ty)
}

fn of_lookups(LookupPlan { fields, order, keys }: &LookupPlan) -> usize {
    of_list(fields, |SealedField { path, ty }| of_list(path, of_text) + of_sealed(ty))
        + of_list(order, |_| 0)
        + keys.as_ref().map_or(0, Circuit::memory)
}

fn of_sealed(sealed: &SealedType) -> usize {
    [&sealed.key].into_iter().chain(&sealed.value).map(of_boxed).sum()
}

fn of_remarks(remarks: &[Remark]) -> usize {
    let texts = remarks.iter().map(|remark| of_text(&remark.message) + of_text(&remark.text));
    size_of_val(remarks) + texts.sum::<usize>()
}

/// A type holds a copy of a struct or enum for each use, so it can be far larger than the source.
fn of_type(ty: &Type) -> usize {
    match ty {
        Type::Bool | Type::Int(_) | Type::Float(_) | Type::Id(_) | Type::Wide(_) => 0,
        Type::Array(inner, _) => of_boxed(inner),
        Type::Option(inner) | Type::List(inner, _) | Type::Set(inner, _) | Type::Map(inner, _) => {
            of_boxed(inner)
        }
        Type::Committed(inner) => of_boxed(inner),
        Type::Open(_, inner, name) => of_boxed(inner) + name.as_ref().map_or(0, of_name),
        Type::Sealed(sealed) => of_sealed(sealed),
        Type::Tuple(fields) => of_list(fields, of_type),
        Type::Struct(name, fields) => {
            of_name(name) + 2 * OVERHEAD + fields.iter().map(of_field).sum::<usize>()
        }
        Type::Enum(name, variants) => {
            of_name(name) + 2 * OVERHEAD + variants.iter().map(of_variant).sum::<usize>()
        }
    }
}

fn of_boxed(ty: &Type) -> usize {
    size_of::<Type>() + OVERHEAD + of_type(ty)
}

/// Includes the field's positions on the wires and in the definition.
fn of_field((name, ty): &(Name, Type)) -> usize {
    size_of::<(Name, Type, [usize; 2])>() + of_name(name) + of_type(ty)
}

/// Includes the variant's entry in the enum's index.
fn of_variant(Variant { name, fields }: &Variant) -> usize {
    let fields = fields.as_ref().map_or(0, |fields| of_list(fields, of_type));
    size_of::<(Variant, usize)>() + of_name(name) + fields
}

/// The text, and a shared allocation with the reference counts, the text's address and a digest.
fn of_name(name: &Name) -> usize {
    name.len() + 64 + 2 * OVERHEAD
}

fn of_text(text: &String) -> usize {
    text.capacity() + OVERHEAD
}

fn of_list<T>(items: &Vec<T>, of_item: impl Fn(&T) -> usize) -> usize {
    items.capacity() * size_of::<T>() + OVERHEAD + items.iter().map(of_item).sum::<usize>()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::compiler::Compiler;
    use crate::program::Program;

    fn compile(source: &str, compiler: Compiler) -> Built {
        Program::compile_with(source, "f", Some(compiler))
            .map(|program| program.first_build().clone())
    }

    #[test]
    fn every_copy_of_a_name_in_the_signature_counts() {
        let name = "x".repeat(8000);
        let pairs = (0..8).map(|n| format!("struct S{} {{ a: S{n}, b: S{n} }}\n", n + 1));
        let pairs: String = pairs.collect();
        for leaf in [
            format!("struct S0 {{ {name}: bool }}"),
            format!("enum E {{ {name}, B }} struct S0 {{ e: [E; 1] }}"),
        ] {
            let source = format!("{leaf}\n{pairs}pub fn f(a: S8, b: bool) -> bool {{ b }}");
            for compiler in [Compiler::Native, Compiler::Garble01] {
                let outcome = compile(&source, compiler);
                assert!(outcome.is_ok() && of(&outcome) > name.len() << 8);
            }
        }
    }

    #[test]
    fn the_circuit_for_the_keys_counts() {
        let source =
            "fn f(a: SealedSet<u64, 9>, b: u64) -> bool { a.contains(&b.wrapping_mul(b)) }";
        let build = compile(source, Compiler::Native).unwrap();
        let keys = build.lookups.keys.as_ref().unwrap();
        let of_circuit = build.circuit.memory() + build.circuit.plan_memory();
        assert!(keys.and_gates() > 500 && of_build(&build) > of_circuit + keys.memory());
    }

    #[test]
    fn an_error_counts_with_its_remarks() {
        let outcome = compile("pub fn f(a: u8, b: u8) -> u8 { c + d + e }", Compiler::Native);
        let Err(error) = &outcome else { panic!("the names are unknown") };
        let remarks = error.remarks().iter().map(|remark| remark.text.len() + remark.message.len());
        assert!(of(&outcome) > error.to_string().len() + remarks.sum::<usize>());
    }
}
