//! Makes one small change to a program's types or patterns. rustc says whether it is still valid.

use std::ops::Range;

use super::case::Case;
use super::random::Random;
use super::tokens::{is_local, is_number, tokens, without_suffix};
use super::types::Int;

/// A token may be swapped for another of its family.
const FAMILIES: [&[&str]; 9] = [
    &["bool", "u8", "i8", "u16", "i16", "u32", "i32", "usize", "u64", "i64", "u128", "i128"],
    &["cost", "high", "low", "mark", "zone"],
    &["Flat", "Near", "Odd", "Plain", "Wide"],
    &["Entry", "Record", "Kind", "Shape"],
    &["+", "*", "%", "^", "<<", "&&", "==", "<="],
    &["+=", "^=", "<<=", "="],
    &["true", "false", "0", "None"],
    &["min", "abs", "abs_diff", "pow", "count_ones", "rotate_left", "wrapping_add", "checked_add"],
    &["unwrap", "unwrap_or", "is_some", "len", "contains"],
];

/// Around the ends of the integer types.
const EDGES: [&str; 14] = [
    "0",
    "1",
    "2",
    "3",
    "127",
    "128",
    "255",
    "256",
    "32768",
    "65536",
    "2147483648",
    "4294967296",
    "-1",
    "-129",
];

struct Site<'a> {
    tokens: &'a [&'a str],
    at: usize,
}

/// The tokens to replace, and their replacement.
type Edit = (Range<usize>, String);
type Mutation = fn(&Site, &mut Random) -> Option<Edit>;

const MUTATIONS: [Mutation; 15] = [
    swap_in_family,
    swap_in_family,
    swap_variable,
    change_number,
    change_pattern_bound,
    change_suffix,
    drop_suffix,
    negate,
    drop_mut,
    drop_cast,
    drop_annotation,
    drop_arm,
    drop_else,
    drop_rest,
    change_arity,
];

pub fn mutant(case: &Case) -> Case {
    let mut random = Random::new(case.seed, "mutation");
    let tokens = tokens(&case.marked);
    loop {
        let mutation = random.pick(&MUTATIONS);
        let sites = (0..tokens.len()).map(|at| Site { tokens: &tokens, at });
        let edits: Vec<_> = sites.filter_map(|site| mutation(&site, &mut random)).collect();
        let Some((range, new)) = random.pick_any(&edits) else { continue };
        let marked = tokens[..range.start].concat() + &new + &tokens[range.end..].concat();
        if marked != case.marked {
            return Case { marked, compares_items: true, ..case.clone() };
        }
    }
}

impl Site<'_> {
    fn token(&self) -> &str {
        self.tokens[self.at]
    }

    fn before(&self, distance: usize) -> &str {
        self.at.checked_sub(distance).map_or("", |index| self.tokens[index])
    }

    fn after(&self, distance: usize) -> &str {
        self.tokens.get(self.at + distance).unwrap_or(&"")
    }

    fn replaced(&self, new: impl Into<String>) -> Option<Edit> {
        Some((self.at..self.at + 1, new.into()))
    }

    /// Rust takes any bounds here, but a circuit needs them small and known.
    fn is_in_loop_head(&self) -> bool {
        self.tokens[..self.at]
            .iter()
            .rev()
            .take_while(|token| **token != "\n")
            .any(|token| *token == "for")
    }

    /// The next of `ends` that is outside any new brackets, or else the bracket that closes here.
    fn next(&self, ends: &[&str]) -> usize {
        let mut depth = 0;
        let found = (self.at + 1..self.tokens.len()).find(|index| {
            let token = self.tokens[*index];
            let is_end = depth == 0 && ends.contains(&token);
            depth += i32::from(matches!(token, "(" | "[" | "{"));
            depth -= i32::from(matches!(token, ")" | "]" | "}"));
            is_end || depth < 0
        });
        found.unwrap_or(self.tokens.len() - 1)
    }

    fn is_literal(&self) -> bool {
        is_number(self.token()) && self.before(1) != "."
    }
}

fn swap_in_family(site: &Site, random: &mut Random) -> Option<Edit> {
    let family = FAMILIES.iter().find(|family| family.contains(&site.token()))?;
    // Operators are so many that they would crowd out the rest.
    let is_word = site.token().starts_with(char::is_alphabetic);
    (!site.is_in_loop_head() && (is_word || random.percent(30))).then_some(())?;
    site.replaced(random.pick(family))
}

fn swap_variable(site: &Site, random: &mut Random) -> Option<Edit> {
    (is_local(site.token()) && !site.is_in_loop_head()).then_some(())?;
    let earlier: Vec<_> = site.tokens[..site.at].iter().filter(|token| is_local(token)).collect();
    site.replaced(*random.pick_any(&earlier)?)
}

/// Also a length, or the number of a tuple's field.
fn change_number(site: &Site, random: &mut Random) -> Option<Edit> {
    (is_number(site.token()) && !site.is_in_loop_head()).then_some(())?;
    let is_size = site.before(1) == "." || site.before(2) == ";" || site.before(2) == "::";
    let suffix = &site.token()[without_suffix(site.token()).len()..];
    site.replaced(format!("{}{suffix}", random.pick(if is_size { &EDGES[..4] } else { &EDGES })))
}

/// Opens a gap between two arms, or empties a range.
fn change_pattern_bound(site: &Site, _: &mut Random) -> Option<Edit> {
    (!site.is_in_loop_head() && site.after(1) != " ").then_some(())?;
    match site.token() {
        "..=" => site.replaced(".."),
        ".." if is_number(site.after(1)) => site.replaced("..="),
        _ => None,
    }
}

fn change_suffix(site: &Site, random: &mut Random) -> Option<Edit> {
    site.is_literal().then_some(())?;
    site.replaced(format!("{}{}", without_suffix(site.token()), random.pick(&Int::ALL)))
}

fn drop_suffix(site: &Site, _: &mut Random) -> Option<Edit> {
    let digits = without_suffix(site.token());
    (digits != site.token()).then(|| site.replaced(digits))?
}

fn negate(site: &Site, _: &mut Random) -> Option<Edit> {
    let is_operand = site.is_literal() || is_local(site.token());
    (is_operand && !site.is_in_loop_head() && site.before(2) != "mut" && site.before(2) != "let")
        .then_some(())?;
    site.replaced(format!("-{}", site.token()))
}

fn drop_mut(site: &Site, _: &mut Random) -> Option<Edit> {
    (site.token() == "mut").then(|| (site.at..site.at + 2, String::new()))
}

fn drop_cast(site: &Site, _: &mut Random) -> Option<Edit> {
    (site.token() == "as").then(|| (site.at - 1..site.at + 3, String::new()))
}

fn drop_annotation(site: &Site, _: &mut Random) -> Option<Edit> {
    let is_annotation = site.token() == ":" && matches!(site.before(3), "let" | "mut");
    let end = site.next(&["=", ","]);
    (is_annotation && site.tokens[end] == "=").then(|| (site.at..end, " ".into()))
}

fn drop_arm(site: &Site, _: &mut Random) -> Option<Edit> {
    matches!(site.token(), "{" | ",").then_some(())?;
    let end = site.next(&[","]);
    (site.tokens[site.next(&["=>", ",", ";"])] == "=>" && site.tokens[end] == ",")
        .then(|| (site.at + 1..end + 1, String::new()))
}

fn drop_else(site: &Site, _: &mut Random) -> Option<Edit> {
    (site.token() == "else" && site.after(2) == "{").then_some(())?;
    Some((site.at..Site { at: site.at + 2, ..*site }.next(&[]) + 1, String::new()))
}

fn drop_rest(site: &Site, _: &mut Random) -> Option<Edit> {
    (site.token() == "," && site.after(2) == "..")
        .then(|| (site.at..site.next(&[","]), String::new()))
}

/// One item less or one more, in any list.
fn change_arity(site: &Site, random: &mut Random) -> Option<Edit> {
    (site.token() == "," && site.after(1) == " ").then_some(())?;
    let item = site.at..site.next(&[","]);
    let copies = site.tokens[item.clone()].concat().repeat(random.pick(&[0, 2]));
    Some((item, copies))
}
