//! `tandem_http_server run`.

use std::io::{Write, stderr, stdout};
use std::path::{Path, PathBuf};

use tandem_http_server::{CompileError, CompileLimits, Compiler, RunError, Sandbox, text};

use crate::Failure;

#[derive(clap::Args)]
pub(crate) struct Run {
    /// The Garble program or Bristol Fashion circuit
    program: PathBuf,
    /// The function to compute
    #[arg(long)]
    function: String,
    /// The server's input: a literal, or @FILE
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    server: String,
    /// The client's input: a literal, or @FILE
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    client: String,
    /// native, garble-0.1, garble-0.6 or bristol [default: as the client chooses]
    #[arg(long)]
    compiler: Option<Compiler>,
    /// After the result, print the AND gates that each line costs
    #[arg(long)]
    profile: bool,
}

fn mistake(message: String) -> Failure {
    Failure { status: 2, message }
}

fn read(path: &Path) -> Result<String, Failure> {
    text::read(path).map_err(|error| mistake(format!("cannot read {}: {error}", path.display())))
}

fn literal(argument: &str) -> Result<String, Failure> {
    argument.strip_prefix('@').map_or_else(|| Ok(argument.to_owned()), |path| read(path.as_ref()))
}

impl Run {
    pub(crate) fn run(&self, sandbox: Sandbox) -> Result<(), Failure> {
        let source = read(&self.program)?;
        let in_file =
            |error: CompileError| mistake(format!("{}: {}", self.program.display(), error.cause()));
        let sandbox = sandbox.with_limits(CompileLimits::generous());
        let program = sandbox.compile(&source, &self.function, self.compiler).map_err(in_file)?;
        program.preferred().map_err(in_file)?;
        for warning in program.warnings() {
            writeln!(stderr(), "{warning}")?;
        }
        let no_profile =
            || mistake("only a `native` circuit has a profile; leave out `--profile`".into());
        let profile = self.profile.then(|| program.profile().ok_or_else(no_profile)).transpose()?;

        let outcome = match program.run(&literal(&self.server)?, &literal(&self.client)?) {
            Ok(result) => Ok(writeln!(stdout(), "{result}")?),
            Err(RunError::Output(error)) => Err(Failure { status: 1, message: error.to_string() }),
            Err(error @ RunError::ContributorInput(_)) => {
                return Err(mistake(text::about_argument(&self.server, &error)));
            }
            Err(error @ RunError::EvaluatorInput(_)) => {
                return Err(mistake(text::about_argument(&self.client, &error)));
            }
            Err(error) => return Err(mistake(error.to_string())),
        };
        // The gates are the same whatever the inputs, so a panic does not hold them back.
        if let Some(profile) = profile {
            print_profile(profile, &source)?;
        }
        outcome
    }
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
