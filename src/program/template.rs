//! A function whose sizes may wait for the parties' constants.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use super::build::Build;
use super::function::Program;
use crate::circuit::CompileError;
use crate::compiler::native::{self, Declared, Outline};
use crate::compiler::{Compiler, Constant, Constants, Party};
use crate::support::text::{quoted, suggest};
use crate::value::{self, Data, LiteralError, Type};

/// A function that may name constants of the parties, as in `const N: usize = PARTY_0::N;`.
///
/// It becomes a [`Program`] once each has a value. **Constants are public.** A function without any
/// is compiled at once. It is cheap to clone.
///
/// ```
/// use tandem_http_server::{Data, Party, Template};
///
/// let source = "const N: usize = PARTY_0::N;
///     pub fn listed(all: [u32; N], mine: u32) -> bool { all.contains(&mine) }";
/// let all = Data::of(&[3, 14, 15])?;
/// let program = Template::new(source, "listed")?.sized_by(Party::Server, &all)?.program()?;
/// assert!(program.evaluate(&all, &Data::of(&14)?)?.deserialize::<bool>()?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Template(Form);

#[derive(Clone)]
enum Form {
    Compiled(Program),
    Open(Arc<Text>, Constants),
}

/// Whose a text is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    Own,
    Fetched,
    /// A server's, and read by the input's owner.
    Reviewed,
}

struct Text {
    source: String,
    function: String,
    outline: Outline,
    origin: Origin,
    /// The bytes that compiling it may take.
    memory: u64,
    /// A client mostly asks for the same sizes again.
    latest: Mutex<Option<Arc<Build>>>,
}

impl Template {
    /// Reads a Garble function, as [`Program::compile`] does.
    pub fn new(source: &str, function: &str) -> Result<Self, CompileError> {
        Self::with_compiler(source, function, None)
    }

    /// The same, as [`Program::compile_with`] does. Only `native` knows the parties' constants.
    pub fn with_compiler(
        source: &str,
        function: &str,
        compiler: Option<Compiler>,
    ) -> Result<Self, CompileError> {
        Self::open(source, function, compiler, Origin::Own, &native::Limits::default())?
            .map_or_else(|| Program::compile_with(source, function, compiler).map(Self::from), Ok)
    }

    /// Like [`Template::new`], but a text that `native` refuses is an error. It then never reaches
    /// an old compiler, which a wrong text can make abort the process.
    pub fn checked(source: &str, function: &str) -> Result<Self, CompileError> {
        Self::open(source, function, None, Origin::Own, &native::Limits::default())?
            .map_or_else(|| Program::compile_checked(source, function).map(Self::from), Ok)
    }

    /// The same for a text that a server supplied, as [`Program::compile_fetched`] does.
    pub fn fetched(source: &str, function: &str) -> Result<Self, CompileError> {
        Self::open(source, function, None, Origin::Fetched, &native::Limits::default())?
            .map_or_else(|| Program::compile_fetched(source, function).map(Self::from), Ok)
    }

    /// A [fetched](Self::fetched) text that the input's owner has been shown and has accepted. It
    /// takes a [consent](crate::client::Consent), and its results print as those of one's own text.
    pub fn reviewed(source: &str, function: &str) -> Result<Self, CompileError> {
        let compile = || Program::compile_with(source, function, Some(Compiler::Native));
        Self::open(source, function, None, Origin::Reviewed, &native::Limits::default())?
            .map_or_else(|| compile().map(Self::from), Ok)
    }

    /// `None` if the text has no constants to wait for.
    pub(crate) fn open(
        source: &str,
        function: &str,
        compiler: Option<Compiler>,
        origin: Origin,
        limits: &native::Limits<'_>,
    ) -> Result<Option<Self>, CompileError> {
        if !(matches!(compiler, None | Some(Compiler::Native)) && native::mentions_parties(source))
        {
            return Ok(None);
        }
        let outline = native::outline(source, function, limits)?;
        Ok((!outline.constants.is_empty()).then(|| {
            let (source, function, latest) = (source.into(), function.into(), Mutex::default());
            let memory = limits.memory.max(native::Limits::default().memory);
            let text = Text { source, function, outline, origin, memory, latest };
            Self(Form::Open(Arc::new(text), Constants::default()))
        }))
    }

    /// The function's name.
    pub fn function(&self) -> &str {
        match &self.0 {
            Form::Compiled(program) => program.function(),
            Form::Open(text, _) => &text.function,
        }
    }

    /// The program's text.
    pub fn source(&self) -> &str {
        match &self.0 {
            Form::Compiled(program) => program.source(),
            Form::Open(text, _) => &text.source,
        }
    }

    /// The program, if it names no constants.
    pub fn compiled(&self) -> Option<&Program> {
        if let Form::Compiled(program) = &self.0 { Some(program) } else { None }
    }

    /// The names after `PARTY_0::` for the server, or after `PARTY_1::` for the client.
    pub fn constants(&self, party: Party) -> impl Iterator<Item = &str> {
        self.declared().iter().filter(move |own| own.party == party).map(|own| &own.name[..])
    }

    pub(crate) fn declared(&self) -> &[Declared] {
        if let Form::Open(text, _) = &self.0 { &text.outline.constants } else { &[] }
    }

    /// The constants that have a value so far.
    pub(crate) fn given(&self) -> &Constants {
        match &self.0 {
            Form::Compiled(program) => &program.first_build().constants,
            Form::Open(_, given) => given,
        }
    }

    /// Whether one of a party's constants has no value yet.
    pub(crate) fn awaits(&self, party: Party) -> bool {
        self.constants(party).any(|name| !self.given().of(party).contains_key(name))
    }

    pub(crate) fn parameter(&self, party: Party) -> &Type {
        match &self.0 {
            Form::Compiled(program) => program.first_build().parameter(party),
            Form::Open(text, _) => &text.outline.parameters[usize::from(party == Party::Client)],
        }
    }

    /// The type of a party's input as JSON, to build a form from. `docs/values.md` has its keys.
    pub fn shape(&self, party: Party) -> serde_json::Value {
        self.parameter(party).describe()
    }

    /// Gives the constant `name` a value. If both parties have one of that name, `N` is the
    /// client's and `PARTY_0::N` the server's.
    pub fn with_constant(
        &self,
        name: &str,
        value: impl Into<Constant>,
    ) -> Result<Self, CompileError> {
        let (party, name) = match name.split_once("::") {
            Some(("PARTY_0", name)) => (Party::Server, name),
            Some(("PARTY_1", name)) => (Party::Client, name),
            _ if self.constants(Party::Client).any(|own| own == name) => (Party::Client, name),
            _ => (Party::Server, name),
        };
        if !self.constants(party).any(|own| own == name) {
            let hint = suggest(name, self.declared().iter().map(|own| &own.name[..]));
            let name = quoted(name);
            return Err(CompileError::invalid(format!("no party has a constant {name}{hint}")));
        }
        Ok(self.edited(party, |given| _ = given.insert(name.to_owned(), value.into())))
    }

    fn edited(&self, party: Party, edit: impl FnOnce(&mut BTreeMap<String, Constant>)) -> Self {
        let mut template = self.clone();
        if let Form::Open(_, given) = &mut template.0 {
            edit(if party == Party::Server { &mut given.server } else { &mut given.client });
        }
        template
    }

    /// Takes from `values` those of a party's constants that have no value yet, and ignores others.
    #[must_use]
    pub fn with_constants(&self, party: Party, values: &BTreeMap<String, Constant>) -> Self {
        self.edited(party, |given| {
            for (name, value) in self.constants(party).filter_map(|own| values.get_key_value(own)) {
                given.entry(name.clone()).or_insert(*value);
            }
        })
    }

    /// Takes the constants that size a party's input, and have no value yet, from that input.
    /// A [fetched](Self::fetched) function never gets the length of a text in this way.
    pub fn sized_by(&self, party: Party, input: &Data) -> Result<Self, LiteralError> {
        if !self.awaits(party) {
            return Ok(self.clone());
        }
        let is_own = matches!(&self.0, Form::Open(text, _) if text.origin == Origin::Own);
        let measure = if is_own { value::lengths } else { value::counts };
        let ty = self.parameter(party);
        Ok(self.with_lengths(party, measure(&value::read(input, ty)?.value, ty)?))
    }

    pub(crate) fn with_lengths(&self, party: Party, lengths: BTreeMap<String, usize>) -> Self {
        let values = lengths.into_iter().map(|(name, len)| (name, Constant::Int(len as i128)));
        self.with_constants(party, &values.collect())
    }

    /// Reads a party's input, whatever its sizes, and gives what its owner should be told, such as
    /// which columns are ignored.
    pub fn check(&self, party: Party, input: &Data) -> Result<Vec<String>, LiteralError> {
        Ok(value::read(input, self.parameter(party))?.notes)
    }

    /// What a party's input is read as, to show to its owner: a collection's `count` and its `first`
    /// few items as literals, or else the whole value in `first`. It is as secret as the input.
    pub fn preview(&self, party: Party, input: &Data) -> Result<serde_json::Value, LiteralError> {
        let ty = self.parameter(party);
        Ok(value::preview(&value::read(input, ty)?.value, ty))
    }

    /// Compiles the function. It is an error if a constant has no value.
    pub fn program(&self) -> Result<Program, CompileError> {
        let (text, given) = match &self.0 {
            Form::Compiled(program) => return Ok(program.clone()),
            Form::Open(text, given) => (text, given),
        };
        let latest = || text.latest.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(build) = latest().as_ref().filter(|build| build.constants == *given) {
            return Ok(Program::of(build));
        }
        let mut build =
            self.build(&native::Limits { memory: text.memory, ..Default::default() })?;
        if text.origin == Origin::Fetched {
            build = build.fetched();
        }
        Ok(Program::of(latest().insert(Arc::new(build))))
    }

    pub(crate) fn build(&self, limits: &native::Limits<'_>) -> Result<Build, CompileError> {
        Build::sized(self.source(), self.function(), self.given(), limits)
    }
}

impl From<Program> for Template {
    fn from(program: Program) -> Self {
        Self(Form::Compiled(program))
    }
}

impl fmt::Debug for Template {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Template({:?}, {:?})", self.function(), self.given())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_function_with_constants_is_compiled_within_the_memory_that_it_was_read_with() {
        let source =
            "const N: usize = PARTY_0::N; fn f(a: [u128; N], b: u128) -> u128 { a[0] & b }";
        // The budget counts each input wire before it makes any.
        let error = |memory| {
            let limits = native::Limits { memory, ..Default::default() };
            let template = Template::open(source, "f", None, Origin::Own, &limits);
            let sized = template.unwrap().unwrap().with_constant("N", 1_000_000).unwrap();
            sized.program().unwrap_err().to_string()
        };
        assert!(error(3 << 30).contains("more memory than the limit (3.0 GiB)"));
        assert!(error(1 << 20).contains("more memory than the limit (2.0 GiB)"));
    }
}
