//! The command line, and the files that it names.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Parser;
use tandem_http_server::client::load::Plan;
use tandem_http_server::client::{Client, Consent};
use tandem_http_server::{
    Commitment, CompileLimits, Compiler, Constant, Data, Format, Party, Protocol, Sandbox,
    Template, text,
};

use crate::{Failure, argument};

const EACH: &str = "Many rows";
const LOAD: &str = "Load mode";

/// Computes a function with a Tandem server. The server never sees your input, nor any of the
/// result but what you agree to with --server-learns.
///
/// The result goes to standard output. The exit status is 0 for a result, 2 for a mistake in the
/// arguments, the program or the input, and 1 for anything else.
#[derive(Parser)]
#[command(name = "tandem_http_client", version)]
pub(crate) struct Arguments {
    /// The Garble program or Bristol Fashion circuit, the same file as the server's [default: the
    /// text that the server publishes, so that it chooses the function]
    program: Option<PathBuf>,
    /// The function to compute
    #[arg(long)]
    pub(crate) function: String,
    /// Your input: a literal or JSON, @FILE for those, lines or a table, or - for standard input. For a
    /// Committed value, give its credential: as @FILE, or within JSON as {"file": "NAME"}
    #[arg(
        long,
        value_name = "VALUE",
        allow_hyphen_values = true,
        required_unless_present = "each"
    )]
    input: Option<String>,
    /// The column that holds your input, by its name or its number from 1
    #[arg(long, value_name = "NAME")]
    column: Option<String>,
    /// The column that holds the keys of your Map [default: the first]
    #[arg(long, value_name = "NAME")]
    key_column: Option<String>,
    /// The format of your input [default: by its name and its content]
    #[arg(long, value_parser = argument::format())]
    format: Option<Format>,
    /// A public constant of yours that your input does not give, or one that the server must have
    #[arg(long = "const", value_name = "NAME=VALUE", value_parser = argument::constant)]
    pub(crate) constants: Vec<(String, Constant)>,
    /// Plaintext that tells the server which of its inputs to use
    #[arg(long, default_value = "_", allow_hyphen_values = true)]
    pub(crate) metadata: String,
    /// Agree that the server learns these fields or positions of the result, between commas, or
    /// `all` of it. It needs your own copy of the program: read there what they hold
    #[arg(long, value_name = "FIELDS")]
    pub(crate) server_learns: Option<Consent>,
    /// Up to 256 bytes of plaintext for the server's record, such as an order's number. With
    /// --each, `{row}` in it stands for the row's number
    #[arg(long, value_name = "TEXT", requires = "server_learns", allow_hyphen_values = true)]
    reference: Option<String>,
    /// Stop unless this is the digest of the server's Committed value. Give one for each, in their
    /// order. It needs your own copy of the program
    #[arg(long = "pin", value_name = "DIGEST")]
    pub(crate) pins: Vec<Commitment>,
    /// The server
    #[arg(long, default_value = "http://localhost:8000")]
    url: String,
    /// krrw18 is safe even if the server cheats. yao has an eighth of the traffic, but a server
    /// that cheats can make the result anything, and learn your input from what you then do with
    /// it. tandem is for a 0.3 server that you trust not to cheat. A match runs on voprf whichever
    /// this is
    #[arg(long, default_value = "krrw18")]
    pub(crate) protocol: Protocol,
    /// native, garble-0.1, garble-0.6 or bristol [default: native, and an old Garble compiler with
    /// a warning if the server has no other]
    #[arg(long)]
    pub(crate) compiler: Option<Compiler>,
    /// An API key or a JWT
    #[arg(long, env = "TANDEM_KEY", hide_env_values = true, allow_hyphen_values = true)]
    key: Option<String>,
    /// Trust the certificates in this file, and not the system's
    #[arg(long, value_name = "PEM")]
    ca_file: Option<PathBuf>,
    /// The longest that one session may take, such as 30s
    #[arg(long, value_name = "D", value_parser = duration)]
    timeout: Option<Duration>,
    /// The most traffic that sealed tables may take in one call, such as 2GiB [default: 256MiB]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    max_download: Option<u64>,
    /// The most that is kept of them under XDG_CACHE_HOME or the like, or 0 [default: 1GiB]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    cache_limit: Option<u64>,
    /// Print one JSON object, or one for each row
    #[arg(long)]
    pub(crate) json: bool,
    /// Print gates or a match's keys, time, traffic, requests and the sessions that your quotas
    /// have left on standard error
    #[arg(long)]
    pub(crate) stats: bool,
    /// Run one session for each row of this file, or of - for standard input
    ///
    /// A row gives a struct by the names of its columns, or an array or a tuple by position. The
    /// file is a table, JSON Lines, a JSON array, or one value to a line, and may be gzipped. Every
    /// row is checked before the first is charged.
    ///
    /// The results keep the rows' order. They are CSV with the columns `row`, from 1, then `result`
    /// or one for each field, and `error`. Text that a spreadsheet would take for a formula gets a
    /// `'` before it. A panic is its row's result, so the exit status is 0 once every row has one.
    ///
    /// A rate limit is waited out. A spent budget, a failed session or Ctrl-C stops the run once the
    /// rows under way have finished, and a second Ctrl-C drops those.
    #[arg(long, value_name = "FILE", help_heading = EACH)]
    #[arg(conflicts_with_all = ["input", "key_column", "sessions", "rate", "duration"])]
    pub(crate) each: Option<String>,
    /// Write the rows' results to this file, and go on where an earlier run stopped
    ///
    /// Only you can read the file. It holds JSON lines with --json, or if its name ends in .jsonl,
    /// .ndjson or .json. FILE.resume records which rows, server, function and format it belongs to,
    /// and any other run is refused. Rows can be appended, and after a clean stop unfinished ones can
    /// change. After a crash, at most --concurrency rows are charged again. To start anew, delete the
    /// file.
    #[arg(long, value_name = "FILE", help_heading = EACH, requires = "each", conflicts_with = "input")]
    pub(crate) output: Option<PathBuf>,
    /// Run this many sessions [default: 100, or no limit with --duration]
    #[arg(long, value_name = "N", help_heading = LOAD, value_parser = clap::value_parser!(u64).range(1..))]
    sessions: Option<u64>,
    /// Keep at most this many under way [default: 1, or 256 with --rate, or 4 with --each]
    #[arg(long, value_name = "C", help_heading = LOAD, value_parser = clap::value_parser!(u16).range(1..=10_000))]
    pub(crate) concurrency: Option<u16>,
    /// Start this many each second; latency counts from when each was due
    #[arg(long, value_name = "PER_SECOND", help_heading = LOAD, value_parser = rate)]
    rate: Option<f64>,
    /// Start none after this long, such as 1m
    #[arg(long, value_name = "D", help_heading = LOAD, value_parser = duration)]
    duration: Option<Duration>,
}

fn duration(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let duration = seconds.or_else(|| humantime::parse_duration(text).ok());
    duration
        .filter(|duration| (1..=366 * 86_400_000).contains(&duration.as_millis()))
        .ok_or("expected a time from 1ms to a year, such as 30s")
}

fn size(text: &str) -> Result<u64, &'static str> {
    text.parse()
        .map(rocket::data::ByteUnit::as_u64)
        .map_err(|_| "expected a size, such as 500MB or 2GiB")
}

fn rate(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|rate: &f64| rate.is_finite() && *rate > 0.0)
        .ok_or("expected a number above 0")
}

fn read(path: &Path) -> Result<String, Failure> {
    text::read(path).map_err(|error| {
        Failure::mistake("InvalidFile", format!("cannot read {}: {error}", path.display()))
    })
}

fn cannot_fetch() -> Failure {
    let message = "a fetched program runs only as `native`, on krrw18 or yao; give the program's file, \
                   or leave out `--compiler` and `--protocol`";
    Failure::mistake("InvalidSetting", message.into())
}

impl Arguments {
    pub(crate) fn client(&self) -> Result<Client, Failure> {
        let mut builder = Client::builder(&self.url).protocol(self.protocol);
        if let Some(key) = self.key.as_ref().filter(|key| !key.is_empty()) {
            builder = builder.key(key);
        }
        if let Some(path) = &self.ca_file {
            builder = builder.ca_certificates(read(path)?);
        }
        if let Some(timeout) = self.timeout {
            builder = builder.timeout(timeout);
        }
        if let Some(bytes) = self.max_download {
            builder = builder.max_download(bytes);
        }
        if let Some(bytes) = self.cache_limit {
            builder = builder.cache_limit(bytes);
        }
        let client =
            builder.build().map_err(|error| Failure::mistake(error.name(), error.to_string()))?;
        let client =
            if self.pins.is_empty() { client } else { client.with_pins(self.pins.clone()) };
        Ok(match (self.server_learns.clone(), &self.reference) {
            (Some(consent), Some(reference)) => client.with_consent(consent.reference(reference)),
            (Some(consent), None) => client.with_consent(consent),
            (None, _) => client,
        })
    }

    /// With `tandem` only a match could run, so a failure is that flag's fault.
    pub(crate) async fn fetch(&self, client: &Client) -> Result<Template, Failure> {
        match client.fetch(&self.function).await {
            Err(_) if !self.protocol.runs(Compiler::Native) => Err(cannot_fetch()),
            fetched => Ok(fetched?),
        }
    }

    /// `None` if the text is to be fetched.
    pub(crate) fn template(&self, sandbox: Sandbox) -> Result<Option<Template>, Failure> {
        let Some(path) = &self.program else {
            let is_native = matches!(self.compiler, None | Some(Compiler::Native));
            return is_native.then_some(None).ok_or_else(cannot_fetch);
        };
        // It may be the rest of an unquoted input, so it is not repeated.
        if !path.exists()
            && path.extension().is_none_or(|end| {
                end.as_encoded_bytes().iter().any(|byte| !byte.is_ascii_alphabetic())
            })
        {
            let message = "cannot read the program, since there is no such file; put an input with \
                           spaces in quotes";
            return Err(Failure::mistake("InvalidFile", message.into()));
        }
        let (source, sandbox) = (read(path)?, sandbox.with_limits(CompileLimits::generous()));
        let compiled = sandbox.template(&source, &self.function, self.compiler);
        let compiled = compiled.and_then(|template| match template.compiled() {
            Some(program) if self.protocol.runs(Compiler::Native) => {
                program.preferred().and(Ok(template))
            }
            _ => Ok(template),
        });
        let looks_like_bristol = self.compiler.is_none()
            && source
                .lines()
                .map(str::trim)
                .find(|line| !line.is_empty() && !line.starts_with("//") && !line.starts_with('#'))
                .is_some_and(|line| line.starts_with(|first: char| first.is_ascii_digit()));
        compiled.map(Some).map_err(|error| {
            let cause = if looks_like_bristol {
                "not Garble; for a Bristol Fashion circuit add `--compiler bristol`".into()
            } else {
                error.cause().to_owned()
            };
            Failure::mistake("CompileError", format!("{}: {cause}", path.display()))
        })
    }

    pub(crate) fn with_constants(&self, template: Template) -> Result<Template, Failure> {
        let mut constants = self.constants.iter();
        constants
            .try_fold(template, |template, (name, value)| template.with_constant(name, *value))
            .map_err(|error| {
                Failure::mistake("InvalidSetting", format!("--const: {}", error.cause()))
            })
    }

    /// Also gives what its owner should be told of it. The rows of `--each` are checked later.
    pub(crate) fn input(&self, template: &Template) -> Result<(Data, Vec<String>), Failure> {
        let (column, unreadable) =
            (self.column.as_deref(), |error| Failure::mistake("InvalidFile", error));
        if let Some(rows) = &self.each {
            let is_argument = rows == "-" || rows.starts_with('@') && !Path::new(rows).exists();
            let rows = if is_argument { rows.clone() } else { format!("@{rows}") };
            let data = argument::data_with(|path| Data::open(path), &rows, column, self.format);
            return Ok((data.map_err(unreadable)?, Vec::new()));
        }
        let input = self.input.as_deref().unwrap_or_default();
        let data = argument::data(input, column, self.format).map_err(unreadable)?;
        let data = self.key_column.iter().fold(data, Data::key);
        let notes = template.check(Party::Client, &data).map_err(|error| {
            let error = format!("the input is not valid: {error}");
            Failure::mistake("InvalidInput", text::about_argument(input, &error))
        })?;
        Ok((data, notes))
    }

    /// The load to make, if any flag asks for load mode.
    pub(crate) fn plan(&self) -> Option<Plan> {
        let Self { sessions, concurrency, rate, duration, .. } = *self;
        (sessions.is_some() || concurrency.is_some() || rate.is_some() || duration.is_some()).then(
            || Plan {
                sessions: sessions.or(duration.is_none().then_some(100)),
                duration,
                concurrency: concurrency.map_or(if rate.is_some() { 256 } else { 1 }, usize::from),
                rate,
            },
        )
    }
}
