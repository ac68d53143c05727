//! The interpreter's state: the current call, what is known on the current path, and the panics so far.

use std::rc::Rc;

use super::facts::Facts;
use super::first_panic::FirstPanic;
use super::frame::{Exit, Frame};
use super::lookups::LookupState;
use super::value::Value;
use crate::compiler::native::budget::Budget;
use crate::compiler::native::diagnostic::{Diagnostic, Span};
use crate::compiler::native::number::Number;
use crate::compiler::native::panics::{PanicSite, Reason};
use crate::compiler::native::typed::Function;
use crate::compiler::native::words::{Graph, Word};

/// Why an expression gives no value.
pub(super) enum Stop {
    /// No run reaches its end: each one returns, breaks, continues or panics within it.
    Diverged,
    Failed(Diagnostic),
}

impl From<Diagnostic> for Stop {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::Failed(diagnostic)
    }
}

pub(super) type Flow<T = Value> = Result<T, Stop>;

/// Turns [`Stop::Diverged`] into `None`.
pub(super) fn unless_diverged<T>(flow: Flow<T>) -> Result<Option<T>, Diagnostic> {
    match flow {
        Ok(value) => Ok(Some(value)),
        Err(Stop::Diverged) => Ok(None),
        Err(Stop::Failed(diagnostic)) => Err(diagnostic),
    }
}

pub(crate) struct Machine<'b> {
    pub(crate) graph: Graph<'b>,
    /// The functions that have been checked without an error.
    pub(crate) functions: Vec<Option<Rc<Function>>>,
    /// The same for the built-in functions, once one of them is called.
    pub(crate) library: Vec<Option<Rc<Function>>>,
    /// While a built-in function runs, the program's call of it. Its panics and gates are reported there.
    pub(super) call_site: Option<Span>,
    pub(crate) constants: Vec<Value>,
    /// The greatest length or capacity that the text names, which bounds a loop with a secret end.
    pub(crate) greatest_length: u32,
    /// While a test runs, the offset of its last comparison, and what that compared.
    pub(super) compared: Option<(u32, [Value; 2])>,
    pub(super) frame: Frame,
    pub(super) facts: Facts,
    pub(super) panic: FirstPanic,
    pub(super) lookups: LookupState,
    pub(super) depth: usize,
    pub(super) unit: Value,
}

impl<'b> Machine<'b> {
    pub(crate) fn new(functions: usize, budget: &'b Budget<'b>) -> Self {
        Self {
            graph: Graph::new(budget),
            functions: vec![None; functions],
            library: Vec::new(),
            call_site: None,
            constants: Vec::new(),
            greatest_length: 0,
            compared: None,
            frame: Frame::outermost(),
            facts: Facts::default(),
            panic: FirstPanic::default(),
            lookups: LookupState::default(),
            depth: 0,
            unit: Value::of_parts(0, Vec::new(), budget),
        }
    }

    /// Computes a function without parameters, and gives its index among the constants. The caller
    /// has used `depth` levels of the stack.
    pub(crate) fn add_constant(
        &mut self,
        function: Function,
        depth: usize,
    ) -> Result<usize, Diagnostic> {
        self.depth = depth;
        let span = function.body.span;
        let value = unless_diverged(self.call(Rc::new(function), Vec::new(), Vec::new()));
        let panic = std::mem::take(&mut self.panic).sites().first().map(|(site, _)| *site);
        match (value?, panic) {
            (Some(value), None) => self.constants.push(value),
            (_, Some(PanicSite { reason, span: at })) => {
                return Err(Diagnostic::new(
                    at,
                    format!("a constant panics here: {}", reason.name()),
                ));
            }
            (None, None) => return Err(Diagnostic::new(span, "this constant has no value")),
        }
        Ok(self.constants.len() - 1)
    }

    /// Runs `work`, and then forgets all of it, so that no circuit depends on those before it.
    pub(crate) fn apart<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let (budget, mark) = (self.graph.budget, self.graph.mark());
        budget.lend(|| {
            let result = work(self);
            self.graph.rewind(mark);
            self.frame = Frame::outermost();
            self.facts = Facts::default();
            self.panic = FirstPanic::default();
            self.lookups = LookupState::default();
            self.compared = None;
            result
        })
    }

    /// The value of a constant that is a number or a `bool`.
    pub(crate) fn number(&self, constant: usize) -> Option<Number> {
        let Value::Word(word) = self.constants[constant] else { return None };
        self.graph.known(word)
    }

    /// Panics on the runs that get here with `fails` true. Later code may assume that it is false.
    pub(super) fn panic_if(&mut self, fails: Word, reason: Reason, at: Span) -> Flow<()> {
        let graph = &mut self.graph;
        let fails = self.facts.refine(graph, fails);
        if fails == Word::FALSE {
            return Ok(());
        }
        let span = self.call_site.unwrap_or(at);
        let path = graph.and(self.frame.is_called, self.frame.path);
        self.panic.append(graph, PanicSite { reason, span }, path, fails);
        if fails == Word::TRUE {
            return Err(Stop::Diverged);
        }
        // A checked result already has narrowed bounds. A fact for each overflow check would slow the
        // compiler down, and save only one AND where the same check is repeated.
        if reason != Reason::Overflow {
            self.facts.assume(graph, fails, false);
        }
        Ok(())
    }

    pub(super) fn panic_unless(&mut self, holds: Word, reason: Reason, at: Span) -> Flow<()> {
        let holds = self.facts.refine(&mut self.graph, holds);
        let fails = self.graph.not(holds);
        self.panic_if(fails, reason, at)
    }

    /// The value at the exit that a run took, and whether it took any.
    pub(super) fn merge_exits(&mut self, exits: &[Exit]) -> Flow<Exit> {
        if exits.is_empty() {
            return Err(Stop::Diverged);
        }
        let (mut ends, mut path) = (Vec::with_capacity(exits.len()), Word::FALSE);
        for exit in exits {
            ends.push((self.graph.not(path), &exit.value));
            path = self.graph.xor(path, exit.path);
        }
        Ok(Exit { path, value: self.graph.merge_values(ends)? })
    }
}
