//! One text that holds a program in Garble and in Rust, line for line.
//!
//! Marks stand where the two differ. They do not nest, and hold no line end.

#[derive(Clone, Copy, PartialEq)]
pub enum Spelling {
    Garble,
    /// Rust with the host's `usize`, which keeps it apart from `u32`. For checking types.
    Rust,
    /// Rust with `u32` for `usize`. For running.
    NarrowRust,
}

pub const MARK_STARTS: [char; 2] = ['«', '‹'];
pub const MARK_ENDS: [char; 2] = ['»', '›'];

/// What Garble and Rust write differently.
pub fn either(garble: &str, rust: &str) -> String {
    format!("«{garble}¦{rust}»")
}

/// `text`, which Rust needs wrapped.
pub fn in_rust(before: &str, text: &str, after: &str) -> String {
    format!("{}{text}{}", either("", before), either("", after))
}

/// What changes when `usize` is written as `u32`. There, the host's `usize` is `HostSize`.
pub fn by_width(usual: &str, narrow: &str) -> String {
    format!("‹{usual}¦{narrow}›")
}

/// `text`, which needs a conversion when `usize` is written as `u32`.
pub fn when_narrow(before: &str, text: &str, after: &str) -> String {
    format!("{}{text}{}", by_width("", before), by_width("", after))
}

pub fn spell(marked: &str, spelling: Spelling) -> String {
    let (mut text, mut takes_second, mut skipping) = (String::new(), false, false);
    for character in marked.chars() {
        match character {
            '«' | '‹' => {
                takes_second = match character {
                    '«' => spelling != Spelling::Garble,
                    _ => spelling == Spelling::NarrowRust,
                };
                skipping = takes_second;
            }
            '¦' => skipping = !takes_second,
            '»' | '›' => skipping = false,
            _ if skipping => {}
            _ => text.push(character),
        }
    }
    if spelling == Spelling::NarrowRust { text.replace("usize", "u32") } else { text }
}
