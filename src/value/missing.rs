//! How programs and people write that a value is missing.

/// What exporters write. Each is matched exactly, since `Null` and `Nan` are also names.
const MARKERS: [&str; 11] =
    ["NULL", "(null)", "[NULL]", "<null>", "\\N", "N/A", "n/a", "nan", "NaN", "<NA>", "-0-"];

/// These may be values too. Each is matched in any case.
const WORDS: [&str; 9] = ["na", "n/a", "nan", "null", "none", "nil", "undefined", "unknown", "tbd"];

/// The spreadsheets' errors that end in no `!` or `?`: `#N/A` in its languages, and one more.
const PLAIN_ERRORS: [&str; 13] = [
    "#N/A",
    "#NV",
    "#N/B",
    "#N/D",
    "#N/V",
    "#I/T",
    "#YOK",
    "#HIÁNYZIK",
    "#NEDOSTUPNÝ",
    "#NENÍ_K_DISPOZICI",
    "#Н/Д",
    "#Δ/Υ",
    "#GETTING_DATA",
];

/// From the most certain to the least.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Missing {
    Blank,
    /// A spreadsheet's error, such as `#N/A`.
    Error,
    /// Such as `NULL`.
    Marker,
    /// Such as `NA`, which is also Namibia.
    Word,
    /// A dash, which accountants also write for zero.
    Dash,
}

impl Missing {
    /// `word` has no space around it.
    pub(super) fn of(word: &str) -> Option<Self> {
        Some(match word {
            "" => Self::Blank,
            "-" | "--" | "–" | "—" | "?" => Self::Dash,
            _ if is_spreadsheet_error(word) => Self::Error,
            _ if MARKERS.contains(&word) => Self::Marker,
            _ if WORDS.iter().any(|known| word.eq_ignore_ascii_case(known)) => Self::Word,
            _ => return None,
        })
    }

    /// Whether `word` says that a value is missing, at least as certainly as this.
    pub(super) fn includes(self, word: &str) -> bool {
        Self::of(word).is_some_and(|missing| missing <= self)
    }
}

/// Excel writes `#WERT!`, `#NOM?` or `#¡REF!` in its user's language, and LibreOffice `Err:502`.
fn is_spreadsheet_error(word: &str) -> bool {
    let is_name = |name: &str| {
        name.chars().filter(|c| c.is_uppercase()).count() >= 2
            && name.chars().all(|c| c.is_uppercase() || "¡¿/._0".contains(c))
    };
    let is_code = |code: &str| code.len() == 3 && code.bytes().all(|byte| byte.is_ascii_digit());
    match word.strip_prefix('#') {
        Some(rest) => {
            rest.strip_suffix(['!', '?']).is_some_and(is_name) || PLAIN_ERRORS.contains(&word)
        }
        None => word.strip_prefix("Err:").or(word.strip_prefix("Fehler:")).is_some_and(is_code),
    }
}
