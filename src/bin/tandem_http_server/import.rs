//! `tandem_http_server import`.

use std::fmt::Write as _;
use std::io::{Read, Write, stderr, stdout};
use std::path::PathBuf;

use tandem_http_server::model::{self, Imported, Kind, Options, Rounding};
use tandem_http_server::text::{self, printable};
use tandem_http_server::{CompileLimits, Compiler, Data, Party, Program, Sandbox};

use crate::new_file::{self, Readers};
use crate::service::{self, File, PROGRAM_FILE, Service, shown, unreadable};
use crate::{Failure, mistake};

const SECRET_FILE: &str = "model.json";
const EXAMPLE_FILE: &str = "row.csv";

/// The results that the first client may get, ever.
const BUDGET: usize = 100;

#[derive(clap::Args)]
pub(crate) struct Import {
    /// The model, as skl2onnx, onnxmltools or PyTorch writes it
    #[arg(value_name = "MODEL.onnx")]
    model: PathBuf,
    /// Where to write the service. Without --update, no file is ever replaced
    folder: PathBuf,
    /// Give a classifier's probabilities in place of its class. Those give a model away sooner
    #[arg(long)]
    scores: bool,
    /// Make the features a struct, with the names in this table's header [default: that of --samples]
    #[arg(long, value_name = "FILE", num_args = 0..=1)]
    names: Option<Option<PathBuf>>,
    /// Compute a linear model or a network in integers, for features like the rows of this table
    #[arg(long, value_name = "FILE")]
    samples: Option<PathBuf>,
    /// Replace only model.json in a folder from an earlier import, after retraining
    #[arg(long)]
    update: bool,
}

fn table(path: &PathBuf) -> Result<Data, Failure> {
    Data::file(path).map_err(|error| unreadable(path, error))
}

impl Import {
    pub(crate) fn run(&self, sandbox: Sandbox) -> Result<(), Failure> {
        let sandbox = sandbox.with_limits(CompileLimits::generous());
        if self.update {
            return self.update(&sandbox);
        }
        service::check_unused(&self.folder, &[SECRET_FILE, EXAMPLE_FILE]).map_err(|failure| {
            let is_imported = self.folder.join(SECRET_FILE).exists();
            let hint = if is_imported { ", or replace its model with `--update`" } else { "" };
            mistake(failure.message + hint)
        })?;
        let imported = self.read(self.scores)?;
        let source = imported.text.source();
        let mut report =
            self.report(&imported, &self.compile(&sandbox, &source, &imported)?, self.scores);

        // One more number than it has features gives all the weights of a linear model.
        let shows_weights =
            imported.kind == Kind::Linear && (self.scores || !imported.is_classifier);
        let budget = if shows_weights { imported.features.div_ceil(2).min(BUDGET) } else { BUDGET };
        let _ = writeln!(report, "Tandem.toml gives each client a lifetime budget of {budget}.");
        let file = |name, text, readers, purpose| File { name, text, readers, purpose };
        let service = Service {
            program: source,
            policy: format!(include_str!("starter/model.toml"), budget = budget),
            about_policy: "one client and its budget",
            other_files: vec![
                file(
                    SECRET_FILE,
                    imported.secret,
                    Readers::Owner,
                    "the model, which is the server's secret",
                ),
                file(EXAMPLE_FILE, imported.example, Readers::Anyone, "features to try it on"),
            ],
            call: "--function predict --input @row.csv",
        };
        service.write(&self.folder, &report)
    }

    fn update(&self, sandbox: &Sandbox) -> Result<(), Failure> {
        let [program, secret] = [PROGRAM_FILE, SECRET_FILE].map(|name| self.folder.join(name));
        let source = text::read(&program).map_err(|error| {
            mistake(
                unreadable(&program, error).message
                    + "; `--update` takes a folder from an earlier import",
            )
        })?;
        let gives_scores = model::gives_scores(&source);
        if self.scores && !gives_scores {
            return Err(mistake(
                "`--update` keeps the program, which gives no scores; import into a new folder"
                    .into(),
            ));
        }
        let imported = self.read(gives_scores)?;
        imported.text.check_same(&source).map_err(|error| self.refusal(error))?;
        let report =
            self.report(&imported, &self.compile(sandbox, &source, &imported)?, gives_scores);
        new_file::replace(&secret, Readers::Owner, |mut file| {
            file.write_all(imported.secret.as_bytes())
        })?;
        Ok(writeln!(
            stdout(),
            "Replaced {}. Clients keep their program.\n{report}\nA server that is running needs a reload, as by SIGHUP.",
            shown(&secret)
        )?)
    }

    fn refusal(&self, cause: impl std::fmt::Display) -> Failure {
        mistake(format!("cannot import {}: {cause}", shown(&self.model)))
    }

    fn read(&self, scores: bool) -> Result<Imported, Failure> {
        let lacks_names =
            || mistake("`--names` needs a file with a header, or `--samples` with one".into());
        let names = self
            .names
            .as_ref()
            .map(|own| own.as_ref().or(self.samples.as_ref()).ok_or_else(lacks_names));
        let options = Options {
            scores,
            names: names.transpose()?.map(table).transpose()?,
            samples: self.samples.as_ref().map(table).transpose()?,
            folder: self.model.parent(),
        };
        let mut bytes = Vec::new();
        std::fs::File::open(&self.model)
            .and_then(|file| file.take(model::MAX_BYTES as u64 + 1).read_to_end(&mut bytes))
            .map_err(|error| unreadable(&self.model, error))?;
        let imported = model::import(bytes, &options).map_err(|error| self.refusal(error))?;
        for note in &imported.notes {
            writeln!(stderr(), "note: the samples: {note}")?;
        }
        Ok(imported)
    }

    /// As the server will, so that a model that it could not serve is refused now.
    fn compile(
        &self,
        sandbox: &Sandbox,
        source: &str,
        imported: &Imported,
    ) -> Result<Program, Failure> {
        let template = sandbox
            .template(source, "predict", Some(Compiler::Native))
            .map_err(|error| self.refusal(error.cause()))?;
        let sized = template
            .sized_by(Party::Server, &Data::json(&*imported.secret))
            .map_err(|error| self.refusal(error))?;
        sized.program().map_err(|error| self.refusal(error.cause()))
    }

    fn report(&self, imported: &Imported, program: &Program, gives_scores: bool) -> String {
        let kind = match imported.kind {
            Kind::Trees => "an ensemble of trees",
            Kind::Linear => "a linear model",
            Kind::Network => "a network of dense layers",
        };
        let ([.., result], and_gates) = (program.signature(), program.circuit().and_gates());
        let mut lines = vec![
            format!("\nIt is {kind}. `predict` gives `{result}`, in {and_gates} AND gates."),
            "Its kind and any classes are public, and so are these sizes:\n".into(),
            format!("  {:<24}{}", "FEATURES", imported.features),
        ];
        lines.extend(
            program
                .constants(Party::Server)
                .iter()
                .map(|(name, size)| format!("  {name:<24}{size}")),
        );
        lines.push(String::new());
        lines.extend(
            imported
                .rounding
                .map(|rounding| changes(rounding, imported.is_classifier, gives_scores)),
        );
        if imported.kind == Kind::Trees && self.samples.is_some() {
            lines.push("Trees are computed as they are, so the samples were not needed.".into());
        }
        match (imported.is_classifier, gives_scores) {
            (true, true) => lines.push("Probabilities give a model away sooner than classes do, so keep the budgets small.".into()),
            (true, false) if imported.has_assumed_classes => {
                lines.push("The graph names no classes, so they count from 0. For its numbers, import it with `--scores`.".into());
            }
            (true, false) => {}
            (false, _) => lines.push("Numbers give a model away sooner than classes do, so keep the budgets small.".into()),
        }
        if !imported.renamed.is_empty() {
            lines.push("Clients have to use the program's spelling of these names:\n".into());
            lines.extend(
                imported
                    .renamed
                    .iter()
                    .map(|(given, spelt)| format!("  {} is {spelt}", printable(given, 100))),
            );
            lines.push(String::new());
        }
        lines.join("\n") + "\n"
    }
}

fn changes(
    Rounding { bits, rows, changed, greatest_error, is_good }: Rounding,
    has_classes: bool,
    gives_scores: bool,
) -> String {
    let answer = if has_classes { "the class" } else { "the answer by more than a ten-thousandth" };
    let mut text = format!(
        "Its weights have {bits} bits. That changes {answer} on {changed} of {rows} rows of the samples."
    );
    if gives_scores || !has_classes {
        let _ = write!(
            text,
            "\nNo score moves by more than {greatest_error:.1e}, before a last sigmoid or softmax."
        );
    }
    if !is_good {
        text += "\nWarning: wider weights would cost too much or not help. Look for outliers in the samples.";
    }
    text + "\nA feature far outside the samples' range counts as the nearest value that the model tells apart."
}
