//! A function whose sizes may wait for the parties' constants.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use super::function::Program;
use super::request::{Choice, InProcess, Provenance, Request};
use crate::circuit::CompileError;
use crate::compiler::native::{self, Declared, Outline};
use crate::compiler::{Compiler, Constant, Constants, Party};
use crate::support::text::{printable, quoted, suggest};
use crate::value::{self, Data, LiteralError, Type, Value};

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
    /// Not yet compiled, with the constants that have a value so far.
    Open(Arc<Text>, Constants),
}

struct Text {
    source: String,
    function: String,
    outline: Outline,
    /// The server's parameter without `Committed`.
    plain_contributor: Type,
    provenance: Provenance,
    runner: InProcess,
    /// The last program compiled, since a client mostly asks for the same sizes again.
    latest: Mutex<Option<Program>>,
}

impl Request<'_> {
    /// The template of the request's one function.
    pub(crate) fn template(&self) -> Result<Template, CompileError> {
        self.templates().remove(0)
    }

    /// A template for each function. If the text names constants of the parties, the functions are
    /// only parsed. Otherwise they are compiled now.
    pub(crate) fn templates(&self) -> Vec<Result<Template, CompileError>> {
        let has_native = !matches!(self.choice, Choice::Only(named) if named != Compiler::Native);
        if has_native && native::mentions_parties(self.source) {
            let open = |function: &&str| self.open_template(function).transpose();
            if let Some(templates) = self.functions.iter().map(open).collect() {
                return templates;
            }
        }
        self.programs().into_iter().map(|program| program.map(Template::from)).collect()
    }

    /// `None` if the function has no constants to wait for.
    fn open_template(&self, function: &str) -> Result<Option<Template>, CompileError> {
        let outline = self.runner.outline(self.source, function)?;
        if outline.constants.is_empty() {
            return Ok(None);
        }
        let text = Text {
            source: self.source.to_owned(),
            function: function.to_owned(),
            plain_contributor: outline.parameters[0].without_commitments(),
            outline,
            provenance: self.provenance,
            runner: InProcess { memory: self.runner.memory().max(InProcess::default().memory) },
            latest: Mutex::default(),
        };
        Ok(Some(Template(Form::Open(Arc::new(text), self.constants.clone()))))
    }
}

impl Template {
    /// Reads a Garble function. `native` compiles it, and so does an old compiler if `native`
    /// refuses it or a peer needs that circuit.
    ///
    /// The old compilers run in the calling process, without limits. For a text that you do not
    /// trust, use [`Template::fetched`] or a [`Sandbox`](crate::Sandbox).
    pub fn new(source: &str, function: &str) -> Result<Self, CompileError> {
        Self::with_compiler(source, function, None)
    }

    /// The same, with the given compiler alone if there is one. Only `native` knows the parties' constants.
    pub fn with_compiler(
        source: &str,
        function: &str,
        compiler: Option<Compiler>,
    ) -> Result<Self, CompileError> {
        Request::new(source, function, compiler.into()).template()
    }

    /// Like [`Template::new`], but a text that `native` refuses is an error. It then never reaches
    /// an old compiler, which a wrong text can make abort the process.
    ///
    /// A text that `native` accepts can still fall back on an old circuit.
    pub fn checked(source: &str, function: &str) -> Result<Self, CompileError> {
        Request::new(source, function, Choice::DualIfNativeAccepts).template()
    }

    /// Reads a text that a server supplied. It never reaches an old compiler, and its results are
    /// printed without suffixes.
    pub fn fetched(source: &str, function: &str) -> Result<Self, CompileError> {
        Request::fetched(source, function).template()
    }

    /// A [fetched](Self::fetched) text that the input's owner has been shown and has accepted. It
    /// takes a [consent](crate::client::Consent), and its results print as those of one's own text.
    pub fn reviewed(source: &str, function: &str) -> Result<Self, CompileError> {
        Request { provenance: Provenance::Reviewed, ..Request::fetched(source, function) }
            .template()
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
        self.declared()
            .iter()
            .filter(move |constant| constant.party == party)
            .map(|constant| &constant.name[..])
    }

    pub(crate) fn declared(&self) -> &[Declared] {
        if let Form::Open(text, _) = &self.0 { &text.outline.constants } else { &[] }
    }

    /// Those that the capacity of a sealed collection depends on. All are the server's.
    fn capacity_constants(&self) -> impl Iterator<Item = &Declared> {
        self.declared().iter().filter(|constant| constant.sets_capacity)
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

    /// See [`Build::parameter`](super::Build::parameter).
    pub(crate) fn parameter(&self, party: Party) -> &Type {
        match (&self.0, party) {
            (Form::Compiled(program), _) => program.first_build().parameter(party),
            (Form::Open(text, _), Party::Server) => &text.plain_contributor,
            (Form::Open(text, _), Party::Client) => &text.outline.parameters[1],
        }
    }

    /// The `T` of each `Committed<T>` in a party's parameter, in the order in which they are written.
    /// That is the order of a client's pins.
    pub fn committed_types(&self, party: Party) -> Vec<String> {
        let fields = match &self.0 {
            Form::Compiled(program) => program.first_build().committed(party),
            Form::Open(text, _) => {
                &text.outline.parameters[usize::from(party == Party::Client)].committed_fields()
            }
        };
        fields.iter().map(|field| field.ty.to_string()).collect()
    }

    /// The type of a party's input as JSON, to build a form from.
    ///
    /// Each type has a `name`, `bits` and a `kind`:
    ///
    /// | `kind` | Also has |
    /// |---|---|
    /// | `bool`, `float`, `id`, `wide` (a Bristol number) | |
    /// | `integer` | `signed`, and `min` and `max` as strings |
    /// | `array`, `list`, `set`, `map` | `item`, a pair in a map; `length`, or `null` and any `constant` that gives it; `text` if it takes text |
    /// | `sealed` | `key`; `item`, or `null` for a set; `length`, or `null` until a constant gives it |
    /// | `option` | `item` |
    /// | `committed` | `item`, the type of a credential's value. The server's input is plain, and has none |
    /// | `tuple` | `items` |
    /// | `struct` | `fields`, each a `name` and a `type` |
    /// | `enum` | `variants`, each a `name` and its `items` or `null` |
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
            _ if self.constants(Party::Client).any(|known| known == name) => (Party::Client, name),
            _ => (Party::Server, name),
        };
        if !self.constants(party).any(|known| known == name) {
            let hint = suggest(name, self.declared().iter().map(|constant| &constant.name[..]));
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
            for (name, value) in self.constants(party).filter_map(|name| values.get_key_value(name))
            {
                given.entry(name.clone()).or_insert(*value);
            }
        })
    }

    /// Takes the constants that size a party's input, and have no value yet, from that input.
    /// A [fetched](Self::fetched) function never gets the length of a text in this way, and no
    /// function gets a constant that a sealed collection's capacity depends on.
    pub fn sized_by(&self, party: Party, input: &Data) -> Result<Self, LiteralError> {
        if !self.awaits(party) {
            return Ok(self.clone());
        }
        self.sized_by_value(party, &value::read(input, self.parameter(party))?.value)
    }

    /// The same for an input that has been read.
    pub(crate) fn sized_by_value(&self, party: Party, input: &Value) -> Result<Self, LiteralError> {
        let is_local =
            matches!(&self.0, Form::Open(text, _) if text.provenance == Provenance::Local);
        let measure = if is_local { value::lengths } else { value::counts };
        Ok(self.with_lengths(party, measure(input, self.parameter(party))?))
    }

    pub(crate) fn with_lengths(&self, party: Party, mut lengths: BTreeMap<String, usize>) -> Self {
        for constant in self.capacity_constants().filter(|constant| constant.party == party) {
            lengths.remove(&constant.name);
        }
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
        if let Some(unset) =
            self.capacity_constants().find(|constant| !given.server.contains_key(&constant.name))
        {
            return Err(unset_capacity(&unset.name));
        }
        let latest = || text.latest.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(program) =
            latest().as_ref().filter(|known| known.first_build().constants == *given)
        {
            return Ok(program.clone());
        }
        let request = Request {
            provenance: text.provenance,
            runner: Arc::new(text.runner),
            ..self.request()
        };
        let program = request.program()?;
        *latest() = Some(program.clone());
        Ok(program)
    }

    /// Asks `native` for this function with the constants that it has so far.
    pub(crate) fn request(&self) -> Request<'_> {
        let request = Request::new(self.source(), self.function(), Choice::Only(Compiler::Native));
        Request { constants: self.given().clone(), ..request }
    }
}

fn unset_capacity(name: &str) -> CompileError {
    let name = printable(name, 40);
    CompileError::invalid(format!(
        "`PARTY_0::{name}` has no value, and a sealed collection's capacity is never taken from the \
         data, since the number of rows is secret; give it as `constants = {{ {name} = 1000000 }}` in \
         the server's policy, or as `--const {name}=1000000` to run without a server"
    ))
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
        // The compiler counts each input wire before it makes any.
        let error = |memory| {
            let runner = Arc::new(InProcess { memory });
            let template = Request { runner, ..Request::new(source, "f", Choice::Dual) }.template();
            let sized = template.unwrap().with_constant("N", 1_000_000).unwrap();
            sized.program().unwrap_err().to_string()
        };
        assert!(error(3 << 30).contains("more memory than the limit (3.0 GiB)"));
        assert!(error(1 << 20).contains("more memory than the limit (2.0 GiB)"));
    }
}
