//! `tandem_http_server run`.

use std::io::{Write, stderr, stdout};
use std::path::PathBuf;

use tandem_http_server::{
    CompileError, CompileLimits, Compiler, Constant, Data, Format, Party, Program, RunError,
    Sandbox, text,
};

use crate::{Failure, argument, mistake};

#[derive(clap::Args)]
pub(crate) struct Run {
    /// The Garble program or Bristol Fashion circuit
    program: PathBuf,
    /// The function to compute
    #[arg(long)]
    function: String,
    /// The server's input: a literal or JSON, or @FILE for those, lines or a table
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    server: String,
    /// The client's input, in the same forms
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    client: String,
    /// The column that holds the server's input, by its name or its number from 1
    #[arg(long, value_name = "NAME")]
    server_column: Option<String>,
    /// The column that holds the keys of the server's Map or SealedMap [default: the first]
    #[arg(long, value_name = "NAME")]
    server_key_column: Option<String>,
    /// The column that holds the client's input
    #[arg(long, visible_alias = "column", value_name = "NAME")]
    client_column: Option<String>,
    /// The column that holds the keys of the client's Map [default: the first]
    #[arg(long, visible_alias = "key-column", value_name = "NAME")]
    client_key_column: Option<String>,
    /// The format of the server's input [default: by its name and its content]
    #[arg(long, value_name = "FORMAT", value_parser = argument::format())]
    server_format: Option<Format>,
    /// The format of the client's
    #[arg(long, visible_alias = "format", value_name = "FORMAT", value_parser = argument::format())]
    client_format: Option<Format>,
    /// A constant that no input gives. If both parties have NAME, PARTY_0::NAME is the server's
    #[arg(long = "const", value_name = "NAME=VALUE", value_parser = argument::constant)]
    constants: Vec<(String, Constant)>,
    /// Print the result's value as JSON
    #[arg(long, conflicts_with = "profile")]
    json: bool,
    /// native, garble-0.1, garble-0.6 or bristol [default: as the client chooses]
    #[arg(long)]
    compiler: Option<Compiler>,
    /// After the result, print the AND gates that each line costs, or the keys that a match tests
    #[arg(long)]
    profile: bool,
}

impl Run {
    /// The program at the inputs' sizes, and those inputs.
    fn prepare(&self, source: &str, sandbox: Sandbox) -> Result<(Program, Vec<Data>), Failure> {
        let in_file =
            |error: CompileError| mistake(format!("{}: {}", self.program.display(), error.cause()));
        let sandbox = sandbox.with_limits(CompileLimits::generous());
        let mut template =
            sandbox.template(source, &self.function, self.compiler).map_err(in_file)?;
        for (name, value) in &self.constants {
            template = template.with_constant(name, *value).map_err(in_file)?;
        }
        let mut inputs = Vec::new();
        for (party, argument) in [(Party::Server, &self.server), (Party::Client, &self.client)] {
            let data = match party {
                Party::Server => self.server_data(template.shape(party)["kind"] == "sealed"),
                Party::Client => {
                    argument::data(argument, self.client_column.as_deref(), self.client_format)
                        .map(|data| self.client_key_column.iter().fold(data, Data::key))
                }
            };
            let data = data.map_err(mistake)?;
            let invalid = |error| match party {
                Party::Server => self.explain(RunError::ContributorInput(error)),
                Party::Client => self.explain(RunError::EvaluatorInput(error)),
            };
            for note in template.check(party, &data).map_err(invalid)? {
                writeln!(stderr(), "note: {}", text::about_argument(argument, &note))?;
            }
            template = template.sized_by(party, &data).map_err(invalid)?;
            inputs.push(data);
        }
        let program = template.program().map_err(in_file)?;
        program.preferred().map_err(in_file)?;
        Ok((program, inputs))
    }

    fn server_data(&self, is_sealed: bool) -> Result<Data, String> {
        let open: fn(&str) -> _ =
            if is_sealed { |path| Data::open(path) } else { |path| Data::file(path) };
        let column = self.server_column.as_deref();
        let data = argument::data_with(open, &self.server, column, self.server_format)?;
        Ok(self.server_key_column.iter().fold(data, Data::key).read_once())
    }

    fn explain(&self, error: RunError) -> Failure {
        match error {
            RunError::Output(_) => Failure { status: 1, message: error.to_string() },
            RunError::ContributorInput(_) => mistake(text::about_argument(&self.server, &error)),
            RunError::EvaluatorInput(_) => mistake(text::about_argument(&self.client, &error)),
            _ => mistake(error.to_string()),
        }
    }

    pub(crate) fn run(&self, sandbox: Sandbox) -> Result<(), Failure> {
        let source = text::read(&self.program)
            .map_err(|error| mistake(format!("cannot read {}: {error}", self.program.display())))?;
        let (program, inputs) = self.prepare(&source, sandbox)?;
        for warning in program.warnings() {
            writeln!(stderr(), "{warning}")?;
        }
        let no_profile =
            || mistake("only a `native` circuit has a profile; leave out `--profile`".into());
        let profile = self.profile.then(|| program.profile().ok_or_else(no_profile)).transpose()?;

        let outcome = match program.evaluate(&inputs[0], &inputs[1]) {
            Ok(output) if self.json => Ok(writeln!(stdout(), "{}", output.json())?),
            Ok(output) => Ok(writeln!(stdout(), "{output}")?),
            Err(panic @ RunError::Output(_)) => Err(self.explain(panic)),
            Err(error) => return Err(self.explain(error)),
        };
        // The gates are the same whatever the inputs, so a panic does not hold them back.
        match (profile, program.match_keys()) {
            (Some(_), Some(keys)) => print_match(keys)?,
            (Some(profile), None) => print_profile(profile, &source)?,
            (None, _) => {}
        }
        outcome
    }
}

fn print_match(keys: usize) -> std::io::Result<()> {
    let plural = if keys == 1 { "" } else { "s" };
    writeln!(stdout(), "\na match, with no circuit: each session tests {keys} key{plural}")
}

fn print_profile(profile: &[(usize, usize)], source: &str) -> std::io::Result<()> {
    let (lines, mut output): (Vec<_>, _) = (source.lines().collect(), stdout().lock());
    writeln!(output, "\n{:>10}  {:>5}", "AND gates", "line")?;
    for (number, ands) in profile {
        let line = number.checked_sub(1).and_then(|index| lines.get(index)).unwrap_or(&"");
        writeln!(output, "{ands:>10}  {number:>5} | {}", text::printable(line, 120))?;
    }
    writeln!(output, "{:>10}  total", profile.iter().map(|(_, ands)| ands).sum::<usize>())
}
