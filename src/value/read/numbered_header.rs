//! Headers whose names are numbers, which would otherwise pass for data.

use super::looks::is_label;
use super::records::Record;

/// The integers in a row, if all that comes before them is a label or an empty corner.
fn numbers_of(row: &Record) -> Option<(Vec<u32>, bool)> {
    let cells = row.cells().take(row.width()).map(|cell| cell.text.trim());
    let numbers = cells.skip_while(|text| text.is_empty() || is_label(text));
    let numbers: Vec<_> = numbers.map(|text| text.parse().ok()).collect::<Option<_>>()?;
    let has_label = numbers.len() < row.width();
    (!numbers.is_empty()).then_some((numbers, has_label))
}

/// Whether `first` numbers its columns, as pandas does from 0, or as `name,1,2` or years do.
pub(super) fn is_numbered_header(first: &Record, second: Option<&Record>) -> bool {
    let Some((numbers, has_label)) = numbers_of(first) else { return false };
    let counts_up =
        |row: &[u32]| row.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]));
    let are_years = |row: &[u32]| row.iter().all(|number| (1900..=2100).contains(number));
    let below = second.and_then(numbers_of).map(|(below, _)| below);
    match numbers[..] {
        [0] => !has_label,
        [0, ..] => counts_up(&numbers),
        [1, _, ..] if has_label => counts_up(&numbers),
        [1, _, _, ..] => counts_up(&numbers) && !below.is_some_and(|below| counts_up(&below)),
        _ => are_years(&numbers) && !below.is_some_and(|below| are_years(&below)),
    }
}

pub(super) fn note_numbered_header(first: &Record, second: &Record) -> Option<String> {
    is_numbered_header(first, Some(second)).then(|| {
        format!(
            "line {} may be a header of numbers, but is read as data; if it is one, remove it",
            first.line
        )
    })
}
