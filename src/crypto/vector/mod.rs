//! Vector back ends, chosen at run time. Only they and the mapping of a table use `unsafe`.
//!
//! Each routine reports whether it ran, and its caller falls back on a portable twin.

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod curve;
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod x86;
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod x86_aes;
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod x86_lanes;
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod x86_product;
#[cfg(target_arch = "x86_64")]
pub(super) use {curve::multipliers, x86_product::product_kernels};
#[cfg(target_arch = "x86_64")]
pub(crate) use {
    x86::{polyval, prefetch, transpose, widest},
    x86_aes::Aes,
};

#[cfg(any(test, all(target_arch = "wasm32", target_feature = "simd128")))]
mod wasm_aes;

#[cfg(not(target_arch = "x86_64"))]
mod other;
#[cfg(not(target_arch = "x86_64"))]
pub(crate) use other::{Aes, polyval, prefetch, transpose, widest};
#[cfg(not(target_arch = "x86_64"))]
pub(super) use other::{multipliers, product_kernels};
