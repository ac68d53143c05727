//! Scalar multiplications in Ristretto255 with a point in each lane of a vector, in constant time.
//!
//! `curve25519-dalek` spreads one point over a vector, and so gains less. Here the square roots of
//! hashing and encoding run side by side too.

mod avx2;
mod field;
mod ifma;
mod point;

use crate::crypto::group::Multiplier;

/// Those that this processor can run, the fastest first. Nothing else names a field's type.
pub(in crate::crypto) fn multipliers() -> impl Iterator<Item = Multiplier> {
    let has_ifma = is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512ifma");
    let wide = has_ifma.then_some(point::multiply_each::<ifma::Elements> as Multiplier);
    let narrow: Multiplier = point::multiply_each::<avx2::Elements>;
    wide.into_iter().chain(is_x86_feature_detected!("avx2").then_some(narrow))
}
