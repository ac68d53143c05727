//! Compares circuits with the released ones in `released.txt`.
//!
//! Both parties compile a program, perhaps with different releases, so its circuit must never change.
//! `REWRITE_SNAPSHOTS=1` appends the names that the file lacks, and never changes a line.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::path::Path;

use super::may_rewrite;
use crate::support::repository;

#[derive(Debug, PartialEq)]
enum Mismatch {
    Unlisted,
    Changed { released: String },
}

/// `circuit` is one line that identifies a circuit, or many.
pub fn assert_released(name: &str, circuit: &str) {
    let file = repository().join("tests/system/language/released.txt");
    match compare(&file, name, circuit, may_rewrite()) {
        Ok(()) => {}
        Err(Mismatch::Unlisted) => panic!(
            "released.txt does not list `{name}`, so the test's programs are new. \
             Append them with REWRITE_SNAPSHOTS=1, in a commit that leaves the compiler alone"
        ),
        Err(Mismatch::Changed { released }) => panic!(
            "{name}: the circuit has changed, which needs a new compiler name.\n\
             It was {released}\nand is {circuit}"
        ),
    }
}

/// The first line for a name counts, so a later one cannot override it.
fn compare(file: &Path, name: &str, circuit: &str, may_append: bool) -> Result<(), Mismatch> {
    let text = fs::read_to_string(file).unwrap();
    let prefix = format!("{name}: ");
    match text.lines().find_map(|line| line.strip_prefix(&prefix)) {
        Some(released) if released == circuit => Ok(()),
        Some(released) => Err(Mismatch::Changed { released: released.to_owned() }),
        None if may_append => {
            // One write, since other tests append at the same time.
            let line = format!("{prefix}{circuit}\n");
            OpenOptions::new().append(true).open(file).unwrap().write_all(line.as_bytes()).unwrap();
            Ok(())
        }
        None => Err(Mismatch::Unlisted),
    }
}

#[test]
fn rewriting_appends_a_new_hash_and_changes_no_other() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("released.txt");
    fs::write(&file, "a sum: 1\n").unwrap();

    assert_eq!(compare(&file, "a product", "2", false), Err(Mismatch::Unlisted));
    assert_eq!(compare(&file, "a product", "2", true), Ok(()));
    assert_eq!(compare(&file, "a product", "2", false), Ok(()));
    for may_append in [false, true] {
        let changed = Mismatch::Changed { released: "1".into() };
        assert_eq!(compare(&file, "a sum", "3", may_append), Err(changed));
    }
    assert_eq!(fs::read_to_string(&file).unwrap(), "a sum: 1\na product: 2\n");
}
