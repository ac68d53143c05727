//! A count of a function's multiplications and divisions, without unrolling its loops.
//!
//! Garble gives no sign of a circuit's size until it is done, and these operations are what makes
//! one huge.

macro_rules! products {
    () => {
        /// Sums the square of each operation's width, which is a lower bound on its AND gates.
        struct Products<'a> {
            program: &'a TypedProgram,
            of_functions: HashMap<&'a str, usize>,
        }

        impl<'a> Products<'a> {
            fn of_function(&mut self, name: &'a str) -> usize {
                if !self.of_functions.contains_key(name) {
                    self.of_functions.insert(name, 0);
                    let definition = self.program.fn_defs.get(name);
                    let count = definition.map_or(0, |definition| self.of_block(&definition.body));
                    self.of_functions.insert(name, count);
                }
                self.of_functions[name]
            }

            fn of_block(&mut self, statements: &'a [ast::Stmt<ast::Type>]) -> usize {
                use ast::StmtEnum::{Expr, ForEachLoop, Let, LetMut, VarAssign};
                let count = |statement| match statement_kind(statement) {
                    Let(.., value) | LetMut(.., value) | VarAssign(.., value) | Expr(value) => {
                        self.of_expression(value)
                    }
                    ForEachLoop(_, items, body) => {
                        let rounds = as_array(expression_parts(items).1, &HashMap::new());
                        self.of_block(body).saturating_mul(rounds.map_or(1, |(_, len)| len))
                    }
                    _ => 0,
                };
                statements.iter().map(count).fold(0, usize::saturating_add)
            }

            fn of_expression(&mut self, expression: &'a ast::Expr<ast::Type>) -> usize {
                use ast::ExprEnum as Kind;
                let is_number = |operand| {
                    matches!(
                        expression_parts(operand).0,
                        Kind::NumSigned(..) | Kind::NumUnsigned(..)
                    )
                };
                let (kind, ty) = expression_parts(expression);
                let (cost, parts): (usize, Vec<&ast::Expr<_>>) = match kind {
                    // Much of an operation on a constant is folded away.
                    Kind::Op(ast::Op::Mul | ast::Op::Div | ast::Op::Mod, a, b)
                        if !is_number(a) && !is_number(b) =>
                    {
                        let sizes = &HashMap::new();
                        let mut converter = Converter { program: self.program, sizes, parts: 0 };
                        (converter.convert(ty, 0).map_or(0, |ty| ty.bits().pow(2)), vec![a, b])
                    }
                    Kind::Op(_, a, b) => (0, vec![a, b]),
                    Kind::If(condition, then, otherwise) => (0, vec![condition, then, otherwise]),
                    Kind::UnaryOp(_, inner) | Kind::Cast(_, inner) => (0, vec![inner]),
                    Kind::ArrayLiteral(parts) | Kind::TupleLiteral(parts) => {
                        (0, parts.iter().collect())
                    }
                    Kind::Match(_, arms) => (0, arms.iter().map(|(_, arm)| arm).collect()),
                    Kind::FnCall(name, parts) => (self.of_function(name), parts.iter().collect()),
                    Kind::Block(statements) => (self.of_block(statements), Vec::new()),
                    _ => (0, Vec::new()),
                };
                let parts = parts.into_iter().map(|part| self.of_expression(part));
                parts.fold(cost, usize::saturating_add)
            }
        }
    };
}
