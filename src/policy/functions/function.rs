//! A function that a policy serves, and how a request is matched with it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::secrets::{Instance, Secret, Secrets};
use crate::access::Identity;
use crate::circuit::Circuit;
use crate::compiler::legacy::trim_source;
use crate::compiler::native::lines_of_code;
use crate::compiler::{Compiler, Party};
use crate::policy::client_hashes::{ClientHashes, Mismatch};
use crate::policy::collections::Collection;
use crate::policy::input_url::InputUrl;
use crate::policy::rows::By;
use crate::program::{Build, Program};
use crate::protocol::Protocol;
use crate::sealed::Version;
use crate::tables::{SaltKey, StoredTable};
use crate::value::Commitment;

pub(crate) struct Function {
    /// If it has constants, this is compiled for the values that cost most.
    pub(crate) program: Program,
    /// The allowed protocols that run one of its circuits.
    pub(in crate::policy) protocols: Vec<Protocol>,
    /// An old compiler's circuit, or a Bristol one.
    pub(super) other: Option<Arc<Build>>,
    /// The old circuits of clients who saved the program with other line ends.
    pub(super) line_end_variants: Vec<Arc<Circuit>>,
    pub(super) secrets: Secrets,
    /// The name of each file or variable that holds a list for it, and the rows of that list.
    pub(in crate::policy) lists: BTreeSet<(String, usize)>,
    /// For each handler, one for each of the function's sealed fields.
    pub(in crate::policy) collections: BTreeMap<String, Vec<Collection>>,
    pub(super) warnings: Vec<String>,
}

/// The number of the first line in `theirs` that differs from `ours`, or is missing.
fn first_difference<T: PartialEq>(
    theirs: impl Iterator<Item = (usize, T)>,
    mut ours: impl Iterator<Item = T>,
) -> Option<usize> {
    let mut last = 0;
    for (number, line) in theirs {
        if ours.next() != Some(line) {
            return Some(number);
        }
        last = number;
    }
    ours.next().map(|_| last + 1)
}

impl Function {
    pub(in crate::policy) fn warnings(&self) -> Vec<String> {
        self.warnings.clone()
    }

    /// The circuit with one of the client's hashes. If both sides have a `native` circuit, those must
    /// match: the old circuit is then not tried.
    pub(crate) fn circuit_for<'a>(
        &'a self,
        native: Option<&'a Arc<Build>>,
        hashes: ClientHashes,
        text: &str,
    ) -> Result<&'a Arc<Circuit>, Mismatch> {
        let mismatch = |served, theirs| self.explain_mismatch(text, served, theirs);
        if let Some((build, hash)) = native.zip(hashes.native()) {
            let same = Some(&build.circuit).filter(|circuit| *circuit.hash() == hash);
            return same.ok_or_else(|| mismatch(Compiler::Native, Compiler::Native));
        }
        let (compiler, hash) = hashes.other().ok_or(Mismatch::NoNative)?;
        let build = self.other.as_ref().ok_or(Mismatch::OnlyNative)?;
        let mut circuits = [&build.circuit].into_iter().chain(&self.line_end_variants);
        circuits
            .find(|circuit| *circuit.hash() == hash)
            .ok_or_else(|| mismatch(build.compiler, compiler))
    }

    /// The input for this caller and metadata, and the function at that input's sizes.
    pub(crate) fn select(
        &self,
        identity: &Identity,
        metadata: &str,
    ) -> Result<(Secret, &Arc<Instance>), Mismatch> {
        self.secrets.select(self.program.function(), identity, metadata)
    }

    /// The name of the input that [`Function::select`] gives: a handler's metadata, or a row's key.
    pub(crate) fn label<'a>(&self, identity: &'a Identity, metadata: &'a str) -> &'a str {
        let Secrets::Rows(rows, _) = &self.secrets else { return metadata };
        rows.key(identity, metadata).unwrap_or_default()
    }

    pub(in crate::policy) fn server_commits(&self) -> bool {
        self.program.first_build().server_commits()
    }

    /// Those of up to `most` inputs.
    pub(in crate::policy) fn labels(&self, most: usize) -> Vec<&str> {
        match &self.secrets {
            Secrets::Handlers(inputs) => BTreeSet::from_iter(inputs.keys())
                .into_iter()
                .take(most)
                .map(String::as_str)
                .collect(),
            Secrets::Rows(rows, _) => rows.keys().take(most).collect(),
            Secrets::Url(..) => Vec::new(),
        }
    }

    /// The digests of the input with this label.
    pub(in crate::policy) fn commitments(&self, key: &SaltKey, label: &str) -> Vec<Commitment> {
        let commit = |input: &_, instance: &Instance| {
            key.commit(instance.largest.first_build(), label, input).1
        };
        let digests = match &self.secrets {
            Secrets::Handlers(inputs) => {
                inputs.get(label).map(|(input, instance)| commit(input, instance))
            }
            Secrets::Rows(rows, instance) => {
                rows.row_of(label).map(|row| commit(&rows.input(row), instance))
            }
            Secrets::Url(..) => None,
        };
        digests.unwrap_or_default()
    }

    /// The tables of the input that [`Function::select`] gives for this metadata.
    pub(crate) fn tables(&self, metadata: &str) -> Vec<Arc<StoredTable>> {
        let collections = self.collections.get(metadata).into_iter().flatten();
        collections.filter_map(Collection::table).cloned().collect()
    }

    /// Those of all its handlers.
    pub(in crate::policy) fn table_versions(&self) -> Vec<Version> {
        let tables = self.collections.values().flatten().filter_map(Collection::table);
        tables.map(|table| table.version).collect()
    }

    pub(in crate::policy) fn input_url(&self) -> Option<&InputUrl> {
        if let Secrets::Url(url, _) = &self.secrets { Some(url) } else { None }
    }

    /// The function at the sizes of each of the server's inputs.
    pub(crate) fn instances(&self) -> Vec<&Instance> {
        self.secrets.instances()
    }

    /// Its largest build, and the build for each of the server's inputs.
    pub(in crate::policy) fn builds(&self) -> impl Iterator<Item = &Arc<Build>> {
        let programs = self.instances().into_iter().map(|instance| &instance.largest);
        programs.chain([&self.program]).map(Program::first_build)
    }

    pub(crate) fn has_constants_of(&self, party: Party) -> bool {
        !self.program.constants(party).is_empty()
    }

    pub(crate) fn rows(&self) -> Option<(usize, By)> {
        self.secrets.rows()
    }

    /// Never quotes the server's text, which need not be public.
    fn explain_mismatch(&self, text: &str, served: Compiler, compiler: Compiler) -> Mismatch {
        if served == Compiler::Bristol || compiler == Compiler::Bristol {
            return Mismatch::Circuit(format!(
                "the circuits differ: the server's is {served} and yours is {compiler}; use the same \
                 file as the server"
            ));
        }
        let ((text, first_line), ours) = (trim_source(text), self.program.source());
        // Whole lines are compared, so that a client cannot guess the text word by word.
        let line = match served {
            Compiler::Native => {
                first_difference(lines_of_code(text), lines_of_code(ours).map(|(_, code)| code))
            }
            _ => first_difference((1..).zip(text.lines()), ours.lines()),
        };
        let message = match line.map(|line| first_line - 1 + line) {
            Some(line) if served == Compiler::Native => format!(
                "your program is not the server's: its text first differs on line {line}; use the \
                 same file as the server"
            ),
            Some(line) => format!(
                "your program first differs from the server's on line {line}. A Garble circuit \
                 embeds line and column numbers, so even a changed comment changes its hash; use \
                 the same file as the server"
            ),
            None if served != compiler => {
                return Mismatch::Compiler { served, requested: compiler };
            }
            None => "the programs are the same but the circuit hashes are not; compile with the \
                     same release as the server"
                .into(),
        };
        Mismatch::Circuit(message)
    }
}
