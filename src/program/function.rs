//! A two-party function, compiled.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use tandem::Gate;

use super::both::{Both, CompileLegacy, LegacyOnly, OldCompilers};
use super::build::{Build, Built};
use crate::circuit::{Circuit, CompileError, CompileErrorKind, Input, Remark};
use crate::compiler::legacy::Job;
use crate::compiler::{Compiler, Constant, GateLimit, Party, native};
use crate::value::{Data, LiteralError, OutputError, Signature, Type};

/// A two-party function, compiled. It is cheap to clone, and clones share their circuits.
///
/// ```
/// use tandem_http_server::Program;
///
/// let program = Program::compile("pub fn older(a: u8, b: u8) -> bool { a > b }", "older")?;
/// assert_eq!(program.run("41", "29")?, "true");
/// assert!(program.contributor_input("300").is_err());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// One that is made without naming a compiler has two circuits. [`Program::run`], the client and
/// the server use `native`'s, which [`Program::native`] gives. [`Program::circuit`],
/// [`Program::compiler`], [`Program::report_gates`] and [`Program::format_output`] are about the
/// old Garble compilers' circuit if there is one, and the first call of any of them compiles it.
#[derive(Clone)]
pub struct Program(Builds);

#[derive(Clone)]
enum Builds {
    One(Arc<Build>),
    Both(Arc<Both>),
    LegacyOnly(Arc<LegacyOnly>),
}

fn build_here(source: &str, function: &str, compiler: Option<Compiler>) -> Built {
    if compiler == Some(Compiler::Native) {
        return Build::native(source, function, &native::Limits::default()).map(Arc::new);
    }
    let job =
        Job { source: source.into(), function: function.into(), compiler, gates: GateLimit(None) };
    Build::of_job(&job, job.run()?).map(Arc::new)
}

impl Program {
    /// Compiles a Garble function with `native`, and with an old compiler when that is needed.
    ///
    /// The old compiler is Garble 0.1 if that accepts the program, and 0.6 if not. It runs in the
    /// calling process, without limits. Give programs that you do not trust to a
    /// [`Sandbox`](crate::Sandbox) instead, or name [`Compiler::Native`].
    pub fn compile(source: &str, function: &str) -> Result<Self, CompileError> {
        Self::compile_with(source, function, None)
    }

    /// Like [`Program::compile`], with the given compiler alone if there is one.
    ///
    /// A Bristol file is one circuit, and `function` is only the name that the server knows it by.
    pub fn compile_with(
        source: &str,
        function: &str,
        compiler: Option<Compiler>,
    ) -> Result<Self, CompileError> {
        if compiler.is_some() {
            return Ok(Self::of(&build_here(source, function, compiler)?));
        }
        let native = build_here(source, function, Some(Compiler::Native));
        Self::with_old_compiler_here(OldCompilers::here(source).follow(native)?, source, function)
    }

    pub(super) fn compile_checked(source: &str, function: &str) -> Result<Self, CompileError> {
        let native = build_here(source, function, Some(Compiler::Native))?;
        match OldCompilers::here(source) {
            OldCompilers::Safe => Self::with_old_compiler_here(Ok(native), source, function),
            OldCompilers::MayOverflow => Ok(Self::of(&native)),
        }
    }

    fn with_old_compiler_here(
        native: Built,
        source: &str,
        function: &str,
    ) -> Result<Self, CompileError> {
        let (source, function) = (source.to_owned(), function.to_owned());
        Self::of_both(native, Box::new(move || build_here(&source, &function, None)))
    }

    /// Compiles a program that a server supplied. It never reaches an old compiler, and its
    /// results are printed without suffixes.
    pub fn compile_fetched(source: &str, function: &str) -> Result<Self, CompileError> {
        Ok(Self::of(&Arc::new(
            Build::native(source, function, &native::Limits::default())?.fetched(),
        )))
    }

    #[cfg(feature = "client")]
    pub(crate) fn names_its_compiler(&self) -> bool {
        matches!(self.0, Builds::One(_))
    }

    /// `build` takes `None` for the first old compiler that accepts the program, and runs it in a
    /// child.
    #[cfg(any(feature = "server", test))]
    pub(super) fn choose(
        source: &str,
        function: &str,
        compiler: Option<Compiler>,
        build: impl Fn(&str, &str, Option<Compiler>) -> Built
        + Send
        + Sync
        + std::panic::UnwindSafe
        + std::panic::RefUnwindSafe
        + 'static,
    ) -> Result<Self, CompileError> {
        if compiler.is_some() {
            return Ok(Self::of(&build(source, function, compiler)?));
        }
        let native = OldCompilers::Safe.follow(build(source, function, Some(Compiler::Native)))?;
        let (source, function) = (source.to_owned(), function.to_owned());
        Self::of_both(native, Box::new(move || build(&source, &function, None)))
    }

    /// The old compiler runs at once only if `native` has refused.
    pub(super) fn of_both(
        native: Built,
        compile_legacy: Box<CompileLegacy>,
    ) -> Result<Self, CompileError> {
        Ok(Self(match native {
            Ok(native) => Builds::Both(Arc::new(Both::new(native, compile_legacy))),
            Err(refusal) => match compile_legacy() {
                Ok(legacy) => Builds::LegacyOnly(Arc::new(LegacyOnly::new(legacy, &refusal))),
                Err(error) if error.kind() == CompileErrorKind::Unavailable => return Err(error),
                Err(_) => return Err(refusal),
            },
        }))
    }

    pub(crate) fn of(build: &Arc<Build>) -> Self {
        Self(Builds::One(build.clone()))
    }

    /// The build that was made at once.
    pub(crate) fn first_build(&self) -> &Arc<Build> {
        match &self.0 {
            Builds::One(build) => build,
            Builds::Both(both) => &both.native,
            Builds::LegacyOnly(only) => &only.legacy,
        }
    }

    pub(crate) fn native_build(&self) -> Option<&Arc<Build>> {
        Some(self.first_build()).filter(|build| build.compiler == Compiler::Native)
    }

    /// The build for a peer without `native`, or why the old compilers made none. It may compile.
    pub(crate) fn other_build(&self) -> Option<Result<&Arc<Build>, CompileError>> {
        match &self.0 {
            Builds::Both(both) => Some(both.legacy()),
            _ => self.native_build().is_none().then(|| Ok(self.first_build())),
        }
    }

    pub(crate) fn preferred_build(&self) -> Result<&Arc<Build>, CompileError> {
        match &self.0 {
            Builds::LegacyOnly(only) => only.objection.clone().map_or(Ok(&only.legacy), Err),
            _ => Ok(self.first_build()),
        }
    }

    /// The build that the methods of 0.4 are about. It may compile.
    fn try_released_build(&self) -> Result<&Arc<Build>, CompileError> {
        match &self.0 {
            Builds::Both(both) => both.legacy_or_native(),
            _ => Ok(self.first_build()),
        }
    }

    fn released_build(&self) -> &Arc<Build> {
        self.try_released_build().unwrap_or(self.first_build())
    }

    /// This program with `native`'s circuit alone, if it has one.
    pub fn native(&self) -> Option<Self> {
        self.native_build().map(Self::of)
    }

    /// This program with the circuit that [`Program::run`] and the client prefer, alone.
    ///
    /// It is an error if only an old compiler accepts the program, and does so by changing a number
    /// that is out of range. Such a program runs only where that compiler or `tandem` is named.
    pub fn preferred(&self) -> Result<Self, CompileError> {
        self.preferred_build().map(Self::of)
    }

    /// This program with each of its circuits alone, `native`'s first. It compiles the old one.
    pub fn each_compiler(&self) -> Vec<Self> {
        let other = self.other_build().and_then(Result::ok);
        self.native_build().into_iter().chain(other).map(Self::of).collect()
    }

    /// The circuit. Of two, it is the old compiler's.
    ///
    /// While a [`Sandbox`](crate::Sandbox) is too busy to make that one, or runs out of time, this
    /// is `native`'s. [`Program::try_circuit`] gives the error instead.
    pub fn circuit(&self) -> &Arc<Circuit> {
        &self.released_build().circuit
    }

    /// Like [`Program::circuit`], but an error while the old compiler is busy or out of time. The
    /// next call asks it again.
    pub fn try_circuit(&self) -> Result<&Arc<Circuit>, CompileError> {
        Ok(&self.try_released_build()?.circuit)
    }

    /// The compiler that made [`Program::circuit`].
    pub fn compiler(&self) -> Compiler {
        self.released_build().compiler
    }

    /// The trimmed Garble source. It is empty for a Bristol circuit, whose text is not kept.
    pub fn source(&self) -> &str {
        self.first_build().source()
    }

    /// The function's name.
    pub fn function(&self) -> &str {
        &self.first_build().function
    }

    /// The types of the contributor's input, the evaluator's input and the result.
    pub fn signature(&self) -> [String; 3] {
        let Signature { contributor, evaluator, output } = &self.first_build().signature;
        [contributor, evaluator, output].map(Type::to_string)
    }

    /// The type of the result as JSON, like [`Template::shape`](crate::Template::shape).
    pub fn result_shape(&self) -> serde_json::Value {
        self.first_build().signature.output.describe()
    }

    /// `native`'s warnings. If only an old compiler accepts the program, one gives `native`'s error.
    pub fn warnings(&self) -> &[Remark] {
        match &self.0 {
            Builds::LegacyOnly(only) => std::slice::from_ref(&only.warning),
            _ => &self.first_build().warnings,
        }
    }

    /// The lines that cost AND gates in `native`'s circuit, counted from 1, each with its gates.
    pub fn profile(&self) -> Option<&[(usize, usize)]> {
        self.native_build().map(|build| &build.profile[..])
    }

    /// The size in the words of 0.3, such as `79k gates (XOR: 44k, NOT: 13k, AND: 21k)`.
    pub fn report_gates(&self) -> String {
        let xor = self.circuit().count_gates(|gate| matches!(gate, Gate::Xor(..)));
        let not = self.circuit().count_gates(|gate| matches!(gate, Gate::Not(_)));
        let and = self.circuit().and_gates();
        let [all, xor, not, and] = [xor + not + and, xor, not, and].map(|count| count / 1000);
        format!("{all}k gates (XOR: {xor}k, NOT: {not}k, AND: {and}k)")
    }

    /// The values of a party's constants, if this was made from a [`Template`](crate::Template).
    pub fn constants(&self, party: Party) -> &BTreeMap<String, Constant> {
        self.first_build().constants.of(party)
    }

    /// Encodes `data` as a party's parameter. The bits fit either circuit.
    pub fn input(&self, party: Party, data: &Data) -> Result<Input, LiteralError> {
        Ok(self.first_build().read(party, data)?.1)
    }

    /// Encodes a literal, or other [text](Data::text), as the function's first parameter.
    pub fn contributor_input(&self, literal: &str) -> Result<Input, LiteralError> {
        self.input(Party::Server, &Data::text(literal))
    }

    /// The same for its second parameter.
    pub fn evaluator_input(&self, literal: &str) -> Result<Input, LiteralError> {
        self.input(Party::Client, &Data::text(literal))
    }

    /// Turns the output bits of [`Program::circuit`] into a literal, as the client prints it.
    pub fn format_output(&self, bits: &[bool]) -> Result<String, OutputError> {
        // An old circuit has more outputs, so the bits tell which of the two was handed out.
        let native = self.native_build().filter(|native| native.circuit.outputs() == bits.len());
        let build = native.unwrap_or_else(|| self.released_build());
        Ok(build.notation.write(&build.decode(bits)?))
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Build { function, compiler, circuit, .. } = &**self.first_build();
        write!(f, "Program({function:?}, {compiler}, {circuit:?})")
    }
}
