//! The state of a run: variables, the conditions of the path at hand, and the panics so far.

use std::rc::Rc;

use foldhash::HashMap;

use super::compare::Order;
use super::facts::Facts;
use super::value::Value;
use crate::compiler::native::budget::Budget;
use crate::compiler::native::mistake::{Mistake, Span};
use crate::compiler::native::number::{Format, Number};
use crate::compiler::native::panics::{Place, Reason};
use crate::compiler::native::typed::{Function, Inferred, Known, Slot};
use crate::compiler::native::words::{Graph, Word};

/// Why an expression gives no value.
pub(super) enum Stop {
    /// Every run that got to it has left, by an exit or a panic.
    Left,
    Failed(Mistake),
}

impl From<Mistake> for Stop {
    fn from(mistake: Mistake) -> Self {
        Self::Failed(mistake)
    }
}

pub(super) type Flow<T = Value> = Result<T, Stop>;

/// `None` if every run has left.
pub(super) fn unless_left<T>(flow: Flow<T>) -> Result<Option<T>, Mistake> {
    match flow {
        Ok(value) => Ok(Some(value)),
        Err(Stop::Left) => Ok(None),
        Err(Stop::Failed(mistake)) => Err(mistake),
    }
}

/// One way to the end of a function, a loop, a round or a branch.
pub(super) struct Exit {
    /// Whether a run leaves here. No two exits to one end are both taken.
    pub(super) path: Word,
    /// The result for a function, and otherwise the variables.
    pub(super) value: Value,
}

#[derive(Default)]
pub(super) struct OpenLoop {
    pub(super) breaks: Vec<Exit>,
    pub(super) continues: Vec<Exit>,
    pub(super) first_slot: Slot,
}

/// One call.
pub(super) struct Frame {
    pub(super) function: Option<Rc<Function>>,
    pub(super) generics: Vec<u32>,
    pub(super) variables: Value,
    /// As many variables, all absent.
    pub(super) blank: Value,
    /// Whether a run makes this call.
    pub(super) is_called: Word,
    /// Whether a run that makes the call gets here.
    pub(super) path: Word,
    pub(super) loops: Vec<OpenLoop>,
    pub(super) returns: Vec<Exit>,
    /// The exits in `loops` and `returns`.
    pub(super) open_exits: usize,
}

impl Frame {
    pub(super) fn outermost() -> Self {
        Self {
            function: None,
            generics: Vec::new(),
            variables: Value::Absent,
            blank: Value::Absent,
            is_called: Word::TRUE,
            path: Word::TRUE,
            loops: Vec::new(),
            returns: Vec::new(),
            open_exits: 0,
        }
    }

    pub(super) fn known(&self, inferred: Inferred) -> Known {
        self.function.as_ref().map_or(Known::Other, |own| own.inferred[inferred.0 as usize])
    }

    /// A `bool` counts as a number of one bit.
    pub(super) fn format(&self, inferred: Inferred) -> Format {
        if let Known::Int(ty) = self.known(inferred) { ty.into() } else { Format::BIT }
    }

    pub(super) fn order(&self, inferred: Inferred) -> Order {
        match self.known(inferred) {
            Known::Float(_) | Known::HoldsFloats => Order::Partial,
            _ => Order::Total,
        }
    }

    pub(super) fn length(&self, inferred: Inferred) -> u32 {
        match self.known(inferred) {
            Known::Length(len) => len,
            Known::Generic(index) => self.generics[index as usize],
            _ => 0,
        }
    }

    /// Forgets the variables of a scope that has ended, so that no merge pays for them.
    pub(super) fn clear_from(&mut self, first_slot: Slot) {
        self.variables.restore_from(first_slot, &self.blank);
    }
}

/// Which panic came first. At most one place's flag is true.
pub(super) struct FirstPanic {
    pub(super) places: Vec<(Place, Word)>,
    positions: HashMap<(Reason, u32), usize>,
    pub(super) is_none: Word,
    /// The path of the last check, and whether a run was on it without a panic afterwards.
    last: (Word, Word),
}

impl Default for FirstPanic {
    fn default() -> Self {
        let (places, positions) = Default::default();
        Self { places, positions, is_none: Word::TRUE, last: (Word::TRUE, Word::TRUE) }
    }
}

impl FirstPanic {
    /// Adds a check that comes before all the others, on every run.
    pub(super) fn precede(&mut self, graph: &mut Graph<'_>, place: Place, fails: Word) {
        if fails != Word::FALSE {
            self.places.iter_mut().for_each(|(_, flag)| *flag = graph.and_not(*flag, fails));
            self.places.insert(0, (place, fails));
            self.is_none = graph.and_not(self.is_none, fails);
        }
    }
}

pub(crate) struct Machine<'b> {
    pub(crate) graph: Graph<'b>,
    /// The functions that have been checked without a mistake.
    pub(crate) functions: Vec<Option<Rc<Function>>>,
    /// The same for the built-in functions, once one of them is called.
    pub(crate) library: Vec<Option<Rc<Function>>>,
    /// Within the library, the program's own call. It stands for every place in there.
    pub(super) call_site: Option<Span>,
    pub(crate) constants: Vec<Value>,
    pub(super) frame: Frame,
    pub(super) facts: Facts,
    pub(super) panic: FirstPanic,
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
            frame: Frame::outermost(),
            facts: Facts::default(),
            panic: FirstPanic::default(),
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
    ) -> Result<usize, Mistake> {
        self.depth = depth;
        let span = function.body.span;
        let value = unless_left(self.call(Rc::new(function), Vec::new(), Vec::new()));
        let panic = std::mem::take(&mut self.panic).places.first().map(|(place, _)| *place);
        match (value?, panic) {
            (Some(value), None) => self.constants.push(value),
            (_, Some((reason, at))) => {
                return Err(Mistake::new(at, format!("a constant panics here: {}", reason.name())));
            }
            (None, None) => return Err(Mistake::new(span, "this constant has no value")),
        }
        Ok(self.constants.len() - 1)
    }

    /// Runs `work`, and then forgets all of it, so that no circuit depends on those before it.
    pub(crate) fn apart<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let (budget, mark) = (self.graph.budget, self.graph.mark());
        budget.lend(|| {
            let result = work(self);
            self.graph.rewind(mark);
            (self.frame, self.facts, self.panic) =
                (Frame::outermost(), Facts::default(), FirstPanic::default());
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
        let (graph, panic) = (&mut self.graph, &mut self.panic);
        let fails = self.facts.refine(graph, fails);
        if fails == Word::FALSE {
            return Ok(());
        }
        let at = self.call_site.unwrap_or(at);
        let path = graph.and(self.frame.is_called, self.frame.path);
        let running =
            if panic.last.0 == path { panic.last.1 } else { graph.and(path, panic.is_none) };
        let is_first = graph.and(running, fails);
        panic.last = (path, graph.xor(running, is_first));
        panic.is_none = graph.xor(panic.is_none, is_first);

        let position = *panic.positions.entry((reason, at.start)).or_insert_with(|| {
            panic.places.push(((reason, at), Word::FALSE));
            panic.places.len() - 1
        });
        let flag = &mut panic.places[position].1;
        *flag = graph.xor(*flag, is_first);
        if fails == Word::TRUE {
            return Err(Stop::Left);
        }
        // An overflow's result is narrowed already, and remembering each would cost more than the
        // one AND that it saves when a check comes again.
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
            return Err(Stop::Left);
        }
        let (mut ends, mut path) = (Vec::with_capacity(exits.len()), Word::FALSE);
        for exit in exits {
            ends.push((self.graph.not(path), &exit.value));
            path = self.graph.xor(path, exit.path);
        }
        Ok(Exit { path, value: self.graph.merge_values(ends)? })
    }
}
