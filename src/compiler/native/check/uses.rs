//! Which items use which, to find the parties' constants that a sealed or committed type depends on.

use foldhash::{HashMap, HashSet};

use super::supplied::Supplied;
use crate::compiler::native::budget::Budget;
use crate::compiler::native::diagnostic::Span;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Node<'t> {
    Supplied(Supplied<'t>),
    Constant(usize),
    /// Its header and its body.
    Function(usize),
    Definition(usize),
    /// The capacity of a sealed collection, where it is written.
    Capacity(Span),
    /// The type of a sealed map's values, likewise.
    Value(Span),
    /// The `T` of a `Committed<T>`, likewise.
    Committed(Span),
}

pub(super) struct Uses<'t, 'b> {
    /// Those that are being checked, the innermost last.
    under_way: Vec<Node<'t>>,
    /// Each user with what it uses, in the order of checking.
    edges: Vec<(Node<'t>, Node<'t>)>,
    budget: &'b Budget<'b>,
}

impl<'t, 'b> Uses<'t, 'b> {
    pub(super) fn new(budget: &'b Budget<'b>) -> Self {
        Self { under_way: Vec::new(), edges: Vec::new(), budget }
    }

    /// Until [`Uses::leave`], every use is one by `user`.
    pub(super) fn enter(&mut self, user: Node<'t>) {
        self.under_way.push(user);
    }

    pub(super) fn leave(&mut self) {
        self.under_way.pop();
    }

    #[inline(never)]
    pub(super) fn add(&mut self, used: Node<'t>) {
        if let Some(user) = self.under_way.last() {
            self.budget.hold(2 * size_of::<[Node<'_>; 2]>());
            self.edges.push((*user, used));
        }
    }

    /// Each party's constant that some root depends on, with the first such root.
    pub(super) fn supplied_to(
        &self,
        is_root: impl Fn(&Node<'t>) -> bool,
    ) -> Vec<(Node<'t>, Supplied<'t>)> {
        let mut roots = self.edges.iter().map(|(user, _)| *user).filter(is_root).peekable();
        if roots.peek().is_none() {
            return Vec::new();
        }
        let mut used_by = HashMap::<_, Vec<_>>::default();
        self.edges.iter().for_each(|(user, used)| used_by.entry(*user).or_default().push(*used));

        let (mut found, mut seen) = (Vec::new(), HashSet::default());
        for root in roots {
            let mut waiting = vec![root];
            while let Some(node) = waiting.pop() {
                match node {
                    _ if !seen.insert(node) => {}
                    Node::Supplied(supplied) => found.push((root, supplied)),
                    _ => waiting.extend(used_by.get(&node).into_iter().flatten()),
                }
            }
        }
        found
    }
}
