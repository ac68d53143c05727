//! Files that would unpack to a terabyte.

use std::fs::File;
use std::io::{ErrorKind, Read, Write, copy, repeat};
use std::time::Instant;

use flate2::Compression;
use flate2::write::GzEncoder;
use tandem_http_server::Data;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::verdict;

/// Each file is this many parts of this many bytes.
const PARTS: usize = 4000;
const PART: u64 = 250_000_000;

fn gzip(mut file: File) {
    let mut member = GzEncoder::new(Vec::new(), Compression::best());
    copy(&mut repeat(b'a').take(PART), &mut member).unwrap();
    let member = member.finish().unwrap();
    (0..PARTS).for_each(|_| file.write_all(&member).unwrap());
}

fn workbook(file: File) {
    let mut archive = ZipWriter::new(file);
    archive.start_file("xl/workbook.xml", SimpleFileOptions::default()).unwrap();
    copy(&mut repeat(b' ').take(PART), &mut archive).unwrap();
    for part in 1..PARTS {
        archive.shallow_copy_file("xl/workbook.xml", &format!("xl/{part}.xml")).unwrap();
    }
    archive.finish().unwrap();
}

pub fn run() {
    println!("\n## A terabyte, packed\n");
    let folder = tempfile::tempdir().unwrap();
    for (name, write) in [("gzip file", gzip as fn(File)), ("workbook", workbook)] {
        let path = folder.path().join(name);
        write(File::create(&path).unwrap());
        let started = Instant::now();
        let error = Data::file(&path).unwrap_err();
        let seconds = started.elapsed().as_secs_f64();
        assert!(error.kind() == ErrorKind::FileTooLarge, "{error}");
        verdict(&format!("Refusing a {name}"), seconds, "s", 0.0..=1.0);
    }
}
