//! A function's inputs, each with the sizes that it gives the program.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::access::Identity;
use crate::circuit::{CompileError, Input};
use crate::compiler::{Constant, Party};
use crate::policy::client_hashes::Mismatch;
use crate::policy::collections::{self, Collection};
use crate::policy::constants::ConstantRules;
use crate::policy::input_url::InputUrl;
use crate::policy::inputs::Source;
use crate::policy::rows::{By, Rows, RowsFile};
use crate::program::{Build, Program, Template};
use crate::support::document::{Checked, ConfigError, Node};
use crate::support::folder::Folder;
use crate::support::text::{printable, quoted};
use crate::value::{self, Data, Narrowing, Type, Value};

/// A function with the server's constants.
pub(crate) struct Instance {
    /// It lacks the client's constants, if there are any.
    pub(crate) template: Template,
    /// With the client's constants at their ceilings.
    pub(crate) largest: Program,
    /// How long `largest` took to compile.
    pub(crate) compile_time: Duration,
}

/// Compiles a function once for each set of the server's constants.
pub(super) struct Instances<'a> {
    template: Template,
    ceilings: &'a BTreeMap<String, Constant>,
    in_file: &'a dyn Fn(&CompileError) -> ConfigError,
    compiled: BTreeMap<BTreeMap<String, Constant>, Arc<Instance>>,
}

impl<'a> Instances<'a> {
    pub(super) fn new(
        template: &Template,
        constants: &'a ConstantRules,
        in_file: &'a dyn Fn(&CompileError) -> ConfigError,
    ) -> Self {
        let template = template.with_constants(Party::Server, &constants.server);
        Self { template, ceilings: &constants.ceilings, in_file, compiled: BTreeMap::new() }
    }

    /// The instance for one input. `measure` gets the parameter's type, and gives the length that
    /// the input needs for each constant in it.
    fn sized_by(
        &mut self,
        measure: impl FnOnce(&Type) -> Checked<BTreeMap<String, usize>>,
    ) -> Checked<Arc<Instance>> {
        // A client's constant can shrink the server's parameter as far as the server's constant, so
        // the input must fit that even if the policy gives every constant.
        let is_measured = self.template.awaits(Party::Server) || !self.ceilings.is_empty();
        let lengths = if is_measured {
            measure(self.template.parameter(Party::Server))?
        } else {
            BTreeMap::new()
        };
        for (name, len) in &lengths {
            if let Some(capacity) = capacity(&self.template, name).filter(|capacity| capacity < len)
            {
                return Err((self.in_file)(&CompileError::invalid(format!(
                    "the constant {} is {capacity}, but an input needs {len}; raise it, or leave it out",
                    quoted(name)
                ))));
            }
        }
        let template = self.template.with_lengths(Party::Server, lengths);
        if let Some(known) = self.compiled.get(&template.given().server) {
            return Ok(known.clone());
        }
        let started = Instant::now();
        let largest = template.with_constants(Party::Client, self.ceilings).program();
        let instance = Arc::new(Instance {
            largest: largest.map_err(|error| (self.in_file)(&error))?,
            compile_time: started.elapsed(),
            template,
        });
        self.compiled.insert(instance.template.given().server.clone(), instance.clone());
        Ok(instance)
    }

    /// The program that costs most.
    pub(super) fn largest(mut self) -> Checked<Program> {
        if self.compiled.is_empty() {
            self.sized_by(|_| Ok(BTreeMap::new()))?;
        }
        let programs = self.compiled.values().map(|instance| &instance.largest);
        let largest = programs.max_by_key(|program| program.first_build().circuit.and_gates());
        Ok(largest.expect("there is at least one").clone())
    }
}

impl Instance {
    /// Re-encodes `input`, which is for the ceilings, for a build with smaller constants. It is `None`
    /// if those would shrink the parameter further than the server's constants allow.
    pub(crate) fn input_for(&self, specialized: &Build, input: &Input) -> Option<Input> {
        let largest = self.largest.first_build();
        let [from, to] = [largest.parameter(Party::Server), specialized.parameter(Party::Server)];
        let mut parameter = largest.layout(Party::Server).extract(input);
        if from != to {
            let outline = self.template.parameter(Party::Server);
            let narrowing =
                Narrowing::new(outline, [from, to], &|name| capacity(&self.template, name))?;
            parameter = narrowing.apply(&parameter)?;
        }
        Some(specialized.layout(Party::Server).embed(parameter))
    }

    /// Encodes a value that was given for one session on `build`. It is `None` if that does not fit.
    /// The reason is dropped, since it can name a key or a length from the value.
    pub(crate) fn read_input(&self, build: &Build, data: &Data) -> Option<Input> {
        // A value that is too long for the server's constants must not fit with some of the client's,
        // or trying those would show its length.
        if self.template.constants(Party::Client).next().is_some() {
            let outline = self.template.parameter(Party::Server);
            let lengths = value::lengths(&value::read(data, outline).ok()?.value, outline).ok()?;
            let fits = |(name, len): (&String, &usize)| {
                capacity(&self.template, name).is_none_or(|capacity| capacity >= *len)
            };
            lengths.iter().all(fits).then_some(())?;
        }
        build.read(Party::Server, data).ok().map(|(_, input)| input)
    }
}

/// One of the server's constants, as a length.
fn capacity(template: &Template, name: &str) -> Option<usize> {
    let Constant::Int(number) = template.given().server.get(name)? else { return None };
    (*number).try_into().ok()
}

/// What reading a function's inputs gives besides their bits.
#[derive(Default)]
pub(super) struct Findings {
    pub(super) notes: Vec<String>,
    pub(super) lists: BTreeSet<(String, usize)>,
    pub(super) collections: BTreeMap<String, Vec<Collection>>,
}

pub(super) enum Secrets {
    Handlers(HashMap<String, (Input, Arc<Instance>)>),
    Rows(Rows, Arc<Instance>),
    Url(Arc<InputUrl>, Arc<Instance>),
}

/// The server's input for one caller, or where to ask for it.
pub(crate) enum Secret {
    Known(Input),
    AtUrl(Arc<InputUrl>),
}

impl Secrets {
    pub(super) fn of_handlers(
        handlers: &Node,
        instances: &mut Instances<'_>,
        directory: &Folder<'_>,
        Findings { notes, lists, collections }: &mut Findings,
    ) -> Checked<Self> {
        let mut inputs = HashMap::new();
        for (metadata, node) in handlers.entries()? {
            let outline = instances.template.parameter(Party::Server);
            let (rest, kept) = collections::split_off(node, outline, directory)?;
            let source = Source::find(&rest, outline, directory)?;
            let instance = instances.sized_by(|ty| {
                value::lengths(&source.read(ty)?.value, ty)
                    .map_err(|error| source.invalid(ty, &error))
            })?;
            let build = instance.largest.first_build();
            let ty = build.parameter(Party::Server);
            let kept_in = source.kept_in();
            let reading = source.read(ty)?;
            let input = build
                .encode(Party::Server, &reading.value)
                .map_err(|error| source.invalid(ty, &error))?;
            notes.extend(reading.notes.iter().map(|note| format!("its input{kept_in}: {note}")));
            if let Some((name, rows)) = source.count_rows(&reading.value, directory) {
                lists.insert((name.to_owned(), rows));
            }
            if !kept_in.is_empty()
                && matches!(&reading.value, Value::Array(items) if items.is_empty())
            {
                notes.push(format!("its input{kept_in} has no items"));
            }
            if ["file", "env"].contains(&&metadata[..]) && node.text().is_ok() {
                notes.push(format!(
                    "its key `{metadata}` is taken as metadata; for the default input write \
                     _ = {{ {metadata} = \"…\" }}"
                ));
            }
            if !kept.is_empty() {
                collections.insert(metadata.clone(), Collection::all(build, &reading.value, kept));
            }
            inputs.insert(metadata.clone(), (input, instance));
        }
        if inputs.is_empty() {
            notes.push(
                "its [handlers] table is empty, so every request for it is refused. Give it an \
                 input, as in _ = \"…\""
                    .into(),
            );
        }
        Ok(Self::Handlers(inputs))
    }

    pub(super) fn of_rows(
        inputs: &Node,
        instances: &mut Instances<'_>,
        directory: &Folder<'_>,
        findings: &mut Findings,
    ) -> Checked<Self> {
        if let Some(field) = instances.template.parameter(Party::Server).sealed_fields().first() {
            return Err(inputs.error(format_args!(
                "a row cannot hold a {}; give the collection in a [handlers] table",
                field.ty
            )));
        }
        let file = RowsFile::open(inputs, directory)?;
        let instance = instances.sized_by(|ty| file.lengths(ty))?;
        let (rows, of_file) = file.read(instance.largest.first_build())?;
        directory.count_rows(file.file_name, rows.len());
        findings.notes.extend(of_file);
        Ok(Self::Rows(rows, instance))
    }

    pub(super) fn of_url(
        inputs: &Node,
        instances: &mut Instances<'_>,
        directory: &Folder<'_>,
    ) -> Checked<Self> {
        let template = &instances.template;
        if let Some(field) = template.parameter(Party::Server).sealed_fields().first() {
            return Err(inputs.error(format_args!(
                "a URL cannot give a {}, which is sealed ahead of all sessions; give the collection \
                 in a [handlers] table",
                field.ty
            )));
        }
        if let Some(ty) = template.committed_types(Party::Server).first() {
            return Err(inputs.error(format_args!(
                "a URL cannot give a `Committed<{ty}>`, whose digest a client needs before the URL is \
                 asked; give the input in a [handlers] table, or in a file of rows"
            )));
        }
        let is_unset = |name: &&str| !template.given().server.contains_key(*name);
        if let Some(name) = template.constants(Party::Server).find(is_unset) {
            let name = printable(name, 80);
            return Err(inputs.error(format_args!(
                "a client needs `PARTY_0::{name}` before the URL is asked, so it cannot follow from \
                 the input; add `constants = {{ {name} = 100 }}` to this function's table"
            )));
        }
        let url = Arc::new(InputUrl::read(inputs, directory)?);
        Ok(Self::Url(url, instances.sized_by(|_| Ok(BTreeMap::new()))?))
    }

    /// `None` unless the function takes nothing from the server, and so needs no handler.
    pub(super) fn of_nothing(instances: &mut Instances<'_>) -> Checked<Option<Self>> {
        let instance = instances.sized_by(|_| Ok(BTreeMap::new()))?;
        let build = instance.largest.first_build();
        if build.parameter(Party::Server).bits() > 0 || !build.sealed_fields().is_empty() {
            return Ok(None);
        }
        let input = build.layout(Party::Server).embed(Vec::new().into());
        Ok(Some(Self::Handlers([("_".into(), (input, instance))].into())))
    }

    /// The function at the sizes of each input.
    pub(super) fn instances(&self) -> Vec<&Instance> {
        match self {
            Self::Handlers(inputs) => inputs.values().map(|(_, instance)| &**instance).collect(),
            Self::Rows(_, instance) | Self::Url(_, instance) => vec![instance],
        }
    }

    /// The number of rows, and what chooses among them.
    pub(super) fn rows(&self) -> Option<(usize, By)> {
        if let Self::Rows(rows, _) = self { Some((rows.len(), rows.by)) } else { None }
    }

    pub(super) fn select(
        &self,
        function: &str,
        identity: &Identity,
        metadata: &str,
    ) -> Result<(Secret, &Arc<Instance>), Mismatch> {
        match self {
            Self::Rows(rows, instance) => {
                Ok((Secret::Known(rows.input(rows.find(identity, metadata)?)), instance))
            }
            Self::Url(url, instance) => Ok((Secret::AtUrl(url.clone()), instance)),
            Self::Handlers(inputs) => match inputs.get(metadata) {
                Some((input, instance)) => Ok((Secret::Known(input.into()), instance)),
                // The metadata is not repeated: a client that expects an echo server puts an input there.
                None => Err(Mismatch::Metadata(format!(
                    "the function {} has no handler for this metadata; ask the operator which to send",
                    quoted(function)
                ))),
            },
        }
    }
}
