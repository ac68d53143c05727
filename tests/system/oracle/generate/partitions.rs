//! Sets of patterns that cover a type, for a `match` that needs no catch-all.

use super::patterns::Pattern;
use super::scope::Local;
use super::span::Span;
use super::{Dialect, Generator};
use crate::oracle::types::{Int, Type, tuple, variant};

impl Generator {
    /// Patterns that cover `ty` without overlap, `most` of them or as many as it has variants.
    pub fn partition(&mut self, ty: &Type, most: usize) -> Vec<Pattern> {
        let plain = |text: String| Pattern { text, bindings: Vec::new() };
        match ty {
            Type::Bool if most > 1 => vec![plain("true".into()), plain("false".into())],
            Type::Int(int) if most > 1 && (*int != Int::USIZE || self.dialect >= Dialect::Rust) => {
                let mut starts = vec![int.min()];
                // To rustc, `usize::MAX` is the host's.
                let cuts = Span::new(int.min(), int.max() - i128::from(*int == Int::USIZE));
                starts.extend((1..most.min(3)).map(|_| self.value_in(cuts)));
                starts.sort_unstable();
                starts.dedup();
                let ends = starts[1..].iter().map(|next| next - 1).chain([int.max()]);
                let spans = starts.iter().zip(ends).map(|(low, high)| Span::new(*low, high));
                // No span reaches the upper half of a `u128`.
                if int.bits == 128 && !int.signed {
                    vec![plain("0".into()), plain("1..".into())]
                } else {
                    spans.map(|span| plain(self.number_pattern(span, *int))).collect()
                }
            }
            Type::Tuple(fields) if most > 1 => self.product(fields, most, tuple),
            Type::Enum(_) | Type::Option(_) if most > 1 => {
                let variants = ty.variants();
                let each = most.div_ceil(variants.len());
                (variants.iter())
                    .flat_map(|(path, payload)| {
                        self.product(payload, each, |parts| variant(path, parts))
                    })
                    .collect()
            }
            _ if self.random.percent(30) => vec![plain("_".into())],
            _ => {
                let local = Local::new(self.scope.fresh_name(), ty);
                vec![Pattern { text: local.name.clone(), bindings: vec![local] }]
            }
        }
    }

    fn product(
        &mut self,
        types: &[Type],
        most: usize,
        join: impl Fn(&[String]) -> String,
    ) -> Vec<Pattern> {
        let mut rows: Vec<Vec<Pattern>> = vec![Vec::new()];
        for ty in types {
            let share = (most / rows.len()).min(2);
            let mut longer = Vec::new();
            for row in rows {
                longer.extend(
                    self.partition(ty, share)
                        .into_iter()
                        .map(|part| [row.clone(), vec![part]].concat()),
                );
            }
            rows = longer;
        }
        let joined = rows.into_iter().map(|row| {
            let (texts, bindings): (Vec<_>, Vec<_>) =
                row.into_iter().map(|part| (part.text, part.bindings)).unzip();
            Pattern { text: join(&texts), bindings: bindings.concat() }
        });
        joined.collect()
    }
}
