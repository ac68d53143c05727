//! The arguments that both commands take.

use std::io::Read;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use tandem_http_server::{Constant, Data, Format, text};
use zeroize::Zeroizing;

/// The same limit as for a file.
const MAX_INPUT: u64 = 1 << 30;

fn standard_input() -> Result<Data, Box<dyn std::error::Error>> {
    let mut bytes = Zeroizing::new(Vec::new());
    if std::io::stdin().take(MAX_INPUT + 1).read_to_end(&mut bytes)? as u64 > MAX_INPUT {
        return Err("it is over 1 GiB".into());
    }
    Ok(Data::named("", &bytes)?)
}

/// A literal stays one, whichever files there are.
fn is_a_files_name(argument: &str) -> bool {
    argument.starts_with(|first: char| first.is_alphabetic() || "/.".contains(first))
        && !["true", "false", "None"].contains(&argument)
        && std::path::Path::new(argument).is_file()
}

/// A value, `@FILE`, or `-` for standard input.
pub(crate) fn data(
    argument: &str,
    column: Option<&str>,
    format: Option<Format>,
) -> Result<Data, String> {
    data_with(|path| Data::file(path), argument, column, format)
}

/// Like [`data`], with `open` for a file.
pub(crate) fn data_with(
    open: fn(&str) -> std::io::Result<Data>,
    argument: &str,
    column: Option<&str>,
    format: Option<Format>,
) -> Result<Data, String> {
    let data = match argument.strip_prefix('@') {
        Some(path) => open(path)
            .map_err(|error| format!("cannot read {}: {error}", text::printable(path, 400)))?,
        None if argument == "-" => {
            standard_input().map_err(|error| format!("cannot read standard input: {error}"))?
        }
        None if is_a_files_name(argument) => {
            return Err(
                "the input is the name of a file; put `@` before it to read that, or double \
                        quotes around it if it is text"
                    .into(),
            );
        }
        None => Data::text(argument),
    };
    let data = match format {
        Some(format) => data.format(format),
        None => data,
    };
    Ok(match column {
        Some(column) => data.column(column),
        None => data,
    })
}

pub(crate) fn format() -> impl TypedValueParser<Value = Format> {
    PossibleValuesParser::new(Format::all().map(Format::name)).try_map(|name| name.parse())
}

pub(crate) fn constant(argument: &str) -> Result<(String, Constant), String> {
    let (name, value) = argument.split_once('=').ok_or("expected NAME=VALUE, such as N=5")?;
    Ok((name.trim().to_owned(), value.trim().parse().map_err(|error| format!("{error}"))?))
}
