//! The client command.

#[path = "../common/argument.rs"]
mod argument;
mod arguments;
mod csv;
mod each;
mod load;
mod output_file;

use std::collections::BTreeMap;
use std::io::{Write, stderr, stdout};
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Instant;

use clap::Parser;
use clap::error::{ContextKind, ContextValue, ErrorKind};
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::json;
use serde_json::value::{RawValue, to_raw_value};
use tandem_http_server::client::{Answer, Client, Error, Event};
use tandem_http_server::text::byte_size;
use tandem_http_server::{Compiler, Data, Party, Sandbox, Template};

use crate::arguments::Arguments;

const FALLBACK_RISK: &str =
    "Its results can be wrong. Ask the operator to upgrade, or refuse with `--compiler native`";

struct Failure {
    status: u8,
    name: String,
    message: String,
    retry_after: Option<u64>,
}

impl Failure {
    /// A mistake in the arguments, the program or the input.
    fn mistake(name: &str, message: String) -> Self {
        Self { status: 2, name: name.to_owned(), message, retry_after: None }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let retry_after =
            if let Error::ServerError(error) = &error { error.retry_after } else { None };
        Self {
            status: if matches!(error, Error::ValidationError(_) | Error::Setting(_)) {
                2
            } else {
                1
            },
            name: error.name().to_owned(),
            message: error.to_string(),
            retry_after: retry_after.map(|wait| wait.as_secs()),
        }
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        Self { status: 1, name: "Io".into(), message: error.to_string(), retry_after: None }
    }
}

/// Completes on Ctrl-C or SIGTERM.
async fn interrupted() {
    #[cfg(unix)]
    if let Ok(mut terminate) =
        tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate())
    {
        return tokio::select! {
            _ = terminate.recv() => {}
            Ok(()) = tokio::signal::ctrl_c() => {}
        };
    }
    if tokio::signal::ctrl_c().await.is_err() {
        std::future::pending().await
    }
}

/// It is drawn on standard error, and only if that is a terminal.
fn progress_bar(length: Option<u64>) -> ProgressBar {
    let template = if length.is_some() {
        "{bar:30} {pos}/{len} {elapsed} {msg}"
    } else {
        "{spinner} {elapsed} {msg}"
    };
    let style = ProgressStyle::with_template(template).expect("both templates are valid");
    length.map_or_else(ProgressBar::no_length, ProgressBar::new).with_style(style)
}

fn warn_of_fallback(compiler: Compiler) {
    let _ = writeln!(
        stderr(),
        "warning: the server does not offer `native`, so this falls back on {compiler}. \
         {FALLBACK_RISK}"
    );
}

async fn compute_once(
    arguments: &Arguments,
    client: &Client,
    template: &Template,
    input: &Data,
) -> Result<(), Failure> {
    let (bar, started) = (progress_bar(Some(1)), Instant::now());
    let (mut total_sent, mut total_received, mut total_requests) = (0, 0, 0);
    let on_event = |event| match event {
        Event::Exchanged { request, requests, sent, received } => {
            total_requests += 1;
            (total_sent, total_received) =
                (total_sent + sent as u64, total_received + received as u64);
            bar.set_length(requests as u64);
            bar.set_position(request as u64);
            bar.set_message(byte_size(total_sent + total_received));
        }
        Event::Downloading { received, done, total } => {
            total_requests += usize::from(done == total);
            total_received += received as u64;
            bar.set_message(format!("downloading {} of {}", byte_size(done), byte_size(total)));
        }
        Event::FellBack { compiler } => bar.suspend(|| warn_of_fallback(compiler)),
        _ => {
            total_requests += 1;
            bar.set_message("retrying");
        }
    };
    let result =
        client.call_with(template, &arguments.metadata, input, on_event, interrupted()).await;
    bar.finish_and_clear();
    let (Answer { output, program, protocol, remaining, commitments, .. }, seconds) =
        (result?, started.elapsed().as_secs_f64());

    let (compiler, and_gates) = (program.compiler(), program.circuit().and_gates());
    let result = output.to_string();
    if arguments.stats {
        let (sent, received) = (byte_size(total_sent), byte_size(total_received));
        let size = match program.match_keys() {
            Some(1) => "a match of 1 key".into(),
            Some(keys) => format!("a match of {keys} keys"),
            None => format!("{and_gates} AND gates"),
        };
        writeln!(
            stderr(),
            "{protocol}: {size}, {seconds:.3} s, {sent} sent, {received} received, \
             {total_requests} requests, compiled by {compiler}{}",
            remaining_in_words(remaining)
        )?;
        commitments.iter().try_for_each(|digest| writeln!(stderr(), "commitment: {digest}"))?;
    }
    if !arguments.json {
        return Ok(writeln!(stdout(), "{result}")?);
    }
    let mut object = json!({
        "result": result, "protocol": protocol, "compiler": compiler, "and_gates": and_gates,
        "seconds": seconds, "bytes_sent": total_sent, "bytes_received": total_received,
        "requests": total_requests,
    });
    if let Some(keys) = program.match_keys() {
        object["match_keys"] = keys.into();
    }
    if let Some(remaining) = remaining {
        object["remaining"] = remaining.into();
    }
    if !commitments.is_empty() {
        object["commitments"] = json!(commitments);
    }
    let [server, own] = [Party::Server, Party::Client].map(|party| program.constants(party));
    if !(server.is_empty() && own.is_empty()) {
        object["constants"] = json!({"server": server, "client": own});
    }
    Ok(writeln!(stdout(), "{}", with_value(&object, output.json()).map_err(std::io::Error::from)?)?)
}

/// The end of the line for `--stats`.
fn remaining_in_words(remaining: Option<u64>) -> String {
    remaining.map(|count| format!(", {} remaining", counted(count, "session"))).unwrap_or_default()
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The value stays text on its way in, since a parsed number would not keep 128 bits.
fn with_value(object: &serde_json::Value, value: String) -> serde_json::Result<String> {
    let mut fields = BTreeMap::from([("value", RawValue::from_string(value)?)]);
    for (name, field) in object.as_object().into_iter().flatten() {
        fields.insert(name, to_raw_value(field)?);
    }
    serde_json::to_string(&fields)
}

async fn in_background<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Failure> + Send + 'static,
) -> Result<T, Failure> {
    tokio::task::spawn_blocking(work).await.map_err(std::io::Error::other)?
}

/// Compiles the program and reads the input, while the server is asked about `native`.
async fn prepare(
    arguments: &Arc<Arguments>,
    client: &Client,
    sandbox: Sandbox,
) -> Result<(Template, Data), Failure> {
    let compiled = async {
        let own = arguments.clone();
        let template = match in_background(move || own.template(sandbox)).await? {
            Some(template) => template,
            None => arguments.fetch(client).await?,
        };
        for warning in template.compiled().iter().flat_map(|program| program.warnings()) {
            writeln!(stderr(), "{warning}")?;
        }
        let (own, template) = (arguments.clone(), arguments.with_constants(template)?);
        in_background(move || {
            let (input, notes) = own.input(&template)?;
            notes.iter().try_for_each(|note| writeln!(stderr(), "note: {note}"))?;
            Ok((template, input))
        })
        .await
    };
    let asked = async {
        if matches!(arguments.compiler, None | Some(Compiler::Native)) {
            client.prepare().await;
        }
        Ok(())
    };
    Ok(tokio::try_join!(compiled, asked)?.0)
}

fn run(arguments: &Arc<Arguments>, sandbox: Sandbox) -> Result<ExitCode, Failure> {
    let client = arguments.client()?;
    if client.is_exposed() {
        writeln!(
            stderr(),
            "warning: this is plain HTTP to another machine, so anyone on the way can read your key and stand in for the server; use https://"
        )?;
    }
    // More computing threads than cores would only take turns and evict each other's cache.
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let runtime = tokio::runtime::Builder::new_current_thread()
        .max_blocking_threads(cores + 1)
        .enable_all()
        .build()?;
    let result = runtime.block_on(async {
        let (template, input) = prepare(arguments, &client, sandbox).await?;
        if let Some(rows) = &arguments.each {
            return each::run(arguments, &client, &template, (rows, input)).await;
        }
        match arguments.plan() {
            Some(plan) => {
                let (program, input) = client.bind(&template, &arguments.metadata, &input).await?;
                load::run(plan, &client, (&arguments.metadata, &program, &input), arguments.json)
                    .await
            }
            None => compute_once(arguments, &client, &template, &input)
                .await
                .map(|()| ExitCode::SUCCESS),
        }
    });
    runtime.shutdown_background();
    result
}

/// A stray word is most likely the rest of an unquoted input, so it is not repeated.
fn parse_arguments() -> Arguments {
    Arguments::try_parse().unwrap_or_else(|mut error| {
        let is_flag = |word: &ContextValue| word.to_string().starts_with("--");
        if error.kind() == ErrorKind::UnknownArgument
            && !error.get(ContextKind::InvalidArg).is_some_and(is_flag)
        {
            error = clap::Error::raw(
                error.kind(),
                "there is an argument too many; put an input with spaces in quotes\n",
            );
        }
        error.exit()
    })
}

fn main() -> ExitCode {
    let sandbox = Sandbox::init();
    tandem_http_server::silence_contained_panics();
    let arguments = Arc::new(parse_arguments());
    run(&arguments, sandbox).unwrap_or_else(|Failure { status, name, message, retry_after }| {
        if arguments.json {
            let _ = writeln!(
                stdout(),
                "{}",
                json!({"error": name, "message": message, "retry_after": retry_after})
            );
        }
        let _ = writeln!(stderr(), "error: {message}");
        status.into()
    })
}
