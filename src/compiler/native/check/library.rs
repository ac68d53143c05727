//! The built-in functions that are written in the language itself.
//!
//! Their text is checked on its own when a program first calls one, so that neither sees the
//! other's names. It defines no `const`, and so leaves no trace in a circuit that does not use it.

use super::checker::Checker;
use super::expressions::Typed;
use super::types::{Form, Ty};
use crate::compiler::Constants;
use crate::compiler::native::diagnostic::{Diagnostic, Diagnostics, Span};
use crate::compiler::native::syntax::tree::{self, Path};
use crate::compiler::native::syntax::{Tests, parse};
use crate::compiler::native::typed::{Expr, Kind};
use crate::value::IntType;

const TEXT: &str = include_str!("library.garble");

/// The first functions of the text, each with how many arrays of bytes it takes.
pub(super) const FUNCTIONS: [(&str, usize); 2] = [("sha256", 1), ("hmac_sha256", 2)];
const DIGEST_BYTES: usize = 32;

impl<'t> Checker<'t, '_> {
    /// `function` is an index into [`FUNCTIONS`].
    pub(super) fn call_built_in(
        &mut self,
        function: usize,
        path: &'t Path<'t>,
        arguments: &'t [tree::Expr<'t>],
        span: Span,
    ) -> Typed {
        self.is_beyond_0_1 = true;
        if let Some(first) = path.generics.first() {
            let message = format!("`{}` takes its lengths from its arguments", path.name.text);
            return self.wrong(Diagnostic::new(first.span, message).help("leave this out"));
        }
        if let Err(limit) = self.load_library(span) {
            self.error(limit);
        }
        let (byte, mut parameters, mut generics) = (Ty::int(IntType::U8), Vec::new(), Vec::new());
        for _ in 0..FUNCTIONS[function].1 {
            let len = self.unknown(span, "give the array its type, as in `[u8; 16]`");
            parameters.push(self.types.add(Form::Array(byte, len)));
            generics.push(self.record(len));
        }
        let arguments = self.arguments(path.name, arguments, &parameters);
        let kind = Kind::BuiltIn { function, generics, arguments };
        (Expr { kind, span }, self.types.array(byte, DIGEST_BYTES))
    }

    /// Only a limit can fail it, which is then reported `at` the place that needs the library.
    pub(super) fn load_library(&mut self, at: Span) -> Result<(), Diagnostic> {
        let Some(mut limit) = self.check_library().0.pop() else { return Ok(()) };
        limit.0.span = Some(at);
        Err(limit)
    }

    fn check_library(&mut self) -> Diagnostics {
        if !self.machine.library.is_empty() {
            return Diagnostics::default();
        }
        let (program, constants) = match parse(TEXT, Tests::Skipped, self.budget) {
            Ok((program, _)) => (program, Constants::default()),
            Err(diagnostics) => return diagnostics,
        };
        let mut checker = Checker::new(&program, Some(&constants), self.budget);
        checker.depth = self.depth;
        checker.check_all();
        self.machine.library = checker.machine.functions;
        checker.diagnostics
    }
}
