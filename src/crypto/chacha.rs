//! ChaCha8 on many blocks at once, for public randomness.
//!
//! Private reads expand hundreds of megabytes for each call. AES is too slow for that in WebAssembly,
//! and no ChaCha crate uses its vectors. The loop over the blocks here compiles to those of any target.

/// The blocks that are made together.
pub(crate) const BLOCKS: usize = 64;

/// Writes word `w` of the block with the counter `first + b` to `words[w][b]`.
#[inline(always)]
pub(crate) fn fill(key: &[u32; 8], nonce: u32, first: u32, words: &mut [[u32; BLOCKS]; 16]) {
    let [c0, c1, c2, c3] = bytemuck::cast(*b"expand 32-byte k");
    let [k0, k1, k2, k3, k4, k5, k6, k7] = *key;
    for block in 0..BLOCKS {
        let counter = first.wrapping_add(block as u32);
        let start = [c0, c1, c2, c3, k0, k1, k2, k3, k4, k5, k6, k7, counter, 0, nonce, 0];
        // No loop, since only an innermost one is vectorised.
        let end = double_round(double_round(double_round(double_round(start))));
        for (word, row) in words.iter_mut().enumerate() {
            row[block] = end[word].wrapping_add(start[word]);
        }
    }
}

#[inline(always)]
fn double_round(x: [u32; 16]) -> [u32; 16] {
    let [x0, x4, x8, x12] = quarter_round([x[0], x[4], x[8], x[12]]);
    let [x1, x5, x9, x13] = quarter_round([x[1], x[5], x[9], x[13]]);
    let [x2, x6, x10, x14] = quarter_round([x[2], x[6], x[10], x[14]]);
    let [x3, x7, x11, x15] = quarter_round([x[3], x[7], x[11], x[15]]);
    let [x0, x5, x10, x15] = quarter_round([x0, x5, x10, x15]);
    let [x1, x6, x11, x12] = quarter_round([x1, x6, x11, x12]);
    let [x2, x7, x8, x13] = quarter_round([x2, x7, x8, x13]);
    let [x3, x4, x9, x14] = quarter_round([x3, x4, x9, x14]);
    [x0, x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, x13, x14, x15]
}

#[inline(always)]
fn quarter_round([a, b, c, d]: [u32; 4]) -> [u32; 4] {
    let a = a.wrapping_add(b);
    let d = (d ^ a).rotate_left(16);
    let c = c.wrapping_add(d);
    let b = (b ^ c).rotate_left(12);
    let a = a.wrapping_add(b);
    let d = (d ^ a).rotate_left(8);
    let c = c.wrapping_add(d);
    [a, (b ^ c).rotate_left(7), c, d]
}

#[cfg(test)]
mod tests {
    use rand_chacha::ChaCha8Rng;
    use rand_chacha::rand_core::{RngCore, SeedableRng};

    use super::*;

    #[test]
    fn it_is_the_stream_of_another_implementation() {
        let key: [u8; 32] = std::array::from_fn(|index| 7 * index as u8);
        let mut words = [[0; BLOCKS]; 16];
        fill(&bytemuck::cast(key), 87, 1000, &mut words);
        let mut other = ChaCha8Rng::from_seed(key);
        other.set_stream(87);
        other.set_word_pos(16 * 1000);
        for block in 0..BLOCKS {
            words.iter().for_each(|row| assert_eq!(row[block], other.next_u32()));
        }
    }
}
