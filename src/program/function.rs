//! A two-party function, compiled.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use super::build::{Build, Built};
use super::dual::{CompileLegacy, DualBuild, LegacyOnly};
use crate::circuit::{CompileError, CompileErrorKind, Input, Remark};
use crate::compiler::{Compiler, Constant, Party};
use crate::value::{Data, LiteralError, Signature, Type};

/// A two-party function, compiled. It is cheap to clone, and clones share their circuits.
///
/// ```
/// use tandem_http_server::Template;
///
/// let program = Template::new("pub fn older(a: u8, b: u8) -> bool { a > b }", "older")?.program()?;
/// assert_eq!(program.run("41", "29")?, "true");
/// assert!(program.run("300", "29").is_err());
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
    Dual(Arc<DualBuild>),
    LegacyOnly(Arc<LegacyOnly>),
}

impl Program {
    #[cfg(feature = "client")]
    pub(crate) fn names_its_compiler(&self) -> bool {
        matches!(self.0, Builds::One(_))
    }

    /// A program from `native`'s outcome. `compile_legacy` runs now if that is an error, and otherwise
    /// when the old circuit is first needed.
    pub(super) fn dual(
        native: Built,
        compile_legacy: Box<CompileLegacy>,
    ) -> Result<Self, CompileError> {
        Ok(Self(match native {
            Ok(native) => Builds::Dual(Arc::new(DualBuild::new(native, compile_legacy))),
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

    /// The build that needs no further compiling: `native`'s if there is one, and else the only one.
    pub(crate) fn first_build(&self) -> &Arc<Build> {
        match &self.0 {
            Builds::One(build) => build,
            Builds::Dual(dual) => &dual.native,
            Builds::LegacyOnly(only) => &only.legacy,
        }
    }

    pub(crate) fn native_build(&self) -> Option<&Arc<Build>> {
        Some(self.first_build()).filter(|build| build.compiler == Compiler::Native)
    }

    /// The old or Bristol build, or why the old compilers made none. It may compile. It is `None` for
    /// a program that has `native` as its only compiler.
    pub(crate) fn other_build(&self) -> Option<Result<&Arc<Build>, CompileError>> {
        match &self.0 {
            Builds::Dual(dual) => Some(dual.legacy()),
            _ => self.native_build().is_none().then(|| Ok(self.first_build())),
        }
    }

    /// Each build, `native`'s first. It may compile.
    pub(crate) fn builds(&self) -> impl Iterator<Item = &Arc<Build>> {
        self.native_build().into_iter().chain(self.other_build().and_then(Result::ok))
    }

    pub(crate) fn preferred_build(&self) -> Result<&Arc<Build>, CompileError> {
        match &self.0 {
            Builds::LegacyOnly(only) => only.objection.clone().map_or(Ok(&only.legacy), Err),
            _ => Ok(self.first_build()),
        }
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
        self.builds().map(Self::of).collect()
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

    /// The values of a party's constants, if this was made from a [`Template`](crate::Template).
    pub fn constants(&self, party: Party) -> &BTreeMap<String, Constant> {
        self.first_build().constants.of(party)
    }

    /// Encodes `data` as a party's parameter. The bits fit either circuit.
    ///
    /// A parameter with a sealed collection has no such bits, and is an error.
    pub fn input(&self, party: Party, data: &Data) -> Result<Input, LiteralError> {
        if let (Party::Server, [field, ..]) = (party, self.first_build().sealed_fields()) {
            let ty = &field.ty;
            return Err(LiteralError::new(format!("a {ty} has to be sealed; use `Sealer::seal`")));
        }
        Ok(self.first_build().read(party, data)?.1)
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Build { function, compiler, circuit, .. } = &**self.first_build();
        write!(f, "Program({function:?}, {compiler}, {circuit:?})")
    }
}
