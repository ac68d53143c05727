//! The links between the pages of the manual.

use std::fs::{read_dir, read_to_string};
use std::path::PathBuf;

use crate::support::repository;

fn pages() -> Vec<PathBuf> {
    let list = |folder| read_dir(repository().join(folder)).unwrap().map(|own| own.unwrap().path());
    let examples = list("examples").map(|folder| folder.join("README.md"));
    let files = list("").chain(list("docs")).chain(examples);
    files.filter(|file| file.is_file() && file.extension().is_some_and(|end| end == "md")).collect()
}

/// The text outside blocks of code.
fn prose(page: &str) -> String {
    page.split("```").step_by(2).collect()
}

fn without_inline_code(text: &str) -> String {
    text.split('`').step_by(2).collect()
}

/// A heading's name in a link, as GitHub makes it.
fn anchor(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
    words.replace(|own: char| !(own.is_alphanumeric() || "-_".contains(own)), "")
}

#[test]
fn every_link_leads_to_a_file_and_a_heading_that_exist() {
    let (mut count, mut dead) = (0, Vec::new());
    for page in pages() {
        let text = without_inline_code(&prose(&read_to_string(&page).unwrap()));
        let links = text.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
        for link in links.filter(|link| !link.contains("://")) {
            let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_heading = || {
                let text = prose(&read_to_string(&target).unwrap());
                text.lines().any(|line| line.starts_with('#') && anchor(line) == wanted)
            };
            count += 1;
            if !(target.exists() && (wanted.is_empty() || has_heading())) {
                dead.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(count > 100 && dead.is_empty(), "{dead:#?}");
}
